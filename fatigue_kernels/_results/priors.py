"""Learn from a database what its series have in common, for a model that takes a prior."""

from __future__ import annotations

from typing import Unpack

import numpy as np

from fatigue_kernels._core.contract import defines
from fatigue_kernels._core.dataset import By, Data, by_columns, holds_cracks, make_dataset
from fatigue_kernels._core.errors import InputError, log
from fatigue_kernels._core.parallel import using_threads
from fatigue_kernels._io.reading import ReadOptions, intake
from fatigue_kernels._models.registry import models_for


def learn_prior(
    data: Data, by: By = "series", *, threads: int | None = None, **options: Unpack[ReadOptions]
) -> str:
    """The model string of ``informed``, with the prior that these series make likeliest.

    A series counts if it has three failures or more, on two levels or more, with some scatter.
    The other keywords are those of ``fit_batch``.
    """
    if not by_columns(by):
        raise InputError("a prior is learnt from many series; say what tells them apart with `by=`")
    model = next(model for model in models_for("s-n") if defines(model, "learn_prior"))
    with using_threads(threads):
        frame = intake(data, [], by, options)
        if holds_cracks(frame):
            raise InputError("a prior is learnt from specimens' lives, and these are crack paths")
        dataset = make_dataset(frame, by, False)
        sound = np.setdiff1d(np.arange(len(dataset.batch)), list(dataset.problems))
        if dataset.problems:
            log.warning("%d series with a bad row were left out", len(dataset.problems))
        if (inspected := dataset.batch.inspected[sound]).any():
            said = f"{inspected.sum():,} series with failures found at inspections"
            if inspected.all():
                raise InputError(f"a prior is learnt from exact lives, and these are {said}")
            log.warning("%s were left out, since a prior is learnt from exact lives", said)
            sound = sound[~inspected]
        settings = model.learn_prior(dataset.batch.take(sound))
    return f"{model.name}:" + ",".join(f"{key}={value:.3g}" for key, value in settings.items())
