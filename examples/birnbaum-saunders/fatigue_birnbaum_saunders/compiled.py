import math

import numpy as np

from fatigue_birnbaum_saunders.model import BirnbaumSaunders
from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.jit import helper, kernel
from fatigue_kernels.kernels.newton import SOLVER, hold, maximise, reset, write_covariance
from fatigue_kernels.kernels.scatter import NORMAL, log_term
from fatigue_kernels.plugin import fit_series, get_model


@helper
def objective(theta, rows, setup, gradient, hessian):
    """The log-likelihood in (beta0, beta1, ln alpha). A row is ln stress, ln life, failed."""
    total, scale = 0.0, math.exp(-theta[2])
    for i in range(len(rows)):
        x, y, failed = rows[i, 0], rows[i, 1], rows[i, 2]
        half = (y - theta[0] - theta[1] * x) / 2
        z, rate = 2 * scale * math.sinh(half), scale * math.cosh(half)
        value, first, second = log_term(NORMAL, z, failed > 0)
        total += value + failed * (math.log(rate) - y)
        tanh = z / (2 * rate)
        by_mean = -first * rate - failed * tanh / 2
        twice_by_mean = second * rate**2 + first * z / 4 + failed * (1 - tanh**2) / 4
        mixed = (second * z + first) * rate
        gradient[0] += by_mean
        gradient[1] += by_mean * x
        gradient[2] -= first * z + failed
        hessian[0, 0] += twice_by_mean
        hessian[1, 0] += twice_by_mean * x
        hessian[1, 1] += twice_by_mean * x * x
        hessian[2, 0] += mixed
        hessian[2, 1] += mixed * x
        hessian[2, 2] += (second * z + first) * z
    return total


@kernel
def fit_all(offsets, x, y, runout, held, pin, params, covariance, loglik, code):
    """Climb from the values in ``params``; skip a series that has none."""
    solvers = np.zeros(1, SOLVER)
    solver, rows = solvers[0], np.empty((len(x) + 1, 3))
    for series in range(len(code)):
        if math.isnan(params[series, 0]):
            continue
        first, size = offsets[series], offsets[series + 1] - offsets[series]
        rows[0, 0], rows[0, 1], rows[0, 2] = pin[series, 0], pin[series, 1], 0.0
        for i in range(size):
            rows[i + 1, 0], rows[i + 1, 1] = x[first + i], y[first + i]
            rows[i + 1, 2] = not runout[first + i]
        reset(solver, 3)
        for i in range(3):
            solver.theta[i] = math.log(params[series, i]) if i == 2 else params[series, i]
            if not math.isnan(held[series, i]):
                hold(solver, i, solver.theta[i])
        maximise(objective, solver, rows[: size + 1], 0, pin[series, 2])
        params[series, 0], params[series, 1] = solver.theta[0], solver.theta[1]
        params[series, 2] = solver.jacobian[2, 2] = math.exp(solver.theta[2])
        write_covariance(solver, covariance[series])
        loglik[series] = solver.value
        code[series] = codes.OK if solver.converged else codes.NOT_CONVERGED
    return solvers  # a record does not keep its array alive


class Compiled(BirnbaumSaunders):
    name = "birnbaum-saunders-compiled"
    variants = ()  # the same model need not stand twice in a comparison

    def fit(self, batch, held, pin):
        # The lognormal line gives starting values, and the reason if the data cannot be fitted.
        found = fit_series(get_model("astm"), batch, held=held, pin=pin)
        code = np.zeros(len(batch), np.int64)
        fit_all(*batch.logs, held, pin, found.params, found.covariance, found.loglik, code)
        found.mark_codes(code)
        return found
