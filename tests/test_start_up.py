"""What a new process imports and compiles."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from support import ROOT, run_python

FIT = "-m", "fatigue_cli", "fit", ROOT / "examples/simulated_steel.csv", "--format", "csv"
USES_A_HELPER = """
from fatigue_kernels.kernels.jit import kernel
from callee import factor
@kernel
def scaled(x):
    return factor() * x
print(scaled(2))
"""
HELPER = "from fatigue_kernels.kernels.jit import helper\n@helper\ndef factor():\n    return {}\n"


def test_help_imports_neither_numba_nor_pandas():
    result = run_python("-X", "importtime", "-m", "fatigue_cli", "fit", "--help")
    assert "Example" in result.stdout
    assert not any(name in result.stderr for name in ("numba", "pandas", "numpy"))


def test_processes_that_start_together_compile_once_and_later_ones_never(tmp_path):
    with ThreadPoolExecutor(3) as pool:
        first = list(pool.map(lambda _: run_python(*FIT, NUMBA_CACHE_DIR=tmp_path), range(3)))
    notes = "".join(result.stderr for result in first)
    assert notes.count("compiling kernel fit_line") == 1 and "fit_curve" not in notes
    written = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb?")}
    later = run_python(*FIT, NUMBA_CACHE_DIR=tmp_path)
    assert "compiling" not in later.stderr and ",ok," in later.stdout
    assert written == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb?")}
    assert {result.stdout for result in first} == {later.stdout}


def test_the_cache_survives_a_changed_callee_damage_and_having_no_folder(tmp_path):
    package, cache = tmp_path / "package", tmp_path / "cache"
    package.mkdir()
    (package / "caller.py").write_text(USES_A_HELPER)

    def call(cache=cache):
        return run_python("-B", package / "caller.py", NUMBA_CACHE_DIR=cache)

    for factor in (3, 5):
        (package / "callee.py").write_text(HELPER.format(factor))
        assert call().stdout == f"{2 * factor}\n"
    for entry in cache.rglob("*.nb?"):
        entry.write_bytes(entry.read_bytes()[:40])
    assert call().stdout == "10\n"
    assert "compiling" not in call().stderr
    homeless = call(package / "caller.py" / "not a folder")
    assert homeless.stdout == "10\n" and "no writable cache" in homeless.stderr
    assert sorted(path.name for path in package.iterdir()) == ["callee.py", "caller.py"]


def test_imports_run_one_way():
    code = "import sys, fatigue_kernels; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"fatigue_plugins", "fatigue_cli", "click", "matplotlib", "dask"} & set(loaded)
