PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

QUICK_TESTS := tests/core tests/project/test_promises.py tests/cli/test_cli.py \
	tests/inference/test_plugins.py tests/io/test_reading.py tests/results/test_saved.py

.PHONY: demo test quick test-lowest test-wine docs bench clean

demo: $(VENV)/.installed
	$(BIN)/fatigue compare examples/simulated_steel.csv

test: $(VENV)/.installed-dev .venv-exchange/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/pytest -n auto --dist loadfile
	.venv-exchange/bin/pytest tests/design/test_exchange.py

quick: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto --dist loadfile $(QUICK_TESTS)

docs: $(VENV)/.installed-docs
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/mkdocs build --strict

test-lowest: .venv-lowest/.installed
	.venv-lowest/bin/pytest -n auto --dist loadfile

# Dask's own local cluster does not start under Wine.
test-wine:
	.ci/wine -n auto --dist loadfile --ignore tests/cluster

# Every dependency at the lowest version that pyproject.toml declares.
.venv-lowest/.installed: pyproject.toml .ci/lowest_versions.py
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) .ci/lowest_versions.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet -c .venv-lowest/constraints.txt --editable ".[dev]"
	touch $@

# py-fatigue holds Numba at an older version, so the packages that take our curves get their own.
.venv-exchange/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-exchange
	.venv-exchange/bin/python -m pip install --quiet --editable ".[exchange]"
	touch $@

# The peers hold pandas below version 3, so they get an environment of their own.
bench: .venv-bench/.installed
	.venv-bench/bin/pytest benchmarks --benchmark-columns=min,median,rounds --write-docs

.venv-bench/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet --editable ".[bench]"
	touch $@

clean:
	rm -rf $(VENV) .venv-bench .venv-exchange .venv-lowest .venv-wine build site *.egg-info .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@ $(VENV)/.installed
