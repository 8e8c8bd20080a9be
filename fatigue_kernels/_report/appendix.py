"""The sections that end every report: the data, and how to repeat it."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Mapping
from importlib import metadata

import numpy as np

from fatigue_kernels._core.kinds import kind_of
from fatigue_kernels._core.query import AtMost
from fatigue_kernels._document.blocks import (
    Block,
    Column,
    Facts,
    Folded,
    Group,
    Section,
    Table,
    texts,
)
from fatigue_kernels._report.request import Request
from fatigue_kernels._results.display import label, rounded
from fatigue_kernels.plots._style import heading, percent

# More rows than the first are folded away, and more than the second stay in the input.
_OPEN_ROWS, _MOST_ROWS = 300, 5000


def specimens(request: Request, as_read: bool) -> Table:
    """Sorted, unless they are wanted in the order in which they were read."""
    dataset = request.dataset
    frame, cracks, roles = dataset.table(), dataset.has_cracks, request.measured
    if as_read and (order := dataset.original_rows()) is not None:
        frame = dataset.with_names(frame).take(np.argsort(order))
    named = *request.by, *(["specimen"] if "specimen" in frame else []), *dataset.batch.further
    labels = [name for name in dict.fromkeys(named) if name not in roles]
    further = [name for name in dataset.batch.further if frame[name].dtype.kind == "f"]
    keys = [Column(name, list(map(label, frame[name])), name in further) for name in labels]
    measured = {role: heading(frame, role) for role in roles}
    if "failed_after" in frame:
        measured["failed_after"] = "Last seen sound"
    columns = [
        Column(said, [rounded(value, 12) for value in frame[name].tolist()], True)
        for name, said in measured.items()
    ]
    if not cracks:
        columns += texts({"Result": ("runout" if flag else "failure" for flag in frame["runout"])})
    return Table(keys, columns)


def data(request: Request) -> list[Section]:
    """The section, unless the rows are too many to list."""
    if len(request.dataset.batch.cycles) > _MOST_ROWS:
        return []
    # The order of an up-and-down test is part of its record.
    whole = specimens(request, kind_of(request.model).fixed == "cycles" and not request.by)
    narrow = len(whole.all_columns) <= 3
    across = 1 if len(whole) <= 12 else 3 if narrow else 2
    # Side by side, a page at a time, so that the order survives printing.
    length = min(-(-len(whole) // across), 50)
    parts = [whole.rows(first, first + length) for first in range(0, len(whole), length)]
    block: Block = Group(parts, "columns" if narrow else "pair")
    if len(whole) > _OPEN_ROWS:
        block = Folded(f"All {len(whole):,} rows", [block])
    return [Section("data", "Test data", [block])]


def _fingerprint(request: Request) -> str:
    """Of the numbers as fitted, whatever the file's format and the order of its rows."""
    batch, digest = request.dataset.batch, hashlib.sha256()
    for values in (batch.offsets, *(c for name, c in batch.columns.items() if name != "label")):
        digest.update(np.ascontiguousarray(values, "<f8").tobytes())
    return digest.hexdigest()


def repetition(request: Request, record: Mapping[str, str]) -> Section:
    packages = "fatigue-kernels", "numpy", "scipy", "numba"
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in packages)
    resamples = request.options["resamples"]
    facts = {
        **record,
        "SHA-256 of the numbers": _fingerprint(request),
        "Model of the values": request.model.spec,
        "Models compared": "; ".join(
            model.spec for model in request.compared if not request.by or request.named
        ),
        "Series by": ", ".join(map(str, request.by)),
        "Probability of failure": ", ".join(map(percent, request.at["probability"])),
        **{
            f"At {name}": "; ".join(rounded(value, 12) for value in request.at[name].tolist())
            for name in ("stress", "cycles", "crack")
        },
        "Confidence": percent(request.confidence) if request.confidence else "no bounds",
        "Seed": str(request.options["seed"]),
        "Resamples": ("at most " if isinstance(resamples, AtMost) else "") + f"{resamples:,}",
        "Software": f"{versions}, Python {platform.python_version()}",
    }
    shown = {name: text for name, text in facts.items() if text}
    return Section("repeat", "To repeat this report", [Facts(shown)])
