"""Bring a cycle to the stress ratio of the tests, so that their curve gives its life."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels.kernels.jit import Floats

_FORMS = "swt, walker:GAMMA (as in walker:0.5), goodman:UTS (as in goodman:600) or none"


@dataclass(frozen=True)
class Correction:
    """``method`` is none, walker or goodman, or None if the user did not say."""

    method: str | None
    #: Walker's exponent γ, or Goodman's tensile strength.
    constant: float
    tested_ratio: float | None

    @property
    def corrects(self) -> bool:
        return self.method in ("walker", "goodman")

    def ranges(self, ranges: Floats, means: Floats) -> Floats:
        """The ranges that are as harmful at the tests' ratio; 0 for a cycle that does no harm."""
        if not self.corrects:
            return ranges
        assert self.tested_ratio is not None
        amplitude, ratio = ranges / 2, self.tested_ratio
        if self.method == "walker":
            # The amplitude of a test with this cycle's maximum.
            as_high = (means + amplitude).clip(0) * (1 - ratio) / 2
            found = 2 * as_high ** (1 - self.constant) * amplitude**self.constant
            return np.where(as_high > 0, found, 0.0)
        if (highest := means.max(initial=0)) >= self.constant:
            raise InputError(
                f"a cycle of the history has the mean {highest:g}, which reaches Goodman's tensile "
                f"strength {self.constant:g}; give that in the history's unit"
            )
        reversed_ = amplitude / (1 - means.clip(0) / self.constant)
        mean_per_amplitude = max((1 + ratio) / (1 - ratio), 0.0)
        return np.asarray(2 * reversed_ / (1 + mean_per_amplitude * reversed_ / self.constant))

    @property
    def remark(self) -> Remark:
        if not self.corrects:
            said = "mean stress was not corrected for: each cycle counts by its range alone"
            if self.method:
                return Remark("mean-stress-ignored", said, severity="note")
            return Remark("mean-stress-ignored", said, "--mean-stress corrects for it")
        name = f"Goodman's line to {self.constant:g}"
        if self.method == "walker":
            swt = self.constant == 0.5
            name = "Smith, Watson and Topper" if swt else f"Walker with γ = {self.constant:g}"
        said = f"each cycle was brought to the tests' ratio R = {self.tested_ratio:g} by {name}"
        return Remark("mean-stress-corrected", said, severity="note")


def correction(mean_stress: str | None, tested_ratio: float | None) -> Correction:
    if mean_stress is None:
        return Correction(None, math.nan, tested_ratio)
    method, colon, text = (part.strip() for part in str(mean_stress).lower().partition(":"))
    if method == "none" and not colon:
        return Correction(method, math.nan, tested_ratio)
    if method == "swt" and not colon:
        method, text = "walker", "0.5"
    try:
        constant = float(text)
    except ValueError:
        constant = math.nan
    if method not in ("walker", "goodman") or not math.isfinite(constant):
        raise InputError(f"`mean_stress=` is {_FORMS}, not {mean_stress!r}")
    if method == "walker" and not 0 < constant <= 1:
        raise InputError(f"Walker's exponent lies above 0 and at most at 1, not {constant:g}")
    if constant <= 0:
        raise InputError(f"Goodman's tensile strength must be above zero, not {constant:g}")
    if tested_ratio is None:
        raise InputError(
            "a mean-stress correction needs the stress ratio of the tests; give it with "
            "`tested_ratio=`, as -1 for fully reversed loading"
        )
    if method == "walker" and tested_ratio > 1:
        raise InputError(
            f"tests at R = {tested_ratio:g} were wholly in compression, where {mean_stress} knows "
            "no damage"
        )
    return Correction(method, constant, tested_ratio)
