"""Each check that a model must pass, on a fit to trial data."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fatigue_kernels._conformance.trial_data import degenerate_series, trial_series
from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import defines
from fatigue_kernels._core.dataset import Data
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import Status
from fatigue_kernels._core.hooks import fit_takes
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.references import declared_references
from fatigue_kernels._inference.fitting import fit_series, held_row
from fatigue_kernels._models.registry import ModelLike, get_model
from fatigue_kernels._results.fits import Fit
from fatigue_kernels._results.fitting import fit, fit_batch
from fatigue_kernels._results.tables import standard_errors

_PROBABILITIES = np.array([0.01, 0.2, 0.5])
_REPEATS = 200


class _NotApplicable(Exception):
    pass


class _Fault(Exception):
    """What is wrong, and what to look at."""


def check_model(model: ModelLike, data: Data | None = None) -> dict[str, str]:
    """Raise ``AssertionError`` with a sentence on each check that the model fails.

    Otherwise return, for each check, "passed" or why it does not apply. ``data`` is one series
    that the model fits well inside its limits; the default is a large simulated test. The model's
    ``checks_that_do_not_apply`` names checks to leave out, each with the reason.
    """
    chosen = get_model(model)
    waived = chosen.checks_that_do_not_apply
    if not isinstance(waived, Mapping) or not waived.keys() <= _CHECKS.keys():
        raise InputError(
            f"{chosen.name}: checks_that_do_not_apply must map names of checks to reasons; "
            f"the checks are {'; '.join(_CHECKS)}"
        )
    trial = _fit_curve(trial_series(chosen) if data is None else data, chosen)
    if trial.status not in ("ok", "boundary"):
        raise AssertionError(
            f"{chosen.spec} does not fit the trial data: {trial.message}. "
            "If these data do not suit the model, pass others to check_model."
        )
    outcomes, faults = {}, []
    for name, check in _CHECKS.items():
        try:
            if name in waived:
                raise _NotApplicable(waived[name])
            with np.errstate(all="ignore"):
                check(trial)
            outcomes[name] = "passed"
        except _NotApplicable as reason:
            outcomes[name] = f"does not apply: {reason}"
        except _Fault as fault:
            faults.append(f"- {name}: {fault}.")
        except Exception as error:
            faults.append(f"- {name}: the check met {type(error).__name__}: {error}.")
    if faults:
        way_out = "A check that makes no sense for it can be named in its checks_that_do_not_apply."
        raise AssertionError("\n".join([f"{chosen.spec} fails these checks:", *faults, way_out]))
    return outcomes


def _fit_curve(data: Data, model: ModelLike) -> Fit:
    """The fit; with covariates, at those of the specimen with the highest stress."""
    found = fit(data, model)
    labels = found.dataset.further_labels()
    given = {c.column: labels[c.column][-1] for c in found.plugin.covariates}
    return found.at(given) if given and found.status in ("ok", "boundary") else found


def _expect(found: ArrayLike, wanted: ArrayLike, tolerance: float, sentence: str) -> None:
    """``sentence`` has a place for the worst number found, and one for that wanted instead."""
    got, right = (np.ravel(each) for each in np.broadcast_arrays(found, wanted))
    close = np.isclose(got, right, rtol=tolerance, atol=0, equal_nan=True)
    if not close.all():
        worst = np.where(close, -1.0, np.nan_to_num(np.abs(got / right - 1), nan=np.inf)).argmax()
        raise _Fault(sentence.format(found=f"{got[worst]:.7g}", wanted=f"{right[worst]:.7g}"))


def _load(trial: Fit) -> dict[str, float]:
    """A tested load, under the keyword by which ``predict`` takes it."""
    name = kind_of(trial.plugin).load
    return {name: float(trial.dataset.batch.columns[name].max())}


def _estimates(table: pd.DataFrame) -> np.ndarray:
    for message in table["message"][table["status"].isin(["unfit", "failed"])]:
        raise _Fault(f"a prediction has no answer: {message}")
    return table["estimate"].to_numpy()


def _quantiles(trial: Fit) -> np.ndarray:
    if kind_of(trial.plugin).fixed == "cycles":
        return np.asarray(trial.strength(probability=_PROBABILITIES).estimate)
    return _estimates(trial.predict(probability=_PROBABILITIES, **_load(trial)))  # type: ignore[arg-type]


def _cdf_and_quantile_agree(trial: Fit) -> None:
    found = _quantiles(trial)
    at = (
        {"stress": found}
        if kind_of(trial.plugin).fixed == "cycles"
        else {"cycles": found, **_load(trial)}
    )
    sentence = "cdf gives {found} at the quantile for {wanted}, so one does not undo the other"
    _expect(_estimates(trial.predict(**at)), _PROBABILITIES, 1e-5, sentence)
    if kind_of(trial.plugin).has_curve:
        strength = trial.strength(found[1], _PROBABILITIES[1]).estimate
        sentence = (
            "the life at a stress of {wanted} has a strength of {found}; "
            "strength must undo quantile, and life must fall with stress"
        )
        _expect(strength, _load(trial)["stress"], 1e-5, sentence)


def _density_integrates(trial: Fit) -> None:
    model, batch = trial.plugin, trial.dataset.batch
    if model.likelihood != "life" or not defines(model, "loglik"):
        raise _NotApplicable("the model gives no NumPy density of life")

    def chance(cycles: np.ndarray, runout: bool) -> np.ndarray:
        p = model.values(batch, trial.estimates)[np.zeros(len(cycles), int)]
        stress = np.full(len(cycles), _load(trial)["stress"])
        return np.exp(model.loglik(p, stress, cycles, np.full(len(cycles), runout)))

    ends = np.log(_quantiles(trial)[[0, -1]])
    nodes, weights = np.polynomial.legendre.leggauss(64)
    lives = np.exp(ends.mean() + nodes * np.ptp(ends) / 2)
    mass = weights @ (chance(lives, False) * lives) * np.ptp(ends) / 2
    share, remedy = np.ptp(_PROBABILITIES), "look for a missing constant, or a slip in either"
    if lives.min() < mass / share < lives.max():
        remedy = "it looks like a density of ln life, so subtract np.log(cycles) for failures"
    sentence = "the density in loglik sums to {found} between lives that hold {wanted} of all parts"
    _expect(mass, share, 1e-4, f"{sentence}; {remedy}")
    sentence = (
        "loglik gives a runout the chance {found} of outlasting a life that {wanted} of all parts "
        "outlast; for a runout it must be ln(1 − CDF)"
    )
    _expect(chance(np.exp(ends), True), 1 - _PROBABILITIES[[0, -1]], 1e-5, sentence)
    if not trial.estimates.by_level:
        p = model.row_values(batch, trial.estimates)
        total = model.loglik(p, batch.stress, batch.cycles, batch.runout).sum()
        sentence = (
            "the fit reports a log-likelihood of {found}, but loglik sums to {wanted} there; "
            "the fit hook must use the same constants"
        )
        _expect(trial.loglik, total, 1e-7 + 1e-4 / abs(total), sentence)


def _fit_is_a_maximum(trial: Fit) -> None:
    model = trial.plugin
    if model.likelihood is None or not fit_takes(model, "held"):
        raise _NotApplicable("the model has no likelihood, or cannot hold a parameter")
    for place, (name, error) in enumerate(trial.stderr.items()):
        if error > 0:
            held = np.tile(held_row(model), (2, 1))
            held[:, place] = trial.params[name] + np.array([-0.1, 0.1]) * error
            moved = fit_series(model, trial.dataset.batch.take(np.zeros(2, np.int64)), held=held)
            drops, what = trial.loglik - moved.loglik, f"a tenth of a standard error of {name}"
            if not moved.usable.all():
                reason = moved.message[~moved.usable][0]
                raise _Fault(f"with {name} held near its estimate there is no fit: {reason}")
            if drops.min() < 0:
                raise _Fault(
                    f"{what} raises the log-likelihood by {-drops.min():.2g}, so the fit is not "
                    "its maximum; give further starts, or check the derivatives of the fit hook"
                )
            # It costs 0.005, give or take the skew and the information.
            if not ((drops > 0.002) & (drops < 0.0125)).all():
                raise _Fault(
                    f"{what} either way costs {drops[0]:.2g} and {drops[1]:.2g} in log-likelihood, "
                    "not about 0.005: the error is wrong, the starts lead to different maxima, or "
                    "these data fix the parameter too poorly"
                )


def _units_do_not_matter(trial: Fit) -> None:
    if trial.plugin.held or any(declared_references(trial.plugin).values()):
        raise _NotApplicable("a held value has units")
    data, load = trial.data, next(iter(_load(trial)))
    remedy = "take no fixed stress or life into loglik or start, but the series' references"
    for per_load, per_life in ((1e6, 1e-6), (1e-3, 1e3)):
        scaled = data.assign(**{load: data[load] * per_load, "cycles": data["cycles"] * per_life})
        factor = per_load if kind_of(trial.plugin).fixed == "cycles" else per_life
        again, units = (
            _fit_curve(scaled, trial.plugin),
            f"{per_load:g} and cycles times {per_life:g}",
        )
        if again.status not in ("ok", "boundary"):
            raise _Fault(f"with {load} times {units} there is no fit ({again.message}); {remedy}")
        sentence = f"with {load} times {units} a quantile of {{wanted}} comes back as {{found}}"
        _expect(_quantiles(again) / factor, _quantiles(trial), 1e-4, f"{sentence}; {remedy}")


def _repeats(trial: Fit, count: int) -> Batch:
    random = np.random.default_rng(0)
    return trial.plugin.simulate(trial.dataset.batch, trial.estimates, random, count)


def _parameters_are_recovered(trial: Fit) -> None:
    model = trial.plugin
    if kind_of(model).has_curve and model.likelihood not in (None, "life"):
        raise _NotApplicable("the likelihood is not that of the test as it is run")
    if "posterior" in model.intervals[:1]:
        raise _NotApplicable("its estimates lean towards a prior")
    if trial.status == "boundary":
        raise _NotApplicable("the fit to the trial data lies on an edge; pass other data")
    found = fit_series(model, _repeats(trial, _REPEATS))
    failed, lost = found.status == int(Status.FAILED), ~found.usable
    if failed.any() or lost.mean() > 0.1:
        raise _Fault(
            f"{lost.sum()} of {_REPEATS} tests that were simulated from the fit cannot be fitted: "
            f"{found.message[failed if failed.any() else lost][0]}"
        )
    for parameter, values, errors in zip(
        model.parameters, found.params.T, standard_errors(found).T, strict=True
    ):
        name, truth, above = parameter.name, trial.params[parameter.name], values - parameter.lower
        if name in model.held or not (fault := _not_recovered(name, truth, values, errors)):
            continue
        # A coefficient that is uncertain by a large factor is nearer normal in its logarithm.
        logs = np.log(truth - parameter.lower), np.log(above), errors / above
        if parameter.lower == -np.inf or _not_recovered(name, *logs):
            raise _Fault(fault)


def _not_recovered(name: str, truth: float, values: np.ndarray, errors: np.ndarray) -> str:
    low, median, high = pd.Series(values).quantile([0.1587, 0.5, 0.8413])
    spread, error = (high - low) / 2, pd.Series(errors).quantile(0.5)
    if abs(median - truth) > 0.75 * spread:
        return (
            f"tests simulated with {name} = {truth:.5g} give {median:.5g} back, "
            "so the lives that are drawn do not follow the law that is fitted"
        )
    if error < spread / 1.5 or error > spread * 1.5:
        return (
            f"{name} scatters by {spread:.3g} between simulated tests, but its standard error "
            f"is {error:.3g}: the error is wrong, or these data fix {name} too poorly"
        )
    return ""


def _batch_equals_single_fits(trial: Fit) -> None:
    batch, keys = _repeats(trial, 5), pd.DataFrame({"series": range(5)})
    data = dataclasses.replace(trial.dataset, batch=batch, keys=keys, failures=None).table()
    together = fit_batch(data.sample(frac=1.0, random_state=0), trial.plugin, threads=2)
    remedy = "each series must be fitted by itself, so never sum or average over loglik's arrays"
    for key, rows in data.groupby("series"):
        within, alone = together[key].table(), fit(rows, trial.plugin).table()
        for name in dict.fromkeys([*alone, *within]):
            ours, theirs = (table.get(name, [None])[0] for table in (within, alone))
            numbers = isinstance(ours, float) and isinstance(theirs, float)
            if not (np.isclose(ours, theirs, 1e-6, equal_nan=True) if numbers else ours == theirs):
                raise _Fault(f"{name} is {ours} in a batch and {theirs} alone; {remedy}")


def _degenerate_series_get_a_status(trial: Fit) -> None:
    further = trial.dataset.further_labels()
    table = fit_batch(
        degenerate_series(trial.plugin.data, trial.data, further), trial.plugin
    ).table()
    silent = (table["status"] != "ok") & (table["message"] == "")
    wrong = table[(table["status"] == "failed") | silent]
    if len(wrong):
        first = wrong.iloc[0]
        raise _Fault(
            f"a series with {' or '.join(wrong['series'])} ends as {first['status']} "
            f"({first['message'] or 'without a message'}); where the data cannot carry the model, "
            "raise Unfit with the reason in start"
        )


_CHECKS: dict[str, Callable[[Fit], None]] = {
    "CDF and quantile agree": _cdf_and_quantile_agree,
    "the density integrates": _density_integrates,
    "the fit is a maximum": _fit_is_a_maximum,
    "units do not matter": _units_do_not_matter,
    "simulated parameters are recovered": _parameters_are_recovered,
    "a batch equals single fits": _batch_equals_single_fits,
    "degenerate series get a status": _degenerate_series_get_a_status,
}
