"""The fatigue strength from pass or fail at each stress, as in an up-and-down test."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from fatigue_kernels.kernels import codes
from fatigue_kernels.kernels.scatter import NORMAL
from fatigue_kernels.plugin import (
    Answers,
    Batch,
    Confidence,
    Estimates,
    Flags,
    Floats,
    InputError,
    Ints,
    Model,
    Option,
    Parameter,
    Query,
    Remark,
    Status,
    Unfit,
    Values,
)
from fatigue_plugins.common.no_failure import log_chance_of_outlasting
from fatigue_plugins.common.scatter import standard_cdf, standard_quantile
from fatigue_plugins.kernels.staircase import probit
from fatigue_plugins.staircase.bounds import RatioTests
from fatigue_plugins.staircase.levels import nominal_stresses
from fatigue_plugins.staircase.probit import Scale, count_levels, fit_lines
from fatigue_plugins.staircase.up_and_down import dixon_mood, repeat_levels

_UNMEASURED = Remark(
    "scatter-unmeasured",
    "scatter is a placeholder, not a measurement, so design with a confidence bound",
)
_OUTCOMES = {
    codes.ONE_LEVEL: (
        Status.UNFIT,
        Remark(
            "one-level",
            "all specimens ran at one stress, which gives no scatter",
            "hold scatter or add a level",
        ),
    ),
    probit.ALL_FAILED: (
        Status.UNFIT,
        Remark(
            "no-runouts",
            "every specimen failed, so the fatigue strength lies somewhere below the tested "
            "stresses",
        ),
    ),
    probit.NONE_FAILED: (
        Status.UNFIT,
        Remark(
            "no-failures",
            "no specimen failed, so the fatigue strength lies somewhere above the tested stresses",
        ),
    ),
    probit.NOT_RISING: (
        Status.UNFIT,
        Remark(
            "rising",
            "failures are no more frequent at high stress than at low, so they show no strength",
        ),
    ),
    probit.SEPARATED: (
        Status.BOUNDARY,
        Remark(
            "separated",
            "all failures lie above all runouts, and the median may be anywhere between them",
        ),
    ),
    probit.ONE_MIXED_LEVEL: (
        Status.BOUNDARY,
        Remark(
            "separated",
            "failures and runouts overlap on one level only, so the best fit is a step there",
        ),
    ),
    probit.NO_CHANCE: (
        Status.UNFIT,
        Remark(
            "impossible", "the held scatter is far too small for these outcomes", "check its unit"
        ),
    ),
}
# A median this many times beyond the tested stresses is no estimate.
_ASTRAY = 1e3
_MANY_SPECIMENS = 100


class Staircase(Model):
    name = "staircase"
    is_default = True
    title = "Staircase method"
    summary = "Median and scatter of the fatigue strength from pass or fail (up-and-down test)"
    formula = "P(failure) = Φ((S − median)/scatter), or if lognormal Φ(ln(S/median)/scatter)"
    source = "Probit maximum likelihood; Dixon and Mood (1948)"
    data = "pass-fail"
    parameters = (
        Parameter("median", "the stress at which half the parts fail", lower=0.0),
        Parameter("scatter", "standard deviation of strength; if lognormal, of its ln", lower=0.0),
    )
    options = (
        Option("distribution", "normal", ("normal", "lognormal"), "the scatter of strength"),
        Option(
            "method",
            "maximum-likelihood",
            ("maximum-likelihood", "dixon-mood"),
            "Dixon-Mood needs an up-and-down test with equal steps",
        ),
        Option(
            "widest_scatter",
            0.25,
            about="the most scatter that bounds allow for, as a share of the highest stress",
        ),
    )

    def __init__(self, settings: Mapping[str, str] | None = None) -> None:
        super().__init__(settings)
        self._logarithmic = self.option["distribution"] == "lognormal"
        self._by_formula = self.option["method"] == "dixon-mood"
        self.likelihood = None if self._by_formula else "pass-fail"
        if not self.option["widest_scatter"] > 0:
            raise InputError("staircase: widest_scatter must be above 0, such as 0.25")

    @property
    def intervals(self) -> Sequence[str]:
        return "calibrated", "profile", "wald"

    def fit(self, batch: Batch, held: Floats) -> Estimates:
        levels, scale = count_levels(batch, self._logarithmic)
        given = _held_lines(held, scale)
        lines, covariance, loglik, code = fit_lines(levels, given)
        found = Estimates.empty(len(batch), 2)
        if self._by_formula:
            _apply_formula(levels, given, code, found)
        else:
            found.mark_codes(code, _OUTCOMES)
            stepped = (found.status == Status.BOUNDARY) & np.isnan(held[:, 1])
            found.mark(stepped, Status.BOUNDARY, _UNMEASURED)
            origin, height, rate = lines.T
            found.params[:, 0], found.params[:, 1] = origin - height / rate, 1 / rate
            jacobian = np.zeros_like(covariance)
            jacobian[:, 0, 0], jacobian[:, 0, 1] = -1 / rate, height / rate**2
            jacobian[:, 1, 1] = -1 / rate**2
            found.covariance[:] = jacobian @ covariance @ jacobian.swapaxes(1, 2)
            found.covariance[code != codes.OK] = 0.0
            found.loglik[:] = loglik

        median = found.params[:, 0] = scale.stress(found.params[:, 0])
        found.params[:, 1] *= scale.unit
        stretch = np.stack([median if self._logarithmic else scale.top, scale.unit], axis=1)
        found.covariance *= stretch[:, :, None] * stretch[:, None, :]
        self._remark_on_data(batch, found, np.isnan(held[:, 0]))
        return found

    def _remark_on_data(self, batch: Batch, found: Estimates, free_median: Flags) -> None:
        starts, median = batch.offsets[:-1], found.params[:, 0]
        low, high = batch.stress[starts], batch.stress[batch.offsets[1:] - 1]
        found.mark(
            found.usable & free_median & ~((median > low / _ASTRAY) & (median < high * _ASTRAY)),
            Status.UNFIT,
            Remark(
                "undetermined",
                "the share of failures hardly changes with stress, so the median cannot be placed",
            ),
        )
        found.mark(
            (found.status == Status.OK) & free_median & ((median < low) | (median > high)),
            Status.OK,
            Remark("extrapolated", "the median lies outside the tested stresses"),
        )
        found.mark(
            found.usable & (batch.total(nominal_stresses(batch) != batch.stress) > 0),
            Status.OK,
            Remark(
                "levels-merged",
                "stresses that differ by far less than the step were taken as one round level",
                severity="note",
            ),
        )
        stop = np.minimum.reduceat(np.where(batch.runout, batch.cycles, np.inf), starts)
        late = np.maximum.reduceat(np.where(batch.runout, 0.0, batch.cycles), starts) > stop
        found.extras["runout_cycles"] = np.where(np.isinf(stop), np.nan, stop)
        found.mark(
            found.usable & late,
            Status.OK,
            Remark(
                "early-runouts",
                "some runouts were stopped before other specimens failed, yet count as passes",
            ),
        )

    def simulate(
        self, batch: Batch, estimates: Estimates, random: np.random.Generator, count: int
    ) -> Batch:
        """Repeats that go up and down if the test did. Their lives only mark the outcome."""
        levels, scale = count_levels(batch, self._logarithmic)
        repeats = repeat_levels(levels, _held_lines(estimates.params, scale)[0], random, count)
        tally = np.stack([repeats.columns["failed"], repeats.columns["passed"]], axis=1)
        cell = np.repeat(np.arange(tally.size), tally.ravel().astype(np.int64))
        runout = cell % 2 == 1
        columns = {
            # A staircase with normal scatter can, however rarely, step below zero.
            "stress": np.maximum(scale.stress(repeats.columns["load"][cell // 2]), 1e-300),
            "cycles": batch.cycles.max() * np.where(runout, 1.0, 0.5),
            "runout": runout,
        }
        return Batch(np.arange(count + 1) * len(batch.stress), columns)

    def derived(self, p: Values) -> Mapping[str, Floats]:
        low, high = (self._strength(p, np.array(share)) for share in (0.1, 0.9))
        return {"S10": low, "S90": high, "TS": high / low}

    def cdf(self, p: Values, stress: Floats, cycles: Floats) -> Floats:
        return standard_cdf(NORMAL, self._probit(p, stress))

    def strength(self, p: Values, cycles: Floats, probability: Floats) -> Floats:
        return self._strength(p, probability)

    def loglik(self, p: Values, stress: Floats, cycles: Floats, runout: Flags) -> Floats:
        from scipy.special import log_ndtr

        return np.asarray(log_ndtr(np.where(runout, -1.0, 1.0) * self._probit(p, stress)))

    def log_chance_of_no_failure(self, batch: Batch, pin: Floats) -> Floats:
        scatter = np.nan if "median" in self.held else self.held.get("scatter", np.nan)
        point = np.repeat(pin[:, 0], batch.sizes)
        past = batch.log_stress - point if self._logarithmic else batch.stress - np.exp(point)
        return log_chance_of_outlasting(NORMAL, batch, pin[:, 2], past / scatter)

    def _probit(self, p: Values, stress: Floats) -> Floats:
        return (np.log(stress / p.median) if self._logarithmic else stress - p.median) / p.scatter

    def _strength(self, p: Values, probability: Floats) -> Floats:
        shift = p.scatter * standard_quantile(NORMAL, probability)
        return p.median * np.exp(shift) if self._logarithmic else np.maximum(p.median + shift, 0.0)

    def predict(self, batch: Batch, estimates: Estimates, query: Query) -> Answers:
        if not np.isnan(query.cycles).all():
            raise InputError(
                "staircase holds only for the life at which its test stopped; leave out the cycles"
            )
        answers = super().predict(batch, estimates, query.without_bounds())
        if query.quantity == "strength":
            answers.remark(
                answers.estimate == 0,
                Remark(
                    "negative-strength",
                    "a normal strength falls below zero here",
                    "use distribution=lognormal",
                ),
            )
        if query.confidence is None:
            return answers
        if len(self.held) == 2:
            for side in query.confidence.levels:
                getattr(answers, side)[:] = answers.estimate
        elif query.confidence.interval == "wald":
            self._wald(batch, estimates, query, query.confidence, answers)
        else:
            self._invert_tests(batch, query, query.confidence, answers)
        if query.confidence.interval != "calibrated":
            answers.remark(
                batch.sizes < _MANY_SPECIMENS,
                Remark(
                    "approximate-bound",
                    f"with so few specimens a {query.confidence.interval} bound holds less often "
                    "than stated",
                ),
            )
        if query.quantity != "probability":
            for side, empty in (("lower", answers.lower == 0), ("upper", answers.upper == np.inf)):
                weak = Remark(
                    "no-bound",
                    f"no {side} limit was found: the data are too weak for this confidence",
                )
                answers.remark(empty, weak)
        return answers

    def _invert_tests(
        self, batch: Batch, query: Query, confidence: Confidence, answers: Answers
    ) -> None:
        levels, scale = count_levels(batch, self._logarithmic)
        held = np.tile([self.held.get(name, np.nan) for name in self.names], (len(batch), 1))
        widest, capped = self.option["widest_scatter"], np.zeros(answers.estimate.shape, bool)
        tests = RatioTests(levels, _held_lines(held, scale), confidence, widest)
        for column in range(len(query)):
            name = query.parameters[column] if query.parameters else query.quantity
            for side, level in confidence.levels.items():
                if name in self.held:
                    bound = answers.estimate[:, column]
                elif name == "scatter":
                    bound = tests.scatter(level) * scale.unit
                elif name == "probability":
                    load = scale.load(query.stress[column])
                    bound = standard_cdf(NORMAL, tests.probit(load, level))
                else:
                    share = 0.5 if name == "median" else query.probability[column]
                    load = tests.load(float(standard_quantile(NORMAL, np.array(share))), level)
                    bound = np.maximum(scale.stress(load), 0.0)
                getattr(answers, side)[:, column] = bound
                capped[:, column] |= tests.capped & (name not in self.held)
        answers.remark(
            capped,
            Remark(
                "scatter-capped",
                "the data limit the scatter too little, so the bound assumes that it is at most "
                f"{100 * widest:.3g} % of the stress (widest_scatter) or twice its estimate",
            ),
        )
        if self._by_formula:
            answers.remark(
                slice(None),
                Remark(
                    "other-method", "the bound comes from the probit likelihood", severity="note"
                ),
            )

    def _wald(
        self,
        batch: Batch,
        estimates: Estimates,
        query: Query,
        confidence: Confidence,
        answers: Answers,
    ) -> None:
        """The delta method on the probit, the strength (if lognormal, its ln), or ln scatter."""
        median, scatter = estimates.params.T[:, :, None]
        per_median = 1 / median if self._logarithmic else 1.0
        of_scatter = np.array([name == "scatter" for name in query.parameters] or [False])
        z = np.nan_to_num(standard_quantile(NORMAL, query.probability))
        if query.quantity == "probability":
            z = self._probit(Values({"median": median, "scatter": scatter}), query.stress)
        (mm, ms), (_, ss) = estimates.covariance.transpose(1, 2, 0)[..., None]
        error = np.sqrt(mm * per_median**2 + 2 * z * ms * per_median + z * z * ss)
        on_edge = estimates.status == int(Status.BOUNDARY)
        for side, level in confidence.levels.items():
            critical = -standard_quantile(NORMAL, np.array(level))
            if query.quantity == "probability":
                bound = standard_cdf(NORMAL, z + critical * error / scatter)
            else:
                shift = median * np.exp(z * scatter + critical * error)
                if not self._logarithmic:
                    shift = np.maximum(median + z * scatter + critical * error, 0.0)
                bound = np.where(of_scatter, scatter * np.exp(critical * ss**0.5 / scatter), shift)
            getattr(answers, side)[:] = np.where(on_edge[:, None], np.nan, bound)
        answers.remark(on_edge, Remark("no-bound", "a fit on an edge has no wald bound"))


def _held_lines(held: Floats, scale: Scale) -> Floats:
    """The (origin, probit, rate) that a held median and scatter fix."""
    return np.stack([scale.load(held[:, 0]), 0.0 * held[:, 0], scale.unit / held[:, 1]], axis=1)


def _apply_formula(levels: Batch, given: Floats, code: Ints, found: Estimates) -> None:
    stepped = (code == probit.SEPARATED) | (code == probit.ONE_MIXED_LEVEL)
    found.mark_codes(np.where(stepped, codes.OK, code), _OUTCOMES)
    for series in np.flatnonzero(found.usable):
        try:
            dixon_mood(levels.take(slice(series, series + 1)), given[series], found, int(series))
        except Unfit as reason:
            found.mark(
                int(series),
                Status.UNFIT,
                Remark("not-up-and-down", str(reason), "use plain staircase"),
            )
