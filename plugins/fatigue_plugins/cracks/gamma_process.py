"""Crack growth as a gamma process."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from types import MappingProxyType

import numpy as np

from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Estimates,
    Floats,
    InputError,
    Model,
    Option,
    Parameter,
    Query,
    Remark,
    Status,
    Texts,
    Values,
    add_remark,
)
from fatigue_plugins.cracks.bounds import add_bounds, bound_series
from fatigue_plugins.cracks.checks import fast_cracks_speed_up, remark_on_fast_part
from fatigue_plugins.cracks.distribution import Part
from fatigue_plugins.cracks.paths import fit_paths, repeat_paths
from fatigue_plugins.cracks.quantities import QUANTITIES, STATE, estimate
from fatigue_plugins.kernels.cracks.fit import CV, B

_PARAMETERS = (
    Parameter("c", "shape of the growth by t cycles, over t^b", lower=0.0),
    Parameter("beta", "rate, per unit of crack size; with a unit effect, its mean", lower=0.0),
    Parameter("b", "power of the cycles: above 1, growth speeds up", lower=0.0),
    Parameter(
        "beta_cv", "coefficient of variation of beta between specimens", lower=0.0, closed=True
    ),
)
# Half the 98 % point of χ² with one degree of freedom: on an edge, a test at 1 %.
_PLAIN_GAIN = 2.706
_SPEED_UP = Remark(
    "rejects-age-law",
    "the data reject this model for a part in service: larger cracks grow faster, so one that is "
    "ahead of the others has less life left than stated",
    "use -m paris or -m auto",
)
_AS_NEW = Remark(
    "taken-as-new",
    "growth follows age in this model, and the given crack is taken as that of a new part",
    "for a crack found in service, give its age too, or use -m paris",
)
RESOLUTION = Option(
    "resolution",
    None,
    about="the gauge's step, for unchanged readings; by default the smallest rise",
)


def growth_likelihood(model: Model) -> str:
    """The resolution decides what an unchanged reading says, and so what the data are."""
    resolution = model.option["resolution"]
    if resolution is not None and resolution <= 0:
        raise InputError(f"{model.name}: resolution must be positive, not {resolution:g}")
    return f"crack growth at resolution {resolution:g}" if resolution else "growth"


class GammaProcess(Model):
    name = "gamma-process"
    is_default = True
    title = "Gamma process"
    phrases = MappingProxyType({"unit_effect=gamma": "specimens differ in rate"})
    summary = "Crack growth with independent gamma increments"
    formula = "growth from t1 to t2 cycles ~ Gamma(shape c·(t2^b − t1^b), rate beta)"
    source = "Park and Kim (2014)"
    data = "cracks"
    options = (
        Option(
            "method", "ml", ("ml", "moments"), "maximum likelihood, or moments (b is 1 unless held)"
        ),
        Option(
            "unit_effect",
            "none",
            ("none", "gamma"),
            "gamma gives each specimen its own beta, and adds the parameter beta_cv",
        ),
        RESOLUTION,
    )
    variants = ("", "b=1", "unit_effect=gamma", "unit_effect=gamma,b=1", "method=moments")
    quantities = tuple(name for name in QUANTITIES if name not in ("life", "crack", "probability"))
    conditions = STATE

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        given = settings or {}
        self._varies = given.get("unit_effect") == "gamma"
        self._moments = given.get("method") == "moments"
        self.parameters = _PARAMETERS if self._varies else _PARAMETERS[:CV]
        super().__init__(settings)
        self.likelihood = growth_likelihood(self)
        if self._moments and self._varies:
            raise InputError(f"{self.name}: a unit effect needs method=ml, not moments")
        if self._moments:
            self.likelihood = None

    @property
    def intervals(self) -> Sequence[str]:
        return "calibrated", "wald", "bootstrap"

    def fit(self, batch: Batch, held: Floats, start: Floats) -> Estimates:
        size = len(self.parameters)
        held, start = (np.pad(rows, ((0, 0), (0, 4 - size))) for rows in (held, start))
        assumed = self._moments & np.isnan(held[:, B])
        held[assumed, B] = 1.0
        found = fit_paths(batch, held, start, self._moments, self.option["resolution"])
        found.mark(
            assumed & found.usable,
            Status.OK,
            Remark("assumed-value", "moments do not estimate b, so it is 1", severity="note"),
        )
        found.params, found.covariance = found.params[:, :size], found.covariance[:, :size, :size]
        return found

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        if query.quantity == "parameter":
            answers = Answers.empty(len(batch), len(query))
            answers.estimate[:] = estimates.params[:, list(map(self.names.index, query.parameters))]
        else:
            p = self.values(batch, estimates)[:, None]
            answers = estimate(p, Part.new(p), query)
        if "crack" in query.given and "specimen" in batch.columns:
            answers.remark(fast_cracks_speed_up(batch, self.values(batch, estimates)), _SPEED_UP)
        remark_on_fast_part(batch, query.given, answers)
        if "crack" in query.given and "age" not in query.given:
            answers.remark(~answers.refused, _AS_NEW)
        if query.confidence:
            add_bounds(partial(bound_series, self, Part.new, query), batch, estimates, answers)
        return answers

    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        """The critical crack size stands in place of the stress, as it does in ``quantile``."""
        from scipy.special import ndtr

        return np.asarray(ndtr(Part.new(p).score(stress, cycles)))

    def quantile(self, p: Values, stress: Floats, probability: Floats) -> Floats:
        from scipy.special import ndtri

        part = Part.new(p)
        return part.age + part.remaining(stress, ndtri(probability))

    def simulate(
        self, batch: Batch, estimates: Estimates, random: np.random.Generator, count: int
    ) -> Batch:
        p = self.values(batch, estimates)
        return repeat_paths(batch, p, float(Part.new(p).spread[0]), random, count)

    def objections(self, batch: Batch, estimates: Estimates) -> Texts:
        """Adds the likelihood-ratio test for a unit effect."""
        texts = super().objections(batch, estimates)
        if self._varies:
            return texts
        free = np.full((len(batch), 4), np.nan)
        alike, resolution = free.copy(), self.option["resolution"]
        alike[:, CV] = 0.0
        with_effect, without = (
            fit_paths(batch, held, free, False, resolution) for held in (free, alike)
        )
        differ = with_effect.usable & without.usable
        differ &= with_effect.loglik - without.loglik > _PLAIN_GAIN
        said = Remark(
            "rejects-alike-paths",
            "the data reject this model: some specimens are faster than others throughout, which "
            "makes early lives shorter",
            "use -m auto or gamma-process:unit_effect=gamma",
        )
        add_remark(texts, differ, said)
        return texts

    def derived(self, p: Values) -> Mapping[str, Floats]:
        if not self._varies:
            return {}
        return {"beta_shape": 1 / p.beta_cv**2, "beta_rate": 1 / (p.beta * p.beta_cv**2)}

    def count_parameters(self, batch: Batch, estimates: Estimates) -> Floats:
        assumed = self._moments and "b" not in self.held
        return super().count_parameters(batch, estimates) - assumed

    def contains(self, other: Model) -> str | None:
        if not isinstance(other, GammaProcess) or other.likelihood != self.likelihood:
            return None
        own, theirs = (
            model.held if "beta_cv" in model.names else {**model.held, "beta_cv": 0.0}
            for model in (self, other)
        )
        if self._moments or not own.items() < theirs.items():
            return None
        return "edge" if "beta_cv" not in own and theirs.get("beta_cv") == 0 else "interior"
