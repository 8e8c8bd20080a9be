"""What differs on Windows: quoting, network paths, pipes, code pages and locked files."""

import errno
import os
import sqlite3
from pathlib import Path, PureWindowsPath

import pandas as pd
import pytest
from support import ROOT, run, run_python

from fatigue_cli import streams
from fatigue_cli.options.spelling import shell_line
from fatigue_kernels._io.reading.formats.stores import _read_only_address

STEEL = ROOT / "examples/simulated_steel.csv"


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        (r"C:\tests\steel.csv", r"C:\tests\steel.csv"),
        (r"C:\my tests\steel.csv", r'"C:\my tests\steel.csv"'),
        ("C:\\my tests\\", r'"C:\my tests\\"'),
        ("stress>0", '"stress>0"'),
        ("astm:k=3,sigma=1", '"astm:k=3,sigma=1"'),
        ('1/4" bolt', '"1/4"" bolt"'),
        ("", '""'),
    ],
)
def test_words_are_quoted_for_cmd_and_powershell(word, typed):
    assert shell_line(["fatigue", word], windows=True) == f"fatigue {typed}"


def test_a_database_on_a_network_path_has_no_host_in_its_address():
    address = _read_only_address(PureWindowsPath(r"\\server\share\a b.db"))
    assert address == "file:////server/share/a%20b.db?mode=ro"
    assert _read_only_address(PureWindowsPath(r"C:\a.db")) == "file:///C:/a.db?mode=ro"


def test_sqlite_opens_such_an_address(tmp_path):
    sqlite3.connect(path := tmp_path / "a #1%.db").execute("create table t (x)").connection.close()
    connection = sqlite3.connect(_read_only_address(path), uri=True)
    assert connection.execute("select count(*) from t").fetchone() == (0,)
    connection.close()


def test_a_closed_pipe_is_einval_on_windows_only():
    assert streams.is_closed_pipe(OSError(errno.EINVAL, "")) == (os.name == "nt")
    assert not streams.is_closed_pipe(OSError(errno.EINVAL, "", "a file"))


def test_a_narrow_code_page_gets_our_symbols_spelt_out():
    result = run_python("-m", "fatigue_cli", "design", "--help", PYTHONIOENCODING="cp1252")
    assert result.returncode == 0 and "(2k - 1)" in " ".join(result.stdout.split())


def test_a_percentage_that_a_bat_file_has_eaten_is_explained():
    result = run("predict", STEEL, "--at-cycles", "2e5", "--survival", "95")
    assert result.exit_code == 2 and "95%%" in result.stderr


def test_results_for_a_locked_file_are_kept_beside_it(tmp_path, monkeypatch):
    (target := tmp_path / "fits.csv").write_text("old")
    replace = Path.replace

    def locked(self, other):
        if other == target:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(self, other)

    monkeypatch.setattr(Path, "replace", locked)
    result = run("fit", STEEL, "-o", target)
    assert result.exit_code == 2 and "Excel" in result.stderr and "fits (2).csv" in result.stderr
    assert target.read_text("utf-8") == "old"
    assert pd.read_csv(tmp_path / "fits (2).csv")["n"].tolist() == [30]
