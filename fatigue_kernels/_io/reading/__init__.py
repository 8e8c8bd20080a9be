"""Read test data as engineers keep them: in files, and in tables and arrays in memory."""

from fatigue_kernels._io.reading.history import History
from fatigue_kernels._io.reading.intake import intake, looks_read
from fatigue_kernels._io.reading.readers import (
    make_request,
    read_cracks,
    read_data,
    read_specimens,
    read_spectrum,
)
from fatigue_kernels._io.reading.request import ReadOptions

__all__ = [
    "History",
    "ReadOptions",
    "intake",
    "looks_read",
    "make_request",
    "read_cracks",
    "read_data",
    "read_specimens",
    "read_spectrum",
]
