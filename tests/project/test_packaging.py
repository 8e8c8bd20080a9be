"""What an installed package brings with it."""

import shutil
import tomllib
import zipfile

from support import ROOT, run, run_python

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def tables(folder):
    return {file.name: file.read_bytes() for file in folder.glob("*.csv")}


def test_the_command_writes_the_examples_of_the_repository(tmp_path):
    assert run("examples", tmp_path / "new/folder").exit_code == 0
    assert tables(tmp_path / "new/folder") == tables(ROOT / "examples")


def test_an_edited_example_is_kept(tmp_path):
    (tmp_path / "bus_joints.csv").write_text("mine")
    result = run("examples", tmp_path)
    assert result.exit_code == 0 and result.stderr.count("was kept") == 1
    assert (tmp_path / "bus_joints.csv").read_text("utf-8") == "mine"


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    result = run("examples", tmp_path / "file/folder")
    assert result.exit_code == 2 and "cannot write" in result.stderr


def test_the_wheel_holds_every_file_of_the_packages(tmp_path):
    source, litter = tmp_path / "source", shutil.ignore_patterns("__pycache__", "*.egg-info")
    for folder in ("fatigue_kernels", "plugins", "cli", "examples"):
        shutil.copytree(ROOT / folder, source / folder, ignore=litter)
    files = [path.relative_to(source).as_posix() for path in source.glob("[fpc]*/**/*.*")]
    files += [f"fatigue_cli/examples/{path.name}" for path in source.glob("examples/*.csv")]
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    offline = "--no-deps", "--no-build-isolation", "--no-index"
    built = run_python("-m", "pip", "wheel", *offline, "-w", tmp_path, source)
    assert built.returncode == 0, built.stderr
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name[name.index("fatigue_") :] for name in files} <= set(wheel.namelist())


def test_the_citation_is_of_this_version():
    assert f"\nversion: {PROJECT['version']}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
