"""Sweeps of the incomplete gamma function on all threads."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.parallel import for_chunks, using_threads
from fatigue_kernels.kernels.incomplete_gamma import fill_grid
from fatigue_kernels.kernels.jit import Floats


def incomplete_gamma(
    shapes: ArrayLike, margins: ArrayLike, *, upper: bool = True, threads: int | None = None
) -> Floats:
    """The regularised incomplete gamma function, with a row per shape and a column per margin.

    The upper one, Q(c·t^b, β·ρ), is the probability that a gamma process has crossed the margin
    ρ by the time t. ``upper=False`` gives 1 − Q, to full precision also where that is tiny.
    """
    a, x = _axis("shapes", shapes), _axis("margins", margins)
    order = np.argsort(x, axis=None)
    zeros = x.size - np.count_nonzero(x)
    points, rows = x.ravel()[order[zeros:]], a.ravel()
    logs, out = np.log(points), np.empty((a.size, x.size))
    out[:, order[:zeros]] = float(upper)

    def work(chunk: slice) -> None:
        fill_grid(rows[chunk], points, logs, order[zeros:], bool(upper), out[chunk])

    with using_threads(threads):
        # Weighed as an eighth of a row each, since a value costs far less than a specimen's fit.
        for_chunks(np.arange(a.size + 1) * (1 + x.size // 8), work)
    return out.reshape(a.shape + x.shape)


def _axis(name: str, values: ArrayLike) -> Floats:
    try:
        axis = np.array(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {values!r}") from None
    for value in axis[~((axis >= 0) & (axis <= 1e300))]:
        raise InputError(f"{name} must lie from 0 to 1e300, not {value:g}")
    return axis
