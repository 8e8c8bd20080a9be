"""The call to the kernel that Nelson's model and Pascual and Meeker's share."""

from __future__ import annotations

from fatigue_kernels.plugin import Batch, Estimates, Floats, Remark, Status
from fatigue_plugins.common.fitting import run_kernel
from fatigue_plugins.kernels.sn import curve

_EDGES = {
    curve.LIMIT_AT_ZERO: (
        Status.BOUNDARY,
        Remark(
            "no-fatigue-limit",
            "gamma is 0: the data show no fatigue limit, and the fit is Nelson's line",
        ),
    ),
    curve.LIMIT_AT_FAILURE: (
        Status.BOUNDARY,
        Remark(
            "limit-at-failure",
            "gamma presses against the lowest stress with a failure: the curve is a step there, "
            "and the fatigue limit may well be lower",
        ),
    ),
    curve.LIMIT_AT_RUNOUT: (
        Status.BOUNDARY,
        Remark(
            "corner",
            "gamma rests on the stress of a runout, where the likelihood has a corner, so it has "
            "no standard error",
        ),
    ),
}


def fit_curves(
    batch: Batch, law: int, about_mean: bool, held: Floats, start: Floats, pin: Floats
) -> Estimates:
    found, code = run_kernel(curve.fit_curve, batch.logs, (held, start, pin), law, about_mean)
    found.mark_codes(code, _EDGES)
    return found
