"""The kernel cache notices every change that matters, and no other."""

import os
import shutil
import time

import pytest
from support import ROOT, run_python

USES_A_HELPER = """
from fatigue_kernels.kernels.jit import kernel
from callee import factor
@kernel
def scaled(x):
    return factor() * x
print(scaled(2))
"""
HELPER = "from fatigue_kernels.kernels.jit import helper\n@helper\ndef factor():\n    return {}\n"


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


FAR_APART = {
    "model/caller.py": USES_A_HELPER.replace("from callee", "from other.callee"),
    "other/callee.py": "from far import deep\nfrom far.table import SHIFTS\n"
    + HELPER.format("deep.factor() + SHIFTS[1]"),
    "far/deep.py": HELPER.format(1),
    "far/table.py": "import numpy as np\nSHIFTS = np.array([0, 1])\n",
}


@pytest.mark.parametrize("changed", ["far/deep.py", "far/table.py"])
def test_a_change_to_a_callee_or_a_constant_in_any_folder_is_noticed(tmp_path, changed):
    for name, source in FAR_APART.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(source)

    def call():
        cache = tmp_path / "cache"
        return run_python("-Bm", "model.caller", cwd=tmp_path, NUMBA_CACHE_DIR=cache)

    assert call().stdout == "4\n" and "compiling" not in call().stderr
    (tmp_path / changed).write_text(FAR_APART[changed].replace("1", "7"))
    assert call().stdout == "16\n"


def test_a_second_copy_compiles_nothing_until_a_callee_of_its_kernel_changes(tmp_path):
    code = (
        "import numpy as np, fatigue_plugins.kernels.sn.psn.fit as psn;"
        "from fatigue_kernels.kernels import cache, scatter;"
        "scatter.expected_information(0, np.zeros(1), np.zeros((1, 3)));"
        "print(cache.fingerprint(psn.fit_pooled.__wrapped__), cache.__file__)"
    )

    def call(folder):
        result = run_python("-Bc", code, cwd=folder, NUMBA_CACHE_DIR=tmp_path / "cache")
        assert str(folder) in result.stdout
        return result.stdout.split()[0], "compiling" in result.stderr

    copy = tmp_path / "copy"
    shutil.copytree(ROOT / "fatigue_kernels", copy / "fatigue_kernels")
    shutil.copytree(ROOT / "plugins/fatigue_plugins", copy / "fatigue_plugins")
    key, compiled = call(ROOT)
    assert compiled and call(copy) == (key, False)
    callee = copy / "fatigue_plugins/kernels/life/weibull.py"
    callee.write_text(callee.read_text("utf-8").replace("0.6 * high", "0.5 * high"), "utf-8")
    changed, compiled = call(copy)
    assert changed != key and not compiled


def test_what_other_versions_left_goes_once_it_has_long_been_unused(tmp_path):
    root, ranks = tmp_path / "fatigue-kernels", "fatigue_plugins.kernels.life.ranks.median_ranks"
    days_and_fate = {
        f"{ranks}/{'a' * 16}": (40, False),
        f"{ranks}/{'b' * 16}": (20, True),
        "c" * 16: (40, False),  # as the first release kept them
        f"seldom.used/{'d' * 16}": (400, True),
        "not ours": (400, True),
    }
    for name, (days, _) in days_and_fate.items():
        (root / name).mkdir(parents=True)
        (root / name / "writable").touch()
        for path in (root / name / "writable", root / name):
            os.utime(path, 2 * (time.time() - days * 86400,))
    code = (
        "import numpy as np; from fatigue_plugins.kernels.life.ranks import median_ranks;"
        "median_ranks(np.array([0, 1]), np.zeros(1, bool), np.zeros(1))"
    )
    assert "compiling" in run_python("-c", code, NUMBA_CACHE_DIR=tmp_path).stderr
    for name, (_, kept) in days_and_fate.items():
        assert (root / name).exists() == kept, name
