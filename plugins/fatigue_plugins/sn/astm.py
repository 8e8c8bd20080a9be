"""The straight line in log stress and log life, with constant scatter."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType

import numpy as np

from fatigue_kernels.kernels.scatter import NORMAL
from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Estimates,
    Floats,
    HeldTerm,
    InputError,
    Ints,
    Option,
    Parameter,
    Query,
    Remark,
    Status,
    Values,
    answer_from_curve,
)
from fatigue_plugins.common.exact_bounds import CompleteLines, linearity_test
from fatigue_plugins.common.fitting import fit_straight_lines
from fatigue_plugins.common.no_failure import log_chance_on_a_line
from fatigue_plugins.common.scatter import (
    DISTRIBUTION,
    SLOPE_TERMS,
    decile_ratio_term,
    decile_span,
    standard_quantile,
)
from fatigue_plugins.sn.location_scale import INFORMATION, LocationScale, Slopes

_METHOD = Option(
    "method",
    "maximum-likelihood",
    ("maximum-likelihood", "least-squares"),
    "least squares takes no runouts, and adds a linearity test",
)


class Astm(LocationScale):
    name = "astm"
    is_default = True
    title = "Basquin line"
    summary = "Straight line on log-log axes with constant scatter (Basquin)"
    formula = "ln N = beta0 + beta1·ln S + sigma·ε"
    source = "Seo and Cho; least squares after public accounts of ASTM E739 (withdrawn in 2024)"
    parameters = (
        Parameter("beta0", "ln life at unit stress"),
        Parameter("beta1", "slope of ln life on ln stress, −k"),
        Parameter("sigma", "scatter of ln life", lower=0.0),
    )
    options = (DISTRIBUTION, _METHOD, INFORMATION)
    studentised = True
    aliases = MappingProxyType({"basquin": ""})

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        super().__init__(settings)
        self._least_squares = self.option["method"] == "least-squares"
        self._fitted_means = 2 - len(self.held.keys() & {"beta0", "beta1"})
        if self._least_squares:
            self.likelihood = None
            if self.law != NORMAL:
                raise InputError("astm: least squares assumes distribution=lognormal")

    @property
    def intervals(self) -> Sequence[str]:
        if self._least_squares:
            return "calibrated", "band", "bootstrap"
        return *super().intervals, "band"

    @property
    def held_terms(self) -> Mapping[str, HeldTerm]:
        log10 = HeldTerm("sigma", lambda scatter: scatter * math.log(10))
        return {**SLOPE_TERMS, "TN": decile_ratio_term("sigma", self.law), "scatter_log10": log10}

    def location_scale(self, p: Values, stress: Floats) -> tuple[Floats, Floats]:
        return p.beta0 + p.beta1 * np.log(stress), p.sigma

    def slopes(self, p: Values, stress: Floats) -> tuple[Slopes, Slopes]:
        return (1.0, np.log(stress), 0.0), (0.0, 0.0, 1.0)

    def strength(self, p: Values, cycles: Floats, probability: Floats) -> Floats:
        median = np.log(cycles) - p.sigma * standard_quantile(self.law, probability)
        return np.exp((median - p.beta0) / p.beta1)

    def log_chance_of_no_failure(self, batch: Batch, pin: Floats) -> Floats:
        sigma = None if "beta0" in self.held else self.held.get("sigma")
        k = -self.held["beta1"] if "beta1" in self.held else None
        return log_chance_on_a_line(self.law, batch, pin, sigma, k)

    def derived(self, p: Values) -> Mapping[str, Floats]:
        log_span = decile_span(self.law) * p.sigma
        return {
            "k": -p.beta1,
            "intercept_log10": p.beta0 / math.log(10),
            "scatter_log10": p.sigma / math.log(10),
            "TN": np.exp(log_span),
            "TS": np.exp(log_span / np.abs(p.beta1)),
        }

    def fit(self, batch: Batch, held: Floats, pin: Floats) -> Estimates:
        found, code = fit_straight_lines(batch.logs, self.law, held, pin)
        found.mark_codes(code)
        self._finish(batch, found, found.params[:, 1] > 0)
        if self._least_squares:
            self._to_least_squares(batch, found)
        return found

    def _to_least_squares(self, batch: Batch, found: Estimates) -> None:
        censored = found.usable & (batch.total(batch.runout) > 0)
        found.message[censored] = ""
        found.mark(
            censored,
            Status.UNFIT,
            Remark("needs-failures-only", "least squares cannot use runouts", "use plain astm"),
        )
        if "sigma" not in self.held:
            dof = batch.sizes - self._fitted_means
            found.params[:, 2] *= np.sqrt(batch.sizes / dof)
            found.covariance *= (batch.sizes / dof)[:, None, None]
            found.covariance[:, 2, 2] = found.params[:, 2] ** 2 / (2 * dof)
        found.extras.update(linearity_test(batch, found.params, self._fitted_means))
        curved = found.usable & (found.extras["linearity_p"] < 0.05)
        found.mark(
            curved,
            Status.OK,
            Remark("rejects-curve", "the linearity test rejects a straight line at the 5 % level"),
        )

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        interval = query.confidence.interval if query.confidence else None
        if interval not in ("calibrated", "band"):
            return super().predict(batch, estimates, query)
        if interval == "band":
            self._check_band(query)
        exact = (batch.total(batch.runout) == 0) & (self.law == NORMAL) & (self._fitted_means > 0)
        answers = Answers.empty(len(batch), len(query))
        for series, complete in ((np.flatnonzero(exact), True), (np.flatnonzero(~exact), False)):
            if not len(series):
                continue
            part, fits = batch.take(series), estimates.take(series, batch)
            if complete:
                answers.put(series, self._predict_exactly(part, fits, query))
            elif interval == "band":
                answers.put(series, super().predict(part, fits, query.without_bounds()))
                answers.remark(series, Remark("no-bound", "the band needs data without runouts"))
            else:
                answers.put(series, super().predict(part, fits, query))
        return answers

    def _check_band(self, query: Query) -> None:
        median = query.quantity in ("life", "strength") and (query.probability == 0.5).all()
        if not median or self.law != NORMAL or self.held:
            raise InputError(
                "the band is for the median life or strength (probability 0.5) of a lognormal "
                "line with no parameter held"
            )

    def _predict_exactly(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        confidence, known = query.confidence, "sigma" in self.held
        assert confidence is not None
        dof = (batch.sizes - self._fitted_means).astype(np.float64)
        biased = not (self._least_squares or known)
        unbias = np.sqrt(batch.sizes / dof) if biased else np.ones(len(batch))
        lines = CompleteLines(estimates, dof, unbias, known)
        if query.quantity == "parameter":
            return lines.parameters(query, self.names)

        def band(series: Ints, stress: Floats, probability: Floats, level: float) -> Floats:
            return lines.band(confidence, series, stress, level)

        curve = band if confidence.interval == "band" else lines.tolerance
        return answer_from_curve(self, batch, estimates, query, curve)
