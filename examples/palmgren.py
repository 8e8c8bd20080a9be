from fatigue_kernels.plugin import CurveModel, Parameter


class Palmgren(CurveModel):
    name = "palmgren"
    summary = "Power law between a static strength and a fatigue limit"
    parameters = (
        Parameter("limit", "fatigue limit", lower=0, closed=True),
        Parameter("a", "coefficient", lower=0),
        Parameter("B", "life at the upper bend", lower=0, closed=True),
        Parameter("m", "exponent", lower=0),
    )

    def curve(self, p, cycles):
        return p.limit + p.a * (cycles + p.B) ** -p.m

    def start(self, stress, cycles, runout):
        return {"limit": stress.min() / 2, "a": 10 * stress.max(), "B": 0, "m": 0.2}

    def limits(self, p):
        return {"B": (None, p.longest_life), "m": (None, -10 * p.exponent)}
