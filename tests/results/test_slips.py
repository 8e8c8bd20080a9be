"""Requests that are seldom what was meant, and the engineer's ways to ask for the right thing."""

import json

import numpy as np
import pytest
from support import ROOT, run, run_table, simulate_line

import fatigue_kernels as fk

STEEL = ROOT / "examples/simulated_steel.csv"
DATA = simulate_line(1, 6, stop=np.inf)


def test_survival_and_percentages_ask_the_same_question():
    asks = [
        "-p 0.023 --confidence 0.95",
        "-p 2.3% --confidence 95%",
        "--survival 97.7% --confidence .95",
    ]
    rows = [run_table("predict", STEEL, "--at-stress", 380, *ask.split()).iloc[0] for ask in asks]
    fit = fk.fit(STEEL)
    assert {row.probability for row in rows} == {0.023} and len({row.lower for row in rows}) == 1
    assert fit.life(380, survival=0.977, confidence="95%").lower == pytest.approx(rows[0].lower)
    assert fit.strength(1e5, survival="90 %").estimate == fit.strength(1e5, 0.1).estimate
    with pytest.raises(fk.InputError, match="not both"):
        fit.life(380, 0.5, survival=0.9)
    for words in ("-p 0.1 --survival 0.9", "--survival 97.7", "-p five%"):
        assert run("predict", STEEL, "--at-stress", 380, *words.split()).exit_code == 2


def test_slips_are_remarked_on():
    fit = fk.fit(DATA)
    wrong, right = fit.life(300, [0.977, 0.023], 0.95).message
    assert "--survival 0.977" in wrong and not right
    assert "more often wrong" in fit.life(300, 0.05, 0.05).message
    assert "unsafe side" in fit.probability(300, 2e5, 0.95).message
    assert not fit.probability(300, 2e5, 0.95, bound="upper").message


@pytest.mark.parametrize(
    ("model", "term", "value"),
    [
        *((name, "k", 5) for name in ("astm", "knee", "inverse-gaussian", "shen-linear")),
        ("knee", "SD", 250),
        ("knee", "TS", 1.2),
        ("astm", "TN", 3),
        ("astm", "scatter_log10", 0.2),
    ],
)
def test_a_held_term_comes_back_as_typed(model, term, value):
    assert fk.fit(STEEL, f"{model}:{term}={value}").derived[term] == pytest.approx(value)


@pytest.mark.parametrize(
    ("alias", "model"),
    [
        ("basquin:k=6", "astm:beta1=-6"),
        ("stromeyer", "pascual-meeker:alpha1=0"),
        ("nishijima", "shen-bilinear:likelihood=life"),
    ],
)
def test_models_by_their_usual_names(alias, model):
    fit = fk.fit(STEEL, alias)
    assert fit.model == alias and fit.params == fk.fit(STEEL, model).params


def test_a_slope_of_the_wrong_sign_blames_the_setting():
    for model in ("astm:beta1=3", "knee:beta1=3", "psn:b=-3"):
        message = fk.fit(DATA, model).message
        assert "sign is wrong" in message and "check the data" not in message
    for model, cause in (("astm:k=-3", "k must be above 0"), ("astm:k=3,beta1=-3", "held twice")):
        with pytest.raises(fk.InputError, match=cause):
            fk.fit(DATA, model)


def edit_life(document):
    document["data"]["cycles"][0] *= 0.5


def edit_estimate(document):
    document["params"][0][1] *= 1.05


def edit_stress(document):
    document["data"]["stress"][0] = -1.0


@pytest.mark.parametrize(
    "model", ["astm", "psn", "astm:method=least-squares", "knee", "auto", "auto:among=astm+knee"]
)
@pytest.mark.parametrize(
    ("edit", "cause"),
    [(edit_life, "do not belong"), (edit_estimate, "do not belong"), (edit_stress, "cannot be -1")],
)
def test_an_edited_fit_is_refused(tmp_path, model, edit, cause):
    path = tmp_path / "fit.json"
    fk.fit(DATA, model).save(path)
    document = json.loads(path.read_text("utf-8"))
    if "among" in model and edit is edit_estimate:
        document["extras"]["_astm beta1"][0] *= 1.05
    else:
        edit(document)
    path.write_text(json.dumps(document))
    with pytest.raises(fk.InputError, match=cause):
        fk.load(path)
