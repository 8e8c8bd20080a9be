"""Collect each benchmark's ratio to its peer, print them, and write them into the docs."""

import os
import platform
import re
from importlib import metadata
from pathlib import Path

import pytest

# On problems this small, BLAS threads only slow the peers down.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

PAGE = Path(__file__).resolve().parents[1] / "docs/performance.md"
HEADINGS = {
    "peers": ("work", "ours", "beside", "theirs", "one thread", "all threads", "target"),
    "own": ("work", "ours", "beside", "that", "one thread", "all threads", "target"),
    "threads": ("model", "per series, one thread", "gain from all threads", "target"),
    "traced": ("model and work, one thread", "time", "beside", "over that", "at most"),
    "growth": ("model", "10 × the series", "10 × the specimens"),
    "start-up": ("command", "time", "over `import numba, pandas`", "target"),
    "jobs": ("job", "time", "last release", "faster", "target"),
}
# Targets, and ratios to our own work, are for the terminal. The page compares with peers.
_ON_THE_PAGE = ("peers", "growth", "start-up", "traced")
_TARGETS = {"target", "at most"}
_rows = {name: [] for name in HEADINGS}


def pytest_addoption(parser):
    parser.addoption("--write-docs", action="store_true", help=f"rewrite the tables of {PAGE.name}")


@pytest.fixture
def record():
    return lambda table, *cells: _rows[table].append(cells)


def _markdown(name, without=()):
    lines = [HEADINGS[name], ["---"] * len(HEADINGS[name]), *_rows[name]]
    kept = [i for i, heading in enumerate(HEADINGS[name]) if heading not in without]
    return "\n".join(f"| {' | '.join(cells[i] for i in kept)} |" for cells in lines)


def _hardware():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = named[1] if named else platform.processor()
    versions = ", ".join(
        f"{name} {metadata.version(name)}" for name in ("numba", "numpy", "pandas")
    )
    return (
        f"Measured by `make bench` on {os.cpu_count()} cores ({processor}), {platform.system()}, "
        f"Python {platform.python_version()}, {versions}."
    )


def pytest_terminal_summary(terminalreporter, config):
    blocks = {name: _markdown(name, _TARGETS) for name, rows in _rows.items() if rows}
    for name in blocks:
        terminalreporter.write_line(f"\n{_markdown(name)}")
    if blocks and config.getoption("--write-docs"):
        page = PAGE.read_text("utf-8")
        blocks = {name: text for name, text in blocks.items() if name in _ON_THE_PAGE}
        for name, text in {**blocks, "hardware": _hardware()}.items():
            start, end = f"<!-- {name} -->\n", f"<!-- /{name} -->"

            page = page[: page.index(start) + len(start)] + f"{text}\n" + page[page.index(end) :]
        PAGE.write_text(page, "utf-8")
