"""Result tables of fits: the estimates, the residuals and the levels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fatigue_kernels._core.dataset import Dataset, put_keys
from fatigue_kernels._core.errors import InputError, log
from fatigue_kernels._core.estimates import STATUS_NAMES, Estimates
from fatigue_kernels._core.hooks import check_array
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.remarks import Remark, Texts, blank_texts, message, remarks_in
from fatigue_kernels._inference.model_checks import name_outliers, residuals_and_outliers
from fatigue_kernels._models.model import Model
from fatigue_kernels.kernels.jit import Floats


def outcome_columns(spec: str, status: NDArray[Any], message: Texts) -> dict[str, Any]:
    """The columns model, status and message, for ``result_table``."""
    return {
        "model": _text_column([spec], np.zeros(len(status), np.int8)),
        "status": _text_column(STATUS_NAMES, status),
        "message": message,
    }


class _Records(dict[str, list[tuple[str, ...]]]):
    """The remarks of each message, in a table's ``attrs``, which pandas copies at every step."""

    def __deepcopy__(self, _: Any) -> _Records:
        return self


def result_table(columns: Mapping[Any, Any]) -> pd.DataFrame:
    """With the messages written out, and their codes in ``remarks``. Each is converted once."""
    messages = columns["message"]
    place = np.zeros(len(messages), np.intp)
    silent = messages.tolist().count("") == len(messages)  # the quickest look at many objects
    spoken = place[:0] if silent else np.flatnonzero(messages.astype(bool))
    place[spoken] = pd.factorize(messages[spoken])[0] + 1
    distinct = ["", *messages[spoken[np.unique(place[spoken], return_index=True)[1]]]]
    remarks = list(map(remarks_in, distinct))
    codes = [" ".join(dict.fromkeys(remark.code for remark in own)) for own in remarks]
    texts = list(map(str, distinct))
    written = {"message": _text_column(texts, place), "remarks": _text_column(codes, place)}
    table = pd.DataFrame({**columns, **written}, copy=False)
    table.attrs["remarks"] = _Records(
        {
            text: [tuple(vars(r).values()) for r in own]
            for text, own in zip(texts, remarks, strict=True)
        }
    )
    return table


def messages_of(table: pd.DataFrame) -> Texts:
    """The reverse: a table's messages, each with its remarks."""
    place, texts = pd.factorize(table["message"].fillna(""))
    records = table.attrs.get("remarks", {})
    distinct = blank_texts(len(texts))
    for i, text in enumerate(texts):
        distinct[i] = message(*(Remark(*fields) for fields in records.get(text, ()))) or text
    return distinct[place]


def _text_column(texts: Sequence[str], code: NDArray[Any]) -> Any:
    index = pd.Index(texts)
    if index.dtype == object:  # pandas 2, which would search a wrapped array for missing values
        return index.to_numpy().take(code)
    distinct = index.array
    if isinstance(distinct, pd.arrays.ArrowStringArray) and not code.any():
        import pyarrow as pa

        first = pa.scalar(texts[0], pa.large_string())
        return pd.array(pa.repeat(first, len(code)), distinct.dtype)
    return distinct.take(code.astype(np.intp))


def standard_errors(estimates: Estimates) -> Floats:
    """NaN for a parameter that is held or rests on an edge."""
    variance = np.diagonal(estimates.covariance, axis1=1, axis2=2).T.copy()
    variance[variance <= 0] = np.nan
    return np.sqrt(variance, out=variance).T


def aic(model: Model, dataset: Dataset, estimates: Estimates) -> Floats:
    return 2 * model.count_parameters(dataset.batch, estimates) - 2 * estimates.loglik


def count_columns(dataset: Dataset) -> dict[str, NDArray[Any]]:
    batch = dataset.batch
    if dataset.failures is not None:
        return {"n": batch.sizes, "failures": dataset.failures.copy()}
    first = np.diff(batch.columns["specimen"], prepend=-1) != 0
    first[batch.offsets[:-1]] = True
    return {"n": batch.total(first).astype(np.int64), "failures": np.full(len(batch), np.nan)}


def derived_columns(model: Model, dataset: Dataset, estimates: Estimates) -> dict[str, Floats]:
    columns = {name: c.copy() for name, c in estimates.extras.items() if not name.startswith("_")}
    try:
        with np.errstate(all="ignore"):
            derived = dict(model.derived(model.values(dataset.batch, estimates)))
        for name, column in derived.items():
            check_array(name, column, estimates.loglik.shape)
    except Exception as error:
        if estimates.usable.any():
            log.warning("the plugin %s gave no derived columns: %s", model.name, error)
        return columns
    return {**derived, **columns}


def fit_columns(model: Model, dataset: Dataset, estimates: Estimates) -> dict[str, Any]:
    params, errors = estimates.params.T.copy(), standard_errors(estimates).T
    columns = {
        **outcome_columns(model.spec, estimates.status, estimates.message),
        **count_columns(dataset),
        **dict(zip(model.names, params, strict=True)),
        **{f"{name}_se": error for name, error in zip(model.names, errors, strict=True)},
        "loglik": estimates.loglik.copy(),
        "aic": aic(model, dataset, estimates),
    }
    for name, column in derived_columns(model, dataset, estimates).items():
        columns.setdefault(name, column)
    return columns


def residual_table(model: Model, dataset: Dataset, estimates: Estimates) -> pd.DataFrame:
    if not kind_of(model).has_lives:
        raise InputError(f"{model.name} does not describe lives, so it has no residuals")
    batch, series = dataset.batch, dataset.batch.series_of_row
    rows = np.flatnonzero(estimates.usable[series])
    fitted, residual = np.full((2, len(series)), np.nan)
    outlier = np.zeros(len(series), bool)
    if len(rows):
        usable = np.flatnonzero(estimates.usable)
        part, fits = batch.take(usable), estimates.take(usable, batch)
        p = model.row_values(part, fits)
        with np.errstate(all="ignore"):
            fitted[rows] = model.quantile(p, batch.stress[rows], np.array(0.5))
            residual[rows], outlier[rows] = residuals_and_outliers(model, part, fits)
    for _, named in name_outliers(batch, outlier) if dataset.keys is None else ():
        log.warning("%s", named)
    data = {"stress": batch.stress, "cycles": batch.cycles, "runout": batch.runout}
    if batch.failed_after is not None:
        data["failed_after"] = batch.failed_after
    table = pd.DataFrame({**data, "median": fitted, "residual": residual, "outlier": outlier})
    by = [] if dataset.keys is None else list(dataset.keys)
    further = {name: c for name, c in dataset.further_labels().items() if name not in by}
    put_keys(table, pd.DataFrame(further), len(data), "given_")
    return dataset.with_names(dataset.with_keys(table, series))


def level_table(model: Model, dataset: Dataset, estimates: Estimates) -> pd.DataFrame:
    if dataset.has_cracks:
        raise InputError(f"{model.name} describes crack paths, which have no stress levels")
    batch = dataset.batch
    first = np.diff(batch.stress, prepend=0.0) != 0
    first[batch.offsets[:-1]] = True
    starts = np.flatnonzero(first)
    columns = {
        "stress": batch.stress[starts],
        "n": np.diff(starts, append=len(first)),
        "failures": np.add.reduceat(~batch.runout, starts, dtype=np.int64),
        **{name: column[starts] for name, column in estimates.by_level.items()},
    }
    return dataset.with_keys(pd.DataFrame(columns), batch.series_of_row[starts])


def rate_table(model: Model, dataset: Dataset, estimates: Estimates) -> pd.DataFrame:
    """A model with a law of growth gives ``delta_k`` and ``fitted_da_dn`` by level, on the reading
    that ends each step.
    """
    if not dataset.has_cracks:
        raise InputError(f"{model.name} does not describe crack paths, so it has no growth rates")
    batch, series = dataset.batch, dataset.batch.series_of_row
    cycles, crack = batch.cycles, batch.columns["crack"]
    same_path = (np.diff(batch.columns["specimen"]) == 0) & (np.diff(series) == 0)
    end = np.flatnonzero(same_path) + 1
    span, rise = cycles[end] - cycles[end - 1], crack[end] - crack[end - 1]
    unknown = np.full(len(series), np.nan)
    columns = {
        "specimen": batch.columns["label"][end],
        "cycles": cycles[end] - span / 2,
        "crack": crack[end] - rise / 2,
        "delta_k": estimates.by_level.get("delta_k", unknown)[end],
        "da_dn": rise / np.where(span > 0, span, np.nan),
        "fitted_da_dn": estimates.by_level.get("fitted_da_dn", unknown)[end],
    }
    return dataset.with_keys(pd.DataFrame(columns).infer_objects(), series[end])


def joined(tables: Sequence[pd.DataFrame], whole: pd.DataFrame | None = None) -> pd.DataFrame:
    """Result tables below one another, with all their remarks. ``whole`` may have the rows."""
    whole = pd.concat(tables, ignore_index=True) if whole is None else whole
    records = (table.attrs.get("remarks", {}) for table in tables)
    whole.attrs["remarks"] = _Records(item for own in records for item in own.items())
    return whole
