"""A model's ``loglik`` as machine code, and the rows that this code reads."""

from __future__ import annotations

import functools
import traceback
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from fatigue_kernels._core.batch import FAILED_AFTER, Batch
from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.estimates import Values
from fatigue_kernels._core.intervals import log_between
from fatigue_kernels._inference.tracing.derivatives import with_derivatives
from fatigue_kernels._inference.tracing.functions import f
from fatigue_kernels._inference.tracing.graph import (
    PARAMETERS,
    Node,
    Untraceable,
    column,
    evaluate,
    in_order,
)
from fatigue_kernels._inference.tracing.machine import MachineCode, is_column
from fatigue_kernels._inference.tracing.symbols import Symbol, node_of
from fatigue_kernels.kernels.jit import Floats

# A loop that is unrolled into more steps than this takes longer to compile than it saves.
_MOST_NODES = 3000


class Program:
    """``terms`` are those of a failure, of a runout, and perhaps of an interval."""

    def __init__(self, terms: tuple[Node, ...], size: int) -> None:
        formula = in_order(terms, is_column)
        if len(formula) > _MOST_NODES:
            raise Untraceable(f"it takes over {_MOST_NODES:,} steps for each specimen")
        #: Whether the likelihood may have corners, at which derivatives show no maximum.
        self.has_corners = any(map(_is_corner, formula))
        self._code = MachineCode([with_derivatives(term, size) for term in terms], size)
        self._preparation = in_order(self._code.columns)
        self._inputs = [n for n in self._preparation if n.operation is None and n.depends]
        self.address = self._code.address

    def rows(self, specimens: Batch) -> Floats:
        known = {node: specimens.columns[node.label] for node in self._inputs}
        values = evaluate(self._preparation, known)
        rows = np.empty((len(specimens.runout), 1 + len(self._code.columns)))
        rows[:, 0] = specimens.runout
        if specimens.failed_after is not None:
            rows[specimens.failed_after >= 0, 0] = 2
        for place, node in enumerate(self._code.columns, start=1):
            rows[:, place] = values[node]
        return rows


def _is_corner(node: Node) -> bool:
    if node.operation is np.where:  # but a drop to minus infinity or NaN is none
        wall = any(not b.depends and not b.label > -np.inf for b in node.arguments[1:])
        return bool(node.arguments[0].depends & PARAMETERS) and not wall
    bends = node.operation in (np.maximum, np.minimum, np.absolute)
    return bends and bool(node.depends & PARAMETERS)


# Equal formulas are the same nodes, so any change to a model, by whatever way, is another key.
_program: Callable[[tuple[Node, ...], int], Program] = functools.lru_cache(maxsize=64)(Program)


def trace(
    model: ModelContract, parameters: Sequence[Node], inputs: Mapping[str, bool], intervals: bool
) -> Program:
    """Raises ``Untraceable``. ``inputs`` are the other names in ``p``; True if one is positive."""
    named = {name: column(name, positive) for name, positive in inputs.items()}
    named.update(zip(model.names, parameters, strict=True))

    def term(cycles: Node, runout: bool) -> Symbol:
        p = Values({name: Symbol(node) for name, node in named.items()})
        specimen = Symbol(column("stress", True)), Symbol(cycles)
        try:
            found = model.loglik(p, *specimen, np.array([runout]))  # type: ignore[arg-type]
            return Symbol(node_of(found))
        except (Untraceable, Exception) as error:
            raise Untraceable(_explained(error)) from None

    cycles = column("cycles", True)
    terms = [term(cycles, False), term(cycles, True)]
    if intervals:
        after = column(FAILED_AFTER, False)
        sound = term(f.where(after > 0, after, cycles), True)
        terms.append(log_between(Symbol(f.where(after > 0, sound.node, 0)), terms[1]))
    return _program(tuple(each.node for each in terms), len(parameters))


def _explained(error: BaseException) -> str:
    """The cause, at the deepest line of the file in which ``loglik`` stands."""
    cause = error.__cause__ if isinstance(error.__cause__, Untraceable) else error
    reason = str(cause)
    if not isinstance(cause, Untraceable):
        reason = f"it needs real arrays ({type(error).__name__}: {reason.partition(chr(10))[0]})"
    frames = traceback.extract_tb(error.__traceback__)[1:]
    if any(Path(frame.filename).parent.parts[-2:] == ("scipy", "stats") for frame in frames):
        reason = "it calls scipy.stats, which needs plain numbers; scipy.special would be traced"
    if not frames or Path(frames[0].filename).parent == Path(__file__).parent:
        return reason
    own = [frame for frame in frames if frame.filename == frames[0].filename][-1]
    return f"in line {own.lineno} of {Path(own.filename).name} {reason}"
