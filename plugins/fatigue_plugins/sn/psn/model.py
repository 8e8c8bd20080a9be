"""P-S-N curves from one Weibull shape for all stress levels and a scale for each."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.scatter import SEV
from fatigue_kernels.kernels.series import Specimens
from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Estimates,
    Flags,
    Floats,
    HeldTerm,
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
    fit_series,
    remarks_in,
)
from fatigue_plugins.common.answering import each_series
from fatigue_plugins.common.fitting import fit_straight_lines, results_of
from fatigue_plugins.common.no_failure import log_chance_on_a_line
from fatigue_plugins.common.scatter import (
    rising,
    standard_cdf,
    standard_loglik,
    standard_quantile,
)
from fatigue_plugins.common.weibull_bounds import bound_weibull
from fatigue_plugins.kernels.sn.psn import fit as pooled
from fatigue_plugins.kernels.sn.psn.constrained import constrain
from fatigue_plugins.sn.astm import Astm
from fatigue_plugins.sn.psn.levels import LevelPivots, level_stresses

_LN10 = math.log(10)
# The parameters over those of the kernels: shape, β1 and β0.
_FACTORS = np.array([1.0, -1.0, -1.0 / _LN10])
_SIGNIFICANCE = 0.05
_REASONS = {
    codes.ONE_LEVEL: (
        Status.UNFIT,
        Remark(
            "too-few-levels",
            "P-S-N lines need failures on two stress levels or more",
            "for one level use weibull",
        ),
    ),
    pooled.NO_REPEATS: (
        Status.UNFIT,
        Remark(
            "no-scatter",
            "no stress level has two different lives, so nothing shows the scatter within a level",
            "group near stresses in a column named level, or use astm:distribution=weibull",
        ),
    ),
    pooled.LEVEL_WITHOUT_SHAPE: (
        Status.UNFIT,
        Remark(
            "no-scatter",
            "two-stage pooling needs two different lives on every level",
            "use pooling=joint",
        ),
    ),
    codes.IMPOSSIBLE: (
        Status.UNFIT,
        Remark("impossible", "the held values are too far from the data to be fitted"),
    ),
}


class Psn(Model):
    name = "psn"
    title = "Weibull P-S-N lines"
    summary = "Weibull P-S-N lines: one shape, a scale per level, and a line through the scales"
    formula = "log10 N_P = −b·log10 S − log10_K + log10(−ln(1 − P))/shape"
    source = "Jung and Choi (2010)"
    parameters = (
        Parameter("shape", "Weibull shape, the same at every level", lower=0.0),
        Parameter("b", "minus the slope of log life on log stress"),
        Parameter("log10_K", "minus log10 of the scale (the 63.2 % life) at unit stress"),
    )
    options = (
        Option(
            "pooling",
            "joint",
            ("joint", "two-stage"),
            "maximum likelihood; or divide by each level's own scale, then fit the shape",
        ),
    )
    # The likelihood is that of the free scales, so its AIC would not judge the line.
    variants = ()
    studentised = True
    quantities = ("level-life",)

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        super().__init__(settings)
        self._joint = self.option["pooling"] == "joint"
        if not self._joint:
            self.likelihood = None

    @property
    def intervals(self) -> Sequence[str]:
        if self._joint:
            return *super().intervals, "thoman"
        return "calibrated", "bootstrap", "thoman"

    @property
    def held_terms(self) -> Mapping[str, HeldTerm]:
        return {name: HeldTerm("b", float) for name in ("k", "m")}

    def _log_scale(self, p: Values, stress: Floats) -> Floats:
        return -p.b * np.log(stress) - _LN10 * p.log10_K

    def loglik(self, p: Values, stress: Floats, cycles: Floats, runout: Flags) -> Floats:
        """On the line. A fit's ``loglik`` is at the levels' own scales, and so no lower."""
        z = p.shape * (np.log(cycles) - self._log_scale(p, stress))
        return standard_loglik(SEV, z, runout) + np.where(runout, 0.0, np.log(p.shape / cycles))

    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        return standard_cdf(SEV, p.shape * (np.log(cycles) - self._log_scale(p, stress)))

    def quantile(self, p: Values, stress: Floats, probability: Floats) -> Floats:
        return np.exp(self._log_scale(p, stress) + standard_quantile(SEV, probability) / p.shape)

    def strength(self, p: Values, cycles: Floats, probability: Floats) -> Floats:
        log_scale = np.log(cycles) - standard_quantile(SEV, probability) / p.shape
        return np.exp(-(log_scale + _LN10 * p.log10_K) / p.b)

    def log_life_error(
        self, p: Values, covariance: Floats, stress: Floats, probability: Floats
    ) -> Floats:
        by = standard_quantile(SEV, probability) / p.shape**2, np.log(stress), np.array(_LN10)
        variance = sum(by[i] * by[j] * covariance[..., i, j] for i in range(3) for j in range(3))
        return np.sqrt(np.maximum(variance, 0.0))

    def log_chance_of_no_failure(self, batch: Batch, pin: Floats) -> Floats:
        known = "shape" in self.held and "log10_K" not in self.held
        sigma = 1 / self.held["shape"] if known else None
        return log_chance_on_a_line(SEV, batch, pin, sigma, self.held.get("b"))

    def objections(self, batch: Batch, estimates: Estimates) -> Texts:
        """Those to the Weibull line, since the shape within levels overstates every residual."""
        settings = {"distribution": "weibull"}
        if "shape" in self.held:
            settings["sigma"] = repr(1 / self.held["shape"])
        if "b" in self.held:
            settings["beta1"] = repr(-self.held["b"])
        line, texts = Astm(settings), np.full(len(batch), "", object)
        fits = fit_series(line, batch)
        if len(usable := np.flatnonzero(fits.usable)):
            found = line.objections(batch.take(usable), fits.take(usable, batch))
            held = " and ".join(name for name in ("b", "shape") if name in self.held)
            own = Remark(
                "rejects-held", f"the data reject this model: they contradict the held {held}"
            )
            for series, said in zip(usable, found, strict=True):
                for remark in remarks_in(said):
                    add_remark(texts, series, own if remark.code == own.code else remark)
        return texts

    def derived(self, p: Values) -> Mapping[str, Floats]:
        return {
            f"log10_K_{percent}": p.log10_K - math.log10(-math.log1p(-percent / 100)) / p.shape
            for percent in (50, 10, 1)
        }

    def count_parameters(self, batch: Batch, estimates: Estimates) -> Floats:
        return estimates.extras.get("levels", np.full(len(batch), np.nan)) + 1 - len(self.held)

    def fit(self, batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
        x, unlabelled = level_stresses(batch)
        logs = batch.offsets, x, batch.log_cycles, batch.runout
        found, code = Estimates.empty(len(batch), 3), np.empty(len(batch), np.int64)
        log_scale, layout = (
            np.full(len(x), np.inf),
            np.full((len(batch), len(pooled.LAYOUT)), np.nan),
        )
        held, results = held / _FACTORS, results_of(found, code)
        pooled.fit_pooled(logs, held, start, results, log_scale, layout)
        free_height = np.where(np.isnan(held[:, 0]), found.loglik, np.nan)
        if not self._joint:
            pooled.pool_in_two_stages(logs, held, results, log_scale)
            found.covariance[:] = np.nan
        elif not (np.isnan(held[:, 1:]).all() and np.isnan(pin).all()):
            constrain(logs, held, pin, results, log_scale)
        found.params *= _FACTORS
        found.covariance *= np.outer(_FACTORS, _FACTORS)
        found.mark_codes(code, _REASONS)
        found.by_level["scale"] = np.exp(log_scale)
        found.extras["levels"] = layout[:, pooled.LEVELS]
        # A fit with a start or a pin serves a bound, where the checks would only cost time.
        if np.isnan(start).all() and np.isnan(pin).all():
            _remark_on_layout(found, layout, unlabelled, "shape" in self.held)
            found.mark(found.usable & (found.params[:, 1] < 0), Status.OK, rising(self, "b"))
            _test_shapes(logs, found)
            _test_line(logs, found, layout, free_height)
        return found

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        interval = query.confidence.interval if query.confidence else None
        if query.quantity == "level-life":
            _check_level_query(query, interval)
        elif interval == "thoman" and query.quantity == "parameter":
            raise InputError("psn: thoman bounds life, strength and probability, not parameters")
        elif interval == "calibrated" and not (query.quantity == "parameter" and self._joint):
            likeliest = Psn({name: repr(value) for name, value in self.held.items()})
            return bound_weibull(self, batch, estimates, query, self if self._joint else likeliest)
        elif interval != "thoman":
            return super().predict(batch, estimates, query)
        answers = each_series(self._predict_one, batch, estimates, query)
        if interval == "thoman":
            answers.remark(
                slice(None),
                Remark(
                    "approximate-bound",
                    "thoman bounds the scale only and takes the shape as known, so at a small "
                    "probability it holds far less often than stated",
                ),
            )
        return answers

    def _predict_one(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        levels = LevelPivots(self, batch, estimates)
        return levels.lives(query) if query.quantity == "level-life" else levels.thoman(query)


def _check_level_query(query: Query, interval: str | None) -> None:
    if np.isnan(query.stress + query.probability).any() or not np.isnan(query.cycles).all():
        raise InputError(
            "level-life takes a tested stress (`stress=S`) and a `probability=P`, and no cycles"
        )
    if interval not in (None, "calibrated", "thoman"):
        raise InputError(f"level-life has no interval {interval!r}; choose calibrated or thoman")


def _remark_on_layout(found: Estimates, layout: Floats, unlabelled: Flags, known: bool) -> None:
    used, usable = layout[:, pooled.USED], found.usable
    found.mark(
        usable & (used < layout[:, pooled.LEVELS]),
        Status.BOUNDARY,
        Remark(
            "level-left-out",
            "a level with only runouts has no finite scale, and is left out of the line",
        ),
    )
    found.mark(
        usable & (layout[:, pooled.FAILURES] < 3 * used) & (not known),
        Status.OK,
        Remark(
            "few-failures",
            "with under three failures a level the fit understates the scatter",
            "design with a bound",
        ),
    )
    found.mark(
        unlabelled,
        Status.OK,
        Remark(
            "levels-unused",
            "the column level does not cut the stresses into separate ranges, so it was not used",
            severity="note",
        ),
    )


def _test_shapes(logs: Specimens, found: Estimates) -> None:
    from scipy.special import chdtrc

    own_shape = np.full(len(logs[1]), np.nan)
    statistic, degrees = np.full((2, len(found.loglik)), np.nan)
    pooled.compare_shapes(logs, own_shape, statistic, degrees)
    p = chdtrc(degrees, statistic)
    found.by_level["own_shape"] = own_shape
    found.extras.update(common_shape_statistic=statistic, common_shape_p=p)
    found.mark(
        found.usable & (p < _SIGNIFICANCE),
        Status.OK,
        Remark(
            "rejects-scatter",
            "one shape for all levels is rejected at the 5 % level: the scatter changes with "
            "stress",
        ),
    )


def _test_line(logs: Specimens, found: Estimates, layout: Floats, free_height: Floats) -> None:
    """The likelihood ratio of free scales over a line, read as the F test of a normal line."""
    from scipy.special import fdtrc

    line, code = fit_straight_lines(logs, SEV, np.full((len(layout), 3), np.nan))
    levels, failures = layout[:, pooled.LEVELS], layout[:, pooled.FAILURES]
    between, within = levels - 2, failures - layout[:, pooled.USED]
    testable = (code == codes.OK) & (between > 0) & (within > 0)
    gain = np.where(testable, np.maximum(free_height - line.loglik, 0.0), np.nan)
    p = fdtrc(between, within, np.expm1(2 * gain / failures) * within / between)
    found.extras["linearity_p"] = p
    found.mark(
        found.usable & (p < _SIGNIFICANCE),
        Status.OK,
        Remark(
            "rejects-curve",
            "a straight line through the levels is rejected at the 5 % level, and its bounds do "
            "not allow for that",
            "at a tested stress use the quantity level-life",
        ),
    )
