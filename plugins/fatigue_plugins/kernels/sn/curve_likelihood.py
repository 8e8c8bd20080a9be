"""The log-likelihood of y = β0 + β1·ln(S − γ) + exp(α0 + α1·x)·ε, free or through a pin.

The coordinates are the height and the log scatter at the centre of the data, the two slopes, and
the gap ln(1 − γ/S₁), where S₁ is the lowest stress with a failure or the pin.
"""

import math

from fatigue_kernels.kernels.jit import Floats, helper
from fatigue_kernels.kernels.scatter import NORMAL, log_term
from fatigue_kernels.kernels.series import Series

HEIGHT, SLOPE, GAP, SPREAD, FLARE = range(5)
# ABOVE is S/S₁ − 1, X is ln(S/S₁), and LEVER is x less the centre of the scatter line.
# A row stands for COUNT specimens. Under the normal law these are all the failures of a level,
# with their mean Y and their sum of SQUARES about it; otherwise they are equal.
ABOVE, X, LEVER, Y, FAILED, COUNT, SQUARES = range(7)

#: The law; S/S₁ − 1 at the centre of the curve, or NaN if it has none; and ln S₁.
Setup = tuple[int, float, float]


@helper
def fold_rows(data: Series, pin: Floats, setup: Setup, pivot: float, rows: Floats) -> int:
    """Write the pin's row and then the specimens'. Returns how many there are."""
    x, y, runout = data
    law, _, lowest = setup
    used = 0
    for i in range(-1, len(x)):
        level, life, failed = (x[i], y[i], not runout[i]) if i >= 0 else (pin[0], pin[1], False)
        last = used - 1
        same_level = i > 0 and level == x[i - 1]
        alike = same_level and failed == (rows[last, FAILED] > 0.0)
        if alike and (life == rows[last, Y] or (failed and law == NORMAL)):
            rows[last, COUNT] += 1.0
            apart = life - rows[last, Y]
            rows[last, Y] += apart / rows[last, COUNT]
            rows[last, SQUARES] += apart * (life - rows[last, Y])
            continue
        rows[used, ABOVE] = rows[last, ABOVE] if same_level else math.expm1(level - lowest)
        rows[used, X], rows[used, LEVER], rows[used, Y] = level - lowest, level - pivot, life
        rows[used, FAILED], rows[used, COUNT], rows[used, SQUARES] = failed, 1.0, 0.0
        used += 1
    return used


@helper
def origin_of(gap: float, setup: Setup) -> tuple[float, float]:
    """What is taken off ln((S − γ)/S₁) to centre it, and its derivative by the gap."""
    _, centre, lowest = setup
    if math.isnan(centre):
        return -lowest, 0.0
    room = math.exp(gap)
    return math.log(centre + room), room / (centre + room)


@helper
def _lever_arm(above: float, level: float, gap: float, room: float) -> tuple[float, float]:
    """ln((S − γ)/S₁), and its derivative by the gap."""
    if gap < 0.0:
        return math.log(above + room), room / (above + room)
    return level, 1.0 / max(1.0 + above, 1e-13)


@helper
def height_at_pin(theta: Floats, pin: Floats, z: float, setup: Setup) -> tuple[float, ...]:
    """The height at which the pin's row has the standard score ``z``; then what its derivatives
    need: the pin's centred ln(S − γ), the derivatives of that by the gap, and z·σ.
    """
    origin, origin_rate = origin_of(theta[GAP], setup)
    u, share = _lever_arm(pin[ABOVE], pin[X], theta[GAP], math.exp(theta[GAP]))
    bend = share * (1.0 - share) - origin_rate * (1.0 - origin_rate)
    tail = z * math.exp(theta[SPREAD] + theta[FLARE] * pin[LEVER]) if z else 0.0
    return pin[Y] - theta[SLOPE] * (u - origin) - tail, u - origin, share - origin_rate, bend, tail


@helper
def curve_loglik(
    theta: Floats,
    rows: Floats,
    through: tuple[Setup, Floats, float],
    gradient: Floats,
    hessian: Floats,
) -> float:
    """``through`` ends with a pin's row and its standard score. Unless that is NaN, the height is
    no coordinate, but that which meets the pin.
    """
    setup, pin, z = through
    height, u, u_rate, u_bend, tail = theta[HEIGHT], 0.0, 0.0, 0.0, 0.0
    if not math.isnan(z):
        height, u, u_rate, u_bend, tail = height_at_pin(theta, pin, z, setup)
    total = _sum_levels(height, theta, rows, setup, gradient, hessian)
    if math.isnan(z):
        return total
    pull, lever = gradient[HEIGHT], pin[LEVER]
    by = 0.0, -u, -theta[SLOPE] * u_rate, -tail, -tail * lever
    for j in range(1, 5):
        gradient[j] += pull * by[j]
        across = hessian[j, HEIGHT] + hessian[HEIGHT, HEIGHT] * by[j]
        for k in range(1, j + 1):
            hessian[j, k] += across * by[k] + hessian[k, HEIGHT] * by[j]
    hessian[GAP, SLOPE] -= pull * u_rate
    hessian[GAP, GAP] -= pull * theta[SLOPE] * u_bend
    hessian[SPREAD, SPREAD] -= pull * tail
    hessian[FLARE, SPREAD] -= pull * tail * lever
    hessian[FLARE, FLARE] -= pull * tail * lever * lever
    gradient[HEIGHT] = 0.0
    for j in range(5):
        hessian[j, HEIGHT] = 0.0
    return total


@helper
def lean_to_pin(theta: Floats, rows: Floats, z: float, setup: Setup) -> None:
    """Take the slope with which meeting the pin moves the curve least at the failures."""
    height, at_pin, _, _, _ = height_at_pin(theta, rows[0], z, setup)
    room, origin = math.exp(theta[GAP]), origin_of(theta[GAP], setup)[0]
    first = second = 0.0
    for i in range(1, len(rows)):
        if rows[i, FAILED]:
            arm = _lever_arm(rows[i, ABOVE], rows[i, X], theta[GAP], room)[0] - origin - at_pin
            weight = rows[i, COUNT] * math.exp(-2.0 * theta[FLARE] * rows[i, LEVER])
            first, second = first + weight * arm, second + weight * arm * arm
    if second > 0.0:
        theta[SLOPE] -= (height - theta[HEIGHT]) * first / second


@helper
def flare_to_pin(theta: Floats, pin: Floats, z: float, setup: Setup) -> bool:
    """Take the flare with which the curve meets the pin as it lies. False if none will do."""
    scatter = (height_at_pin(theta, pin, 0.0, setup)[0] - theta[HEIGHT]) / z if z else 0.0
    if not (scatter > 0.0 and pin[LEVER]):
        return False
    theta[FLARE] = (math.log(scatter) - theta[SPREAD]) / pin[LEVER]
    return True


@helper
def _sum_levels(
    height: float, theta: Floats, rows: Floats, setup: Setup, gradient: Floats, hessian: Floats
) -> float:
    slope, room = theta[SLOPE], math.exp(theta[GAP])
    origin, origin_rate = origin_of(theta[GAP], setup)
    total, i = 0.0, 0
    while i < len(rows):
        above, lever, level = rows[i, ABOVE], rows[i, LEVER], rows[i, X]
        if theta[GAP] < 0.0 and above + room <= 1e-13:  # a runout at or below γ
            i += 1
            continue
        u, share = _lever_arm(above, level, theta[GAP], room)
        u -= origin
        log_sigma = theta[SPREAD] + theta[FLARE] * lever
        precision = math.exp(-log_sigma)
        mean = height + slope * u

        # Derivatives by the mean (m) and the log scatter (s), summed over the level.
        m = s = mm = ms = ss = 0.0
        while i < len(rows) and rows[i, X] == level:
            z = (rows[i, Y] - mean) * precision
            failed, count = rows[i, FAILED], rows[i, COUNT]
            value, first, second = log_term(setup[0], z, failed > 0.0)
            first, second = count * first, count * second
            within = rows[i, SQUARES] * precision * precision
            total += count * (value - failed * log_sigma) - 0.5 * within
            m -= first
            s -= first * z + count * failed - within
            mm += second
            ms += second * z + first
            ss += (second * z + first) * z - 2.0 * within
            i += 1
        m *= precision
        ms *= precision
        mm *= precision * precision

        u_rate = share - origin_rate
        u_bend = share * (1.0 - share) - origin_rate * (1.0 - origin_rate)
        by = 1.0, u, slope * u_rate
        for j in range(3):
            gradient[j] += m * by[j]
            hessian[SPREAD, j] += ms * by[j]
            hessian[FLARE, j] += ms * by[j] * lever
            for k in range(j + 1):
                hessian[j, k] += mm * by[j] * by[k]
        hessian[GAP, SLOPE] += m * u_rate
        hessian[GAP, GAP] += m * slope * u_bend
        gradient[SPREAD] += s
        gradient[FLARE] += s * lever
        hessian[SPREAD, SPREAD] += ss
        hessian[FLARE, SPREAD] += ss * lever
        hessian[FLARE, FLARE] += ss * lever * lever
    return total
