"""Elastic, plastic and cyclic lines from each test's strain, stress and modulus."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType

import numpy as np

from fatigue_kernels.kernels.identifiability import NO_SCATTER
from fatigue_kernels.kernels.scatter import NORMAL
from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Calibration,
    Dataset,
    Estimates,
    Flags,
    Floats,
    InputError,
    Model,
    Option,
    Parameter,
    Query,
    Remark,
    Status,
    Values,
    answer_from_curve,
    fit_series,
)
from fatigue_plugins.common.answering import each_series
from fatigue_plugins.common.scatter import standard_cdf, standard_quantile
from fatigue_plugins.sn.strain_life.power_laws import PowerLaw, regress

_LAWS = ("sigma_f", "b"), ("epsilon_f", "c"), ("K_cyclic", "n_cyclic")
# Even at 10 % of strain more than this share is elastic; of per cent read as strain, at most 1 %.
_LEAST_ELASTIC_SHARE = 0.015
_MOST_NAMED, _MOST_STEPS = 6, 50


class StrainLife(Model):
    name = "strain-life"
    title = "Basquin and Coffin-Manson lines"
    summary = "The six constants of FE codes, from each test's strain, stress and modulus"
    formula = "strain = sigma_f/E·(2N)^b + epsilon_f·(2N)^c; stress = K_cyclic·plastic^n_cyclic"
    source = "Basquin (1910); Coffin (1954); Manson (1953); Ramberg and Osgood (1943)"
    parameters = (
        Parameter("sigma_f", "fatigue strength coefficient σf′", lower=0.0),
        Parameter("b", "fatigue strength exponent", upper=0.0),
        Parameter("epsilon_f", "fatigue ductility coefficient εf′", lower=0.0),
        Parameter("c", "fatigue ductility exponent", upper=0.0),
        Parameter("K_cyclic", "cyclic strength coefficient K′", lower=0.0),
        Parameter("n_cyclic", "cyclic hardening exponent n′"),
        Parameter("sigma", "scatter of ln life about the total curve", lower=0.0),
    )
    options = (
        Option("modulus", None, about="Young's modulus in the stress's unit, if no column has it"),
        Option("least_plastic", 0.0005, about="smaller plastic strains are left out of two lines"),
        Option("regress", "life", ("life", "strain"), "the response; strain cannot use runouts"),
    )
    phrases = MappingProxyType(
        {"regress=life": "life as the response", "regress=strain": "strain as the response"}
    )
    constants = "sigma_f", "b", "epsilon_f", "c", "K_cyclic", "n_cyclic", "modulus", "scatter_log10"
    likelihood = None
    variants = ()
    checks_that_do_not_apply = MappingProxyType(
        {
            "units do not matter": "a strain has no unit, and the stress has that of the modulus",
            "simulated parameters are recovered": "a simulation draws lives, but no stresses",
        }
    )

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        super().__init__(settings)
        self._settings = settings
        self._modulus: float | None = self.option["modulus"]
        if self._modulus is not None and self._modulus <= 0:
            raise InputError(f"{self.name}: modulus must be above zero, not {self._modulus:g}")
        if self.option["least_plastic"] < 0:
            raise InputError(f"{self.name}: least_plastic must be zero or above")
        self.further_columns = ["stress_amplitude"]
        if self._modulus is None:  # then it is a column, and no setting
            self.further_columns = ["stress_amplitude", "modulus"]
            del self.option["modulus"]

    @property
    def intervals(self) -> Sequence[str]:
        return ("calibrated",)

    def for_data(self, dataset: Dataset) -> Model:
        """Stress and modulus are measured in a test, so a prediction is not given them."""
        model = super().for_data(dataset)  # a copy
        model.covariates = ()
        return model

    def _moduli(self, batch: Batch) -> Floats:
        given = self._modulus
        return np.full(len(batch.stress), given) if given else batch.further["modulus"]

    def _plastic(self, batch: Batch) -> tuple[Floats, Flags]:
        """Each test's plastic strain, and whether it is large enough to be measured."""
        plastic = batch.stress - batch.further["stress_amplitude"] / self._moduli(batch)
        return plastic, (plastic >= self.option["least_plastic"] * (1 - 1e-9)) & (plastic > 0)

    def _laws(
        self, batch: Batch, values: Mapping[str, float]
    ) -> tuple[PowerLaw, PowerLaw, PowerLaw]:
        stress, (plastic, yields) = batch.further["stress_amplitude"], self._plastic(batch)
        held = [(values.get(a, math.nan), values.get(b, math.nan)) for a, b in _LAWS]
        of_life, reversals = self.option["regress"] == "life", 2 * batch.cycles
        lives = ~batch.runout | of_life
        return (
            PowerLaw(batch, stress, reversals, lives, batch.runout, held[0], of_life),
            PowerLaw(batch, plastic, reversals, lives & yields, batch.runout, held[1], of_life),
            PowerLaw(batch, stress, plastic, yields, np.zeros_like(yields), held[2], False),
        )

    def fit(self, batch: Batch, held: Floats, start: Floats) -> Estimates:
        found = Estimates.empty(len(batch), len(self.parameters))
        if not np.array_equal(held[1:], held[:-1], equal_nan=True):
            for one in (slice(series, series + 1) for series in range(len(batch))):
                found.put(one, batch, self.fit(batch.take(one), held[one], start[one]))
            return found
        values = {name: v for name, v in zip(self.names, held[0], strict=True) if not np.isnan(v)}
        found.extras["modulus"] = batch.total(self._moduli(batch)) / batch.sizes
        found.extras["plastic_tests"] = batch.total(self._plastic(batch)[1])
        laws = self._laws(batch, values)
        for place, law in enumerate(laws):  # how one line's error goes with another's is unknown
            pair = slice(2 * place, 2 * place + 2)
            found.params[:, pair] = np.column_stack([law.coefficient, law.exponent])
            found.covariance[:, pair, pair] = law.covariance
        for reason, where in self._obstacles(batch, laws).items():
            found.mark(where & found.usable, Status.UNFIT, reason)
        found.params[~found.usable] = np.nan
        self._fit_scatter(batch, found, values)
        if np.isnan(start).all():  # nobody reads the remarks on a resample
            self._say_what_was_left_out(batch, found)
        return found

    def _obstacles(self, batch: Batch, laws: Sequence[PowerLaw]) -> dict[Remark, Flags]:
        stress, moduli = batch.further["stress_amplitude"], self._moduli(batch)
        elastic = stress / moduli / batch.stress
        coefficients = np.array([law.coefficient for law in laws])
        return {
            Remark("bad-row", "a stress amplitude or a modulus is not above zero"): (
                batch.total((stress <= 0) | (moduli <= 0)) > 0
            ),
            Remark(
                "strain-units",
                "in every test the stress over the modulus exceeds the whole strain",
                "give the modulus in the unit of the stress",
            ): batch.total(elastic < 1) == 0,
            Remark(
                "strain-units",
                "almost none of the strain is elastic, as if it were in per cent",
                "put the units of strain, stress and modulus in their headings",
            ): batch.total(elastic > _LEAST_ELASTIC_SHARE) == 0,
            Remark(
                "too-few-failures", "the elastic line takes three failures, on two levels or more"
            ): np.isnan(laws[0].exponent),
            Remark(
                "too-few-plastic",
                "the plastic and cyclic lines take three failures, on two levels or more, with a "
                f"plastic strain of at least {self.option['least_plastic']:g}",
                "least_plastic= lowers that, as in -m strain-life:least_plastic=0.0002",
            ): np.isnan(laws[1].exponent + laws[2].exponent),
            Remark("rising", "life does not fall with the stress and with the plastic strain"): ~(
                (laws[0].exponent < 0)
                & (laws[1].exponent < 0)
                & ((coefficients > 0) & (coefficients < np.inf)).all(axis=0)
            ),
        }

    def _fit_scatter(self, batch: Batch, found: Estimates, held: Mapping[str, float]) -> None:
        if "sigma" in held:
            found.params[:, -1], found.covariance[:, -1, -1] = held["sigma"], 0.0
            return
        miss = self._miss(self.row_values(batch, found), batch.stress, batch.cycles)
        used = found.usable[batch.series_of_row]
        about = regress(batch, np.ones(len(miss)), miss, used, batch.runout, (0.0, 0.0))
        dof = self._degrees_of_freedom(batch)
        sigma = about.scatter * np.sqrt(about.degrees_of_freedom / dof)
        none = Remark("no-scatter", "the lives show no scatter, so no bound can be trusted")
        found.mark(found.usable & ~(sigma > NO_SCATTER), Status.BOUNDARY, none)
        found.params[:, -1] = sigma = np.fmax(sigma, NO_SCATTER)
        found.covariance[:, -1, -1] = sigma**2 / (2 * dof)

    def _degrees_of_freedom(self, batch: Batch) -> Floats:
        """Both lines pass through the same lives, so together they spend about two."""
        spent = max(len({*pair} - self.held.keys()) for pair in _LAWS[:2])
        return np.maximum(batch.total(~batch.runout) - spent, 1)

    def _say_what_was_left_out(self, batch: Batch, found: Estimates) -> None:
        small, least = ~self._plastic(batch)[1], self.option["least_plastic"]
        for series in np.flatnonzero(found.usable & (batch.total(small) > 0)).tolist():
            rows = slice(*batch.offsets[series : series + 2])
            strains, counts = np.unique(batch.stress[rows][small[rows]], return_counts=True)
            named = [f"{n} at {strain:.4g}" for strain, n in zip(strains, counts, strict=True)]
            if len(named) > _MOST_NAMED:
                named = [f"{counts.sum()} at {strains[0]:.4g} to {strains[-1]:.4g}"]
            said = (
                f"tests with a plastic strain under {least:g} were left out of the plastic and "
                f"cyclic lines; by strain amplitude, {', '.join(named)}"
            )
            found.mark(series, Status.OK, Remark("plastic-left-out", said, severity="note"))
        if self.option["regress"] == "strain":
            said = "with strain as the response, the runouts were left out of both lines of life"
            stopped = found.usable & (batch.total(batch.runout) > 0)
            found.mark(stopped, Status.OK, Remark("runouts-left-out", said))

    def _terms(self, p: Values, log_reversals: Floats) -> tuple[Floats, Floats]:
        """ln of the elastic and of the plastic strain."""
        elastic = np.log(p.sigma_f / (self._modulus or p.modulus))
        return elastic + p.b * log_reversals, np.log(p.epsilon_f) + p.c * log_reversals

    def _log_life(self, p: Values, strain: Floats) -> Floats:
        """The median. The curve is convex, so Newton's steps rise to it from either line."""
        wanted, (elastic, plastic) = np.log(strain), self._terms(p, np.array(0.0))
        y = np.maximum((wanted - elastic) / p.b, (wanted - plastic) / p.c)
        for _ in range(_MOST_STEPS):
            one, other = np.exp(elastic + p.b * y - wanted), np.exp(plastic + p.c * y - wanted)
            step = np.log(one + other) * (one + other) / (p.b * one + p.c * other)
            y = y - step
            if not (np.abs(step) > 1e-8).any():
                break
        return np.asarray(y - math.log(2))

    def _miss(self, p: Values, strain: Floats, cycles: Floats) -> Floats:
        """What ``sigma`` is the scatter of."""
        return np.asarray(np.log(cycles) - self._log_life(p, strain))

    def log_life_and_scatter(
        self, p: Values, _: object, strain: Floats, probability: Floats
    ) -> tuple[Floats, Floats]:
        """Both lines are linear in the log lives, so the error over the scatter is near a pivot."""
        return self._log_life(p, strain) + p.sigma * standard_quantile(NORMAL, probability), p.sigma

    def quantile(self, p: Values, stress: Floats, probability: Floats) -> Floats:
        return np.exp(self.log_life_and_scatter(p, None, stress, probability)[0])

    def residuals(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        return self._miss(p, stress, cycles) / p.sigma

    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        return standard_cdf(NORMAL, self.residuals(p, stress, cycles))

    def strength(self, p: Values, cycles: Floats, probability: Floats) -> Floats:
        median = np.log(2 * cycles) - p.sigma * standard_quantile(NORMAL, probability)
        return np.asarray(np.exp(np.logaddexp(*self._terms(p, median))))

    def derived(self, p: Values) -> Mapping[str, Floats]:
        elastic, plastic = self._terms(p, np.array(0.0))
        return {
            "transition_cycles": np.exp((plastic - elastic) / (p.b - p.c)) / 2,
            "scatter_log10": p.sigma / math.log(10),
        }

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        if query.confidence is None:
            return super().predict(batch, estimates, query)
        if query.quantity == "parameter":
            return self._bound_constants(batch, estimates, query)
        return each_series(self._bound_lives, batch, estimates, query)

    def _bound_lives(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        """A small test cannot tell whether the scatter is constant in life or in strain, where it
        grows towards long lives. The wider bound of the two counts.
        """
        assert query.confidence is not None
        ideal = self._on_the_curve(batch, estimates)
        calibrations = {self: Calibration(self, ideal, estimates, query.confidence)}
        if "sigma" not in self.held:
            other = _ScatterInStrain(self._settings)
            found = fit_series(other, batch, start=estimates.params)
            calibrations[other] = Calibration(other, ideal, found, query.confidence)

        def curve(_: object, strain: Floats, probability: Floats, level: float) -> Floats:
            bounds = [
                calibration.bounds(model.log_life_and_scatter, [level], strain, probability)[0]
                for model, calibration in calibrations.items()
            ]
            return np.asarray((np.min if level >= 0.5 else np.max)(bounds, axis=0))

        answers = answer_from_curve(self, batch, estimates, query, curve)
        calibrations[self].report(answers)
        return answers

    def _on_the_curve(self, batch: Batch, estimates: Estimates) -> Batch:
        """The same tests with the stresses that the fit expects, so that repeats of them have the
        fit as their truth. Each stays on its side of ``least_plastic``.
        """
        p, least = self.row_values(batch, estimates), self.option["least_plastic"]
        plastic = np.exp(self._terms(p, self._log_life(p, batch.stress) + math.log(2))[1])
        yields = self._plastic(batch)[1]
        plastic = np.where(yields, plastic.clip(least), plastic.clip(None, 0.999 * least))
        ideal = batch.take(np.arange(len(batch)))  # a copy
        ideal.further["stress_amplitude"][:] = (batch.stress - plastic) * self._moduli(batch)
        return ideal

    def _bound_constants(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        from scipy.special import chdtri

        assert query.confidence is not None
        answers, laws = Answers.empty(len(batch), len(query)), self._laws(batch, self.held)
        places, dof = list(map(self.names.index, query.parameters)), self._degrees_of_freedom(batch)
        answers.estimate[:] = estimates.params[:, places]
        free = [name not in self.held for name in query.parameters]
        for side, level in query.confidence.levels.items():
            sigma = estimates.params[:, -1] * np.sqrt(dof / chdtri(dof, 1 - level))
            bounds = np.column_stack([*(end for law in laws for end in law.bounds(level)), sigma])
            getattr(answers, side)[:] = np.where(free, bounds[:, places], answers.estimate)
        said = "with runouts the intervals of the constants are approximate"
        answers.remark(batch.total(batch.runout) > 0, Remark("approximate-bound", said))
        return answers


class _ScatterInStrain(StrainLife):
    """The same curve, with ``sigma`` as the scatter of ln strain. It serves the bounds only."""

    def _miss(self, p: Values, strain: Floats, cycles: Floats) -> Floats:
        return np.asarray(np.log(strain) - np.logaddexp(*self._terms(p, np.log(2 * cycles))))

    def log_life_and_scatter(
        self, p: Values, _: object, strain: Floats, probability: Floats
    ) -> tuple[Floats, Floats]:
        life = self._log_life(p, strain * np.exp(-p.sigma * standard_quantile(NORMAL, probability)))
        elastic, plastic = np.exp(self._terms(p, life + math.log(2)))
        return life, -p.sigma * (elastic + plastic) / (p.b * elastic + p.c * plastic)
