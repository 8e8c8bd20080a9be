"""Simulated paths that follow Paris' law, and its likelihood straight from the definition."""

import numpy as np
import pandas as pd
from scipy import integrate, special, stats

MT = "paris:geometry=mt,width=100,load=50"
CT = "paris:geometry=ct,width=50,thickness=10,load=5000"
VIRKLER = "paris:geometry=mt,width=152.4,load=48.28"


def codes(table):
    return table["remarks"].iloc[0].split()


def delta_k(model, a):
    if model == "paris":
        return np.sqrt(a)
    given = dict(setting.split("=") for setting in model.partition(":")[2].split(","))
    width, load = float(given["width"]), float(given["load"])
    if given["geometry"] == "mt":
        return load * np.sqrt(np.pi * a / np.cos(np.pi * a / width))
    x = a / width
    series = 0.886 + 4.64 * x - 13.32 * x**2 + 14.72 * x**3 - 5.6 * x**4
    return load / (float(given["thickness"]) * width**0.5) * (2 + x) / (1 - x) ** 1.5 * series


def u(model, m, start, end):
    start, rise = np.asarray(start, float)[..., None], np.subtract(end, start)[..., None]
    return integrate.fixed_quad(
        lambda x: rise * delta_k(model, start + rise * x) ** -m, 0, 1, n=40
    )[0]


def paris_paths(seed, model, paths=6, readings=10, shape=300.0, cv=0.2, step=0.0, error=0.0):
    """Cracks of 12 that reach about 30 in about 1e5 cycles, with m = 3."""
    random, sizes = np.random.default_rng(seed), np.linspace(12, 45, 3000)
    reached = integrate.cumulative_trapezoid(delta_k(model, sizes) ** -3, sizes, initial=0)
    slowness = random.gamma(cv**-2, cv**2, (paths, 1)) if cv else np.ones((paths, 1))
    times = np.linspace(0, 0.9, readings + 1) * slowness
    grown = random.gamma(shape * np.diff(times, prepend=0.0)).cumsum(axis=1) / shape / slowness
    crack = np.interp(grown * np.interp(30, sizes, reached), reached, sizes)
    crack += random.normal(0, error, crack.shape)
    if step:
        crack = 12 + step * np.round((crack - 12) / step)
    specimen = np.repeat(np.arange(paths), readings + 1)
    return pd.DataFrame(
        {"specimen": specimen, "cycles": 1e5 * times.ravel(), "crack": crack.ravel()}
    )


def paris_loglik(data, model, m, coefficient, c, cv, unseen=0.0):
    """The specimen's rate is integrated numerically."""
    total, rates = 0.0, c / coefficient * np.exp(np.linspace(-3, 2, 1001))
    prior = stats.gamma.logpdf(rates, cv**-2, scale=c / coefficient * cv**2) + np.log(rates / 200)
    for _, path in data.groupby("specimen"):
        reached, crack = c * path.cycles.to_numpy(), path.crack.to_numpy()
        rises = np.flatnonzero(np.diff(crack, prepend=-1.0) > 0)
        shapes, sizes = np.diff(reached[rises]), crack[rises]
        growth, hidden = u(model, m, sizes[:-1], sizes[1:]), u(model, m, sizes, sizes + unseen)
        still = reached[rises[1:] - 1] - reached[rises[:-1]]
        share, bridged = hidden[:-1] / growth, still > 0
        total += stats.beta.logcdf(share[bridged], still[bridged], (shapes - still)[bridged]).sum()
        heights = stats.gamma.logpdf(growth, shapes, scale=1 / rates[:, None]).sum(axis=1)
        if last := reached[-1] - reached[rises[-1]]:
            heights += np.log(special.gammainc(last, rates * hidden[-1]))
        total += special.logsumexp(heights + prior) - m * np.log(delta_k(model, sizes[1:])).sum()
    return total
