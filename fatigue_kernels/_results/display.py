"""Numbers as people read them, and fits and predictions in a notebook."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from fatigue_kernels._core.contract import ModelContract
from fatigue_kernels._core.errors import InputError
from fatigue_kernels._models.registry import get_model

_FIRST_ROWS = 10


class _Figure(str):
    """The text of a number, for a medium that would rather have the ``value``."""

    value: float


def _figure(text: str, value: float) -> str:
    figure = _Figure(text)
    figure.value = value
    return figure


def number(value: float, digits: int = 5) -> str:
    """As ``rounded``, but with every digit before the point."""
    if 10**digits - 0.5 <= abs(value) < 1e10 or (value.is_integer() and abs(value) < 1e10):
        return _figure(f"{value:,.0f}", value)
    return "" if math.isnan(value) else _figure(_short_exponent(f"{value:,.{digits}g}"), value)


def _short_exponent(text: str) -> str:
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def rounded(value: Any, digits: int = 4) -> str:
    """A cell's text: empty for what is absent, and a float to ``digits`` significant figures."""
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0 or 1e-4 <= abs(value) < 1e10:
        return _figure(f"{float(f'{value:.{digits}g}'):,.{max(digits, 10)}g}", value)
    return _figure(_short_exponent(f"{value:.{digits}g}"), value)


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def sentence(text: str) -> str:
    """A message as a sentence. Its first word is left as it is if that may be a name."""
    first = text.partition(" ")[0].rstrip(",:")
    start = text[:1].upper() if first.isalpha() else text[:1]
    return start + text[1:].removesuffix(".") + "."


def label(key: Any) -> str:
    """The name of a series or a specimen, with every digit."""
    return "" if pd.isna(key) else f"{key:.15g}" if isinstance(key, float) else str(key)


def readable(model: ModelContract) -> str:
    """A model's title, with the settings of its string in words."""
    settings = []
    for setting in filter(None, model.spec.partition(":")[2].split(",")):
        key, _, value = (part.strip() for part in setting.partition("="))
        words = key.replace("_", " ")
        if phrase := model.phrases.get(f"{key}={value}"):
            settings.append(phrase)
        elif key == "among":  # the models of an average are told where there is room
            continue
        elif key not in model.option:
            settings.append(f"{key} held at {value}")
        elif isinstance(model.option[key], str):
            settings.append(f"{value.replace('weibull', 'Weibull')} {words}")
        else:
            settings.append(f"{words} = {value}")
    return (model.title or model.name) + (f" ({', '.join(settings)})" if settings else "")


def title_of(spec: str) -> str:
    """``readable`` for a model that a table names, which may not be installed."""
    try:
        return readable(get_model(spec))
    except InputError:
        return spec


def batch_html(title: str, table: pd.DataFrame) -> str:
    more = f"The first {_FIRST_ROWS} series; table() gives all." if len(table) > _FIRST_ROWS else ""
    return box(title, table.head(_FIRST_ROWS).drop(columns="model"), more)


def prediction_html(table: pd.DataFrame) -> str:
    first = table.iloc[0]
    title = f"{first['model']}: {first['quantity']} ({first['status']})"
    return box(title, table.drop(columns=["model", "quantity", "status"]))


def box(title: str, table: pd.DataFrame, *remarks: str) -> str:
    cells = table.astype(object).map(lambda value: rounded(value, 5))
    with pd.option_context("display.max_colwidth", None):
        grid = cells.loc[:, (cells != "").any()].to_html(index=False, border=0, max_rows=60)
    said = "".join(f"<p>{html.escape(remark)}</p>" for remark in remarks if remark)
    # The classes keep a notebook from reading dollar signs in users' text as formulas.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(title)}</b></p>'
        f"{grid if len(table) else ''}{said}</div>"
    )
