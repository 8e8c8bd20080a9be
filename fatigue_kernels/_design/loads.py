"""What a part must bear, in the measure of the tests: a spectrum, or a counted history."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._design import measures, rainflow
from fatigue_kernels._design.mean_stress import Correction
from fatigue_kernels._design.options import DesignOptions
from fatigue_kernels._io.reading import read_spectrum
from fatigue_kernels.kernels.jit import Floats, Ints

# More cycles than this are merged where their ranges agree in the first 12 binary digits. Each
# group keeps its mean range, which moves a damage sum by about 3e-9·k².
_MOST_APART, _DROPPED_BITS = 200_000, 40
_MOST_ROWS, _FEWEST_CLASSES = 30, 10


@dataclass
class Loads:
    stress: Floats
    counts: Floats
    remarks: tuple[Remark, ...] = ()
    #: For a history, whose stresses are sorted: the range of a cycle over its ``stress``.
    range_per_stress: float | None = None

    def rows(self) -> tuple[Ints, dict[str, Floats]]:
        """Where each row of a table of blocks begins. A history's rows are classes of ranges."""
        starts = np.arange(len(self.stress))
        if self.range_per_stress is None:
            return starts, {"stress": self.stress, "count": self.counts}
        low = high = ranges = self.stress * self.range_per_stress
        if len(ranges) > _MOST_ROWS:
            width = _round_down(ranges[-1] / _FEWEST_CLASSES)
            place, starts = np.unique(np.ceil(ranges / width - 1e-9).clip(1), return_index=True)
            low, high = (place - 1) * width, place * width
        counts = np.add.reduceat(self.counts, starts)
        stress = np.add.reduceat(self.stress * self.counts, starts) / counts
        return starts, {"range_from": low, "range_to": high, "stress": stress, "count": counts}


def _round_down(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(value))
    return power * next(lead for lead in (5, 2, 1, 0.5) if lead * power <= value)


def of_spectrum(spectrum: Any, tests: Mapping[Any, Any], stress_is: str | None) -> Loads:
    blocks = read_spectrum(spectrum)
    scale = measures.spectrum_scale(blocks.attrs, tests, stress_is)
    return Loads(scale * blocks["stress"].to_numpy(float), blocks["count"].to_numpy(float))


def of_history(
    options: DesignOptions, correction: Correction, tests: Mapping[Any, Any], stress_is: str | None
) -> Loads:
    """One repeat of a history that goes on and on."""
    range_per_stress = _range_per_stress(stress_is, correction.tested_ratio)
    if correction.corrects and measures.is_strain(tests):
        raise InputError("the mean-stress corrections are for stresses, and these are strains")
    marks = {"decimal": options.get("decimal"), "encoding": options.get("encoding")}
    heading, pieces = rainflow.opened(options["history"], options.get("history_column"), **marks)
    unit = measures.same_unit("history", heading, tests)
    ranges: Floats = np.empty(0)
    counts: Floats = np.empty(0)
    waiting = []
    for own, means, _ in rainflow.cycles(pieces, repeats=True):
        waiting.append(correction.ranges(own, means))
        if sum(map(len, waiting)) > max(_MOST_APART, 8 * len(ranges)):
            ranges, counts = _merged(ranges, counts, np.concatenate(waiting))
            waiting = []
    rest = np.concatenate([[], *waiting])
    if len(ranges):
        ranges, counts = _merged(ranges, counts, rest)
    else:
        ranges, times = np.unique(rest, return_counts=True)
        counts = times.astype(np.float64)
    if not len(ranges):
        raise InputError("the history has no cycle: its values are all the same")
    remarks = [correction.remark]
    if measure := measures.stated({"labels": {"stress": heading}}):
        said = f"the history is headed {heading!r}, like a spectrum's {measure}s"
        if counts.sum() == 1:
            raise InputError(f"{said}, and has a single cycle; give a spectrum as `spectrum=`")
        said += ", but was counted as a signal in time"
        remarks.append(Remark("stress-measure", said, "give a spectrum as --spectrum"))
    if not unit:
        said = "the history is taken to be in the unit of the tests"
        remarks.append(Remark("unit-assumed", said, severity="note"))
    return Loads(ranges / range_per_stress, counts, tuple(remarks), range_per_stress)


def _merged(ranges: Floats, counts: Floats, more: Floats) -> tuple[Floats, Floats]:
    every, weights = np.append(ranges, more), np.append(counts, np.ones(len(more)))
    # Positive floats rise with their bits. Those that are all but zero share the first group.
    group = np.maximum(every, every.max() * 2.0**-40).view(np.int64) >> _DROPPED_BITS
    group -= group.min()
    sizes, sums = np.bincount(group, weights), np.bincount(group, every * weights)
    filled = sizes > 0
    return sums[filled] / sizes[filled], sizes[filled].astype(np.float64)


def _range_per_stress(stress_is: str | None, ratio: float | None) -> float:
    if stress_is is None:
        raise InputError(
            "a history is counted in ranges: say whether the tests' stress is an amplitude, a "
            "range or a maximum (`stress_is=`), since an amplitude is half a range"
        )
    if stress_is != "maximum":
        return 2.0 if stress_is == "amplitude" else 1.0
    if ratio is None or ratio > 1:
        raise InputError(
            "a history is counted in ranges, and the tests are in maximum stress; that conversion "
            "takes their stress ratio, which must be below 1 (`tested_ratio=`)"
        )
    return 1 - ratio
