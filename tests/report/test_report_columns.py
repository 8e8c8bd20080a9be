"""Stress ratios, covariates, groups and a prior in the report."""

import html
import re

import numpy as np
import pytest
from column_support import Warm, simulate_columns, simulate_ratios
from support import run, simulate_line

import fatigue_kernels as fk
from fatigue_kernels._results.display import rounded

QUICK = {"cycles": 2e5, "resamples": 39}


@pytest.fixture
def page(tmp_path):
    def words(data=None, *models, **options):
        if data is not None:
            fk.report(data, tmp_path / "report.html", *models, **QUICK, **options)
        source = (tmp_path / "report.html").read_text("utf-8").partition("</style>")[2]
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", source)).split())

    return words


def design_value(fit, **given):
    return rounded(fit.strength(2e5, 0.05, 0.95, given=given, resamples=39).lower)


def test_each_tested_ratio_gets_its_design_value(page):
    data = simulate_ratios(1).drop(columns="series")
    text, fit = (
        page(data, ratio="ratio", stress_is="maximum"),
        fk.fit(data, "auto", ratio="ratio", stress_is="maximum"),
    )
    for ratio in (-1, 0.1, 0.5):
        assert re.search(
            rf"R = {ratio} 200,000 \S+ \S+ †? ?{design_value(fit, ratio=ratio)} ", text
        )
    assert "Stress ratios" in text and "at each mean stress" in text
    assert "Equivalent-stress curve" in text.partition("Models compared")[2]


def test_given_values_and_categories_through_the_command(page, tmp_path):
    data = simulate_columns(1).replace({"new": "<b>new"}).drop(columns="series")
    data.to_csv(tmp_path / "tests.csv", index=False)
    flags = "--covariate temperature --covariate batch --given temperature=60 --given batch=<b>new"
    flags += " --at-cycles 2e5 --resamples 39"
    result = run("report", tmp_path / "tests.csv", *flags.split(), "-o", tmp_path / "report.html")
    assert result.exit_code == 0, result.stderr
    fit = fk.fit(data, "auto", covariates=["temperature", "batch"])
    value = design_value(fit, temperature=60, batch="<b>new")
    assert re.search(rf"temperature 60, batch <b>new 200,000 \S+ \S+ †? ?{value} ", page())
    assert "--given temperature=60" in page() and "250 cast" in page().partition("Test data")[2]


def test_a_database_by_a_strangers_model(page):
    data = simulate_columns(2, series=2).drop(columns="batch")
    text = page(data, Warm, by="series", given={"temperature": [20, 250]})
    second = fk.fit(data[data.series == 1], Warm)
    for temperature in (20, 250):
        table = text.partition(f"200,000 cycles, temperature {temperature} ")[2][:250]
        assert re.search(f" 1 †? ?{design_value(second, temperature=temperature)} ", table)


@pytest.mark.parametrize(
    ("factor", "said"), [(1.0, "are pooled"), (1.3, "each has its own values")]
)
def test_groups_are_pooled_only_if_they_may_be(page, factor, said):
    data = simulate_line(1, stop=np.inf, series=2).rename(columns={"series": "lot"})
    data["stress"] *= np.where(data.lot, factor, 1.0)
    text = page(data, "astm", group="lot")
    assert said in text and "Do the groups differ?" in text
    assert fk.verdict(fk.compare(data, group="lot")).splitlines()[0] in text
    assert design_value(fk.fit(data if factor == 1 else data[data.lot == 1])) in text


def test_groups_in_each_series(page):
    data = simulate_line(2, 2, stop=np.inf, series=4)
    data = data.assign(lot=data.series % 2, series=data.series // 2)
    assert page(data, "astm", by="series", group="lot").count("could have been missed") >= 5


def test_the_first_page_says_that_it_rests_on_a_prior(page):
    prior = "informed:k_median=6,k_spread=0.5,sigma_median=0.5,sigma_spread=0.5"
    assert "Warnings and notes Rests on a prior" in page(simulate_line(1, 1), prior)


def test_one_long_runout_adds_no_lives_to_every_ratio(tmp_path, page):
    data = simulate_ratios(1).drop(columns="series")
    data.loc[data.stress.idxmin(), ["cycles", "runout"]] = 1e9, 1
    fk.report(data, tmp_path / "report.html", ratio="ratio", stress_is="maximum", resamples=39)
    values = page().partition("Model: ")[0]
    assert values.count("R = ") == 6 and "100,000,000" not in values
