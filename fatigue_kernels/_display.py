"""Numbers as people read them, and fits and predictions in a notebook."""

from __future__ import annotations

import html
import math
import re
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from fatigue_kernels._results import Fit, _Fitted

_FIRST_ROWS = 10


def rounded(value: Any, digits: int = 4) -> str:
    """A cell's text: empty for what is absent, and a float to ``digits`` significant figures."""
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0 or 1e-4 <= abs(value) < 1e10:
        return f"{float(f'{value:.{digits}g}'):,.{max(digits, 10)}g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{digits}g}")


def label(key: Any) -> str:
    """The name of a series or a specimen, with every digit."""
    return "" if pd.isna(key) else f"{key:.15g}" if isinstance(key, float) else str(key)


def parameter_table(fit: Fit) -> pd.DataFrame:
    """The parameters with their errors and meanings, then the derived figures."""
    model = fit._model
    rows = [
        (
            p.name,
            fit.params[p.name],
            fit.stderr[p.name],
            "held" if p.name in model.held else p.about,
        )
        for p in model.parameters
    ]
    rows += [(name, value, math.nan, "") for name, value in fit.derived.items()]
    table = pd.DataFrame(rows, columns=["parameter", "estimate", "standard error", "meaning"])
    return table.dropna(subset="estimate")


def fit_html(fitted: _Fitted) -> str:
    from fatigue_kernels._results import Fit

    if not isinstance(fitted, Fit):
        table = fitted.table()
        more = f"The first {_FIRST_ROWS} series; table() gives all." * (len(table) > _FIRST_ROWS)
        return _box(repr(fitted).strip("<>"), table.head(_FIRST_ROWS).drop(columns="model"), more)
    height = f"log-likelihood {fitted.loglik:.2f}, AIC {fitted.aic:.2f}"
    remarks = height * math.isfinite(fitted.loglik), fitted.message
    return _box(f"{fitted.model}: {fitted.status}", parameter_table(fitted), *remarks)


def prediction_html(table: pd.DataFrame) -> str:
    first = table.iloc[0]
    title = f"{first['model']}: {first['quantity']} ({first['status']})"
    return _box(title, table.drop(columns=["model", "quantity", "status"]))


def _box(title: str, table: pd.DataFrame, *remarks: str) -> str:
    cells = table.astype(object).map(lambda value: rounded(value, 5))
    with pd.option_context("display.max_colwidth", None):
        grid = cells.loc[:, (cells != "").any()].to_html(index=False, border=0, max_rows=60)
    said = "".join(f"<p>{html.escape(remark)}</p>" for remark in remarks if remark)
    # The classes keep a notebook from reading dollar signs in users' text as formulas.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(title)}</b></p>'
        f"{grid if len(table) else ''}{said}</div>"
    )
