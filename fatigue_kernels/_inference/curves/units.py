"""How a curve's parameters change with the units of stress and life, found from its formula.

With that, each series is fitted about its own middle, and so in the same way in any unit.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fatigue_kernels._core.contract import Parameter
from fatigue_kernels.kernels.jit import Flags, Floats

#: Given a row of parameters for each life: ln strength.
LogCurve = Callable[[Floats, Floats], Floats]

_SAMPLES, _STEP = 2000, 1e-5


@dataclass(frozen=True)
class Scaling:
    """Per unit of ln stress or ln life, a parameter (or the logarithm of one with a limit) grows
    by a sum over 1, the parameters and their inverses: in A·N^b, ln A grows by 1 or by −b.
    """

    #: The axes are stress or life, term, and parameter.
    rates: Floats
    logarithmic: Flags

    @property
    def changes(self) -> Flags:
        return np.asarray(self.rates.any(axis=(0, 1)))

    def apply(self, params: Floats, logs: Floats) -> Floats:
        """The same curves, with stress and life multiplied by the exponentials of ``logs``."""
        used = self.rates.any(axis=(0, 2))
        rates = np.einsum("...t,utp->...up", _terms(params)[..., used], self.rates[:, used])
        growth = np.where(self.changes, (rates * logs[..., None]).sum(axis=-2), 0.0)
        return np.where(self.logarithmic, params * np.exp(growth), params + growth)

    def jacobian(self, params: Floats, logs: Floats) -> Floats:
        """Of ``apply``, by complex steps, which lose no digits."""
        steps = 1e-30j * np.eye(params.shape[1])[:, None]
        return np.moveaxis(self.apply(params + steps, logs).imag * 1e30, 0, -1)


def _terms(params: Floats) -> Floats:
    return np.concatenate([np.ones_like(params[..., :1]), params, 1 / params], axis=-1)


def find_scaling(log_curve: LogCurve, parameters: Sequence[Parameter]) -> Scaling | None:
    """None if the curve changes with its units in no such way."""
    lower, upper = np.array([(each.lower, each.upper) for each in parameters], np.float64).T
    random, size = np.random.default_rng(0), len(parameters)
    signs = np.where(
        lower >= 0, 1, np.where(upper <= 0, -1, random.choice([-1, 1], (_SAMPLES, size)))
    )
    params, cycles = (
        signs * random.uniform(0.3, 2, (_SAMPLES, size)),
        random.uniform(1, 4, _SAMPLES),
    )
    logarithmic = (lower == 0) | (upper == 0)

    steps = _STEP * np.eye(size)[:, None] * np.where(logarithmic, params, 1.0)
    by_parameter = np.stack(
        [log_curve(params + step, cycles) - log_curve(params - step, cycles) for step in steps], 1
    )
    by_life = log_curve(params, cycles * np.exp(_STEP)) - log_curve(params, cycles * np.exp(-_STEP))
    design = (_terms(params)[:, :, None] * by_parameter[:, None]).reshape(_SAMPLES, -1)
    sound = np.isfinite(design.sum(axis=1) + by_life)
    if sound.sum() < 2 * design.shape[1]:
        return None
    wanted = np.stack([np.full(_SAMPLES, 2 * _STEP), -by_life], axis=1)
    rates = np.linalg.lstsq(design[sound], wanted[sound], rcond=1e-8)[0].T.reshape(2, -1, size)
    plain = np.round(rates, 2)
    scaling = Scaling(np.where(np.abs(rates - plain) < 1e-5, plain, rates), logarithmic)

    logs, params, cycles = np.array([3.0, 5.0]), params[sound], cycles[sound]
    moved = log_curve(scaling.apply(params, logs), cycles * np.exp(logs[1])) - logs[0]
    limits_stay = ((lower == 0) | np.isinf(lower)) & ((upper == 0) | np.isinf(upper))
    same = np.allclose(moved, log_curve(params, cycles), rtol=0, atol=1e-7)
    return scaling if same and limits_stay[scaling.changes].all() else None
