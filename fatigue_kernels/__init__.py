"""Fit, compare and predict fatigue curves, with bounds that hold their confidence."""

import importlib as _importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fatigue_kernels._cluster.client import ClusterData
    from fatigue_kernels._core.errors import InputError
    from fatigue_kernels._core.parallel import using_threads
    from fatigue_kernels._core.progress import watch_progress
    from fatigue_kernels._design.curve import DesignCurve
    from fatigue_kernels._design.rainflow import rainflow
    from fatigue_kernels._design.study import Design, design
    from fatigue_kernels._document.showing import show
    from fatigue_kernels._io.reading import read_cracks, read_data, read_specimens, read_spectrum
    from fatigue_kernels._io.writing import write_table
    from fatigue_kernels._models.registry import models
    from fatigue_kernels._planning.replacement import plan_replacement
    from fatigue_kernels._planning.test_plans import plan_surface, plan_test
    from fatigue_kernels._report import report
    from fatigue_kernels._results.comparison import compare
    from fatigue_kernels._results.fits import BatchFit, Fit
    from fatigue_kernels._results.fitting import fit, fit_batch, load
    from fatigue_kernels._results.prediction import Prediction
    from fatigue_kernels._results.priors import learn_prior
    from fatigue_kernels._results.verdict import verdict

__all__ = [
    "BatchFit",
    "ClusterData",
    "Design",
    "DesignCurve",
    "Fit",
    "InputError",
    "Prediction",
    "compare",
    "design",
    "fit",
    "fit_batch",
    "learn_prior",
    "load",
    "models",
    "plan_replacement",
    "plan_surface",
    "plan_test",
    "rainflow",
    "read_cracks",
    "read_data",
    "read_specimens",
    "read_spectrum",
    "report",
    "show",
    "using_threads",
    "verdict",
    "watch_progress",
    "write_table",
]

# Each name is imported on its first use, so that a command loads only what it needs.
_HOMES = {
    "ClusterData": "_cluster.client",
    "InputError": "_core.errors",
    "using_threads": "_core.parallel",
    "watch_progress": "_core.progress",
    "DesignCurve": "_design.curve",
    "rainflow": "_design.rainflow",
    "Design": "_design.study",
    "design": "_design.study",
    "read_cracks": "_io.reading",
    "read_data": "_io.reading",
    "read_specimens": "_io.reading",
    "read_spectrum": "_io.reading",
    "write_table": "_io.writing",
    "models": "_models.registry",
    "plan_replacement": "_planning.replacement",
    "plan_surface": "_planning.test_plans",
    "plan_test": "_planning.test_plans",
    "report": "_report",
    "show": "_document.showing",
    "compare": "_results.comparison",
    "BatchFit": "_results.fits",
    "Fit": "_results.fits",
    "fit": "_results.fitting",
    "fit_batch": "_results.fitting",
    "load": "_results.fitting",
    "Prediction": "_results.prediction",
    "learn_prior": "_results.priors",
    "verdict": "_results.verdict",
}

if not TYPE_CHECKING:  # or any name at all would pass a type checker

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(_importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
