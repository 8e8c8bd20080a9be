"""Expected information from a NumPy log-likelihood."""

from fatigue_kernels._estimates import Values
from fatigue_kernels._model import Model
from fatigue_kernels.kernels.jit import Floats


def expected_information(model: Model, p: Values, stress: Floats, stop: Floats) -> Floats:
    raise NotImplementedError("it defines no information")
