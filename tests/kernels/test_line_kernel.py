import itertools

import numpy as np
import pytest
from scipy import linalg, stats
from support import differences

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.line import fit_line
from fatigue_kernels.kernels.scatter import NORMAL, SEV

LAWS = {NORMAL: stats.norm, SEV: stats.gumbel_l}
TRUTH, NOTHING = np.array([12.0, -3.0, 0.4]), np.full(3, np.nan)


def specimens(size, seed=0):
    random = np.random.default_rng([seed, size])
    x = np.sort(np.arange(size) % 4 * 0.2 + 0.5)
    y = TRUTH[0] + TRUTH[1] * x + TRUTH[2] * random.normal(size=size)
    order = np.lexsort((y, x))
    return x, np.minimum(y[order], 10.3), y[order] > 10.3


def fit(tests, law, held=NOTHING, pin=NOTHING):
    count, offsets = len(tests), np.cumsum([0, *(len(x) for x, _, _ in tests)])
    held, pin = np.tile(held, (count, 1)), np.tile(pin, (count, 1))
    found = np.zeros((count, 3)), np.zeros((count, 3, 3)), np.zeros(count), np.zeros(count, int)
    columns = map(np.concatenate, zip(*tests, strict=True))
    fit_line((offsets, *columns), (held, held, pin), found, law)
    return found


def loglik(law, params, x, y, runout):
    life = LAWS[law](params[0] + params[1] * x, params[2])
    return np.where(runout, life.logsf(y), life.logpdf(y) - y).sum()


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("pinned", [False, True])
@pytest.mark.parametrize("holds", list(itertools.product([False, True], repeat=3))[:-1])
def test_each_constraint_gives_its_maximum_and_information(law, pinned, holds):
    data, pin = specimens(21), np.array([0.6, 9.3, 0.05]) if pinned else NOTHING
    found = fit([data], law, np.where(holds, TRUTH, np.nan), pin)
    params, covariance, height, code = (column[0] for column in found)
    assert code == codes.OK
    assert height == pytest.approx(loglik(law, params, *data), abs=1e-8)
    rules, values = np.eye(3)[list(holds)], TRUTH[list(holds)]
    if pinned:
        rules, values = np.vstack([rules, [1, pin[0], LAWS[law].ppf(pin[2])]]), [*values, pin[1]]
    np.testing.assert_allclose(rules @ params, values, rtol=1e-12)
    basis = 1e-4 * linalg.null_space(np.vstack([rules, np.zeros(3)]))
    if basis.size:
        slope, bend = differences(lambda point: loglik(law, point, *data), params, basis)
        assert slope @ np.linalg.solve(-bend, slope) < 1e-8
        expected = basis @ np.linalg.solve(-bend, basis.T)
        np.testing.assert_allclose(covariance, expected, rtol=1e-3, atol=1e-12)
    else:
        assert not covariance.any()


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("held", [TRUTH, [12.0, -3.0, np.nan]])
def test_a_pin_that_the_held_values_rule_out(law, held):
    _, _, height, code = fit([specimens(12)], law, held, [0.6, 11.0, 0.05])
    assert code == codes.IMPOSSIBLE and height == -np.inf


@pytest.mark.parametrize("law", LAWS)
def test_no_size_reads_its_neighbours_specimens(law):
    tests = [specimens(size) for size in [*range(6, 42), 63, 64, 65, 1000]]
    together = fit(tests, law)
    assert not together[3].any()
    for i, data in enumerate(tests):
        for alone, among in zip(fit([data], law), together, strict=True):
            np.testing.assert_array_equal(alone[0], among[i])
        assert together[2][i] == pytest.approx(loglik(law, together[0][i], *data), abs=1e-8)


def test_the_height_is_exact_for_a_held_slope_on_levels_that_nearly_coincide():
    x, y, runout = specimens(12)
    data, held = (0.5 + 1e-9 * x, y, runout), np.array([np.nan, -3.0, 0.01])
    params, _, height, _ = fit([data], NORMAL, held, [2.0, 6.0, 0.05])
    assert height[0] == pytest.approx(loglik(NORMAL, params[0], *data), rel=1e-11)
