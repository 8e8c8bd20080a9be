"""What a person sees, and what Ctrl-C does, in a real terminal."""

import contextlib
import os
import re
import select
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from support import ROOT, run, simulate_line

import fatigue_kernels as fk
from fatigue_kernels.plugin import get_model

termios = pytest.importorskip("termios")
psutil = pytest.importorskip("psutil")

STEEL = ROOT / "examples/simulated_steel.csv"
# Takes the terminal as its own, so that Ctrl-C reaches it and its children as a person's would.
COMMAND = """
import fcntl, termios
fcntl.ioctl(0, termios.TIOCSCTTY, 0)
from fatigue_cli.main import main
from fatigue_cli import progress
progress._QUIET_SECONDS = {quiet}
main()
"""


class Terminal:
    def __init__(self, *arguments, quiet=0, **environment):
        self.keys, screen = os.openpty()
        self.process = subprocess.Popen(
            [sys.executable, "-c", COMMAND.format(quiet=quiet), *map(str, arguments)],
            **dict.fromkeys(("stdin", "stdout", "stderr"), screen),
            env={**os.environ, **{name: str(value) for name, value in environment.items()}},
            start_new_session=True,
        )
        os.close(screen)
        self.raw = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self.keys)

    @property
    def text(self):
        return self.raw.decode(errors="replace")

    def read(self, until=None):
        """Up to a pattern, or to the end."""
        deadline = time.monotonic() + 600
        with contextlib.suppress(OSError):
            while not (until and re.search(until, self.text)) and time.monotonic() < deadline:
                if select.select([self.keys], [], [], 1)[0]:
                    if not (more := os.read(self.keys, 4096)):
                        break
                    self.raw += more
        assert not until or re.search(until, self.text), self.text

    def interrupt(self):
        os.write(self.keys, b"\x03")
        self.read()
        assert self.process.wait() == 130 and "Traceback" not in self.text
        assert self.left_on_screen()[-1] == "Interrupted."

    def left_on_screen(self):
        lines = []
        # Numba resets the colours on the way out, if colorama is installed.
        for line in self.text.replace("\x1b[0m", "").split("\r\n"):
            shown = ""
            for part in line.split("\r"):
                shown = part + shown[len(part) :]
            lines.append(shown.rstrip())
        return list(filter(None, lines))


@pytest.mark.parametrize("verb", [["fit"], ["compare", "--threads", 2]])
def test_compiling_is_one_line_with_a_count_and_ctrl_c_ends_it(tmp_path, verb):
    with Terminal(*verb, STEEL, NUMBA_CACHE_DIR=tmp_path) as terminal:
        terminal.read(r"(?s)(compiling kernel 1 of \d.*){3}")
        workers = psutil.Process(terminal.process.pid).children()
        terminal.interrupt()
    assert len(workers) == (2 if "compare" in verb else 0)
    assert not any(worker.is_running() for worker in workers)
    assert not list(tmp_path.rglob("*.nbc"))  # it did not wait for the kernel
    assert not any("compiling" in line for line in terminal.left_on_screen())


def test_the_resamples_of_one_bound_show_their_share():
    bound = "--at-stress", 300, "--confidence", 0.95, "--resamples", 1_000_000
    with Terminal("predict", STEEL, "-m", "nelson", *bound) as terminal:
        terminal.read(r" [1-9]\d?% Predicting: resampling")
        terminal.interrupt()


@pytest.mark.parametrize("quiet", [0, 600])
def test_the_line_leaves_no_trace_and_short_work_shows_none(quiet):
    piped = run("fit", STEEL)
    with Terminal("fit", STEEL, quiet=quiet, NO_COLOR=1, TERM="dumb") as terminal:
        terminal.read()
    assert ("Fitting" in terminal.text) == (not quiet) and "Fitting" not in piped.stderr
    read, *table = terminal.left_on_screen()
    assert read.startswith("read ") and table == list(filter(None, piped.stdout.splitlines()))


def test_a_ctrl_c_that_python_swallows_still_stops_the_command(monkeypatch):
    class Swallows:
        def __del__(self):
            raise KeyboardInterrupt

    def fit(*_, **__):
        Swallows()
        time.sleep(0.5)
        pytest.fail("the command ran on")

    monkeypatch.setattr(fk, "fit", fit)
    assert run("fit", STEEL).exit_code == 130


def test_a_ctrl_c_that_becomes_another_error_still_gives_130(monkeypatch):
    def fit(*_, **__):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise ImportError("initialisation failed") from None

    monkeypatch.setattr(fk, "fit", fit)
    assert run("fit", STEEL).exit_code == 130


def test_a_program_can_watch_any_work():
    seen = []

    class Watched(type(get_model("nelson"))):
        name = "watched"

        def fit(self, batch, held, start, pin):
            seen.append(status())
            return super().fit(batch, held, start, pin)

    with fk.watch_progress() as status:
        fk.fit_batch(simulate_line(0, series=50), "nelson")  # which may compile
        fk.fit_batch(simulate_line(0, series=50), Watched, threads=1)
        shares = [share for _, share in seen]
        assert shares[0] == 0 < shares[-1] < 1 and (np.diff(shares) > 0).all()
        fk.compare(simulate_line(0), ["astm", Watched], confidence=None)
        assert seen[-1] == ("watched (2 of 2)", 0.5)
        assert status() == ("", None)
