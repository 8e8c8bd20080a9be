"""Simulated crack paths, and the gamma process straight from its definition."""

import numpy as np
import pandas as pd
from scipy import integrate, special, stats

#: The paper's parameters, per cycle.
PAPER = "gamma-process:c=81.6227e-6,beta=17.392,b=1"


def simulate_paths(
    seed, paths=6, readings=8, shape=60.0, b=1.4, cv=0.0, step=0.0, start=0.0, series=1
):
    """Cracks of 1 that grow by 1 at the mean rate in 1e5 cycles; c = shape/1e5^b, beta = shape."""
    random = np.random.default_rng(seed)
    gaps = random.uniform(0.5, 1.5, (series, paths, readings + 1))
    gaps[..., 0] *= start
    times = gaps.cumsum(axis=2) / readings
    growth = random.gamma(shape * np.diff(times**b, prepend=0.0)).cumsum(axis=2) / shape
    if cv:
        growth /= random.gamma(cv**-2, cv**2, (series, paths, 1))
    if step:
        growth = step * np.floor(growth / step + random.random((series, paths, 1)))
    index = np.indices(times.shape).reshape(3, -1)
    return pd.DataFrame(
        {
            "series": index[0],
            "specimen": [f"P{number}" for number in index[1]],
            "cycles": 1e5 * times.ravel(),
            "crack": 1 + growth.ravel(),
        }
    )


def scipy_loglik(data, c, beta, b, cv=0.0, unseen=0.0):
    """The unit effect is integrated numerically."""
    total = 0.0
    for _, path in data.groupby("specimen"):
        reached, crack = c * path.cycles.to_numpy() ** b, path.crack.to_numpy()
        rises = np.flatnonzero(np.diff(crack, prepend=-1.0) > 0)
        shapes, growth = np.diff(reached[rises]), np.diff(crack[rises])
        still = reached[rises[1:] - 1] - reached[rises[:-1]]
        bridged = still > 0
        total += stats.beta.logcdf(
            unseen / growth[bridged], still[bridged], (shapes - still)[bridged]
        ).sum()

        rates = beta * (np.exp(np.linspace(-5, 3, 801)) if cv else np.ones(1))
        heights = stats.gamma.logpdf(growth, shapes, scale=1 / rates[:, None]).sum(axis=1)
        if last := reached[-1] - reached[rises[-1]]:
            heights += np.log(special.gammainc(last, rates * unseen))
        if cv:
            heights += stats.gamma.logpdf(rates, cv**-2, scale=beta * cv**2) + np.log(rates / 100)
        total += special.logsumexp(heights)
    return total


def mixed_failure(shape, margin, rate_shape, rate_rate):
    """P(growth > margin) with the rate integrated out numerically."""
    law = stats.gamma(rate_shape, scale=1 / rate_rate)
    return integrate.quad(
        lambda rate: special.gammaincc(shape, rate * margin) * law.pdf(rate),
        *law.ppf([1e-14, 1 - 1e-14]),
        epsabs=1e-13,
    )[0]
