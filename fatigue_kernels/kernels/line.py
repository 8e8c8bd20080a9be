"""The censored straight line y = β0 + β1·x + σ·ε of Basquin (1910), as fitted by Seo and Cho.

The reference line of the solver is chosen so that whatever is held or pinned merely keeps one
coordinate where it starts.
"""

import math

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.identifiability import NO_SCATTER, check_design
from fatigue_kernels.kernels.jit import Flags, Floats, Ints, helper, in_lane, kernel
from fatigue_kernels.kernels.lanes import summing, whole_lanes
from fatigue_kernels.kernels.line_solver import (
    Line,
    Sums,
    Triple,
    climb,
    dot,
    failure_sums,
    measure,
    solve,
)
from fatigue_kernels.kernels.scatter import NORMAL, standard_quantile
from fatigue_kernels.kernels.series import (
    Estimate,
    Request,
    Results,
    Series,
    Specimens,
    count_free,
    fit_each,
    longest_series,
)

__all__ = ["fit_line", "least_squares", "start_spread"]

# Failures whose x spreads more than this lie on several levels, whatever rounding did.
_CLEAR_SPREAD = 1e-3
# A line with nothing left to move meets a pin if it misses by less than this, in z.
_MET = 1e-6

# The law; room for the runouts' places and rows; the latest pin's probability and its quantile.
_Shared = tuple[int, Ints, Floats, Floats]


@kernel
def fit_line(specimens: Specimens, request: Request, results: Results, law: int) -> None:
    """Fit (β0, β1, σ) to each series. It needs no start. The log-likelihood is that of exp(y)."""
    longest = longest_series(specimens[0])
    last_pin = np.empty(2)
    last_pin[0] = last_pin[1] = math.nan
    shared = law, np.empty(longest, np.int64), np.empty((longest, 3)), last_pin
    _fit_all(specimens, request, results, shared)


@helper
def _fit_all(specimens: Specimens, request: Request, results: Results, shared: _Shared) -> None:
    # In the kernel itself, Numba would count references to each series' slices.
    fit_each(_fit_series, specimens, request, results, shared)


@in_lane
def _fit_series(
    series: int, data: Series, request: Request, out: Estimate, shared: _Shared
) -> tuple[int, float]:
    law, places, runouts, last_pin = shared
    x, y, runout = data
    held, _, pin = request
    free_lift, free_tilt = math.isnan(held[0]), math.isnan(held[1])
    free_scatter = math.isnan(held[2])
    failures, centre, x_spread, height, slope, sum_y = least_squares(x, y, runout, held)
    if not (failures >= 3.0 and x_spread > _CLEAR_SPREAD and free_lift):
        code = check_design(x, runout, count_free(held), free_lift + free_tilt)
        if code != codes.OK:
            return code, math.nan
        if x_spread == 0.0:  # a held intercept, and every failure at unit stress
            return codes.FAILURES_ON_ONE_LEVEL, math.nan
    spread = start_spread(x, y, runout, centre, height, slope, law) if free_scatter else held[2]
    if free_scatter and spread < NO_SCATTER:
        return codes.NO_SCATTER, math.nan

    lift = tilt = 0.0
    if not math.isnan(pin[2]):
        if pin[2] != last_pin[0]:  # resamples share one
            last_pin[0], last_pin[1] = pin[2], standard_quantile(law, pin[2])
        z, above = last_pin[1], pin[1] - height - slope * (pin[0] - centre)
        if free_scatter:
            spread = max(spread, abs(above) / (abs(z) + 2.0))
        if free_lift:
            centre, height, lift, free_lift = pin[0], pin[1], -z, False
        elif free_tilt and pin[0] != 0.0:
            slope, tilt, free_tilt = slope + above / pin[0], -z / pin[0], False
        elif free_scatter and abs(z) > _MET and above / z > 0.0:
            spread, free_scatter = above / z, False
        elif abs(above / spread - z) > _MET:
            return codes.IMPOSSIBLE, -math.inf

    line = centre, height, slope
    used = _list_runouts(data, line, places, runouts) if law == NORMAL else 0
    problem = law, data, line, failure_sums(data, line), runouts[:used]
    free = free_lift, free_tilt, free_scatter
    converged, value, theta, factor = climb(problem, (lift, tilt, 1.0 / spread), free)
    if not converged:
        return codes.NOT_CONVERGED, value - sum_y
    _report(line, theta, factor, out)
    return codes.OK, value - sum_y


@helper
def least_squares(
    x: Floats, y: Floats, runout: Flags, held: Floats
) -> tuple[float, float, float, float, float, float]:
    """The line through the failures that respects the held values, as height at a centre.

    Returns the failures, the centre and spread of their x, the height, the slope and their Σy.
    """
    last = len(x) - 1
    while last and runout[last]:
        last -= 1
    # Sums that are measured from a failure lose few digits when they are centred.
    centred = math.isnan(held[0])
    centre, height = (x[last], y[last]) if centred else (0.0, held[0])
    count, su, sv, suu, suv, _ = failure_sums((x, y, runout), (centre, height, 0.0))
    sum_y = count * height + sv
    if centred:
        centre, height = centre + su / count, height + sv / count
        suu, suv = suu - su / count * su, suv - su / count * sv
    if math.isnan(held[1]):
        return count, centre, math.sqrt(suu / count), height, suv / suu, sum_y
    return count, centre, 1.0, height, held[1], sum_y


@helper
def start_spread(
    x: Floats, y: Floats, runout: Flags, centre: float, height: float, slope: float, law: int
) -> float:
    """The scatter of the failures and of the runouts that outlast the line."""
    spread = _spread_about((x, y, runout), (centre, height, slope))
    if law != NORMAL:
        # Newton crawls down the extreme-value tail, so start with nothing far out in it.
        for i in range(len(x)):
            spread = max(spread, (y[i] - height - slope * (x[i] - centre)) / 3.0)
    return spread


@summing
def _spread_about(data: Series, line: Line) -> float:
    x, y, runout = data
    squares = count = 0.0
    for i in range(whole_lanes(len(x))):
        if i < len(x):
            at = np.uint64(i)
            residual = measure(x[at], y[at], line)[1]
            weight = not (runout[at] & (residual < 0.0))
            squares += weight * residual * residual
            count += weight
    return math.sqrt(squares / count)


@helper
def _list_runouts(data: Series, line: Line, places: Ints, runouts: Floats) -> int:
    """Write the solver's rows of runouts, and return their number. Equal runouts share a row."""
    x, y, runout = data
    count = used = 0
    for i in range(len(x)):  # without a branch, which no processor could foresee
        places[np.uint64(count)] = i
        count += runout[i]
    for k in range(count):
        u, v = measure(x[places[k]], y[places[k]], line)
        if used and u == runouts[used - 1, 0] and v == runouts[used - 1, 1]:
            runouts[used - 1, 2] += 1.0
        else:
            runouts[used, 0], runouts[used, 1], runouts[used, 2] = u, v, 1.0
            used += 1
    return used


@helper
def _report(line: Line, theta: Triple, factor: Sums, out: Estimate) -> None:
    params, covariance = out
    centre, height, slope = line
    sigma = 1.0 / theta[2]
    lift, tilt = theta[0] * sigma, theta[1] * sigma
    params[0], params[1], params[2] = height + lift - (slope + tilt) * centre, slope + tilt, sigma
    jacobian = (
        (sigma, -centre * sigma, (centre * tilt - lift) * sigma),
        (0.0, sigma, -tilt * sigma),
        (0.0, 0.0, -sigma * sigma),
    )
    for row in range(3):
        solved = solve(factor, jacobian[row])
        for column in range(row + 1):
            covariance[row, column] = covariance[column, row] = dot(jacobian[column], solved)
