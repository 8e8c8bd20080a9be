"""Simulated series of each kind of data, sound and degenerate, for the conformance check."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.covariates import split_term


def _specimens(stress: ArrayLike, cycles: ArrayLike, runout: ArrayLike = False) -> pd.DataFrame:
    return pd.DataFrame({"stress": stress, "cycles": cycles, "runout": runout})


def _paths(specimen: ArrayLike, cycles: ArrayLike, crack: ArrayLike) -> pd.DataFrame:
    return pd.DataFrame({"specimen": specimen, "cycles": cycles, "crack": crack})


def trial_series(model: ModelContract) -> pd.DataFrame:
    data = _with_columns(model, _sound_series(model.data))
    if "ratio" in data:  # the same lives, at maxima that Smith, Watson and Topper take as equal
        data["stress"] /= np.sqrt(1 - data["ratio"])
    return data


def _with_columns(model: ModelContract, data: pd.DataFrame) -> pd.DataFrame:
    """Add the covariates that the model declares. Each has three values at every stress."""
    data = data.reset_index(drop=True)
    for place, term in enumerate(model.further_columns):
        name, form = split_term(term)
        which = np.random.default_rng(place).integers(3, size=len(data))
        values = [-1.0, 0.1, 0.5] if name == "ratio" else [20.0, 100.0, 250.0]
        data[name] = np.take(["a", "b", "c"] if form == "category" else values, which)
    if model.further_columns:
        data.attrs["stress_is"] = "maximum"
    return data


def _sound_series(kind: str) -> pd.DataFrame:
    random = np.random.default_rng(0)
    if kind == "cracks":
        cycles = np.linspace(0, 1e5, 11)
        rates = random.gamma(12, 1.0, (40, 1))
        steps = random.gamma(np.diff(100 * (cycles / 1e5) ** 1.4), 1 / rates, (40, 10))
        crack = 2 + np.cumsum(np.insert(steps, 0, 0.0, axis=1), axis=1)
        return _paths(np.repeat(np.arange(40), 11), np.tile(cycles, 40), crack.ravel())
    stress = np.repeat([240.0, 270, 300, 350, 450], 40)
    if kind == "pass-fail":
        runout = stress < 300 * np.exp(0.12 * random.normal(size=200))
        return _specimens(stress, np.where(runout, 1e7, 1e6), runout)
    if kind == "one-level":
        return _specimens(300.0, 1e5 * random.weibull(5, 200))
    limit = 200 * np.exp(0.04 * random.normal(size=200))
    lives = np.exp(22 - 2 * np.log(stress - limit) + 0.25 * random.normal(size=200))
    return _specimens(stress, np.minimum(lives, 4e6), lives > 4e6)


def degenerate_series(kind: str, like: pd.DataFrame, further: Iterable[str]) -> pd.DataFrame:
    """One table, in which ``series`` says what is wrong with each.

    Its ``further`` columns are drawn from those of ``like``.
    """
    levels, lives = np.repeat([100.0, 200, 300], 3), 1e4 * np.array([99, 70, 81, 9, 12, 7, 2, 3, 1])
    series = {
        "one specimen": _specimens([100.0], [1e5]),
        "only runouts": _specimens(levels, 1e7, True),
        "one failure": _specimens(levels, lives, np.arange(9) < 8),
        "one level": _specimens(100.0, lives),
        "failures on one level": _specimens(levels, lives, levels < 300),
        "identical lives": _specimens(levels, 1e5),
        "identical specimens": _specimens([100.0] * 9, 1e5),
        "no scatter": _specimens(levels, 1e12 / levels**3),
        "rising slope": _specimens(levels, lives[::-1]),
    }
    if kind == "cracks":
        series = {
            "one reading": _paths([1], [0.0], [1.0]),
            "one step": _paths([1, 1], [0.0, 10], [1.0, 2]),
            "no growth": _paths(1, np.arange(6.0), 1.0),
            "no scatter": _paths(1, np.arange(6.0), 1 + np.arange(6.0)),
            "shrinking": _paths(1, np.arange(6.0), [1.0, 2, 4, 3, 5, 8]),
            "repeated time": _paths(1, [0.0, 1, 1, 2, 3, 4], [1.0, 2, 3, 5, 6, 9]),
        }
    data = pd.concat(rows.assign(series=name) for name, rows in series.items())
    drawn = like.sample(len(data), replace=True, random_state=0)
    data = data.assign(**{name: drawn[name].to_numpy() for name in further})
    data.attrs.update(like.attrs)
    return data
