"""The kinds of test data: their columns, and what can be asked of a fit to each.

A new kind is an entry here, and its pictures one in ``plots/_kinds.py``.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

#: The column in whose unit each quantity is.
COLUMN_OF = {"life": "cycles", "strength": "stress", "crack": "crack", "probability": "probability"}


@dataclass(frozen=True)
class DataKind:
    #: What a model declares as its ``data``.
    name: str
    about: str
    #: The quantity by which one series is summed up.
    result: str
    #: What the test fixes, so that a question leaves it out: the stress, or the cycles.
    fixed: str | None = None
    #: What a life is asked at: a stress, or a critical crack size.
    load: str = "stress"
    columns: tuple[str, ...] = ("stress", "cycles", "runout")

    @property
    def quantities(self) -> tuple[str, ...]:
        """Those that every model of it answers."""
        return (self.result, "probability") if self.fixed else ("life", self.result, "probability")

    @property
    def asked_at(self) -> tuple[str, ...]:
        return () if self.fixed else (self.load, "cycles")

    @property
    def result_column(self) -> str:
        return COLUMN_OF[self.result]

    @property
    def has_paths(self) -> bool:
        """Whether a specimen is a path of readings, and not one row."""
        return self.load == "crack"

    @property
    def has_lives(self) -> bool:
        """Whether each specimen's life is measured, and so has a residual."""
        return "life" in self.quantities and not self.has_paths

    @property
    def has_strength(self) -> bool:
        return self.result == "strength"

    @property
    def has_curve(self) -> bool:
        """Whether it has an S-N curve."""
        return self.has_lives and self.has_strength


S_N = DataKind("s-n", "lives at several stresses", "strength")
ONE_LEVEL = DataKind("one-level", "lives at one stress", "life", fixed="stress")
PASS_FAIL = DataKind("pass-fail", "failure or survival at each stress", "strength", fixed="cycles")
CRACKS = DataKind(
    "cracks", "crack paths", "crack", load="crack", columns=("specimen", "cycles", "crack")
)
#: For a model that settles its kind in ``for_data``.
ANY = DataKind("any", "whichever kind the file holds", "strength")

KINDS = {kind.name: kind for kind in (S_N, ONE_LEVEL, PASS_FAIL, CRACKS, ANY)}


class Declares(Protocol):
    data: str


def kind_of(model: Declares) -> DataKind:
    return KINDS[model.data]
