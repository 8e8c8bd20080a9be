"""Failures known only to lie between two inspections. All data but the turbine's are simulated."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_maximum, shared_path, simulate_curve, simulate_line

import fatigue_kernels as fk
from fatigue_kernels import plots
from fatigue_kernels.plugin import repeat_test

# R's survreg on these gives the values of test_the_line_is_survregs.
RIG = pd.DataFrame(
    {
        "stress": np.repeat([300.0, 260, 220, 190], 4),
        "cycles": 5e4 * np.array([3, 3, 1, 2, 5, 6, 5, 6, 9, 10, 9, 6, 13, 21, 15, 30]),
        "runout": False,
    }
).assign(failed_after=lambda table: table["cycles"] - 5e4)


def inspected(data, ratio):
    """As if looked at whenever the cycles had grown by that ratio."""
    after = ratio ** np.floor(np.log(data["cycles"]) / np.log(ratio))
    runout = data["runout"].astype(bool)
    cycles = data["cycles"].where(runout, after * ratio)
    return data.assign(cycles=cycles, failed_after=after.mask(runout))


def codes(fit):
    return fit.table()["remarks"].iloc[0].split()


@pytest.mark.parametrize(
    ("law", "params", "loglik"),
    [
        ("lognormal", (39.6683, -4.94546, 0.331594), -34.7703),
        ("weibull", (39.7261, -4.92812, 0.268275), -33.4429),
    ],
)
def test_the_line_is_survregs(law, params, loglik):
    fit = fk.fit(RIG, f"astm:distribution={law}")
    assert fit.status == "ok"
    assert [*fit.params.values(), fit.loglik] == pytest.approx([*params, loglik], rel=3e-6)


@pytest.mark.parametrize(
    ("model", "wanted"),
    [("weibull", (1.48537, 71.6904, -309.6684)), ("lognormal", (4.02685, 0.998525, -311.9148))],
)
def test_the_turbine_parts_are_survregs(model, wanted):
    fit = fk.fit(shared_path("data/turbine_parts.csv"), model, failed_after="after_months")
    assert [*fit.params.values(), fit.loglik] == pytest.approx(wanted, rel=3e-6)


@pytest.mark.parametrize(
    "model",
    ["nelson", "pascual-meeker", "knee", "inverse-gaussian", "random-fatigue-limit", "nishijima"],
)
def test_a_kernel_gets_the_maximum_of_the_intervals_probability(model):
    data = inspected(simulate_curve(), 1.6)
    fit = fk.fit(data, model)
    assert fit.status in ("ok", "boundary")
    p, names = fit.plugin.values(fit.dataset.batch, fit.estimates), list(fit.params)
    stress, cycles, after = (
        data[name].to_numpy(float) for name in ("stress", "cycles", "failed_after")
    )

    def height(params):
        at = type(p)({**vars(p), **dict(zip(names, params[:, None], strict=True))})
        with np.errstate(all="ignore"):
            upper, lower = (fit.plugin.cdf(at, stress, n) for n in (cycles, np.fmin(after, cycles)))
            return np.log(np.where(np.isnan(after), 1 - upper, upper - lower)).sum()

    assert_maximum(fit, height)


@pytest.mark.parametrize("width", [1e-3, 1e-9])
def test_a_narrow_interval_gives_the_exact_lifes_answer(width):
    data = simulate_line(1)
    ends = data["cycles"] * (1 - width / 2), data["cycles"] * (1 + width / 2)
    failed = data["runout"] == 0
    narrow = data.assign(failed_after=ends[0][failed], cycles=ends[1].where(failed, data["cycles"]))
    exact, fit = fk.fit(data), fk.fit(narrow)
    assert fit.params == pytest.approx(exact.params, rel=1e-5)
    assert fit.stderr == pytest.approx(exact.stderr, rel=1e-4)
    widths = np.log(width * data["cycles"][failed]).sum()
    assert fit.loglik == pytest.approx(exact.loglik + widths, abs=1e-4)
    asked = {"stress": 300, "probability": 0.05, "confidence": 0.95, "interval": "profile"}
    assert fit.life(**asked).lower == pytest.approx(exact.life(**asked).lower, rel=1e-4)


@pytest.mark.parametrize("model", ["castillo-hadi", "astm:method=least-squares", "psn"])
def test_a_model_that_cannot_use_intervals_says_so(model):
    fit = fk.fit(RIG, model)
    assert (fit.status, codes(fit)) == ("unfit", ["needs-exact-lives"])


@pytest.mark.parametrize(
    ("model", "stress", "after"),
    [
        ("weibull", [1] * 6, [1] * 6),
        ("weibull", [1] * 6, [1, 1, 1, 2, 2, 2]),
        ("astm", [300, 300, 200, 200, 150, 150], [0, 0, 2, 2, 9, 9]),
    ],
)
def test_intervals_that_show_no_scatter_are_unfit(model, stress, after):
    after = 1e5 * np.array(after)
    fit = fk.fit(
        pd.DataFrame({"stress": stress, "cycles": after + 1e5, "failed_after": after}), model
    )
    assert (fit.status, codes(fit)) == ("unfit", ["inspections-too-few"])


def test_a_batch_equals_its_single_fits_and_survives_swapped_ends():
    swapped = RIG.assign(failed_after=RIG["cycles"] * 2)
    parts = [RIG, simulate_line(1), swapped, RIG.iloc[::-1]]
    data = pd.concat([part.assign(series=i) for i, part in enumerate(parts)], ignore_index=True)
    table = fk.fit_batch(data).table()
    assert table["status"].tolist() == ["ok", "ok", "unfit", "ok"]
    assert table["loglik"][[0, 1, 3]].tolist() == [fk.fit(parts[i]).loglik for i in (0, 1, 0)]


@pytest.mark.parametrize(
    "times",
    [
        5e4 * np.arange(400),
        np.r_[0, 1e3 * 2.0 ** np.arange(16)],
        np.r_[0, 3e5 + 2e4 * np.arange(900)],
    ],
)
def test_a_repeat_is_inspected_on_the_tests_schedule(times):
    def look(lives):
        place = np.searchsorted(times, lives)
        return times[place - 1], times[place]

    data = simulate_line(2, stop=np.inf)
    after, cycles = look(data["cycles"])
    batch = fk.fit(data.assign(cycles=cycles, failed_after=after)).dataset.batch
    lives = np.sort(np.exp(np.random.default_rng(0).uniform(9, 15.5, (50, 4, 3))), axis=2)
    repeats = repeat_test(batch, lives.reshape(50, 12))
    np.testing.assert_allclose([repeats.failed_after, repeats.cycles], look(lives.ravel()))


def test_parts_that_were_seen_once_are_seen_once_again():
    looks = np.arange(1.0, 9.0)
    data = pd.DataFrame({"stress": 1.0, "cycles": looks, "runout": [1, 1, 0, 1, 0, 1, 0, 0]})
    fit = fk.fit(data.assign(failed_after=0.0), "weibull")
    assert fit.status == "ok"
    repeats = repeat_test(fit.dataset.batch, np.full((1, 8), 4.5))
    assert repeats.cycles.tolist() == looks.tolist()
    assert repeats.runout.tolist() == (looks < 4.5).tolist()


def test_a_residual_is_the_mean_within_its_interval():
    fit = fk.fit(RIG)
    beta0, beta1, sigma = fit.params.values()
    with np.errstate(divide="ignore"):
        ends = (np.log(RIG[["failed_after", "cycles"]].to_numpy().T) - beta0) / sigma
    wanted = stats.truncnorm.mean(*(ends - beta1 * np.log(RIG["stress"].to_numpy()) / sigma))
    np.testing.assert_allclose(np.sort(fit.residuals()["residual"]), np.sort(wanted), atol=1e-9)


def test_only_a_fit_with_intervals_is_saved_in_the_new_format(tmp_path):
    path = tmp_path / "fit.json"
    fk.fit(RIG.assign(failed_after=np.nan)).save(path)
    assert json.loads(path.read_text("utf-8"))["version"] == 1
    fit = fk.fit(RIG, "nelson")
    fit.save(path)
    document = json.loads(path.read_text("utf-8"))
    assert document["version"] == 3
    pd.testing.assert_frame_equal(fk.load(path).data, fit.data)
    document["data"]["failed_after"][0] /= 2
    path.write_text(json.dumps(document))
    with pytest.raises(fk.InputError, match="do not belong"):
        fk.load(path)


def test_an_interval_is_drawn_as_a_bar():
    ax = plots.diagram(fk.fit(RIG))
    (bars,) = (line for line in ax.lines if line.get_label() == "failed between inspections")
    begin, end, _ = bars.get_xdata().reshape(-1, 3).T
    assert sorted(end) == sorted(RIG["cycles"])
    assert np.sum(end - begin == 5e4) == 15 and begin.min() < ax.get_xlim()[0]
