"""Fit, compare and predict fatigue curves, with bounds that hold their confidence."""

from fatigue_kernels._cluster import ClusterData
from fatigue_kernels._comparison import compare
from fatigue_kernels._errors import InputError
from fatigue_kernels._planning import plan_surface, plan_test
from fatigue_kernels._reading import read_cracks, read_data, read_specimens
from fatigue_kernels._registry import models
from fatigue_kernels._replacement import plan_replacement
from fatigue_kernels._report import report
from fatigue_kernels._results import BatchFit, Fit, Prediction, fit, fit_batch, load
from fatigue_kernels._verdict import verdict
from fatigue_kernels._writing import write_table

__all__ = [
    "BatchFit",
    "ClusterData",
    "Fit",
    "InputError",
    "Prediction",
    "compare",
    "fit",
    "fit_batch",
    "load",
    "models",
    "plan_replacement",
    "plan_surface",
    "plan_test",
    "read_cracks",
    "read_data",
    "read_specimens",
    "report",
    "verdict",
    "write_table",
]
