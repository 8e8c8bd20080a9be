"""All that a model or a design rule needs from the library. The built-in ones use nothing else."""

from fatigue_kernels._core.batch import Batch
from fatigue_kernels._core.contract import HeldTerm, Option, Parameter
from fatigue_kernels._core.covariates import Covariate
from fatigue_kernels._core.dataset import Dataset
from fatigue_kernels._core.errors import InputError, Unfit
from fatigue_kernels._core.estimates import Estimates, Status, Values
from fatigue_kernels._core.hooks import hookimpl
from fatigue_kernels._core.parallel import for_chunks
from fatigue_kernels._core.query import Answers, Confidence, Query
from fatigue_kernels._core.references import REFERENCE_LIFE, REFERENCE_STRESS
from fatigue_kernels._core.remarks import Remark, Texts, add_remark, remarks_in
from fatigue_kernels._design.lines import Lines
from fatigue_kernels._design.rules import Rule
from fatigue_kernels._inference.bounds.measures import Calibration
from fatigue_kernels._inference.bounds.resampling import Resamples
from fatigue_kernels._inference.bounds.studentised import answer_from_curve
from fatigue_kernels._inference.fitting import fit_series
from fatigue_kernels._inference.incomplete_gamma import incomplete_gamma
from fatigue_kernels._inference.repeats import repeat_test
from fatigue_kernels._models.curve import CurveModel
from fatigue_kernels._models.model import Model
from fatigue_kernels._models.registry import get_model, register
from fatigue_kernels.kernels.jit import Flags, Floats, Ints

__all__ = [
    "REFERENCE_LIFE",
    "REFERENCE_STRESS",
    "Answers",
    "Batch",
    "Calibration",
    "Confidence",
    "Covariate",
    "CurveModel",
    "Dataset",
    "Estimates",
    "Flags",
    "Floats",
    "HeldTerm",
    "InputError",
    "Ints",
    "Lines",
    "Model",
    "Option",
    "Parameter",
    "Query",
    "Remark",
    "Resamples",
    "Rule",
    "Status",
    "Texts",
    "Unfit",
    "Values",
    "add_remark",
    "answer_from_curve",
    "fit_series",
    "for_chunks",
    "get_model",
    "hookimpl",
    "incomplete_gamma",
    "register",
    "remarks_in",
    "repeat_test",
]
