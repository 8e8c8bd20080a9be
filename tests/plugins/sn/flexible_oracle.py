"""The flexible curve written out plainly, in its own parameters, and a slow sampler for it."""

import numpy as np
from scipy import special, stats

#: The prior's means and spreads after the flat height: ln(k − 1), ln(k·σ1), ln(σ2/σ1), the knee,
#: logit r, ln w, the top, artanh a, the flare's logit. Knee and top are measured from the data.
MEANS = np.array([np.log(5), np.log(0.5), 0.15, 0, -1, 0, -3, 0.55, -3.5])
SPREADS = np.array([0.9, 0.8, 0.7, 3, 2, 0.9, 2.5, 0.55, 3])


def softplus(x):
    return np.logaddexp(0, x)


def log_strength(theta, y, draw):
    m, log_k, log_sigma, log_ratio, u, logit_r, log_w, v, _, logit_f = theta
    k, r, w = 1 + np.exp(log_k), special.expit(logit_r), np.exp(log_w)
    sigma, width = np.exp(log_sigma) / k, w * (1 - r) / k
    flare = np.minimum(0.95 * special.expit(logit_f), 2 / (5 * k * sigma))
    along = y + 0.7 * (softplus(v - y) - softplus(v))
    m1 = m - width * softplus(-u / w)
    first = m1 - along / k + sigma * (1 + flare * along / np.sqrt(4 + along**2)) * draw
    second = m1 - (1 - r) * u / k - r * along / k + sigma * np.exp(log_ratio) * draw
    return width * np.logaddexp(first / width, second / width)


def bisect(rising, shape):
    low, high = np.full(shape, -60.0), np.full(shape, 60.0)
    for _ in range(45):
        middle = (low + high) / 2
        above = rising(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2


def skewed(theta, draw):
    return draw + np.tanh(theta[8]) * (np.sqrt(6.25 + draw**2) - 2.5)


def score(theta, x, y):
    shape = np.broadcast(theta[0], x, y).shape
    return skewed(theta, bisect(lambda draw: log_strength(theta, y, draw) - x, shape))


def score_and_pace(theta, x, y, step=1e-4):
    earlier, later = score(theta, x, y - step), score(theta, x, y + step)
    return (earlier + later) / 2, np.maximum((later - earlier) / (2 * step), 1e-300)


def strengths(data, cycles, blocks=12, size=5000):
    """The 5 % strength's median and 95 % bound, by weighting draws from the prior.

    It needs no chain to converge, but serves only a small test. Also gives the effective draws.
    """
    random, failed = np.random.default_rng(0), data.runout.to_numpy() == 0
    x, y = np.log(data.stress.to_numpy()), np.log(data.cycles.to_numpy())
    centre = y[failed].mean()
    y, means = y - centre, MEANS.copy()
    means[[3, 6]] += y[failed].max(), y[failed].min()

    def block():
        theta = np.vstack([np.zeros(size), (means + SPREADS * random.normal(size=(size, 9))).T])
        sigma, t = np.exp(theta[2]) / (1 + np.exp(theta[1])), random.standard_t(3, size)
        above = x[failed] - log_strength(theta[..., None], y[failed], 0.0)
        theta[0] = above.mean(axis=1) + 0.6 * sigma * t
        z, pace = score_and_pace(theta[..., None], x, y)
        loglik = np.where(failed, np.log(pace) - z * z / 2, special.log_ndtr(-z)).sum(axis=1)
        draw = bisect(lambda e: skewed(theta, e) - special.ndtri(0.05), size)
        strength = np.exp(log_strength(theta, np.log(cycles) - centre, draw))
        return strength, np.nan_to_num(np.exp(loglik) * sigma / stats.t.pdf(t, 3))

    values, weights = np.hstack([block() for _ in range(blocks)])
    order = np.argsort(values)
    points = np.searchsorted(np.cumsum(weights[order]) / weights.sum(), [0.5, 0.05])
    return *values[order][points], weights.sum() ** 2 / (weights @ weights)
