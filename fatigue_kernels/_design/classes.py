"""The class of a welded detail: FAT, or the detail category."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._design import measures
from fatigue_kernels.kernels.jit import Flags, Floats

_CLASSES = np.array([36, 40, 45, 50, 56, 63, 71, 80, 90, 100, 112, 125, 140, 160.0])
_BASIS = {
    None: "the class assumes that the stress is a range in MPa",
    "range": "the class assumes that the stress range is in MPa",
    "amplitude": "the class is that of the range, twice the amplitude, and assumes MPa",
}


def classes(
    strength: Floats, attrs: Mapping[Any, Any], stress_is: str | None
) -> tuple[Floats, dict[Remark, Flags]]:
    """The classes of strengths at 2·10⁶ cycles, and the remarks that go with them."""
    if stress_is == "maximum" or not measures.may_be_mpa(attrs):
        what = "a maximum" if stress_is == "maximum" else f"headed {measures.heading(attrs)!r}"
        said = Remark(
            "no-class",
            f"no class: that takes a stress range in MPa, and this stress is {what}",
            severity="note",
        )
        return np.full(len(strength), np.nan), {said: np.ones(len(strength), bool)}
    ranges = strength * (2 if stress_is == "amplitude" else 1) * (1 + 1e-12)
    found = np.append(np.nan, _CLASSES)[np.searchsorted(_CLASSES, ranges, side="right")]
    found[np.isnan(ranges)] = np.nan
    return found, {
        Remark("class-basis", _BASIS[stress_is], severity="note"): ~np.isnan(ranges),
        Remark("no-class", f"the strength is below the lowest class, {_CLASSES[0]:g}"): ranges
        < _CLASSES[0],
        Remark("highest-class", f"{_CLASSES[-1]:g} is the highest class", severity="note"): ranges
        >= 1.125 * _CLASSES[-1],
    }
