"""How a stress ratio and covariates act on the stress, and the priors of their coefficients."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fatigue_kernels.plugin import Batch, Covariate, Floats

# Walker's exponent is near 0.5. A range or an amplitude has a factor 1 − R in it already.
_EXPONENT = {
    "maximum": (0.5, 0.25),
    "range": (-0.5, 0.25),
    "amplitude": (-0.5, 0.25),
    None: (0.0, 0.6),
}
# Of ln strength: between the ends of a covariate's tested range, or between two categories.
_SPREAD = 1.0


@dataclass(frozen=True)
class Term:
    """Its values times a coefficient are added to ln stress."""

    covariate: Covariate
    #: The place of the category that it marks.
    category: int | None = None
    stress_is: str | None = None

    @property
    def is_ratio(self) -> bool:
        return self.covariate.term == "ratio"

    @property
    def prior_mean(self) -> float:
        return _EXPONENT[self.stress_is][0] if self.is_ratio else 0.0

    def of(self, values: Floats) -> Floats:
        if self.category is not None:
            return np.asarray(values == self.category, np.float64)
        if self.is_ratio:
            return np.log1p(-values)
        return np.log(values) if self.covariate.logarithmic else values

    def spreads(self, batch: Batch, values: Floats) -> Floats:
        """The prior's standard deviation in each series; zero where nothing sets its scale."""
        if self.is_ratio:
            return np.full(len(batch), _EXPONENT[self.stress_is][1])
        starts = batch.offsets[:-1]
        span = np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)
        spread = _SPREAD if self.category is None else _SPREAD / np.sqrt(2)
        return np.asarray(spread / np.where(span > 0, span, np.inf))


def terms_of(covariates: Sequence[Covariate], stress_is: str | None) -> Iterator[Term]:
    """Every category has a term, so that none is favoured by the order of their labels."""
    for covariate in covariates:
        if covariate.categories:
            yield from (Term(covariate, place) for place in range(len(covariate.categories)))
        else:
            yield Term(covariate, None, stress_is)
