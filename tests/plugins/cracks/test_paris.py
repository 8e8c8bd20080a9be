"""Paris' law inside the gamma process: the fit, against its definition in SciPy."""

import numpy as np
import pandas as pd
import pytest
from crack_support import simulate_paths
from paris_support import CT, MT, VIRKLER, codes, delta_k, paris_loglik, paris_paths
from scipy import optimize
from support import dataset

import fatigue_kernels as fk


@pytest.mark.parametrize(
    ("name", "model", "params", "loglik", "critical", "lives"),
    [
        (
            "alloy_a_cracks",
            "paris",
            [5.22546, 3.59764e-6, 0.00297011, 0.175740],
            751.2210,
            1.6,
            [76914, 88830, 95645, 122352],
        ),
        (
            "virkler_cracks",
            VIRKLER,
            [3.00993, 1.87832e-12, 0.0123689, 0.0673963],
            15136.2185,
            49.8,
            [217298, 228429, 234512, 256802],
        ),
    ],
)
def test_published_paths(name, model, params, loglik, critical, lives):
    fit = fk.fit(dataset(name), model)
    assert list(fit.params.values()) == pytest.approx(params, rel=2e-5, abs=0)
    assert fit.loglik == pytest.approx(loglik, abs=1e-4)
    found = fit.life(crack=critical, probability=[0.01, 0.05, 0.1, 0.5]).estimate
    assert found == pytest.approx(lives, abs=1)
    assert fk.compare(dataset(name))["model"][0] == "paris"


@pytest.mark.parametrize(
    ("model", "readings", "step"),
    [("paris", 3, 0), (MT, 8, 0), (CT, 30, 0), (CT, 1, 0), ("paris", 12, 0.7), (MT, 12, 0.7)],
)
def test_the_fit_is_the_maximum_of_the_definition(model, readings, step):
    """The zero slope and the curvature of SciPy's likelihood check the kernel's derivatives."""
    data = paris_paths(
        1,
        model,
        paths=4,
        readings=readings,
        step=step,
        shape=30 if step else 300,
        cv=0.5 if step else 0.2,
    )
    fit = fk.fit(data, model if readings > 1 else f"{model},c=0.002,m=3")
    assert fit.status == "ok" and "correlated-readings" not in codes(fit.table())
    assert (fit.derived["unchanged"] > 0) == (step > 0)
    best = np.array(list(fit.params.values()))
    free = np.flatnonzero(np.diag(fit.covariance) > 0)
    # Along these directions the covariance says that the log-likelihood falls by half a square.
    root = np.linalg.cholesky((fit.covariance.to_numpy() / np.outer(best, best))[free][:, free])

    def height(z):
        moved = best.copy()
        moved[free] *= 1 + root @ z
        return paris_loglik(data, model, *moved, unseen=step / 2)

    top, h = height(np.zeros(len(free))), 2e-4
    assert fit.loglik == pytest.approx(top, abs=1e-7)
    for i, j in zip(*np.triu_indices(len(free)), strict=True):
        z = np.eye(len(free))[[i, j]].sum(axis=0)
        z /= np.linalg.norm(z)
        up, down = height(h * z), height(-h * z)
        assert (up - down) / (2 * h) == pytest.approx(0, abs=1e-4)
        assert (up + down - 2 * top) / h**2 == pytest.approx(-1, abs=2e-3)


@pytest.mark.parametrize("name", ["m", "C", "c", "beta_cv"])
def test_a_held_parameter(name):
    data = paris_paths(2, MT, paths=3, readings=5)
    free = fk.fit(data, MT).params
    fit = fk.fit(data, f"{MT},{name}={1.1 * free[name]}")
    others = [key for key in free if key != name]

    def loss(x):
        moved = {key: fit.params[key] * np.exp(own) for key, own in zip(others, x, strict=True)}
        return -paris_loglik(data, MT, *{**fit.params, **moved}.values())

    assert -loss(np.zeros(3)) == pytest.approx(fit.loglik, abs=1e-7)
    assert optimize.approx_fprime(np.zeros(3), loss, 1e-8) == pytest.approx(0, abs=2e-3)


@pytest.mark.parametrize("step", [0.0, 0.15])
def test_with_an_exponent_of_zero_it_is_the_gamma_process(step):
    data = simulate_paths(3, b=1.0, cv=0.3, step=step)
    by_size, by_age = fk.fit(data, "paris:m=0"), fk.fit(data, "gamma-process:b=1,unit_effect=gamma")
    assert by_size.loglik == pytest.approx(by_age.loglik, abs=1e-7)
    lives = [fit.life(crack=2.5, probability=0.1).estimate for fit in (by_size, by_age)]
    assert lives[0] == pytest.approx(lives[1], rel=1e-6)
    row = fk.compare(data).set_index("model").loc["paris"]
    assert row["lrt_against"] == "gamma-process:unit_effect=gamma,b=1"


def test_units_change_only_the_coefficient():
    data = paris_paths(4, MT)
    fit = fk.fit(data, MT)
    other = fk.fit(data.assign(crack=data.crack / 1e3), "paris:geometry=mt,width=0.1,load=5e7")
    m = fit.params["m"]
    expected = {**fit.params, "C": fit.params["C"] / 1e3 / (1e6 / 1e3**0.5) ** m}
    assert other.params == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_batch_equals_separate_fits_and_goes_on_past_bad_series():
    sound = [paris_paths(seed, MT, readings=5 + 20 * seed, error=0.3 * seed) for seed in range(3)]
    wide = sound[0].assign(crack=4 * sound[0].crack)
    twice = pd.concat([sound[0], sound[0].iloc[[2]]])
    parts = [sound[0], wide, sound[1], twice, sound[0].iloc[:1], sound[2]]
    data = pd.concat(part.assign(series=i) for i, part in enumerate(parts))
    fits = fk.fit_batch(data, MT)
    table = fits.table()
    assert [table.remarks[i] for i in (1, 3, 4)] == ["outside-geometry", "bad-reading", "no-growth"]
    asked = {"crack": 30, "given": {"crack": 15, "age": 5e4}, "confidence": 0.9, "resamples": 19}
    bounds = fits.predict(**asked)["lower"]
    for i in (0, 2, 5):
        one = fk.fit(parts[i], MT)
        assert fits[i].params == pytest.approx(one.params, rel=1e-9, abs=0)
        assert bounds[i] == pytest.approx(one.predict(**asked)["lower"][0])


def test_dimensions_from_columns(tmp_path):
    parts = [
        paris_paths(seed, f"paris:geometry=mt,width={width},load={load}", paths=2).assign(
            **{"W (mm)": width, "load": load}
        )
        for seed, (width, load) in enumerate([(100, 50), (120, 70)])
    ]
    data = pd.concat([parts[0], parts[1].assign(specimen=parts[1].specimen + 2)])
    fit = fk.fit(data, "paris:geometry=mt,width=W (mm)")
    models = MT, "paris:geometry=mt,width=120,load=70"
    heights = [paris_loglik(*own, *fit.params.values()) for own in zip(parts, models, strict=True)]
    assert fit.loglik == pytest.approx(sum(heights), abs=1e-7)
    with pytest.raises(fk.InputError, match="no one load"):
        fit.life(crack=30, given={"width": 100})
    fit.save(tmp_path / "fit.json")
    life = fk.load(tmp_path / "fit.json").life(crack=30, given={"width": 110, "load": 40}).estimate
    held = ",".join(f"{name}={value}" for name, value in fit.params.items())
    law = fk.fit(None, f"paris:geometry=mt,width=110,load=40,{held}")
    assert life == pytest.approx(law.life(crack=30, given={"crack": 12}).estimate)


def test_a_load_that_changes_along_a_path():
    """Twice the load is 2^m times the rate, so the same path is run in fewer cycles."""
    data = paris_paths(5, MT, readings=40, cv=0.0, shape=1e5)
    late = data.groupby("specimen").cumcount() > 20
    spans = data.groupby("specimen").cycles.diff().fillna(0) / np.where(late, 8, 1)
    data = data.assign(cycles=spans.groupby(data.specimen).cumsum(), load=np.where(late, 100, 50))
    fit = fk.fit(data, "paris:geometry=mt,width=100")
    assert fit.params["m"] == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("paris:width=10", "width needs geometry=mt or ct"),
        (f"{MT},thickness=2", "thickness needs geometry=ct"),
        ("paris:geometry=mt,width=-1,load=3", "width must be positive"),
        ("paris:geometry=mt,width=100", "no column 'load'"),
        ("paris:geometry=sen,width=3", "one of none, mt, ct"),
    ],
)
def test_settings_that_make_no_sense(model, words):
    with pytest.raises(fk.InputError, match=words):
        fk.fit(paris_paths(0, MT), model)


def test_one_path_gives_the_law_and_says_what_it_lacks():
    fit = fk.fit(paris_paths(6, CT, paths=1, readings=20, shape=5000), CT)
    assert fit.status == "ok" and "one-path" in codes(fit.table())
    assert fit.params["m"] == pytest.approx(3, abs=3 * fit.stderr["m"])
    assert fit.aic == pytest.approx(6 - 2 * fit.loglik)
    row = fit.predict(crack=30, confidence=0.9, resamples=49)
    assert "one-path" in codes(row) and row.lower[0] < row.estimate[0]


def test_readings_on_the_law_itself_give_it_back():
    crack = np.linspace(1, 3, 12)
    data = pd.DataFrame({"specimen": 1, "cycles": (1 - 1 / crack) / 1e-5, "crack": crack})
    fit = fk.fit(data, "paris")
    assert (fit.status, codes(fit.table())[0]) == ("boundary", "no-scatter")
    assert [fit.params["m"], fit.params["C"]] == pytest.approx([4, 1e-5], rel=1e-4)


@pytest.mark.parametrize("slip", [0.1, 3.0])
def test_a_slip_costs_one_reading(slip):
    data = paris_paths(7, "paris")
    slipped = data.assign(crack=np.where(data.index == 4, slip * data.crack, data.crack))
    fit = fk.fit(slipped, "paris")
    assert "reading-error" in codes(fit.table())
    assert fit.params == pytest.approx(fk.fit(data.drop(4), "paris").params, rel=1e-7, abs=0)


def test_reading_error_is_no_refusal():
    exact, noisy = (paris_paths(8, MT, readings=200, shape=2000, error=e) for e in (0, 0.15))
    fit = fk.fit(noisy, MT)
    assert fit.status == "ok" and "reading-error" in codes(fit.table())
    assert fit.params["m"] == pytest.approx(fk.fit(exact, MT).params["m"], abs=0.1)


def test_independent_steps_are_seldom_thinned():
    data = pd.concat(paris_paths(i, "paris", readings=24).assign(series=i) for i in range(100))
    assert (fk.fit_batch(data, "paris").table()["stride"] > 1).mean() <= 0.06


def test_rates():
    data = paris_paths(9, CT, paths=2, readings=4)
    fit = fk.fit(data, CT)
    steps = data.groupby("specimen")[["cycles", "crack"]].diff()
    middle, rates = (data.crack - steps.crack / 2).dropna(), fit.rates()
    assert rates.da_dn.tolist() == pytest.approx((steps.crack / steps.cycles).dropna().tolist())
    assert rates.delta_k.tolist() == pytest.approx(delta_k(CT, middle).tolist())
    law = fit.params["C"] * rates.delta_k ** fit.params["m"]
    assert rates.fitted_da_dn.tolist() == pytest.approx(law.tolist())
    plain = fk.fit(data, "gamma-process").rates()
    assert plain.da_dn.equals(rates.da_dn) and plain.delta_k.isna().all()
