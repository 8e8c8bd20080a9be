"""The class of a welded detail: FAT, or the detail category."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._design import measures
from fatigue_kernels.kernels.jit import Flags, Floats

_CLASSES = np.array([36, 40, 45, 50, 56, 63, 71, 80, 90, 100, 112, 125, 140, 160.0])
#: The codes' curves have slopes of 3 to 5, and small series of welds scatter about those.
_FLATTEST = 7
_BASIS = {
    None: "the class assumes that the stress is a range in MPa",
    "range": "the class assumes that the stress range is in MPa",
    "amplitude": "the class is that of the range, twice the amplitude, and assumes MPa",
}


def classes(
    strength: Floats, slope: Floats, held: bool, attrs: Mapping[Any, Any], stress_is: str | None
) -> tuple[Floats, dict[Remark, Flags]]:
    """The classes of strengths at 2·10⁶ cycles, and the remarks that go with them.

    ``slope`` is that which the user ``held``, or else the failures' own.
    """
    if stress_is == "maximum" or not measures.may_be_mpa(attrs):
        what = "a maximum" if stress_is == "maximum" else f"headed {measures.heading(attrs)!r}"
        said = Remark(
            "no-class",
            f"no class: that takes a stress range in MPa, and this stress is {what}",
            severity="note",
        )
        return np.full(len(strength), np.nan), {said: np.ones(len(strength), bool)}
    ranges = strength * (2 if stress_is == "amplitude" else 1) * (1 + 1e-12)
    flat = slope > _FLATTEST
    strong = (ranges > 2 * _CLASSES[-1]) & ~flat & (not held)
    ranges[flat | strong] = np.nan
    found = np.append(np.nan, _CLASSES)[np.searchsorted(_CLASSES, ranges, side="right")]
    found[np.isnan(ranges)] = np.nan
    no_weld = "no class: that is for welds, and this curve is far"
    advice = "for a weld, hold its code's slope, as with --slope 3"
    return found, {
        Remark("class-basis", _BASIS[stress_is], severity="note"): ~np.isnan(ranges),
        Remark("no-class", f"{no_weld} flatter than theirs", advice, "note"): flat,
        Remark("no-class", f"{no_weld} above theirs", advice, "note"): strong,
        Remark("no-class", f"the strength is below the lowest class, {_CLASSES[0]:g}"): ranges
        < _CLASSES[0],
        Remark("highest-class", f"{_CLASSES[-1]:g} is the highest class", severity="note"): ranges
        >= 1.125 * _CLASSES[-1],
    }
