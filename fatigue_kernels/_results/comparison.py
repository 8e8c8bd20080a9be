"""Several models side by side: information criteria, ranks and likelihood-ratio tests."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from fatigue_kernels._core.contract import defines
from fatigue_kernels._core.covariates import named_terms
from fatigue_kernels._core.dataset import By, Data, Dataset, holds_cracks, kind_in, make_dataset
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import Estimates, Status
from fatigue_kernels._core.hooks import Nonsense, check_array, hooks, isolate
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.parallel import Progress, for_chunks, for_models, using_threads
from fatigue_kernels._core.query import DEFAULT_RESAMPLES, Confidence
from fatigue_kernels._core.remarks import blank_texts, message
from fatigue_kernels._inference.comparison_columns import LIMIT_CYCLES
from fatigue_kernels._inference.extrapolation import untested
from fatigue_kernels._inference.fitting import fit_dataset
from fatigue_kernels._inference.inspections.hooks import blank_measures
from fatigue_kernels._io.reading import ReadOptions, intake
from fatigue_kernels._models.model import Model
from fatigue_kernels._models.registry import ModelLike, default_models, get_model
from fatigue_kernels._results.groups import compare_groups
from fatigue_kernels._results.preparing import prepare, settle
from fatigue_kernels._results.tables import count_columns, outcome_columns, result_table
from fatigue_kernels.kernels.jit import Flags, Floats

_MEASURES = ("msr", "fatigue_limit", "fatigue_limit_lower", "fatigue_limit_upper")


@dataclass
class _Entry:
    model: Model
    estimates: Estimates
    free: Floats
    columns: dict[str, Any]

    @property
    def aic(self) -> Floats:
        return 2 * self.free - 2 * self.estimates.loglik


def compare(
    data: Data,
    models: ModelLike | Sequence[ModelLike] | None = None,
    by: By = None,
    *,
    confidence: float | None = 0.95,
    interval: str = "profile",
    seed: int = 0,
    resamples: int = DEFAULT_RESAMPLES,
    threads: int | None = None,
    progress: Progress | None = None,
    **options: Unpack[ReadOptions],
) -> pd.DataFrame:
    """A row per series and model, the best model first.

    With no model named, every model for this kind of data takes part. ``rank`` is by AIC, among
    the models whose likelihoods can be compared. ``fatigue_limit`` is the model's limit, or if it
    has none its median strength at 10⁷ cycles; it gets a two-sided interval unless ``confidence``
    is None. The ``options`` say how to read the data, as for ``fit``.

    ``group`` names a column whose values are groups of specimens, and asks whether they differ.
    The rows are then four nested lines (``common``, ``parallel``, ``own-slopes``, ``own-scatter``),
    each tested against the one before at the level 1 − ``confidence``; ``verdict`` reads them out.
    """
    wanted = None
    if confidence is not None:
        wanted = Confidence(confidence, "two-sided", interval, seed, resamples)
    named = [models] if isinstance(models, str | Model | type) else list(models or ())
    chosen = list(dict.fromkeys(map(get_model, named)))
    frame = intake(data, chosen, by, options)
    if (group := options.get("group")) is not None:
        wanted = wanted or Confidence(0.95, "two-sided", interval, seed, resamples)
        with using_threads(threads):
            return compare_groups(frame, group, chosen, by, wanted, progress)
    cracks = holds_cracks(frame, chosen)
    with using_threads(threads):
        if not chosen and (terms := named_terms(frame.attrs)):
            chosen = default_models("s-n", terms)
        if chosen:
            chosen, dataset = prepare(frame, chosen, by, cracks)
        else:
            dataset = make_dataset(frame, by, cracks)
            chosen = default_models(kind_in(dataset).name) or default_models("s-n")
            chosen = settle(chosen, dataset)
        known = dict.fromkeys(name for model in chosen for name in model.intervals)
        if interval not in (*known, "profile"):
            raise InputError(f"unknown interval {interval!r}; choose from {', '.join(known)}")
        entries = _measure_all(chosen, dataset, wanted, progress)
    return _table(dataset, entries, wanted)


def _measure_all(
    models: Sequence[Model],
    dataset: Dataset,
    confidence: Confidence | None,
    progress: Progress | None,
) -> list[_Entry]:
    counts = [0] * len(models)  # with kernels to compile, the models finish in any order

    def measure(place: int) -> _Entry:
        def report(done: int, total: int) -> None:
            counts[place] = max(counts[place], done)
            if progress:
                progress(sum(counts), len(models) * total)

        return _measure(models[place], dataset, confidence, report if progress else None)

    return for_models([model.spec for model in models], measure)


def _measure(
    model: Model, dataset: Dataset, confidence: Confidence | None, progress: Progress | None
) -> _Entry:
    batch, estimates = dataset.batch, fit_dataset(model, dataset)
    parts: list[tuple[Any, Mapping[str, Floats] | str]] = []

    def work(chunk: slice) -> None:
        usable = chunk.start + np.flatnonzero(estimates.usable[chunk])

        def call(chosen: slice) -> Mapping[str, Floats] | str:
            part, fits = batch.take(usable[chosen]), estimates.take(usable[chosen], batch)
            found = hooks(model).compare(batch=part, estimates=fits, confidence=confidence)
            if not isinstance(found, Mapping):
                raise Nonsense(f"compare gave {type(found).__name__}, not a mapping of columns")
            for name, column in found.items():
                check_array(name, column, (len(part),), "O" if name == "message" else "f")
            return blank_measures(model, part, found)

        if len(usable):
            parts.extend(
                (usable[c], found) for c, found in isolate(model, len(usable), call, message)
            )

    for_chunks(np.concatenate(([0], np.cumsum(batch.sizes * estimates.usable))), work, progress)
    columns = {name: np.full(len(batch), np.nan) for name in _MEASURES}
    for series, found in parts:
        if isinstance(found, str):
            estimates.mark(series, Status.FAILED, found)
            estimates.loglik[series] = np.nan
            continue
        for name, column in found.items():
            if name != "message":
                columns.setdefault(name, np.full(len(batch), np.nan))[series] = column
                continue
            for remark in set(column) - {""}:
                estimates.mark(series[column == remark], Status.OK, remark)
    free = np.where(estimates.usable, model.count_parameters(batch, estimates), np.nan)
    return _Entry(model, estimates, free, columns)


def _ranks(entries: Sequence[_Entry]) -> Floats:
    """By AIC, within one family of likelihoods: that of life if any model has it."""
    families = [entry.model.likelihood for entry in entries if entry.model.likelihood]
    ranked = "life" if "life" in families or not families else families[0]
    criteria = np.array([np.where(e.model.likelihood == ranked, e.aic, np.nan) for e in entries])
    # Rounding keeps equal fits in the order in which they were named.
    places = np.argsort(np.argsort(criteria.round(7), axis=0, kind="stable"), axis=0)
    return np.where(np.isnan(criteria), np.nan, places + 1.0)


def _ratio_test(entry: _Entry, entries: Sequence[_Entry]) -> dict[str, Any]:
    """Against the largest fitted model that this one contains."""
    from scipy.special import chdtrc

    count = len(entry.free)
    against, reference = np.full((2, count), None)
    statistic, p, largest = np.full(count, np.nan), np.full(count, np.nan), np.full(count, -1.0)
    for other in entries:
        comparable = entry.model.likelihood and other.model.likelihood == entry.model.likelihood
        where = entry.model.contains(other.model) if comparable and other is not entry else None
        extra = entry.free - other.free
        series = np.flatnonzero((extra > 0) & (other.free > largest))
        if where is None or not len(series):
            continue
        gain = np.maximum(2 * (entry.estimates.loglik - other.estimates.loglik)[series], 0.0)
        gain[gain < 1e-7] = 0.0
        degrees = extra[series].astype(int)
        against[series], largest[series] = other.model.spec, other.free[series]
        statistic[series], p[series] = gain, chdtrc(degrees, gain)
        reference[series] = [f"chi2({k})" for k in degrees]
        if where == "edge":  # Self and Liang (1987)
            fewer = np.where(degrees > 1, chdtrc(np.maximum(degrees - 1, 1), gain), gain == 0)
            p[series] = (p[series] + fewer) / 2
            reference[series] = [f"(chi2({k - 1}) + chi2({k}))/2" for k in degrees]
    return {
        "lrt_against": against,
        "lrt_statistic": statistic,
        "lrt_p": p,
        "lrt_reference": reference,
    }


def _limit_basis(model: Model, confidence: Confidence | None) -> dict[str, str | None]:
    if not kind_of(model).has_strength or model.covariates:
        return {"fatigue_limit_basis": None, "interval": None}
    interval = None
    if confidence:
        # Without a likelihood the default hook answers any request by its bootstrap.
        own = model.likelihood or defines(model, "predict")
        offered = own and confidence.interval in model.intervals
        interval = confidence.interval if offered else model.intervals[0]
    strength = "median strength at 1e7 cycles" if kind_of(model).has_curve else "median strength"
    return {"fatigue_limit_basis": model.limit_parameter or strength, "interval": interval}


def _beyond(model: Model, dataset: Dataset, strength: Floats) -> Flags:
    """Whether it lies outside the tested stresses, or is that of a life which no test reached."""
    if dataset.has_cracks:
        return np.zeros(len(strength), bool)
    at_life = kind_of(model).has_curve and not model.limit_parameter
    outside = untested(dataset.batch, strength[:, None], LIMIT_CYCLES if at_life else 0.0)
    return np.asarray(outside[:, 0] & (strength > 0))


def _table(
    dataset: Dataset, entries: Sequence[_Entry], confidence: Confidence | None
) -> pd.DataFrame:
    counts, parts = count_columns(dataset), []
    # A crack path is observed through its increments.
    observations = dataset.batch.sizes - (counts["n"] if dataset.has_cracks else 0)
    for entry, rank in zip(entries, _ranks(entries), strict=True):
        model, estimates, free = entry.model, entry.estimates, entry.free
        dof = observations - free - 1
        columns = {
            **outcome_columns(model.spec, estimates.status, blank_texts(len(free))),
            "loglik": estimates.loglik,
            "aic": entry.aic,
            "aicc": entry.aic + 2 * free * (free + 1) / np.where(dof > 0, dof, np.nan),
            "rank": rank,
            **{name: entry.columns[name] for name in _MEASURES},
            "fatigue_limit_extrapolated": _beyond(model, dataset, entry.columns["fatigue_limit"]),
            **_ratio_test(entry, entries),
            **counts,
            "parameters": free,
            "likelihood": model.likelihood,
            **_limit_basis(model, confidence),
            "confidence": confidence.confidence if confidence else np.nan,
        }
        own = {name: entry.columns[name] for name in entry.columns if name not in columns}
        parts.append(pd.DataFrame({**columns, **own}))
    table = pd.concat([part.astype(_object_columns(part)) for part in parts], ignore_index=True)
    table = table.infer_objects().astype({"rank": "Int64", "parameters": "Int64"})
    series = np.tile(np.arange(len(dataset.batch)), len(entries))
    unusable = np.concatenate([~entry.estimates.usable for entry in entries])
    rank = table["rank"].to_numpy(np.float64, na_value=np.inf)
    family = pd.factorize(table["likelihood"], use_na_sentinel=False)[0]
    order = np.lexsort((table["aic"], family, table["aic"].isna(), unusable, rank, series))
    messages = np.concatenate([entry.estimates.message for entry in entries])[order]
    table = result_table({**dict(table.take(order).reset_index(drop=True)), "message": messages})
    return dataset.with_keys(table, series[order])


def _object_columns(part: pd.DataFrame) -> dict[str, type]:
    # A text column that is empty for one model must still join the others' text.
    return {str(name): object for name, kind in part.dtypes.items() if kind.kind not in "fi"}
