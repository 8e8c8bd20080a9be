"""No bound, measure or rule takes the end of an interval for an exact life."""

import numpy as np
import pytest
from scipy import optimize, stats
from test_inspections import RIG

import fatigue_kernels as fk

ASKED = {"probability": 0.05, "confidence": 0.95}


def test_the_profile_bound_is_that_of_the_intervals():
    fit = fk.fit(RIG)
    lower = float(fit.life(200, **ASKED, interval="profile").lower)
    with np.errstate(divide="ignore"):
        ends = np.log(RIG[["failed_after", "cycles"]].to_numpy().T / lower)

    def cost(point):
        z = (ends - point[0] * np.log(RIG["stress"].to_numpy() / 200)) / np.exp(point[1])
        return -np.log(np.diff(stats.norm.cdf(z + stats.norm.ppf(0.05)), axis=0)).sum()

    drop = fit.loglik + optimize.minimize(cost, [-5, -0.8]).fun
    assert np.sqrt(2 * drop) == pytest.approx(stats.norm.ppf(0.95), abs=1e-3)


@pytest.mark.parametrize("model", ["astm", "regression", "likelihood-interval:a3=0.15"])
def test_the_default_bound_is_simulated_and_lies_beyond_the_profile(model):
    fit = fk.fit(RIG, model)
    row = fit.predict(stress=200, **ASKED).iloc[0]
    profile = float(fit.life(200, **ASKED, interval="profile").lower)
    assert row["interval"] == "calibrated"
    assert 0.8 * profile < row["lower"] <= profile * (1 + 1e-4)


@pytest.mark.parametrize("model", ["weibull", "lognormal", "normal"])
def test_one_level_has_no_pivot_with_intervals(model):
    fit = fk.fit(RIG.iloc[4:12].assign(stress=1.0), model)
    assert fit.predict(**ASKED)["resamples"].iloc[0] == 599  # the likelihood ratio's


def test_measures_against_exact_lives_are_left_out_of_a_comparison():
    table = fk.compare(RIG.assign(stress=1.0), ["weibull", "lognormal"])
    assert table["aic"].notna().all() and table[["msr", "sse", "gof_p"]].isna().all(axis=None)


def test_groups_and_priors_refuse_intervals():
    data = RIG.assign(series=[0, 1] * 8)
    with pytest.raises(fk.InputError, match="exact lives"):
        fk.compare(data, group="series")
    with pytest.raises(fk.InputError, match="exact lives"):
        fk.learn_prior(data)
