"""Small invented test series, and ways to write and read them."""

import io

import pytest

import fatigue_kernels as fk
from fatigue_kernels._core.remarks import remarks_in

FAILURES = [
    *((400, 61200), (400, 83500), (360, 152000), (360, 118400)),
    *((320, 341000), (320, 497000), (280, 905000), (280, 1310000)),
]
#: Stopped at no common limit, so that only a flag can tell.
RUNOUTS = [(280, 2410000), (260, 3120000), (260, 2750000)]
FLAGS = [False] * len(FAILURES) + [True] * len(RUNOUTS)


def lines(head, rows, separator=","):
    return "".join(f"{separator.join(map(str, row))}\n" for row in [[head], *rows])


def worded(heading, failed, stopped):
    """``failed`` may be several words, which take turns."""
    words = [failed] if isinstance(failed, str) else failed
    rows = [(*row, words[i % len(words)]) for i, row in enumerate(FAILURES)]
    return lines(f"stress,cycles,{heading}", rows + [(*row, stopped) for row in RUNOUTS])


def read_text(text, reader=fk.read_specimens, **options):
    return reader(io.StringIO(text), **options)


def pairs(frame):
    return list(zip(frame.stress, frame.cycles, strict=True))


def suggested(text, reader=fk.read_specimens, **options):
    """The options of each reading that the refusal offers, the likeliest first."""
    with pytest.raises(fk.InputError) as refusal:
        read_text(text, reader, **options)
    return [reading.options for reading in getattr(refusal.value, "readings", ())]


def codes(frame):
    return [remark.code for note in frame.attrs.get("notes", ()) for remark in remarks_in(note)]


def notes(frame):
    return "\n".join(frame.attrs["notes"])
