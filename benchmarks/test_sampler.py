"""The flexible curve's 95/95 strength beside NumPyro's NUTS, at equal noise in the bound."""

import numpy as np
import pytest
from workloads import best_time, duration, measure, shared, target, times

import fatigue_kernels as fk

CYCLES, REPEATS, WARM_UP, DRAWS = 2e6, 12, 500, 2000
# The prior of docs/models/flexible.md, with the knee and the top measured from the failures.
MEANS = np.array([np.log(5), np.log(0.5), 0.15, 0, -1, 0, -3, 0.55, -3.5])
SPREADS = np.array([0.9, 0.8, 0.7, 3, 2, 0.9, 2.5, 0.55, 3])


def general_sampler(data):
    """A compiled function from a seed to the bound of one chain."""
    jax, infer = pytest.importorskip("jax"), pytest.importorskip("numpyro.infer.hmc")
    jax.config.update("jax_enable_x64", True)
    jnp, softplus, sigmoid = jax.numpy, jax.nn.softplus, jax.nn.sigmoid
    failed, x, y = data.runout.to_numpy() == 0, *np.log(data[["stress", "cycles"]].to_numpy().T)
    centre, means = y[failed].mean(), MEANS.copy()
    y = y - centre
    means[[3, 6]] += y[failed].max(), y[failed].min()

    def curve(point):
        log_k, log_sigma, log_ratio, u, logit_r, log_w, v, skew, logit_f = (
            means + SPREADS * point[1:]
        )
        k, r, w = 1 + jnp.exp(log_k), sigmoid(logit_r), jnp.exp(log_w)
        sigma, width = jnp.exp(log_sigma) / k, w * (1 - r) / k
        flare = jnp.minimum(0.95 * sigmoid(logit_f), 2 / (5 * k * sigma))
        m1 = x[failed].mean() + 0.03 * point[0] - width * softplus(-u / w)

        def log_strength(life, draw):
            along = life + 0.7 * (softplus(v - life) - softplus(v))
            first = m1 - along / k + sigma * (1 + flare * along / jnp.sqrt(4 + along**2)) * draw
            second = m1 - (1 - r) * u / k - r * along / k + sigma * jnp.exp(log_ratio) * draw
            return width * jnp.logaddexp(first / width, second / width)

        return log_strength, jnp.tanh(skew)

    def cost(point):
        (log_strength, skew), draw, one = curve(point), jnp.zeros(len(x)), jnp.ones(len(x))
        for _ in range(5):
            height, rise = jax.jvp(log_strength, (y, draw), (0 * one, one))
            draw -= (height - x) / rise
        fall, root = -jax.jvp(log_strength, (y, draw), (one, 0 * one))[1], jnp.hypot(2.5, draw)
        z, pace = draw + skew * (root - 2.5), (1 + skew * draw / root) * fall / rise
        density = jnp.log(jnp.maximum(pace, 1e-30)) - z * z / 2
        terms = jnp.where(failed, density, jax.scipy.special.log_ndtr(-z))
        return (point[1:] ** 2).sum() / 2 - terms.sum()

    def strength(point):
        log_strength, skew = curve(point)
        c = -1.6448536 + 2.5 * skew
        draw = (c - skew * jnp.sqrt(c * c + 6.25 * (1 - skew**2))) / (1 - skew**2)
        return jnp.exp(log_strength(np.log(CYCLES) - centre, draw))

    begin, step = infer.hmc(cost)

    @jax.jit
    def bound(state):
        chain = jax.lax.scan(lambda now, _: (step(now), now.z), state, length=WARM_UP + DRAWS)[1]
        return jnp.quantile(jax.vmap(strength)(chain[WARM_UP:]), 0.05)

    start = begin(jnp.zeros(10), WARM_UP)
    return lambda seed: float(bound(start._replace(rng_key=jax.random.PRNGKey(seed))))


@pytest.mark.parametrize("series", [1657])
def test_bound_beside_numpyro(benchmark, record, series):
    data = shared("data/welds.csv").query(f"series == {series}")
    peer = general_sampler(data)

    def ours(seed=0):
        fit = fk.fit(data, "flexible")
        return fit.strength(CYCLES, 0.05, 0.95, seed=seed).lower

    theirs, own = (np.array([work(seed) for seed in range(REPEATS)]) for work in (peer, ours))
    assert np.median(theirs) == pytest.approx(np.median(own), rel=0.05)
    # Its noise falls as the root of the draws; the warm-up is needed once.
    needed = (WARM_UP + DRAWS * theirs.var() / own.var()) / (WARM_UP + DRAWS)
    slow, fast = needed * best_time(lambda: peer(0), 2), measure(benchmark, ours)
    work, ratio = f"`flexible` 95/95 strength, {len(data)} welds", times(slow / fast)
    cells = duration(fast), "NumPyro's NUTS, compiled, at equal noise", duration(slow)
    record("peers", work, *cells, ratio, ratio, target(1, fast < slow))
