"""The table that says whether groups differ: a row for each of four nested lines."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.covariates import label_text, named_terms, split_term
from fatigue_kernels._core.dataset import (
    By,
    Dataset,
    by_columns,
    holds_cracks,
    make_dataset,
    put_keys,
)
from fatigue_kernels._core.errors import InputError, log
from fatigue_kernels._core.grouping import group as group_rows
from fatigue_kernels._core.parallel import Progress, for_chunks
from fatigue_kernels._core.query import Confidence
from fatigue_kernels._core.remarks import Remark, as_error, facts, remarks_in
from fatigue_kernels._core.wording import quoted
from fatigue_kernels._inference.groups.lines import LINES, Groups
from fatigue_kernels._models.model import Model
from fatigue_kernels._results.display import sentence
from fatigue_kernels._results.groups.study import DIFFERENCES, Study
from fatigue_kernels._results.preparing import varies
from fatigue_kernels._results.tables import messages_of, result_table
from fatigue_kernels.kernels.jit import Floats
from fatigue_kernels.kernels.scatter import NORMAL, SEV

MAX_GROUPS = 50
_TEXTS = ("lrt_against", "lrt_reference", "of_group", "over_group")
_COLUMNS = (
    *("model", "status", "message", "loglik", "aic"),
    *("lrt_against", "lrt_statistic", "lrt_p", "lrt_reference", "f_statistic", "differs"),
    *("poolable", "n", "failures", "groups", "parameters", "of_group", "over_group"),
    *(name + end for name in DIFFERENCES for end in ("", "_lower", "_upper")),
    "confidence",
)


def compare_groups(
    frame: pd.DataFrame,
    group: str,
    models: Sequence[Model],
    by: By,
    confidence: Confidence,
    progress: Progress | None,
) -> pd.DataFrame:
    if (confidence.resamples + 1) * (1 - confidence.confidence) < 1 - 1e-9:
        raise InputError(f"{confidence.resamples} resamples are too few to find any difference")
    law, slope = _line_settings(models)
    dataset = _grouped_dataset(frame, group, by)
    assert dataset.keys is not None and dataset.failures is not None
    series = group_rows(dataset.keys, by_columns(by))
    labels, sizes, failures = dataset.keys[group].tolist(), dataset.batch.sizes, dataset.failures
    unlike = series.keys is None and _has_unlike_tests(frame, group)
    rows: list[list[dict[str, Any]]] = [[] for _ in series.offsets[1:]]

    def work(chunk: slice) -> None:
        for place in range(chunk.start, chunk.stop):
            own = slice(*series.offsets[place : place + 2])
            counts = {
                "n": sizes[own].sum(),
                "failures": failures[own].sum(),
                "groups": len(sizes[own]),
            }
            if obstacle := _obstacle_to(dataset, own, group, labels[own]):
                if series.keys is None:
                    raise InputError(obstacle)
                said = as_error(Remark("groups-unfit", obstacle))
                found = [{"model": line, "status": "unfit", "message": said} for line in LINES]
            else:
                batch = dataset.batch.take(own)
                groups = Groups(batch, law, slope, _covariates(dataset, batch))
                found = Study(groups, group, labels[own], confidence, unlike).rows()
            rows[place] = [{**row, **counts} for row in found]

    for_chunks(dataset.batch.offsets[series.offsets], work, progress)
    table = pd.DataFrame([row for part in rows for row in part], columns=list(_COLUMNS))
    table["confidence"] = confidence.confidence
    table = table.astype({"differs": "boolean", "poolable": "boolean", "parameters": "Int64"})
    for name in _TEXTS:
        table[name] = table[name].astype(object).where(table[name].notna(), None)
    messages = np.array([row["message"] for part in rows for row in part], object)
    table = result_table({**dict(table), "message": messages})
    if series.keys is None:
        return table
    keys = series.keys.take(np.repeat(np.arange(len(rows)), len(LINES)))
    return put_keys(table, keys.reset_index(drop=True))


def study_of(
    frame: pd.DataFrame, group: str | None, models: Sequence[Model], confidence: Confidence
) -> Study:
    """Of one series."""
    if group is None:
        raise InputError("name the column of the groups with `group=`")
    dataset = _grouped_dataset(frame, group, None)
    assert dataset.keys is not None
    labels = dataset.keys[group].tolist()
    if obstacle := _obstacle_to(dataset, slice(0, len(labels)), group, labels):
        raise InputError(obstacle)
    groups = Groups(dataset.batch, *_line_settings(models), _covariates(dataset, dataset.batch))
    return Study(groups, group, labels, confidence, _has_unlike_tests(frame, group))


def _has_unlike_tests(frame: pd.DataFrame, group: str) -> bool:
    """Whether reading found a sign of them, in a column that is not allowed for."""
    known = [group, *(split_term(term)[0] for term in named_terms(frame.attrs))]
    return any(
        remark.code == "unlike-tests" and not any(quoted(name) in remark.fact for name in known)
        for note in frame.attrs.get("notes", ())
        for remark in remarks_in(note)
    )


def is_of_groups(comparison: pd.DataFrame) -> bool:
    return "poolable" in comparison and "life_ratio" in comparison


def compares_groups(model: Model) -> bool:
    """Whether it is a straight line by likelihood, with at most its slope held."""
    is_line = model.names == ["beta0", "beta1", "sigma"] and "distribution" in model.option
    return is_line and model.likelihood == "life" and model.held.keys() <= {"beta1"}


def _line_settings(models: Sequence[Model]) -> tuple[int, float]:
    """The law of scatter, and beta1 if it is held, from the straight line that the user named."""
    if not models:
        return NORMAL, np.nan
    model = models[0]
    if len(models) > 1 or not compares_groups(model):
        raise InputError(
            "groups are compared on straight lines: name no model, or one line with its "
            "distribution or its slope, such as astm:distribution=weibull or astm:beta1=-3"
        )
    return SEV if model.option["distribution"] == "weibull" else NORMAL, model.held.get(
        "beta1", np.nan
    )


def _grouped_dataset(frame: pd.DataFrame, group: str, by: By) -> Dataset:
    """With a series for each group of each of the user's series."""
    if holds_cracks(frame):
        raise InputError("groups are compared by their lives, and these are crack paths")
    if group in by_columns(by):
        raise InputError(f"{group!r} cannot both split the series and name the groups within them")
    keys = [*by_columns(by), group]
    terms = [term for term in named_terms(frame.attrs) if split_term(term)[0] not in keys]
    for column in (split_term(term)[0] for term in terms):
        if varies(frame, column, keys[:-1]) and not varies(frame, column, keys):
            log.warning("%r changes only with %r, so its effect counts as theirs", column, group)
    return make_dataset(frame, keys, False, terms)


def _covariates(dataset: Dataset, batch: Batch) -> Floats:
    """A row for each term that varies within a group. A stress ratio enters as Walker's does."""
    rows = []
    for covariate in dataset.covariates:
        values = batch.further[covariate.column]
        if covariate.categories:
            rows += [values == place for place in np.unique(values)[1:]]
        elif covariate.term == "ratio":
            rows.append(np.log1p(-values))
        else:
            rows.append(np.log(values) if covariate.logarithmic else values)
    starts = batch.offsets[:-1]
    within = [row for row in rows if (row != np.repeat(row[starts], batch.sizes)).any()]
    return np.array(within, np.float64).reshape(len(within), len(batch.stress))


def _obstacle_to(dataset: Dataset, own: slice, group: str, labels: Sequence[Any]) -> str:
    """Why the groups in this range cannot be compared, if anything is in the way."""
    for place in range(own.start, own.stop):
        if place in dataset.problems:
            return dataset.problems[place]
    if dataset.batch.take(own).inspected.any():
        return (
            "the lines of groups need exact lives; for failures found at inspections, "
            f"compare astm with regression on the covariate 'category({group})'"
        )
    if (dataset.batch.take(own).further.get("ratio", np.zeros(1)) >= 1).any():
        return "a stress ratio of 1 or more means no cycle or no tension; leave those specimens out"
    if pd.isna(labels[-1]):
        return f"some specimens have no {group}; give them one, or leave them out"
    if len(labels) == 1:
        return f"every specimen has {group} {label_text(labels[0])}, so there is nothing to compare"
    if len(labels) > MAX_GROUPS:
        return f"{group} makes {len(labels):,} groups, and at most {MAX_GROUPS} are compared"
    return ""


def verdict_on_groups(table: pd.DataFrame, advice: bool = True) -> str:
    if len(table) == len(LINES):
        messages = dict.fromkeys(filter(None, np.roll(messages_of(table), -1)))
        return "\n".join(sentence(said if advice else facts(said)) for said in messages)
    parts = []
    for line, aspect in zip(LINES[1:], ("strength", "slope", "scatter"), strict=True):
        differs = table.loc[table["model"] == line, "differs"].dropna()
        parts.append(f"in {aspect} in {differs.sum():,} of {len(differs):,}")
    risk = 100 * (1 - table["confidence"].iloc[0])
    poolable = table.loc[table["model"] == LINES[0], "poolable"]
    return (
        f"Of the series that could be tested, the groups differ {', '.join(parts)}; chance alone "
        f"would give {risk:.3g} % each. They may be pooled in {poolable.sum():,} of "
        f"{len(poolable):,} series. Where none was found, a difference may still be hidden."
    )
