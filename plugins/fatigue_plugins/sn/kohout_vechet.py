"""A power law that bends at both ends: towards a static strength, and towards a fatigue limit."""

from collections.abc import Iterator, Mapping

import numpy as np

from fatigue_kernels.plugin import CurveModel, Flags, Floats, Parameter, Values


class KohoutVechet(CurveModel):
    name = "kohout-vechet"
    title = "Kohout-Věchet"
    summary = "Power law that flattens at short and at long lives, with the scatter in strength"
    formula = "S = a·(C·(N + B)/(N + C))^b·exp(sigma·ε)"
    source = "Kohout and Věchet (2001)"
    parameters = (
        Parameter("a", "strength of the straight part at one cycle", lower=0.0),
        Parameter("b", "its exponent, −1/k", upper=0.0),
        Parameter("B", "life at the bend towards the static strength", lower=0.0, closed=True),
        Parameter("C", "life at the bend towards the fatigue limit", lower=0.0, closed=True),
    )

    def curve(self, p: Values, cycles: Floats) -> Floats:
        return np.asarray(p.a * ((cycles + p.B) / (1 + cycles / p.C)) ** p.b)

    def limits(self, p: Values) -> Mapping[str, tuple[Floats | None, Floats | None]]:
        return {"b": (10 * p.exponent, None), "C": (None, 1e6 * p.longest_life)}

    def start(self, stress: Floats, cycles: Floats, runout: Flags) -> Iterator[object]:
        b = -np.log(stress).std() / np.log(cycles).std()
        for low, high in ((0.0, 10.0), (1.0, 1.0)):
            yield {"a": stress.mean(), "b": b, "B": low * cycles.min(), "C": high * cycles.max()}
