"""What a model's ``predict`` hook is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.remarks import Remark, Texts, add_remark, as_error, blank_texts
from fatigue_kernels.kernels.jit import Flags, Floats, Ints

BOUNDS = ("lower", "upper", "two-sided")
MAX_RESAMPLES = 1_000_000


class AtMost(int):
    """A count of resamples that nobody asked for, so that fewer may do if they are as good."""


DEFAULT_RESAMPLES: int = AtMost(2000)


@dataclass(frozen=True)
class Confidence:
    """The bound that is wanted. ``interval`` is one of the model's ``intervals``."""

    confidence: float
    bound: str = "lower"
    interval: str = "calibrated"
    seed: int = 0
    resamples: int = DEFAULT_RESAMPLES

    def __post_init__(self) -> None:
        if not 0.0 < self.confidence < 1.0:
            raise InputError(
                f"confidence must lie between 0 and 1, such as 0.95, not {self.confidence}"
            )
        if self.bound not in BOUNDS:
            raise InputError(f"unknown bound {self.bound!r}; choose from {', '.join(BOUNDS)}")
        if not isinstance(self.seed, int | np.integer) or self.seed < 0:
            raise InputError(f"the seed must be a whole number, zero or above, not {self.seed}")
        if not 1 <= self.resamples <= MAX_RESAMPLES:
            raise InputError(f"resamples must be from 1 to {MAX_RESAMPLES:,}, not {self.resamples}")

    @property
    def levels(self) -> dict[str, float]:
        """For ``lower`` and ``upper`` as wanted: the chance that the truth exceeds that bound."""
        if self.bound == "two-sided":
            return {"lower": (1 + self.confidence) / 2, "upper": (1 - self.confidence) / 2}
        return {self.bound: self.confidence if self.bound == "lower" else 1 - self.confidence}


@dataclass(frozen=True)
class Query:
    """Questions about one quantity, put to every series. The arrays have an entry per question.

    ``quantity`` is ``life``, ``strength``, ``probability``, ``parameter``, or one of the model's
    own ``quantities``. What is sought, or does not apply, is NaN.
    """

    quantity: str
    stress: Floats
    cycles: Floats
    probability: Floats
    crack: Floats
    #: The names asked about, for the quantity ``parameter``.
    parameters: tuple[str, ...] = ()
    #: Values for the model's own ``conditions``.
    given: Mapping[str, float] = field(default_factory=dict)
    confidence: Confidence | None = None

    def __len__(self) -> int:
        return len(self.stress)

    def without_bounds(self) -> Query:
        return replace(self, confidence=None)


@dataclass
class Answers:
    """Arrays with a row per series and a column per question. ``extras`` become result columns."""

    estimate: Floats
    lower: Floats
    upper: Floats
    #: The method behind each bound, where it is not the one asked for.
    interval: Texts
    message: Texts
    refused: Flags
    extras: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def empty(cls, series: int, questions: int) -> Answers:
        shape = series, questions
        estimate, lower, upper = (np.full(shape, np.nan) for _ in range(3))
        return cls(
            estimate, lower, upper, blank_texts(shape), blank_texts(shape), np.zeros(shape, bool)
        )

    def remark(self, where: Flags | Ints | int | slice, message: str | Remark) -> None:
        """Add to the message of the chosen series, or of single answers by a mask of them."""
        add_remark(self.message, where, message)

    def refuse(self, where: Flags | Ints | int | slice, message: str | Remark) -> None:
        """Reject questions that make no sense: bad input for one fit, ``unfit`` rows in a batch."""
        self.refused[where] = True
        self.remark(where, as_error(message))

    def put(self, series: Ints | slice, part: Answers) -> None:
        """Store ``part`` as the answers for the chosen series."""
        for name in ("estimate", "lower", "upper", "interval", "message", "refused"):
            getattr(self, name)[series] = getattr(part, name)
        for name, column in part.extras.items():
            if name not in self.extras:
                self.extras.setdefault(name, np.full(self.estimate.shape, np.nan))
            self.extras[name][series] = column
