"""All that a model needs from the library. The built-in models use nothing else."""

from fatigue_kernels._batch import Batch
from fatigue_kernels._bounds.resampling import Resamples, repeat_test
from fatigue_kernels._bounds.studentised import answer_from_curve
from fatigue_kernels._errors import InputError, Unfit
from fatigue_kernels._estimates import Estimates, Status, Values
from fatigue_kernels._fitting import fit_series
from fatigue_kernels._gamma_grid import incomplete_gamma
from fatigue_kernels._hooks import hookimpl
from fatigue_kernels._model import Model, Option, Parameter
from fatigue_kernels._parallel import for_chunks
from fatigue_kernels._query import Answers, Confidence, Query
from fatigue_kernels._registry import get_model, register
from fatigue_kernels.kernels.jit import Flags, Floats, Ints

__all__ = [
    "Answers",
    "Batch",
    "Confidence",
    "Estimates",
    "Flags",
    "Floats",
    "InputError",
    "Ints",
    "Model",
    "Option",
    "Parameter",
    "Query",
    "Resamples",
    "Status",
    "Unfit",
    "Values",
    "answer_from_curve",
    "fit_series",
    "for_chunks",
    "get_model",
    "hookimpl",
    "incomplete_gamma",
    "register",
    "repeat_test",
]
