"""A censored regression in which each group has some terms of its own, and all share the rest.

Each group's own coefficients are eliminated from Newton's equations before the next group is
taken, so the work grows only as the number of specimens. With z = θ·(terms, y) the log-likelihood
is concave.
"""

import math

import numpy as np

from fatigue_kernels.kernels.jit import Flags, Floats, Ints, helper, kernel
from fatigue_kernels.kernels.scatter import log_term

#: The offsets of the groups; the terms, a row for each; and how many of them are not shared.
Design = tuple[Ints, Floats, int]

_COLLINEAR, _TOLERANCE, _TRUSTED = 1e-11, 1e-10, 1e-7
_MAX_EVALUATIONS = 400
#: In place of a law: weigh the failures alone, to see whether they determine every coefficient.
_FAILURES = -1


@kernel
def fit_groups(design: Design, y: Floats, runout: Flags, law: int, out: Floats) -> None:
    """Fit each row of ``y``, which should be standardised by a rough fit.

    A row of ``out`` gets the last group's coefficients and then the log-likelihood, or NaN.
    """
    groups, size = len(design[0]) - 1, len(design[1]) + 1
    theta, step = np.empty((groups, size)), np.empty((groups, size))
    systems, row = np.empty((groups, size, size + 1)), np.empty(size)
    for test in range(len(y)):
        for group in range(groups):
            for j in range(size):
                theta[group, j], step[group, j] = j == size - 1, 0.0
        best, promise, length, converged = -math.inf, 0.0, 0.0, False
        for evaluation in range(_MAX_EVALUATIONS):
            weighing = law if evaluation else _FAILURES
            value = _evaluate(design, y[test], runout[test], weighing, theta, row, systems)
            expected = length * promise
            if not value - best >= (1e-4 * expected if expected > _TRUSTED else -_TRUSTED):
                length *= 0.5
                _move(theta, step, -length)
                continue
            promise = _solve(systems, design[2], step)
            if math.isnan(promise):
                break
            if evaluation:
                best, length, converged = value, 1.0, promise < _TOLERANCE
                _move(theta, step, length)
            if converged:
                break
        for j in range(size - 1):
            out[test, j] = -theta[groups - 1, j] / theta[0, size - 1] if converged else math.nan
        out[test, size - 1] = best if converged else math.nan


@helper
def _move(theta: Floats, step: Floats, length: float) -> None:
    for group in range(len(theta)):
        for j in range(theta.shape[1]):
            theta[group, j] += length * step[group, j]


@helper
def _evaluate(
    design: Design, y: Floats, runout: Flags, law: int, theta: Floats, row: Floats, systems: Floats
) -> float:
    """The log-likelihood. A group's system is the upper half of its information, and its score."""
    offsets, terms, _ = design
    last, total = len(terms), 0.0
    precision = theta[0, last]
    for group in range(len(theta)):
        system, failures = systems[group], 0
        for a in range(last + 1):
            for b in range(last + 2):
                system[a, b] = 0.0
        for i in range(offsets[group], offsets[group + 1]):
            z, failures = 0.0, failures + (not runout[i])
            for a in range(last + 1):
                row[a] = terms[a, i] if a < last else y[i]
                z += theta[group, a] * row[a]
            value, slope, bend = 0.0, 0.0, runout[i] - 1.0
            if law != _FAILURES:
                value, slope, bend = log_term(law, z, not runout[i])
            total += value
            for a in range(last + 1):
                system[a, last + 1] += slope * row[a]
                for b in range(a, last + 1):
                    system[a, b] -= bend * row[a] * row[b]
        if law != _FAILURES:
            total += failures * math.log(precision)
            system[last, last + 1] += failures / precision
            system[last, last] += failures / precision**2
    return total


@helper
def _solve(systems: Floats, own: int, step: Floats) -> float:
    """Fill in Newton's step. Returns the slope along it, or NaN if a term follows from others."""
    groups, size = step.shape
    promise = 0.0
    for a in range(size):
        for group in range(groups):
            step[group, a] = _COLLINEAR * systems[group, a, a]  # the least pivot, for now
            if a >= own and group:
                step[group, a] += step[group - 1, a]
    for group in range(groups):
        system = systems[group]
        for a in range(own, size if group else 0):
            for b in range(a, size + 1):
                system[a, b] += systems[group - 1, a, b]
        for a in range(size if group == groups - 1 else own):
            if not system[a, a] > step[group, a]:
                return math.nan
            promise += system[a, size] ** 2 / system[a, a]
            for b in range(a + 1, size):
                share = system[a, b] / system[a, a]
                for c in range(b, size + 1):
                    system[b, c] -= share * system[a, c]
    for group in range(groups - 1, -1, -1):
        for a in range(size - 1, -1, -1):
            if a >= own and group < groups - 1:
                step[group, a] = step[groups - 1, a]
                continue
            rest = systems[group, a, size]
            for b in range(a + 1, size):
                rest -= systems[group, a, b] * step[group, b]
            step[group, a] = rest / systems[group, a, a]
    return promise
