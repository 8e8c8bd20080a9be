"""Each kind of work beside its best peer. Both must first reach the same answer."""

import itertools

import numpy as np
import peers
import pytest
from scipy import special
from workloads import best_time, database, duration, measure, shared, target, times

import fatigue_kernels as fk
from fatigue_kernels.plugin import incomplete_gamma

SERIES = 50_000


@pytest.fixture
def versus(benchmark, record):
    def compare(name, work, peer, theirs, goal, count=1, rounds=15, threaded=True):
        """``work(threads)`` does ``count`` times what takes the peer ``theirs`` seconds."""
        ours = measure(benchmark, lambda: work(None), rounds) / count
        alone = best_time(lambda: work(1), rounds) / count if threaded else ours
        ratios = times(theirs / alone), times(theirs / ours)
        met = target(goal, theirs / ours >= goal)
        record("peers", name, duration(ours), peer, duration(theirs), *ratios, met)

    return compare


def batch(data, model):
    return lambda threads: fk.fit_batch(data, model, by="series", threads=threads).table()


@pytest.mark.parametrize(
    ("model", "distribution", "goal"),
    [
        ("astm", "lognormal", 750),
        ("astm:distribution=weibull", "weibull", 300),
        ("weibull", "weibull-one-level", 250),
        ("nelson", "lognormal", 130),
        ("pascual-meeker", "lognormal", 25),
    ],
)
def test_batch_beside_survreg(versus, tmp_path, model, distribution, goal):
    data = database(kind="one-level" if model == "weibull" else "s-n")
    sample = data[data.series < 2000]
    theirs, loglik = peers.survreg(sample, tmp_path, distribution)
    as_line = {"nelson": "nelson:alpha1=0", "pascual-meeker": "pascual-meeker:gamma=0,alpha1=0"}
    same = fk.fit_batch(sample, as_line.get(model, model)).table().loglik
    converged = ~np.isnan(loglik)
    assert converged.mean() > 0.99
    np.testing.assert_allclose(same[converged], loglik[converged], atol=1e-5, rtol=0)
    peer = "R `survreg.fit`" + (", plain line" if model in as_line else "")
    rounds = 3 if model == "pascual-meeker" else 25
    versus(f"`{model}`, per series", batch(data, model), peer, theirs, goal, SERIES, rounds)


def test_regression_beside_survreg(versus, tmp_path):
    data, random = database(), np.random.default_rng(1)
    further = {name: random.normal(size=len(data)) for name in ("z1", "z2", "z3")}
    lives = np.exp(50 - 6.5 * np.log(data.stress) + 0.45 * random.normal(size=len(data)))
    lives *= np.exp(0.2 * further["z1"] - 0.1 * further["z2"])
    stop = lives.quantile(0.9)
    data = data.assign(cycles=np.minimum(lives, stop), runout=lives > stop, **further)

    def work(threads, data=data):
        return fk.fit_batch(data, "regression", covariates=list(further), threads=threads).table()

    sample = data[data.series < 2000]
    theirs, loglik = peers.survreg(sample, tmp_path, "lognormal")
    converged = ~np.isnan(loglik)
    assert converged.mean() > 0.99
    np.testing.assert_allclose(
        work(1, sample).loglik[converged], loglik[converged], atol=1e-5, rtol=0
    )
    versus(
        "`regression`, three covariates, per series", work, "R `survreg.fit`", theirs, 100, SERIES
    )


def test_inverse_gaussian_beside_scipy(versus):
    data = database()
    columns = [
        data[name].to_numpy()[:6000].reshape(-1, 30) for name in ("stress", "cycles", "runout")
    ]

    def peer():
        return [peers.inverse_gaussian_fit(*series) for series in zip(*columns, strict=True)]

    ours = fk.fit_batch(data[:6000], "inverse-gaussian").table().loglik
    np.testing.assert_allclose(ours, peer(), atol=1e-3, rtol=0)
    work, theirs = batch(data, "inverse-gaussian"), best_time(peer, 3) / 200
    versus("`inverse-gaussian`, per series", work, "SciPy L-BFGS-B", theirs, 300, SERIES, 7)


def test_one_fit_beside_lifelines_and_surpyval(versus):
    lifelines, surpyval = pytest.importorskip("lifelines"), pytest.importorskip("surpyval")
    data = database()[:30].drop(columns="series")
    x = np.log(data.stress) - np.log(data.stress).mean()
    frame = data[["cycles"]].assign(x=x, failed=~data.runout)
    arrays = data.cycles.to_numpy(), x.to_numpy()[:, None], data.runout.to_numpy(int)
    rivals = {
        "lifelines": lambda: (
            lifelines.LogNormalAFTFitter().fit(frame, "cycles", "failed").log_likelihood_
        ),
        "surpyval": lambda: -surpyval.LogNormalAFT.fit(*arrays).neg_ll(),
    }
    for rival in rivals.values():
        assert rival() == pytest.approx(fk.fit(data).loglik, abs=1e-3)
    theirs, name = min((best_time(rival, 20), name) for name, rival in rivals.items())
    peer = f"{name}, the faster of it and {' '.join(set(rivals) - {name})}"
    versus("one `astm` fit", lambda _: fk.fit(data), peer, theirs, 200, rounds=3000, threaded=False)


def test_random_fatigue_limit_beside_lcf(versus):
    rfl, data = pytest.importorskip("lcf.rfl"), shared("data/laminate.csv")
    found = []
    theirs = best_time(lambda: found.append(rfl.fit_rfl(data.stress, data.cycles, data.runout)), 2)
    for name, value in fk.fit(data, "random-fatigue-limit").params.items():
        assert getattr(found[0], name) == pytest.approx(value, rel=1e-3)
    name, peer = "`random-fatigue-limit`, laminate", "`fit_rfl` of lcf-strain-life"
    versus(
        name, lambda _: fk.fit(data, "random-fatigue-limit"), peer, theirs, 10_000, 1, 100, False
    )


def test_gamma_sweep_beside_scipy(versus):
    shapes = 1322.84 * np.linspace(0.0002, 0.2, 1000) ** 1.38445
    margins = 101.742 * np.linspace(0.001, 1.0, 1000)

    def peer():
        return special.gammaincc(shapes[:, None], margins)

    def work(threads):
        return incomplete_gamma(shapes, margins, threads=threads)

    np.testing.assert_allclose(work(None), peer(), rtol=1e-10, atol=1e-300)
    versus("gamma CDF, 1,000 × 1,000", work, "`scipy.special.gammaincc`", best_time(peer), 35)


def test_plans_beside_scipy(versus):
    grid = {"beta0": [16, 17], "beta1": list(range(-1, -10, -1)), "lam": [1000, 2000, 3000, 5000]}
    test = {"design_stress": 1, "high_stress": np.e, "stop_at": np.exp(10), "specimens": 30}

    def peer(*search):
        rows = itertools.product(*grid.values())
        return [peers.inverse_gaussian_plan(*row, test["stop_at"], *search) for row in rows]

    def work(_):
        return fk.plan_test("inverse-gaussian", **test, vary=grid)

    found = work(None).groupby(list(grid), sort=False).variance.first()
    # L-BFGS-B is the quicker, but stops short of a few optima.
    ratio = found / peer("Nelder-Mead", 1e-9)
    assert ratio.max() < 1 + 1e-5 and ratio.min() > 1 - 1e-4
    name = "SciPy L-BFGS-B on a NumPy information matrix"
    versus("72 optimal plans", work, name, best_time(peer, 3), 100, rounds=50, threaded=False)


def test_calibrated_weld_strengths_beside_five_plain_fits(versus, tmp_path):
    welds = shared("data/welds.csv")
    one, _ = peers.survreg(database()[:15000], tmp_path, "lognormal", "formula")

    def work(threads):
        return fk.fit_batch(welds, threads=threads).strength(2e6, 0.05, 0.95, threads=threads)

    name = "calibrated 95/95 strength, per weld series"
    versus(name, work, "five fits by R `survreg`", 5 * one, 1, welds.series.nunique(), rounds=1)
