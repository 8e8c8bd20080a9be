"""The slope of a curve on log-log axes, from its formula."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from fatigue_kernels._core.estimates import Values
from fatigue_kernels._inference.tracing.functions import f, partials
from fatigue_kernels._inference.tracing.graph import (
    Node,
    Untraceable,
    column,
    constant,
    evaluate,
    in_order,
)
from fatigue_kernels._inference.tracing.symbols import Symbol, node_of

Curve = Callable[[Values, Any], Any]
_STEP = 1e-4


def log_curve_and_slope(curve: Curve, p: Values, cycles: Any) -> tuple[Any, Any]:
    """ln curve, and its derivative by ln cycles; of arrays, or within a trace."""
    within_trace = isinstance(cycles, Symbol)
    y = f.log(cycles.node) if within_trace else column("ln cycles", False)
    named = p if within_trace else Values({name: Symbol(column(name, False)) for name in vars(p)})
    try:
        height = f.log(node_of(curve(named, Symbol(f.exp(y)))))
        slope = _derivative(height, y)
    except (Untraceable, Exception):  # a fault of the curve's own shows again here
        later, earlier = (curve(p, cycles * np.exp(step)) for step in (_STEP, -_STEP))
        return np.log(curve(p, cycles)), np.log(later / earlier) / (2 * _STEP)
    if within_trace:
        return Symbol(height), Symbol(slope)
    known = {column(name, False): value for name, value in vars(p).items()}
    values = evaluate(in_order([height, slope]), known | {y: np.log(cycles)})
    return values[height], values[slope]


@functools.lru_cache(maxsize=64)
def _derivative(result: Node, by: Node) -> Node:
    zero, rates = constant(0), {by: constant(1)}
    for node in in_order([result], lambda node: node is by):
        if node is by or not any(argument in rates for argument in node.arguments):
            continue
        if node.operation is np.where:  # a branch that rules the curve out goes on doing so
            condition, *branches = node.arguments
            own = (rates.get(b, zero if b.depends or np.isfinite(b.label) else b) for b in branches)
            rates[node] = f.where(condition, *own)
            continue
        rates[node] = zero
        for places, term in partials(node).items():
            if len(places) == 1 and node.arguments[places[0]] in rates:
                rates[node] += term * rates[node.arguments[places[0]]]
    return rates.get(result, zero)
