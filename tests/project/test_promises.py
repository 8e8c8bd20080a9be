"""Programs keep working, and saved fits keep opening."""

import ast
import importlib
import json

import pandas as pd
import pytest
from support import ROOT
from surface import recorded, surface

import fatigue_kernels as fk

RELEASED = ROOT / "tests/project/released"
#: For each saved fit: the tables that the release which wrote it gave.
SAVED = {
    f"fits_{release}/{name}": tables
    for release in (1, 2, 3)
    for name, tables in json.loads((RELEASED / f"tables_{release}.json").read_text("utf-8")).items()
}


def test_nothing_that_was_released_is_gone():
    assert sorted(recorded() - surface()) == []


@pytest.mark.parametrize("name", SAVED)
def test_a_fit_saved_by_a_release_opens_whole(name):
    fit, then = fk.load(RELEASED / f"{name}.json"), SAVED[name]
    tables = {"table": fit.table(), "data": fit.data, "predict": fit.predict(**then["question"])}
    for view, table in tables.items():
        expected = pd.DataFrame(then[view])
        if view == "predict":  # the wording of a remark may change
            expected = expected.drop(columns="message")
        for column in expected:
            numeric = table[column].dtype.kind == "f"
            wanted = expected[column].astype(float).tolist() if numeric else then[view][column]
            found = table[column].tolist()
            # A mode comes from differences of a density: the recorded one is 2e-8 from mpmath's.
            within = 5e-8 if column == "mode_life" else 1e-9
            assert found == (pytest.approx(wanted, rel=within, nan_ok=True) if numeric else wanted)


def test_the_built_in_plugins_import_only_public_names():
    private = []
    for file in (ROOT / "plugins").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("fatigue_kernels"):
                public = getattr(importlib.import_module(node.module), "__all__", ["codes"])
                private += [(file.name, a.name) for a in node.names if a.name not in public]
    assert private == []
