"""Fit a database on a Dask cluster. Only layouts, notes and result tables reach the client."""

from __future__ import annotations

import contextlib
import logging
import math
import os
import signal
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from operator import getitem
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd

from fatigue_kernels._cluster import tasks
from fatigue_kernels._cluster.reading import ClusterWorkers
from fatigue_kernels._core.covariates import named_terms
from fatigue_kernels._core.dataset import By, put_keys
from fatigue_kernels._core.errors import InputError, log
from fatigue_kernels._core.grouping import IN_PLACE, group
from fatigue_kernels._core.parallel import Progress, thread_count, using_threads
from fatigue_kernels._core.progress import counted
from fatigue_kernels._io.reading import make_request
from fatigue_kernels._io.reading.passes import read_through
from fatigue_kernels._io.reading.request import ReadOptions
from fatigue_kernels._models.registry import ModelLike, default_models, get_model
from fatigue_kernels._results.tables import joined

_SHARE_ROWS = 1_000_000
# Several shares per worker even out series of different cost, and make a lost one cheap.
_SHARES_PER_WORKER = 4
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_LOCAL_SETTINGS = {
    # A long compilation holds the interpreter, which Dask would report as a fault.
    "distributed.admin.tick.limit": "1h",
    # Dask always opens its web ports, but without routes they serve nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


class ClusterData:
    """A file or folder, read by the workers of a Dask cluster and shuffled into whole series.

    ``scheduler`` is the address of a cluster whose workers have this package and see ``source``
    under the same absolute path; or ``local``, which starts ``threads`` worker processes on
    loopback. ``model`` and the other keywords are those of ``read_data``.

    Each method gives the table that one process would give. Close it, or use it in a ``with``.
    """

    def __init__(
        self,
        source: str | os.PathLike[str],
        model: ModelLike | None = None,
        *,
        by: By = "series",
        scheduler: str = "local",
        threads: int | None = None,
        progress: Progress | None = None,
        **options: Unpack[ReadOptions],
    ) -> None:
        self._request = make_request([] if model is None else [get_model(model)], by, options)
        if not self._request.by:
            raise InputError("a cluster shares out series, so name their columns with `by=`")
        path = os.fspath(source)
        if path == "-" or (
            os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
        ):
            raise InputError("a cluster's workers cannot read a stream; save it as a file")
        with using_threads(threads), contextlib.ExitStack() as stack:
            self._client = _connect(stack, scheduler, thread_count())
            self._threads = 1 if scheduler == "local" else threads or 1
            self._shares = self._read(path, progress)
            self._attrs = {**self._request.choices, "categories": self._categories()}
            self._stack = stack.pop_all()

    @property
    def holds_cracks(self) -> bool:
        return self._cracks

    def fit(
        self, model: ModelLike = "astm", confidence: float | None = None, **options: Any
    ) -> pd.DataFrame:
        """As ``fit_batch(...).table(confidence, ...)``."""
        return self._of_fit(model, "table", confidence=confidence, **options)

    def predict(self, model: ModelLike = "astm", **options: Any) -> pd.DataFrame:
        """As ``fit_batch(...).predict(...)``."""
        return self._of_fit(model, "predict", **options)

    def residuals(self, model: ModelLike = "astm") -> pd.DataFrame:
        return self._of_fit(model, "residuals")

    def levels(self, model: ModelLike = "astm") -> pd.DataFrame:
        return self._of_fit(model, "levels")

    def rates(self, model: ModelLike) -> pd.DataFrame:
        return self._of_fit(model, "rates")

    def compare(
        self, models: ModelLike | Sequence[ModelLike] | None = None, **options: Any
    ) -> pd.DataFrame:
        """As ``compare``. A ``group`` must have been named when the data were read."""
        group = options.setdefault("group", self._request.group)
        # With covariates named, every share chooses the same models.
        if not (models or group or named_terms(self._attrs)):
            # A share alone may hold only one-level series, so the choice is made for all.
            look = partial(tasks.kind_of_share, by=self._request.by, cracks=self._cracks)
            kinds = set(self._results(self._submit(look, share) for share in self._shares))
            kind = next((k for k in ("cracks", "s-n", "one-level") if k in kinds), "s-n")
            models = [model.spec for model in default_models(kind) or default_models("s-n")]
        progress = options.pop("progress", None)
        return self._table(partial(tasks.compare_share, models, options), progress)

    def close(self) -> None:
        """Free the workers' memory, and stop the cluster if it was started here."""
        self.__exit__(None, None, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._shares = []
        self._stack.__exit__(*error)

    def _submit(self, task: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(tasks.guarded, task, *arguments, pure=False)

    def _results(self, futures: Iterable[Any], progress: Progress | None = None) -> Iterator[Any]:
        """In order, so that the first error is the one that a single process would meet."""
        from distributed import KilledWorker

        futures = list(futures)
        for done, future in enumerate(counted(futures, "on the cluster"), 1):
            try:
                result = self._wait(future)
            except KilledWorker:
                raise InputError(
                    "workers keep dying on one part of the data; they may lack memory"
                ) from None
            if isinstance(result, InputError):
                raise result
            if progress:
                progress(done, len(futures))
            yield result

    def _wait(self, future: Any) -> Any:
        from concurrent.futures import CancelledError

        idle = 0
        while idle < _WORKER_SECONDS:
            try:
                return future.result(timeout=2)
            except TimeoutError:
                if future.done():  # not a wait that ran out, if the task itself raised it
                    return future.result()
                idle = 0 if self._client.nthreads() else idle + 2
            except CancelledError:
                raise InputError("the connection to the cluster was lost") from None
            except ImportError as error:
                raise InputError(f"the cluster's workers lack a package: {error}") from None
        raise InputError(f"the cluster has had no workers for {_WORKER_SECONDS} seconds")

    def _read(self, path: str, progress: Progress | None) -> list[Any]:
        request, submit = self._request, self._submit
        (listing,) = self._results([submit(partial(tasks.list_files, os.path.abspath(path), path))])
        reader = ClusterWorkers(submit, self._results, progress)
        review = read_through(listing, request, reader)
        self._cracks, self._label_types = review.layouts[0].cracks, review.label_types
        parts, types, starts = reader.parts, self._label_types, np.cumsum([0, *reader.sizes])
        workers = max(sum(self._client.nthreads().values()), 1)
        count = max(math.ceil(starts[-1] / _SHARE_ROWS), _SHARES_PER_WORKER * workers)
        # Many small files go into one task, or the pieces would outnumber the rows.
        step = math.ceil(len(parts) / count)
        split = partial(tasks.split, by=request.by, label_types=types, count=count)
        dealt = [
            submit(partial(split, start=starts[i]), *parts[i : i + step])
            for i in range(0, len(parts), step)
        ]
        merge = partial(tasks.merge, by=request.by, label_types=types)
        return [
            submit(merge, *(self._client.submit(getitem, hand, share) for hand in dealt))
            for share in range(count)
        ]

    def _categories(self) -> dict[str, list[str]]:
        """Of the whole table, so that every share has the same parameters."""
        import pyarrow as pa

        texts = [name for name, kind in self._label_types.items() if pa.types.is_string(kind)]
        further = self._request.further
        columns = [kept.name for kept in further if kept.holds == "label" or kept.name in texts]
        if not columns:
            return {}
        look = partial(tasks.labels_of_share, columns=columns)
        found = list(self._results(self._submit(look, share) for share in self._shares))
        return {c: list({label for part in found for label in part.get(c, ())}) for c in columns}

    def _of_fit(self, model: ModelLike, method: str, **options: Any) -> pd.DataFrame:
        get_model(model)
        progress = options.pop("progress", None)
        return self._table(
            partial(tasks.fit_share, model, method, options), progress, method == "residuals"
        )

    def _table(
        self, analysis: tasks.Analysis, progress: Progress | None, indexed: bool = False
    ) -> pd.DataFrame:
        """``indexed`` says that its rows are specimens, which keep their place in the data."""
        by = self._request.by
        task = partial(
            tasks.analyse, analysis=analysis, by=by, attrs=self._attrs, threads=self._threads
        )
        futures = [self._submit(task, share) for share in self._shares]
        results = [result for result in self._results(futures, progress) if result is not None]
        for note in dict.fromkeys(note for _, notes in results for note in notes):
            log.warning("%s", note)
        table = _concatenate([table for table, _ in results])
        names = list(table.columns[: len(by)])
        order = group(table, names).order
        if indexed:
            table.index = pd.Index(np.concatenate([part.index for part, _ in results]))
        if order is not IN_PLACE:
            table = table.take(order) if indexed else table.take(order).reset_index(drop=True)
        return put_keys(table.drop(columns=names), table[names].set_axis(list(by), axis=1))


def _connect(stack: contextlib.ExitStack, scheduler: str, workers: int) -> Any:
    try:
        import dask
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError(
            "a cluster needs Dask: install the extra dask, as in pip install '.[dask]'"
        ) from None
    if scheduler == "local":
        with dask.config.set(_LOCAL_SETTINGS), _deaf_children():
            cluster = LocalCluster(
                host="127.0.0.1",
                n_workers=workers,
                threads_per_worker=1,
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                worker_dashboard_address="127.0.0.1:0",
                silence_logs=logging.CRITICAL,
            )
        stack.enter_context(cluster)
        stack.push(lambda error, *_: cluster.sync(_stop_workers, cluster) if error else None)
        return stack.enter_context(contextlib.closing(Client(cluster, set_as_default=False)))
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {scheduler} ({error}); "
            "give local, or an address such as tcp://host:8786"
        ) from None
    return stack.enter_context(contextlib.closing(client))


@contextlib.contextmanager
def _deaf_children() -> Iterator[None]:
    """A terminal sends Ctrl-C to the workers too, and each would print a traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # which would otherwise lift the mask as it starts
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


async def _stop_workers(cluster: Any) -> None:
    """Without waiting for the tasks that they are running."""
    import asyncio

    closing = (nanny.close(timeout=0.5) for nanny in cluster.workers.values())
    await asyncio.gather(*closing, return_exceptions=True)


def _concatenate(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """A share with no usable fit may lack a column, or hold no text in a column of text."""
    names: list[str] = []
    for table in sorted(tables, key=lambda table: -table.shape[1]):
        place = 0
        for name in table.columns:
            if name not in names:
                names.insert(place, name)
            place = names.index(name) + 1
    columns = {}
    for name in names:
        parts = [t[name] if name in t else pd.Series(np.full(len(t), np.nan)) for t in tables]
        mixed = len({part.dtype for part in parts}) > 1
        whole = pd.concat(
            [part.astype(object) if mixed else part for part in parts], ignore_index=True
        )
        columns[name] = whole.infer_objects() if mixed else whole
    return joined(tables, pd.DataFrame(columns))
