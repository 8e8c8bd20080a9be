"""The flexible curve written out plainly, in its own parameters, and a slow sampler for it."""

import numpy as np
from scipy import special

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


def strengths(data, cycles, chains=300, steps=1500, probability=0.05):
    """Draws of the strength, by differential-evolution Metropolis (ter Braak 2006)."""
    random, failed = np.random.default_rng(0), data.runout.to_numpy() == 0
    x, y = np.log(data.stress.to_numpy()), np.log(data.cycles.to_numpy())
    centre = y[failed].mean()
    y, means = y - centre, MEANS.copy()
    means[[3, 6]] += y[failed].max(), y[failed].min()

    def density(theta):
        z, pace = score_and_pace(theta[..., None], x, y)
        terms = np.where(failed, np.log(pace) - z * z / 2, special.log_ndtr(-z))
        return terms.sum(axis=1) - (((theta[1:].T - means) / SPREADS) ** 2).sum(axis=1) / 2

    start = means + 0.5 * SPREADS * random.normal(size=(chains, 9))
    theta = np.vstack([x[failed].mean() + 0.03 * random.normal(size=chains), start.T])
    height, kept = density(theta), []
    for step in range(steps):
        one, other = random.permutation(chains), random.permutation(chains)
        moved = theta + 0.5 * random.random(chains) * (theta[:, one] - theta[:, other])
        new = density(moved)
        taken = np.log(random.random(chains)) < new - height
        theta, height = np.where(taken, moved, theta), np.where(taken, new, height)
        if step > steps // 4 and step % 10 == 0:
            draw = bisect(lambda e, t=theta: skewed(t, e) - special.ndtri(probability), chains)
            kept.append(np.exp(log_strength(theta, np.log(cycles) - centre, draw)))
    return np.concatenate(kept)
