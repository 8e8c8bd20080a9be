"""Cheap tests of whether the data plainly reject a fit, from its residuals.

Each is a score test in the normal regression of the residuals on ln stress, with runouts as
censored ones. Their levels add up to 2.5 %, so that a right model is seldom blamed.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.estimates import Estimates
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.remarks import Remark, Texts, add_remark, blank_texts
from fatigue_kernels._inference.fitting import fit_series
from fatigue_kernels.kernels.jit import Flags, Floats

_REJECTED = "the data reject this model"
_LEVEL, _SCATTER_LEVEL = 0.005, 0.01
# Beyond this a residual is infinite or as good as that.
_FARTHEST = 30.0
_MOST_NAMED = 3


def is_objection(remark: Remark) -> bool:
    """Whether it says that the data reject the model, or that a specimen does."""
    return remark.code == "outlier" or remark.code.startswith("rejects-")


def objections(model: ModelContract, batch: Batch, estimates: Estimates) -> Texts:
    """The default of ``Model.objections``."""
    texts = blank_texts(len(batch))
    if model.held and model.likelihood:
        typed = [setting.partition("=")[0] for setting in re.split("[:,]", model.spec)[1:]]
        terms = {model.held_terms[key].parameter: key for key in typed if key in model.held_terms}
        listed = " and ".join(terms.get(name, name) for name in model.held)
        rejected = _held_values_p(model, batch, estimates) < _LEVEL
        add_remark(
            texts,
            rejected,
            Remark("rejects-held", f"{_REJECTED}: they contradict the held {listed}"),
        )
    if not kind_of(model).has_lives:
        return texts
    if kind_of(model).has_curve:
        residual, doubt = _residuals(model, batch, estimates)
        scores = _Scores.of(_alike(model, batch, estimates), residual, doubt, model)
        way_out = "try other models" if model.covariates else "use -m auto"
        bent, flared = scores.curvature_p() < _LEVEL, scores.changing_scatter_p() < _SCATTER_LEVEL
        curve = Remark("rejects-curve", f"{_REJECTED}: the lives follow another curve", way_out)
        scatter = Remark(
            "rejects-scatter", f"{_REJECTED}: the scatter changes with stress", way_out
        )
        add_remark(texts, bent, curve)
        add_remark(texts, flared & ~bent, scatter)
        add_remark(
            texts, flared & bent, Remark("rejects-scatter", "the scatter also changes with stress")
        )
    for series, named in name_outliers(batch, residuals_and_outliers(model, batch, estimates)[1]):
        add_remark(
            texts, series, Remark("outlier", f"{_REJECTED}: {named}", "check the test records")
        )
    return texts


def residuals_and_outliers(
    model: ModelContract, batch: Batch, estimates: Estimates
) -> tuple[Floats, Flags]:
    """A failure is measured among the parts that fail at all, as near a fatigue limit some do not.

    An outlier lies further from the rest than any should in 199 of 200 tests.
    """
    from scipy.special import ndtr, ndtri

    residual, doubt = _residuals(model, batch, estimates)
    tested = residual
    if model.limit_parameter:
        endless = np.full(len(residual), 1e300)
        mortal = model.cdf(model.row_values(batch, estimates), batch.stress, endless)
        among = ndtri(np.minimum(ndtr(residual) / mortal, 1 - 1e-16))
        residual = np.where(~batch.runout & (mortal < 1), among, residual)
        # A runout that the limit can explain says nothing of the others' scatter.
        tested = np.where(batch.runout & (mortal < 0.999), -np.inf, residual)
    outlier = _Scores.of(batch, tested, doubt, model).outlier_p() < _LEVEL
    if (outlier & ~batch.runout).any():
        # With runouts that test is only approximate, so a failure must also stand out without.
        among_failures = _Scores.of(batch, np.where(batch.runout, -np.inf, tested), doubt, model)
        outlier &= batch.runout | (among_failures.outlier_p() < _LEVEL)
    return residual, outlier & (~batch.runout | (residual > 2))


def name_outliers(batch: Batch, outlier: Flags) -> list[tuple[int, str]]:
    """For each series that has any: its place, and a clause that names them."""
    rows: dict[int, list[int]] = {}
    for row in np.flatnonzero(outlier).tolist():
        rows.setdefault(int(np.searchsorted(batch.offsets, row, "right")) - 1, []).append(row)
    clauses = []
    kinds = (
        np.select([batch.runout, batch.exact], ["runout", "fracture"], "failure found")
        if rows
        else ()
    )
    for series, own in rows.items():
        named = [
            f"the {kinds[i]} at {batch.cycles[i]:,.10g} cycles"
            + (f" (stress {batch.stress[i]:.6g})" if batch.stress[i] != 1 else "")
            for i in own[:_MOST_NAMED]
        ]
        named += [f"{len(own) - _MOST_NAMED} more"] if len(own) > _MOST_NAMED else []
        clauses.append(
            (series, f"{' and '.join(named)} {'lie' + 's' * (len(own) == 1)} far from the rest")
        )
    return clauses


def _alike(model: ModelContract, batch: Batch, estimates: Estimates) -> Batch:
    """With covariates a curve bends in the equivalent stress: that over its own strength."""
    if not model.covariates:
        return batch
    life = np.exp(batch.total(batch.log_cycles) / batch.sizes)[batch.series_of_row]
    stress = batch.stress / model.strength(model.row_values(batch, estimates), life, np.array(0.5))
    return Batch(batch.offsets, {**batch.columns, "stress": stress})


def _residuals(model: ModelContract, batch: Batch, estimates: Estimates) -> tuple[Floats, Floats]:
    """Each residual, or for an interval its mean there; and its variance within that interval."""
    p, after = model.row_values(batch, estimates), batch.failed_after
    residual, doubt = np.zeros((2, len(batch.stress)))
    residual[:] = model.residuals(p, batch.stress, batch.cycles)
    if after is not None:
        lower = model.residuals(p, batch.stress, np.where(after > 0, after, batch.cycles))
        ends, rows = np.stack([np.where(after > 0, lower, -np.inf), residual]), after >= 0
        residual[rows], doubt[rows] = _normal_between(ends[:, rows])
    return residual, doubt


def _normal_between(ends: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a standard normal variable between two rows of ends."""
    from scipy.special import ndtr

    ends = np.clip(ends, -_FARTHEST, _FARTHEST)
    side = np.where(ends.sum(axis=0) > 0, -1.0, 1.0)  # only the lower tail keeps its digits
    low, high = z = np.sort(side * ends, axis=0)
    narrow = high - low < 1e-4
    share = np.where(narrow, 1.0, ndtr(high) - ndtr(low))
    at_low, at_high = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / share
    mean = np.where(narrow, (low + high) / 2, at_low - at_high)
    return side * mean, np.where(narrow, 0.0, 1 + low * at_low - high * at_high - mean**2).clip(
        0, 1
    )


def _held_values_p(model: ModelContract, batch: Batch, estimates: Estimates) -> Floats:
    """The likelihood ratio against the fit that holds nothing, with a small-sample factor."""
    from scipy.special import chdtrc

    free = fit_series(model, batch, held=np.full(len(model.names), np.nan))
    count = batch.sizes if not kind_of(model).has_lives else batch.total(~batch.runout)
    fitted = model.count_parameters(batch, estimates) + len(model.held)
    gain = 2 * (free.loglik - estimates.loglik) * (count - fitted) / count
    return np.asarray(chdtrc(len(model.held), np.maximum(gain, 0.0)))


@dataclass
class _Scores:
    """Residuals with the best straight line in ln stress taken out. Arrays have a row each,
    but for ``dof`` and ``squares``, which have an entry per series.
    """

    batch: Batch
    #: Ln stress from its weighted mean; zero on one level.
    lever: Floats
    residual: Floats
    #: The derivative of a specimen's log-likelihood by its mean, and minus the second.
    score: Floats
    weight: Floats
    leverage: Floats
    #: The variance of a residual within its interval; zero for an exact life or a runout.
    doubt: Floats
    #: Degrees of freedom, and the sum of squares.
    dof: Floats
    squares: Floats

    @classmethod
    def of(cls, batch: Batch, residual: Floats, doubt: Floats, model: ModelContract) -> _Scores:
        from scipy.special import erfcx

        def each(per_series: Floats) -> Floats:
            return np.repeat(per_series, batch.sizes)

        residual = np.clip(residual, -_FARTHEST, _FARTHEST)
        hazard = np.sqrt(2 / np.pi) / erfcx(residual / np.sqrt(2))
        score = np.where(batch.runout, hazard, residual)
        weight = np.where(batch.runout, hazard * (hazard - residual), 1.0 - doubt)
        total = batch.total(weight)
        lever = batch.log_stress - each(batch.total(weight * batch.log_stress) / total)
        spread = batch.total(weight * lever**2)
        sloping = spread > 1e-12
        spread = np.where(sloping, spread, np.inf)
        line = each(batch.total(score) / total) + lever * each(batch.total(score * lever) / spread)
        residual, score = residual - line, score - weight * line
        fitted = np.maximum(1.0 + sloping, len(model.names) - 1)
        dof = batch.total(~batch.runout) - fitted
        return cls(
            batch,
            np.where(np.repeat(sloping, batch.sizes), lever, 0.0),
            residual,
            score,
            weight,
            weight * (each(1 / total) + lever**2 / each(spread)),
            doubt,
            np.where(dof >= 2, dof, np.nan),
            batch.total(np.maximum(score * residual, 0.0) + doubt),
        )

    def _each(self, per_series: Floats) -> Floats:
        return np.repeat(per_series, self.batch.sizes)

    def _without(self, values: Floats, weight: Floats, *columns: Floats) -> Floats:
        """What is left of ``values`` after a weighted regression on these orthogonal columns."""
        for column in columns:
            total = self.batch.total
            values = values - column * self._each(
                total(weight * values * column) / total(weight * column**2)
            )
        return values

    def curvature_p(self) -> Floats:
        """Without runouts, the F test of a quadratic term."""
        from scipy.special import fdtrc

        total, ones = self.batch.total, np.ones(len(self.lever))
        bend = self._without(self.lever**2, self.weight, ones, self.lever)
        size = total(self.weight * bend**2)
        # On two levels nothing is left of the square.
        size = np.where(size > 1e-9 * total(self.weight * self.lever**4), size, np.nan)
        explained = total(self.score * bend) ** 2 / size
        # A runout tells of the curve, so it counts here, though it adds no degree of freedom.
        dof = self.dof + total(self.weight * self.batch.runout)
        rest = np.maximum(self.squares * dof / self.dof - explained, 0.0)
        return np.asarray(fdtrc(1, dof - 1, explained / rest * (dof - 1)))

    def changing_scatter_p(self) -> Floats:
        """After Breusch and Pagan (1979): do the squared residuals follow ln stress?"""
        from scipy.special import chdtrc

        total, failed = self.batch.total, ~self.batch.runout
        variance = self._each(self.squares / self.dof)
        excess = (self.score * self.residual + self.doubt) / variance - failed * (1 - self.leverage)
        # The information on the scatter: 2 from a failure, and more from a runout far out.
        weight = np.where(
            failed, 2.0 * self.weight, self.weight * (1 + self.residual**2 / variance)
        )
        lever = self._without(self.lever, weight, np.ones(len(weight)))
        return np.asarray(chdtrc(1, total(excess * lever) ** 2 / total(weight * lever**2)))

    def outlier_p(self) -> Floats:
        """Per specimen: the t test against all the others, times the number of such tests."""
        from scipy.special import stdtr

        own = np.maximum(self.score * self.residual, 0.0) / (1 - self.leverage)
        dof = self._each(self.dof) - ~self.batch.runout
        rest = np.maximum(self._each(self.squares) - own, 1e-12) / dof
        t = self.residual / np.sqrt(rest * (1 - self.leverage))
        t = np.where(self.batch.runout, t, np.abs(t))
        chance = np.ones(len(t))
        # Lives that are rounded to few digits may tie, which makes any other look far off.
        far = (t > 3) & (np.abs(self.residual) > 1.5) & (self.leverage < 0.99)
        chance[far] = (
            2 * stdtr(dof[far], -t[far]) * np.repeat(self.batch.sizes, self.batch.sizes)[far]
        )
        return chance
