"""How the stress-intensity range of a specimen depends on α, its crack size over its width."""

from typing import Any

import numpy as np

from fatigue_kernels.kernels.jit import helper

__all__: list[str] = []

NONE, MIDDLE_TENSION, COMPACT_TENSION = range(3)
#: The α at which no ligament is left.
FAR_EDGE = np.inf, 0.5, 1.0


@helper
def log_intensity(geometry: int, alpha: Any) -> Any:
    """ln ΔK without the factor of the load and dimensions. From Python, α may be an array."""
    if geometry == MIDDLE_TENSION:
        return 0.5 * np.log(np.pi * alpha / np.cos(np.pi * alpha))
    if geometry == COMPACT_TENSION:
        series = 0.886 + alpha * (4.64 + alpha * (-13.32 + alpha * (14.72 - 5.6 * alpha)))
        return np.log((2.0 + alpha) * series / ((1.0 - alpha) * np.sqrt(1.0 - alpha)))
    return 0.5 * np.log(alpha)
