"""Saved fits: versioned JSON that holds the data and the estimates."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fatigue_kernels._core.batch import FAILED_AFTER, FURTHER, Batch
from fatigue_kernels._core.covariates import Covariate, bad_values
from fatigue_kernels._core.dataset import SPECIMEN_COLUMNS, Dataset
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.estimates import STATUS_NAMES, Estimates
from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.remarks import Remark, message, remarks_in
from fatigue_kernels._io.files import atomic_path
from fatigue_kernels._io.writing import plain
from fatigue_kernels._models.averaged import Averaged
from fatigue_kernels._models.model import Model
from fatigue_kernels._models.registry import get_model
from fatigue_kernels._results.verifying import verify
from fatigue_kernels.kernels.jit import Floats

FORMAT = "fatigue-kernels fit"
#: Version 2 adds covariates, and 3 intervals. A fit is written in the lowest that holds it,
#: which older releases open.
VERSION = 3
_COLUMN_TYPES = {"runout": bool, "level": np.int64, "specimen": np.int64, "label": object}


def _lists(columns: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(name): plain(column.tolist()) for name, column in columns.items()}


def save(
    path: str | os.PathLike[str], model: Model, dataset: Dataset, estimates: Estimates
) -> None:
    data, version = dict(dataset.batch.columns), 2 if dataset.covariates else 1
    if dataset.batch.inspected.any():
        version = 3
    else:
        data.pop(FAILED_AFTER, None)
    document = {
        "format": FORMAT,
        "version": version,
        "written_by": metadata.version("fatigue-kernels"),
        "model": model.spec,
        "parameters": model.names,
        "about": dataset.attrs,
        "keys": None if dataset.keys is None else _lists(dict(dataset.keys.items())),
        "sizes": dataset.batch.sizes.tolist(),
        "data": _lists(data),
        "problems": dataset.problems,
        "status": [STATUS_NAMES[status] for status in estimates.status],
        "message": estimates.message.tolist(),
        "remarks": [list(map(vars, remarks_in(said))) for said in estimates.message],
        "params": plain(estimates.params.tolist()),
        "covariance": plain(estimates.covariance.tolist()),
        "loglik": plain(estimates.loglik.tolist()),
        "extras": _lists(estimates.extras),
        "by_level": _lists(estimates.by_level),
    }
    if version > 1:
        document["covariates"] = [
            {"column": c.column, "logarithmic": c.logarithmic, "categories": c.categories}
            for c in dataset.covariates
        ]
    with atomic_path(path) as draft:
        draft.write_text(json.dumps(document, allow_nan=False, default=str) + "\n", "utf-8")


def load(path: str | os.PathLike[str]) -> tuple[Model, Dataset, Estimates]:
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved fit: it is not JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a saved fit; make one with fit --save")
    if document.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"{path} has format version {document.get('version')}, and this release reads "
            f"up to {VERSION}; upgrade fatigue-kernels"
        )
    try:
        model = get_model(str(document["model"]))
        dataset = _dataset(document, model)
        if isinstance(model, Averaged) and document["parameters"] == model.names:
            model = model.averaging()  # as auto was on all data in the first releases
        model = model.for_data(dataset)
        if document["parameters"] != model.names:
            raise ValueError(f"{model.name} has other parameters than those saved")
        estimates = _estimates(document, dataset.batch, len(model.names))
        verify(model, dataset, estimates)
        return model, dataset, estimates
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    except (KeyError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}") from None


def _array(values: Any, shape: tuple[int, ...], dtype: Any = np.float64) -> NDArray[Any]:
    array = np.array(values, dtype=object)
    if array.shape != shape:
        raise ValueError(f"an array has the shape {array.shape}, not {shape}")
    return array.astype(dtype)


def _dataset(document: Mapping[str, Any], model: Model) -> Dataset:
    sizes = _array(document["sizes"], (len(document["status"]),), np.int64)
    cracks = "crack" in document["data"] if model.data == "any" else kind_of(model).has_paths
    needed = ("specimen", "label", "cycles", "crack") if cracks else SPECIMEN_COLUMNS
    columns = {
        name: _array(document["data"][name], (int(sizes.sum()),), _COLUMN_TYPES.get(name, float))
        for name in dict.fromkeys((*needed, *document["data"]))
    }
    if not cracks and not set(document["data"]["runout"]) <= {0, 1}:
        raise ValueError("a runout is neither true nor false")
    keys = None if document["keys"] is None else pd.DataFrame(document["keys"])
    if sizes.min() < 1 or len(sizes) != (1 if keys is None else len(keys)):
        raise ValueError("its series do not match its keys")
    batch = Batch(np.concatenate(([0], np.cumsum(sizes))), columns)
    failures = None if cracks else batch.total(~batch.runout).astype(np.int64)
    problems = {int(series): str(problem) for series, problem in document["problems"].items()}
    covariates = tuple(map(_covariate, document["covariates"] if document["version"] > 1 else ()))
    sound = ~np.isin(batch.series_of_row, list(problems)) if covariates else slice(0)
    for name, (bad, fault) in bad_values(covariates, batch.further).items():
        if bad[sound].any():
            raise ValueError(f"a value of {name!r} {fault}")
    return Dataset(batch, keys, failures, problems, dict(document["about"]), covariates)


def _covariate(entry: Mapping[str, Any]) -> Covariate:
    column, categories = str(entry["column"]), tuple(map(str, entry["categories"]))
    return Covariate(column, FURTHER + column, bool(entry["logarithmic"]), categories)


def _estimates(document: Mapping[str, Any], batch: Batch, size: int) -> Estimates:
    count = len(batch)

    def columns(name: str, length: int) -> dict[str, Floats]:
        return {key: _array(values, (length,)) for key, values in document[name].items()}

    messages = [str(said) for said in document["message"]]
    if "remarks" in document:  # the first releases kept only the texts
        messages = [message(*(Remark(**fields) for fields in own)) for own in document["remarks"]]
    return Estimates(
        _array(document["params"], (count, size)),
        _array(document["covariance"], (count, size, size)),
        _array(document["loglik"], (count,)),
        np.array([STATUS_NAMES.index(status) for status in document["status"]], np.int8),
        _array(messages, (count,), object),
        columns("extras", count),
        columns("by_level", int(batch.offsets[-1])),
    )
