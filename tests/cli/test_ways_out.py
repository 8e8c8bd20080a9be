"""Each refusal ends in a command that works, and no hardship in a traceback."""

import os
import shlex
import subprocess
import sys

import pytest
from reading_support import FAILURES, lines, worded
from support import run

import fatigue_kernels as fk

BODY = lines("", FAILURES)
REFUSED = {
    "all at once": (
        worded("wynik", "złom", "bez złomu").replace("stress,cycles", "naprężenie,cykle"),
        ["--stress 'naprężenie'", "--cycles cykle", "--runout 'wynik=bez złomu'"],
    ),
    "rivals and a flag": (
        lines("max stress,stress range,N,censor", [(s, 2 * s, n, 1) for s, n in FAILURES]),
        ["--stress 'max stress'", "--failed censor"],
    ),
    "a mark and a limit": (
        lines(
            "S;N", [(s, f"{n // 1000}.500") for s, n in FAILURES[:7]] + 3 * [(9, "999.000")], ";"
        ),
        ["--decimal ,", "--runout-at 999000"],
    ),
    "one bad row": ("stress,cycles" + BODY + "300,n/a\n", ["--skip-bad-rows"]),
    "lives": (lines("cycles", [row[1:] for row in FAILURES]), ["-m weibull"]),
    "no headings": (
        lines("", [(s, 20.5 + s % 7, n) for s, n in FAILURES]),
        ["--stress", "--cycles 3"],
    ),
    "blocks": (lines("S,N,,S,N", [(*row, "", *row) for row in FAILURES]), ["--by series"]),
}


@pytest.mark.parametrize(("text", "flags"), REFUSED.values(), ids=REFUSED)
def test_one_message_gives_a_command_that_works(text, flags, tmp_path):
    path = tmp_path / "our tests.csv"
    path.write_text(text, "utf-8")
    refusal = run("fit", path, "--format", "csv")
    command = next(line for line in refusal.stderr.splitlines() if line.startswith("  fatigue"))
    assert refusal.exit_code == 2 and "`" not in refusal.stderr
    assert all(" ".join(shlex.split(flag)) in " ".join(shlex.split(command)) for flag in flags)
    program, *arguments = shlex.split(command)
    assert program == "fatigue" and ",ok," in run(*arguments).stdout


def test_skipping_is_not_offered_where_it_would_drop_most_rows():
    rows = [(s, "about " * (i > 1) + str(n)) for i, (s, n) in enumerate(FAILURES)]
    refusal = run("fit", "-", stdin=lines("stress,cycles", rows))
    assert "most rows are bad" in refusal.stderr and "--skip-bad-rows" not in refusal.stderr


def test_where_and_words_may_be_repeated():
    text = worded("Befund", ["Riss", "Anriss"], "i.O.")
    flags = "--failed Befund=Riss --failed Befund=Anriss --where stress<400 --where stress>260"
    result = run("fit", "-", *flags.split(), "--format", "csv", stdin=text)
    assert ",ok,,7,6," in result.stdout and "left out 4 rows" in result.stderr


def test_running_out_of_memory_is_a_message(monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr(fk, "read_data", exhausted)
    result = run("fit", "-", stdin="")
    assert result.exit_code == 2 and "not enough memory" in result.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs a device that is always full")
def test_a_full_disk_under_a_pdf_is_a_message(tmp_path):
    (tmp_path / "plot.pdf").symlink_to("/dev/full")
    result = run("fit", "-", "--plot", tmp_path / "plot.pdf", stdin="stress,cycles" + BODY)
    assert result.exit_code == 2 and "No space left" in result.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs a shell's redirections")
@pytest.mark.parametrize("closed", ["outright", "by its reader"])
def test_a_closed_stderr_loses_no_output(closed, tmp_path):
    (tmp_path / "tests.csv").write_text("stress,cycles" + BODY)
    command = f"{shlex.quote(sys.executable)} -m fatigue_cli fit tests.csv -o fit.csv"
    reader, writer = os.pipe()
    os.close(reader)
    redirection = " 2>&-" * (closed == "outright")
    done = subprocess.run(command + redirection, shell=True, cwd=tmp_path, stderr=writer)
    os.close(writer)
    assert done.returncode == 0 and (tmp_path / "fit.csv").read_text("utf-8").startswith("model,")
