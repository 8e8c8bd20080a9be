"""The call from a ``fit`` hook to a kernel."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fatigue_kernels.kernels.line import fit_line
from fatigue_kernels.kernels.series import Request, Results, Specimens
from fatigue_kernels.plugin import Estimates, Floats, Ints


def results_of(found: Estimates, code: Ints) -> Results:
    return found.params, found.covariance, found.loglik, code


def run_kernel(
    kernel: Callable[..., None], specimens: Specimens, request: Request, *settings: object
) -> tuple[Estimates, Ints]:
    """The estimates, not yet marked, and each series' code."""
    count, size = request[0].shape
    found, code = Estimates.empty(count, size), np.empty(count, np.int64)
    kernel(specimens, request, results_of(found, code), *settings)
    return found, code


def fit_straight_lines(
    specimens: Specimens, law: int, held: Floats, pin: Floats | None = None
) -> tuple[Estimates, Ints]:
    pin = np.full((len(held), 3), np.nan) if pin is None else pin
    return run_kernel(fit_line, specimens, (held, held, pin), law)
