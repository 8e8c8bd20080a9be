"""A chart that the spreadsheet draws, so that its reader can restyle it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

from openpyxl.chart import Reference, ScatterChart, Series
from openpyxl.chart.axis import ChartLines
from openpyxl.chart.shapes import GraphicalProperties
from openpyxl.drawing.line import LineProperties

from fatigue_kernels._document.blocks import Chart
from fatigue_kernels._io.writing import for_a_sheet, store_text

_COLOURS = "1C5D99", "1B7F4B", "B06A00", "6A3D9A", "00808A", "6B6B6B"
_POINT = 12700  # in the format's own unit


def native_chart(chart: Chart, data: Any) -> ScatterChart:
    """Its numbers go on the empty sheet ``data``, two columns for each series."""
    drawn, colours = ScatterChart(), itertools.cycle(_COLOURS)
    drawn.width, drawn.height, drawn.legend.position = 21, 12, "b"
    drawn.scatterStyle, drawn.roundedCorners = "lineMarker", False
    shown = [series for series in chart.series if len(series.x)]
    for place, series in enumerate(shown):
        columns = []
        for column, heading, values in (
            (2 * place + 1, chart.across, series.x),
            (2 * place + 2, series.name, series.y),
        ):
            store_text(data.cell(1, column), heading)
            for row, value in enumerate(values, 2):
                data.cell(row, column, value)
            columns.append(Reference(data, column, 2, column, len(values) + 1))
        own = Series(columns[1], columns[0], title=for_a_sheet(series.name))
        own.smooth, own.marker.symbol, line = False, "none", own.graphicalProperties.line
        if series.look in ("failures", "runouts"):
            own.marker.symbol = "circle" if series.look == "failures" else "triangle"
            fill = "1A1A1A" if series.look == "failures" else "9A9A9A"
            own.marker.size, line.noFill = 6, True
            own.marker.graphicalProperties = GraphicalProperties(solidFill=fill)
            own.marker.graphicalProperties.line.solidFill = fill
            own.graphicalProperties.solidFill = fill
        else:
            bold = series.look == "bold"
            line.solidFill = "B3261E" if bold else next(colours)
            line.width = (9 if bold else 5) * _POINT // 4
        drawn.series.append(own)
    _axis(drawn.x_axis, chart.across, [x for s in shown for x in s.x], chart.logarithmic[0])
    _axis(drawn.y_axis, chart.up, [y for s in shown for y in s.y], chart.logarithmic[1])
    drawn.x_axis.axPos = "b"
    return drawn


def _axis(axis: Any, title: str, values: Sequence[float], logarithmic: bool) -> None:
    axis.title, axis.delete, axis.crosses = for_a_sheet(title), False, "min"
    axis.title.overlay = False
    axis.majorGridlines.spPr = _pale("D9D9D9")
    # A spreadsheet labels a log axis at powers of ten only, which a narrow one would lack.
    if logarithmic and values and max(values) > 10 * min(values):
        first, last = math.floor(math.log10(min(values))), math.ceil(math.log10(max(values)))
        axis.scaling.logBase, axis.scaling.min, axis.scaling.max = 10, 10.0**first, 10.0**last
        axis.minorGridlines = ChartLines(_pale("EFEFEF"))
        axis.number_format = "#,##0" if first >= 0 else "General"


def _pale(colour: str) -> GraphicalProperties:
    return GraphicalProperties(ln=LineProperties(solidFill=colour))
