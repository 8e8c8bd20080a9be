"""Standard output and error, whatever their encoding and whether or not anyone reads them."""

from __future__ import annotations

import codecs
import errno
import io
import os
import sys
from typing import Any

_IN_ASCII = (
    {"−": "-", "–": "-", "·": "*", "×": "x", "≤": "<=", "≥": ">=", "√": "sqrt", "Δ": "d"}
    | {"ε": "eps", "η": "eta", "σ": "sigma", "γ": "gamma", "Φ": "Phi", "χ": "chi", "∞": "inf"}
    | {"²": "^2", "⁶": "^6", "⁷": "^7", "′": "'", "ö": "oe"}
)
#: The handler of encoding errors that spells out our symbols, and escapes any other letter.
SPELL_OUT = "fatigue-spell-out"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(letter, ascii(letter)[1:-1]) for letter in letters), error.end


codecs.register_error(SPELL_OUT, _spell_out)


def prepare_streams() -> None:
    if sys.stderr is sys.__stderr__ and not (sys.stderr and sys.stderr.isatty()):
        _guard_stderr()
    # Windows gives a file or a pipe the local code page, which lacks most of the world's letters.
    utf8 = os.name == "nt" and not os.environ.get("PYTHONIOENCODING")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8" if utf8 else None, errors=SPELL_OUT)


def is_closed_pipe(error: OSError) -> bool:
    """Whether a reader such as head has had enough. Windows reports that as EINVAL."""
    on_windows = os.name == "nt" and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or on_windows


def discard_stdout() -> None:
    """What is left in the buffer would fail again when Python exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _Aside(io.RawIOBase):
    """Standard error. That nobody reads the notes must not stop the work."""

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return os.isatty(2)

    def fileno(self) -> int:
        return 2

    def write(self, data: Any) -> int:
        try:
            return os.write(2, data)
        except OSError:
            return len(data)


def _guard_stderr() -> None:
    if sys.stderr is None:  # or the next file to be opened would take its place
        nothing = os.open(os.devnull, os.O_WRONLY)
        if nothing != 2:
            os.dup2(nothing, 2)
    encoding = sys.stderr.encoding if sys.stderr else "utf-8"
    sys.stderr = io.TextIOWrapper(io.BufferedWriter(_Aside()), encoding, line_buffering=True)
