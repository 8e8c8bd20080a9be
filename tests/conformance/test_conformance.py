import numpy as np
import pytest
import test_shen
import test_staircase
from column_support import Warm
from numpy_models import WithCdf
from support import ROOT, specimens

import fatigue_kernels as fk
from fatigue_kernels.plugin import Unfit
from fatigue_kernels.testing import check_model

VARIANTS = [
    *(f"{name}:distribution=weibull" for name in ("astm", "nelson", "pascual-meeker")),
    "astm:method=least-squares",
    "random-fatigue-limit:distribution=weibull,limit_distribution=weibull",
    "shen-bilinear:likelihood=life",
    "weibull:method=rank-regression",
    "psn:pooling=two-stage",
    "staircase:method=dixon-mood",
    "gamma-process:unit_effect=gamma",
    "likelihood-interval:a3=0.2",
    "informed:k_median=5,k_spread=0.6,sigma_median=0.5,sigma_spread=0.7",
]
NEED_SETTINGS = ["likelihood-interval", "informed"]
BUILT_IN = fk.models().query("provider == 'fatigue-kernels' and name not in @NEED_SETTINGS").name


def complete_line():
    stress = np.repeat([240.0, 270, 300, 350, 450], 40)
    noise = np.random.default_rng(1).normal(size=200)
    return specimens(stress, np.exp(50 - 6.5 * np.log(stress) + 0.2 * np.log(10) * noise))


@pytest.mark.parametrize("spec", [*BUILT_IN, *VARIANTS])
def test_built_in_models_conform(spec):
    needs_complete = any(name in spec for name in ("least-squares", "castillo", "interval"))
    own_data = {
        # The default lies next to this model's ridge, and is no staircase.
        "shen-bilinear:likelihood=life": test_shen.simulate(1, "life", 300),
        "staircase:method=dixon-mood": test_staircase.staircases(1, 200, 1),
        "strain-life": ROOT / "examples/simulated_low_cycle.csv",
    }
    outcomes = check_model(spec, own_data.get(spec, complete_line() if needs_complete else None))
    assert list(outcomes.values()).count("passed") >= (3 if spec == "strain-life" else 4)


@pytest.mark.parametrize(
    ("fault", "check"),
    [
        ({"quantile": lambda self, p, stress, probability: 1e5 * probability}, "agree: cdf gives"),
        (
            {
                "loglik": lambda self, p, stress, cycles, runout: (
                    WithCdf.loglik(self, p, stress, cycles, runout) + np.log(cycles)
                )
            },
            "density integrates: .* subtract np.log",
        ),
        (
            {
                "start": lambda self, stress, cycles, runout: {
                    "beta0": 13,
                    "beta1": 0,
                    "sigma": 1 / (len(stress) - 9),
                }
            },
            "degenerate series.*ZeroDivisionError.*raise Unfit",
        ),
    ],
)
def test_faults_are_found(fault, check):
    with pytest.raises(AssertionError, match=check):
        check_model(type("Faulty", (WithCdf,), fault))


class InMegapascals(WithCdf):
    def loglik(self, p, stress, cycles, runout):
        return super().loglik(p, stress - 100, cycles, runout)

    def cdf(self, p, stress, cycles):
        return super().cdf(p, np.maximum(stress - 100, 1e-9), cycles)

    def start(self, stress, cycles, runout):
        if stress.min() <= 100:
            raise Unfit("it holds above 100 MPa")
        return super().start(stress, cycles, runout)


def test_a_model_may_say_that_a_check_does_not_apply():
    with pytest.raises(AssertionError, match=r"checks:\n- units do not matter: with stress times"):
        check_model(InMegapascals)
    waived = {"checks_that_do_not_apply": {"units do not matter": "it is in MPa"}}
    outcomes = check_model(type("Waiving", (InMegapascals,), waived))
    assert outcomes["units do not matter"] == "does not apply: it is in MPa"
    with pytest.raises(fk.InputError, match="the checks are CDF and quantile agree"):
        check_model(type("Typo", (WithCdf,), {"checks_that_do_not_apply": {"units": "no"}}))


def test_further_columns_are_supplied():
    assert set(check_model(Warm).values()) == {"passed"}
