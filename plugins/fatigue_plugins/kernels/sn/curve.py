"""The curve y = β0 + β1·ln(S − γ) + exp(α0 + α1·x)·ε of Pascual and Meeker (1997).

With γ held at 0 it is Nelson's (1984) line.
"""

import math

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.identifiability import NO_SCATTER, check_design
from fatigue_kernels.kernels.jit import Floats, helper, kernel
from fatigue_kernels.kernels.newton import SOLVER, Solver, hold, maximise, reset, write_covariance
from fatigue_kernels.kernels.scatter import standard_quantile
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
from fatigue_plugins.kernels.sn.curve_likelihood import (
    ABOVE,
    COUNT,
    FAILED,
    FLARE,
    GAP,
    HEIGHT,
    LEVER,
    SLOPE,
    SPREAD,
    SQUARES,
    Setup,
    X,
    Y,
    curve_loglik,
    flare_to_pin,
    fold_rows,
    height_at_pin,
    lean_to_pin,
    origin_of,
)

LIMIT_AT_ZERO = codes.FIRST_OWN
LIMIT_AT_FAILURE = codes.FIRST_OWN + 1
LIMIT_AT_RUNOUT = codes.FIRST_OWN + 2

_SMALLEST_GAP, _SMALLEST_GAP_TO_PIN = -14.0, -27.0
# The scatter may change across the failures by up to the first factor if three failures share
# the narrow end, and by up to the second otherwise. Beyond that it has collapsed: a spike.
_WIDEST_FLARE = math.log(1000.0)
_WIDEST_LONE_FLARE = math.log(100.0)
_START_GAPS = np.array([-0.7, -2.0, -4.5, -10.0])
_START_FLARES = np.array([0.0, -1.8, 1.8, -3.6, 3.6])
# With this many failures, starts at a steep flare find no maximum that the level start misses.
_MANY_FAILURES = 20


@kernel
def fit_curve(
    specimens: Specimens, request: Request, results: Results, law: int, about_mean: bool
) -> None:
    """Fit (β0, β1, γ, α0, α1) to each series.

    With ``about_mean``, γ must be held at 0, and β0 and α0 refer to the mean log stress.
    """
    rows = np.empty((longest_series(specimens[0]) + 1, SQUARES + 1))
    shared = law, about_mean, rows, np.empty(7), np.empty(1, SOLVER)
    fit_each(_fit_series, specimens, request, results, shared)


@helper
def _fit_series(
    series: int,
    data: Series,
    request: Request,
    out: Estimate,
    shared: tuple[int, bool, Floats, Floats, Solver],
) -> tuple[int, float]:
    law, about_mean, space, best, solvers = shared
    solver = solvers[0]
    x, y, runout = data
    held, start, pin = request
    levels_needed = max(count_free(held[:3]), count_free(held[3:]))
    code = check_design(x, runout, count_free(held), levels_needed)
    if code != codes.OK:
        return code, math.nan

    lowest, highest = math.inf, -math.inf
    failures = sum_x = sum_y = sum_all = 0.0
    for i in range(len(x)):
        sum_all += x[i]
        if not runout[i]:
            lowest, highest = min(lowest, x[i]), max(highest, x[i])
            failures += 1.0
            sum_x += x[i]
            sum_y += y[i]
    span = max(highest - lowest, 1e-300)
    least_gap = _SMALLEST_GAP
    if pin[0] < lowest:  # a part can fail at the pin only if γ lies below it
        lowest, least_gap = pin[0], _SMALLEST_GAP_TO_PIN
    centre = sum_all / len(x) if about_mean else sum_x / failures
    pivot = centre if about_mean or math.isnan(held[SPREAD]) else 0.0
    centred = about_mean or math.isnan(held[HEIGHT])
    setup = law, math.expm1(centre - lowest) if centred else math.nan, lowest
    rows = space[: fold_rows(data, pin, setup, pivot, space)]

    if not _set_limits(solver, held, least_gap, span, lowest):
        return codes.IMPOSSIBLE, -math.inf
    warm = not math.isnan(start[0])
    if warm:
        solver.theta[GAP] = math.log(max(1.0 - start[GAP] * math.exp(-lowest), 1e-3))
        shift = 0.0 if about_mean else origin_of(solver.theta[GAP], setup)[0] + lowest
        solver.theta[HEIGHT] = start[HEIGHT] + start[SLOPE] * shift
        solver.theta[SPREAD] = start[SPREAD] + start[FLARE] * (0.0 if about_mean else pivot)
        solver.theta[SLOPE], solver.theta[FLARE] = start[SLOPE], start[FLARE]
        code = _climb(solver, rows, setup, pin[2], span)
    if not (warm and _is_result(code)):
        code = _search(solver, rows, setup, pin[2], span, failures, best)
    if _is_result(code):
        _report(solver, setup, 0.0 if about_mean else pivot, about_mean, out[0])
        write_covariance(solver, out[1])
    return code, solver.value - sum_y


@helper
def _set_limits(solver: Solver, held: Floats, least_gap: float, span: float, lowest: float) -> bool:
    reset(solver, 5)
    solver.reach = max(8.0, 8.0 / span)
    solver.lower[GAP], solver.upper[GAP] = least_gap, 0.0
    solver.lower[FLARE], solver.upper[FLARE] = -_WIDEST_FLARE / span, _WIDEST_FLARE / span
    for i in range(5):
        if not math.isnan(held[i]):
            hold(solver, i, held[i])
    if held[GAP] > 0.0:
        room = 1.0 - held[GAP] * math.exp(-lowest)
        if room <= 1e-12:
            return False
        hold(solver, GAP, math.log(room))
    return True


@helper
def _is_result(code: int) -> bool:
    return code == codes.OK or code >= codes.FIRST_OWN


@helper
def _search(
    solver: Solver,
    rows: Floats,
    setup: Setup,
    pin: float,
    span: float,
    failures: float,
    best: Floats,
) -> int:
    """The best regular maximum, through the nested models: the line, Nelson's, then the curve.

    Each stage starts from the best of the one before, and must end at least as high.
    """
    gap_limits = solver.lower[GAP], solver.upper[GAP]
    flare_limits = solver.lower[FLARE], solver.upper[FLARE]
    flares = len(_START_FLARES) if failures < _MANY_FAILURES else 1
    hold(solver, GAP, gap_limits[1])
    hold(solver, FLARE, min(max(0.0, flare_limits[0]), flare_limits[1]))
    floor, code, trouble = -math.inf, codes.NOT_CONVERGED, codes.NOT_CONVERGED
    for stage in range(3):
        starts = 1
        if stage == 1:
            solver.lower[FLARE], solver.upper[FLARE] = flare_limits
            starts = flares + (flare_limits[0] < flare_limits[1] and not math.isnan(pin))
        elif stage == 2:
            if gap_limits[0] == gap_limits[1]:
                break
            solver.lower[GAP], solver.upper[GAP] = gap_limits
            starts = 1 + flares * len(_START_GAPS)
        inherited, height, code = _is_result(code), floor - 1e-9, codes.NOT_CONVERGED
        for attempt in range(starts):
            if attempt == 0 and inherited:
                _copy(best, solver.theta)
            else:
                gap = _START_GAPS[(attempt - 1) // flares] if stage == 2 and attempt else 0.0
                if not _guess(solver, rows, setup, gap, _START_FLARES[attempt % flares] / span):
                    return codes.NO_SCATTER
                # The scatter alone may reach the pin, which is then another maximum.
                by_scatter = stage == 1 and attempt == flares
                if by_scatter and not flare_to_pin(
                    solver.theta, rows[0], standard_quantile(setup[0], pin), setup
                ):
                    continue
            ended = _climb(solver, rows, setup, pin, span)
            if not _is_result(ended):
                trouble = max(trouble, ended)
            elif solver.value > height:
                # A later start must be better, not the same maximum with other rounding.
                floor, height, code = solver.value, solver.value + 1e-8, ended
                _copy(solver.theta, best)
    if not _is_result(code):
        solver.value = math.nan
        return trouble
    _copy(best, solver.theta)
    return _climb(solver, rows, setup, pin, span)


@helper
def _copy(source: Floats, target: Floats) -> None:
    for i in range(5):
        target[i] = source[i]


@helper
def _guess(solver: Solver, rows: Floats, setup: Setup, gap: float, flare: float) -> bool:
    """Start at the weighted least-squares fit to the failures. False if it leaves no scatter."""
    theta, lower, upper = solver.theta, solver.lower, solver.upper
    theta[GAP] = gap = min(max(gap, lower[GAP]), upper[GAP])
    theta[FLARE] = flare = min(max(flare, lower[FLARE]), upper[FLARE])
    room, origin = math.exp(gap), origin_of(gap, setup)[0]
    sw = su = sy = suu = suy = 0.0
    base = 1
    while not rows[base, FAILED]:
        base += 1
    for i in range(1, len(rows)):
        if rows[i, FAILED]:
            u = math.log(rows[i, ABOVE] + room) - origin
            weight = rows[i, COUNT] * math.exp(-2.0 * flare * (rows[i, X] - rows[base, X]))
            sw += weight
            su += weight * u
            sy += weight * rows[i, Y]
            suu += weight * u * u
            suy += weight * u * rows[i, Y]
    if lower[SLOPE] == upper[SLOPE]:
        theta[SLOPE] = lower[SLOPE]
    elif lower[HEIGHT] == upper[HEIGHT]:
        theta[SLOPE] = (suy - lower[HEIGHT] * su) / suu
    else:
        theta[SLOPE] = (suy - su * sy / sw) / (suu - su * su / sw)
    theta[HEIGHT] = min(max((sy - theta[SLOPE] * su) / sw, lower[HEIGHT]), upper[HEIGHT])

    squares = count = largest = 0.0
    for i in range(1, len(rows)):
        if rows[i, ABOVE] + room > 1e-13:
            mean = theta[HEIGHT] + theta[SLOPE] * (math.log(rows[i, ABOVE] + room) - origin)
            scale = math.exp(-flare * (rows[i, X] - rows[base, X]))
            residual = (rows[i, Y] - mean) * scale
            if rows[i, FAILED] or residual > 0.0:
                squares += rows[i, COUNT] * residual * residual + rows[i, SQUARES] * scale * scale
                count += rows[i, COUNT]
                largest = max(largest, residual)
    spread = max(math.sqrt(squares / count), largest / 3.0)
    theta[SPREAD] = math.log(spread) - flare * rows[base, LEVER]
    return bool(spread >= NO_SCATTER or lower[SPREAD] == upper[SPREAD])


@helper
def _climb(solver: Solver, rows: Floats, setup: Setup, pin: float, span: float) -> int:
    """Climb from ``solver.theta`` and tell what kind of place that reaches."""
    gap_limits = solver.lower[GAP], solver.upper[GAP]
    code = codes.OK
    for _ in range(2):
        _maximise(solver, rows, setup, pin)
        if solver.converged or code != codes.OK or gap_limits[0] == gap_limits[1]:
            break
        # The likelihood has a corner or a step where γ passes a runout's stress.
        room = math.exp(solver.theta[GAP])
        for i in range(1, len(rows)):
            if rows[i, ABOVE] < 0.0 and abs(rows[i, ABOVE] + room) < 1e-4 * room:
                hold(solver, GAP, math.log(-rows[i, ABOVE]))
                code = LIMIT_AT_RUNOUT
        if code == codes.OK:
            break
    solver.lower[GAP], solver.upper[GAP] = gap_limits

    # A pinned fit only measures how high the likelihood gets; ignoring spikes would narrow bounds.
    if math.isnan(pin) and _is_spike(solver, rows, span):
        return codes.SPIKE
    if not solver.converged:
        return codes.NOT_CONVERGED
    if gap_limits[0] < gap_limits[1]:
        if solver.theta[GAP] >= gap_limits[1]:
            return LIMIT_AT_ZERO
        if solver.theta[GAP] <= gap_limits[0]:
            return LIMIT_AT_FAILURE
    return code


@helper
def _maximise(solver: Solver, rows: Floats, setup: Setup, pin: float) -> None:
    """A free height meets a pin exactly, however wide or narrow the scatter is there.

    Where that climb fails, or the height is held, the solver's penalty leads to the pin instead.
    """
    theta, lower, upper = solver.theta, solver.lower, solver.upper
    start, z = (theta[0], theta[1], theta[2], theta[3], theta[4]), math.nan
    if not math.isnan(pin) and lower[HEIGHT] < upper[HEIGHT]:
        z = standard_quantile(setup[0], pin)
        for i in range(5):
            theta[i] = min(max(theta[i], lower[i]), upper[i])
        if lower[SLOPE] < upper[SLOPE]:
            lean_to_pin(theta, rows, z, setup)
        hold(solver, HEIGHT, 0.0)
    while True:
        through = setup, rows[0], z
        maximise(curve_loglik, solver, rows, through, pin if math.isnan(z) else math.nan)
        if math.isnan(z):
            return
        lower[HEIGHT], upper[HEIGHT] = -math.inf, math.inf
        theta[HEIGHT] = height_at_pin(theta, rows[0], z, setup)[0]
        if solver.converged:
            return
        z = math.nan
        for i in range(5):
            theta[i] = start[i]


@helper
def _is_spike(solver: Solver, rows: Floats, span: float) -> bool:
    spread, flare = solver.theta[SPREAD], solver.theta[FLARE]
    narrowest = math.inf
    for i in range(1, len(rows)):
        if rows[i, FAILED]:
            narrowest = min(narrowest, flare * rows[i, LEVER])
    if spread + narrowest < math.log(NO_SCATTER):
        return True
    if solver.lower[FLARE] == solver.upper[FLARE] or abs(flare) * span <= _WIDEST_LONE_FLARE:
        return False
    sharing = 0.0
    for i in range(1, len(rows)):
        if flare * rows[i, LEVER] <= narrowest + math.log(3.0):
            sharing += rows[i, FAILED] * rows[i, COUNT]
    return bool(sharing < 3 or abs(flare) >= solver.upper[FLARE])


@helper
def _report(solver: Solver, setup: Setup, pivot: float, about_mean: bool, params: Floats) -> None:
    theta, jacobian, lowest = solver.theta, solver.jacobian, setup[2]
    origin, origin_rate = origin_of(theta[GAP], setup)
    shift = 0.0 if about_mean else origin + lowest
    params[HEIGHT] = theta[HEIGHT] - theta[SLOPE] * shift
    params[SLOPE], params[FLARE] = theta[SLOPE], theta[FLARE]
    params[GAP] = abs(math.expm1(theta[GAP])) * math.exp(lowest)
    params[SPREAD] = theta[SPREAD] - theta[FLARE] * pivot
    jacobian[HEIGHT, SLOPE], jacobian[HEIGHT, GAP] = -shift, -theta[SLOPE] * origin_rate
    jacobian[GAP, GAP] = -math.exp(theta[GAP] + lowest)
    jacobian[SPREAD, FLARE] = -pivot
