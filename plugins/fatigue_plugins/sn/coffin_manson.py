"""The strain-life curve."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from fatigue_kernels.plugin import (
    Batch,
    CurveModel,
    Dataset,
    Estimates,
    Flags,
    Floats,
    Model,
    Parameter,
    Remark,
    Status,
    Values,
)

# A plastic term this many times as steep as the line is a wall at the shortest life. The likelihood
# rises without bound that way, and the wall would promise that no part ever fails sooner.
_STEEPEST, _MODERATE = 30.0, 4.0
_LIMIT = Remark("on-edge", "the curve flattens to a fatigue limit, given by elastic")
_NOT_CONSTANTS = Remark(
    "not-strain-life-constants",
    "elastic and plastic only split the fitted total, and are not the strain-life constants",
    "for those, use the model strain-life with the measured stresses",
)


class CoffinManson(CurveModel):
    name = "coffin-manson"
    title = "Coffin-Manson"
    summary = "Strain-life curve: an elastic and a plastic power law, with the scatter in strength"
    formula = "S = (elastic·(2N)^b + plastic·(2N)^c)·exp(sigma·ε)"
    source = "Basquin (1910); Coffin (1954); Manson (1953)"
    parameters = (
        Parameter("elastic", "the flatter term at one reversal", lower=0.0),
        Parameter("b", "its exponent; 0 is a fatigue limit", upper=0.0, closed=True),
        Parameter("plastic", "the steeper term at one reversal", lower=0.0),
        Parameter("c", "its exponent, below b"),
    )
    inspection_hooks = ("fit",)
    # Where no heading tells: few stresses are so small, and few strains larger, even in per cent.
    _largest_strain = 10.0

    def for_data(self, dataset: Dataset) -> Model:
        if "strain" not in str(dataset.attrs.get("labels", {}).get("stress")).lower():
            return super().for_data(dataset)
        settled = type(self)({name: repr(value) for name, value in self.held.items()})
        settled.spec, settled._largest_strain = self.spec, np.inf  # noqa: SLF001
        return settled

    def curve(self, p: Values, cycles: Floats) -> Floats:
        total = p.elastic * (2 * cycles) ** p.b + p.plastic * (2 * cycles) ** p.c
        return np.where(p.c <= p.b, total, np.nan)

    def limits(self, p: Values) -> Mapping[str, tuple[Floats, None]]:
        return {} if self.held else {"c": (_STEEPEST * p.exponent, None)}

    def moderate(self, p: Values) -> Mapping[str, Floats]:
        return {"c": _MODERATE * p.exponent}

    def line(self, coefficient: Floats, exponent: Floats) -> Mapping[str, Floats]:
        half = coefficient / 2 ** (1 + exponent)
        return {"elastic": half, "b": exponent, "plastic": half, "c": exponent}

    def start(self, p: Values, stress: Floats, cycles: Floats, runout: Flags) -> Iterator[object]:
        """Curves whose terms cross at short, middling and long lives, whatever is held."""
        x, y = np.log(stress), np.log(2 * cycles)
        slope = -(x.std() + 1e-3) / (y.std() + 1e-3)
        for place, flatter, steeper in ((-1.5, 0.5, 3.0), (0.0, 0.3, 2.0), (1.5, 0.1, 1.5)):
            knee, c = y.mean() + place * y.std(), steeper * slope + np.nan_to_num(p.b)
            c = np.where(p.plastic > 0, (x.mean() - np.log(2 * p.plastic)) / knee, c)
            c = np.where(np.isnan(p.c), c, p.c)
            b = np.where(np.isnan(p.b), np.clip(flatter * slope, c / 2, 0), p.b)
            height = (x - np.logaddexp(b * (y - knee), c * (y - knee))).mean()
            elastic, plastic = np.exp(height - b * knee), np.exp(height - c * knee)
            yield {"elastic": elastic, "b": b, "plastic": plastic, "c": c}

    def fit(self, batch: Batch, held: Floats, start: Floats, pin: Floats) -> Estimates:
        found = super().fit(batch, held, start, pin)
        limited = found.usable & (found.params[:, 1] == 0) & np.isnan(held[:, 1])
        found.mark(limited, Status.BOUNDARY, _LIMIT)
        strains = batch.stress[batch.offsets[1:] - 1] < self._largest_strain
        found.mark(found.usable & strains, Status.OK, _NOT_CONSTANTS)
        return found
