"""Read test data from files."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pandas as pd

from fatigue_kernels._dataset import By, by_columns, holds_cracks
from fatigue_kernels._errors import InputError


def read_specimens(
    source: str | os.PathLike[str],
    *,
    by: By = None,
    stress: str | None = None,
    cycles: str | None = None,
    runout: str | None = None,
    failed: str | None = None,
    runout_at: float | None = None,
) -> pd.DataFrame:
    """A CSV file as a table with the columns ``stress``, ``cycles`` and ``runout``."""
    frame = _read_csv(source)
    names = {"stress": stress or "stress", "cycles": cycles or "cycles"}
    if runout_at is None:
        names["runout"] = runout or failed or "runout"
    for name in (*names.values(), *by_columns(by)):
        if name not in frame:
            raise InputError(f"{source} has no column {name!r}; it has {', '.join(frame.columns)}")
    for role, name in names.items():
        values = pd.to_numeric(frame[name], errors="coerce")
        sound = values.isin([0, 1]) if role == "runout" else np.isfinite(values) & (values > 0)
        for row in np.flatnonzero(~sound):
            rule = "0 or 1" if role == "runout" else "a positive finite number"
            raise InputError(
                f"{source}, row {row + 2}, column {name!r}: {frame[name][row]} is not {rule}"
            )
        frame[role] = values
    if runout_at is None:
        frame["runout"] = frame["runout"] == (0 if failed else 1)
    else:
        frame["runout"] = frame["cycles"] >= runout_at
    return frame


def read_cracks(source: str | os.PathLike[str], *, by: By = None) -> pd.DataFrame:
    """A CSV file as a table with the columns ``specimen``, ``cycles`` and ``crack``."""
    frame = _read_csv(source)
    names = list(dict.fromkeys((*by_columns(by), "specimen", "cycles", "crack")))
    for name in names:
        if name not in frame:
            raise InputError(f"{source} has no column {name!r}; it has {', '.join(frame.columns)}")
    return frame[names]


def read_data(source: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """Specimens or crack paths, whichever the file holds."""
    if holds_cracks(_read_csv(source)):
        return read_cracks(source, by=options.get("by"))
    return read_specimens(source, **options)


def _read_csv(source: str | os.PathLike[str]) -> pd.DataFrame:
    try:
        return pd.read_csv(source, keep_default_na=False)
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"cannot read {source}: {error}") from None
