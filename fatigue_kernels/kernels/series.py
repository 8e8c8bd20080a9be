"""How a batch of series reaches a kernel, and the loop that fits them one by one."""

import math
from collections.abc import Callable
from typing import Any

from fatigue_kernels.kernels.jit import Flags, Floats, Ints, helper, inline, kernel

__all__ = [
    "Estimate",
    "Request",
    "Results",
    "Series",
    "Specimens",
    "count_free",
    "fit_each",
    "longest_series",
]

#: The offsets of the series, then ln stress, ln cycles and runout: ``Batch.logs``.
Specimens = tuple[Ints, Floats, Floats, Flags]
#: One series' ln stress, ln cycles and runout.
Series = tuple[Floats, Floats, Flags]
#: Held values, start and pin, as ``Model.fit`` takes them; or one series' row of each.
Request = tuple[Floats, Floats, Floats]
#: To be filled: parameters, covariance, log-likelihood and code, with a row per series.
Results = tuple[Floats, Floats, Floats, Ints]
#: To be filled: one series' parameters and covariance.
Estimate = tuple[Floats, Floats]


@inline
def fit_each(
    fit_one: Callable[[int, Series, Request, Estimate, Any], tuple[int, float]],
    specimens: Specimens,
    request: Request,
    results: Results,
    shared: Any,
) -> None:
    """Call the helper ``fit_one`` on each series, and store the code and log-likelihood it returns.

    ``shared`` is what all series share: settings, and working space, since helpers cannot allocate.
    """
    offsets, x, y, runout = specimens
    held, start, pin = request
    params, covariance, loglik, code = results
    for series in range(len(code)):
        begin, end = offsets[series], offsets[series + 1]
        code[series], loglik[series] = fit_one(
            series,
            (x[begin:end], y[begin:end], runout[begin:end]),
            (held[series], start[series], pin[series]),
            (params[series], covariance[series]),
            shared,
        )


@helper
def longest_series(offsets: Ints) -> int:
    longest = 0
    for series in range(len(offsets) - 1):
        longest = max(longest, offsets[series + 1] - offsets[series])
    return longest


@helper
def count_free(held: Floats) -> int:
    free = 0
    for value in held:
        free += math.isnan(value)
    return free


@kernel
def runout_limits(
    offsets: Ints, stress: Floats, cycles: Floats, runout: Flags, limits: Floats
) -> None:
    """The life at which each specimen was, or would have been, stopped.

    A failure takes the longest runout at its own stress, or else the longest of its series.
    If it outlived both, nothing shows that it would have been stopped.
    """
    for series in range(len(offsets) - 1):
        begin, end = offsets[series], offsets[series + 1]
        longest = 0.0
        for i in range(begin, end):
            if runout[i]:
                longest = max(longest, cycles[i])
        at_level = 0.0
        for i in range(end - 1, begin - 1, -1):
            if i + 1 < end and stress[i] != stress[i + 1]:
                at_level = 0.0
            if runout[i]:
                at_level = max(at_level, cycles[i])
                limits[i] = cycles[i]
            elif at_level >= cycles[i]:
                limits[i] = at_level
            else:
                limits[i] = longest if longest >= cycles[i] else math.inf
