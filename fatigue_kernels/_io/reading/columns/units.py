"""The units of a table: words for the axes, and lives that are counted in thousands."""

from __future__ import annotations

import math
import re
import statistics

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._io.reading.cells import cell, quoted
from fatigue_kernels._io.reading.columns.conditions import rows_meeting
from fatigue_kernels._io.reading.columns.header import Header
from fatigue_kernels._io.reading.columns.headings import (
    core,
    is_logarithm,
    is_named,
    life_scale,
    role_of,
    same_name,
)
from fatigue_kernels._io.reading.columns.layout import Layout

_LONGEST_HEADING = 30
_LARGEST_LOGARITHM = 30
#: A "log" beyond these cannot be to the base 10.
_LARGEST_EXPONENT = {"cycles": 11, "stress": 9, "crack": 6, "failed_after": 11}
_STRAIN_UNITS = {
    0.01: r"%|per ?cent|pct|prozent",
    1e-3: r"‰|mm/m\b",
    1e-6: r"micro|[μu](?:ε|m/m|strain)",
}
_PASCALS = {"gpa": 1e9, "mpa": 1e6, "n/mm": 1e6, "kpa": 1e3, "pa\\b": 1.0}
_PASCALS |= {"msi": 6894.757e6, "ksi": 6894.757e3, "psi": 6894.757}


def read_units(header: Header, layout: Layout) -> None:
    view = layout.views[0]
    for role, column in view.columns.items():
        name = header.names[column]
        if name and role != layout.spread:
            layout.axes[role] = name
        if is_logarithm(name):
            _read_logarithms(header, layout, role, column)
    if "stress" in view.columns and "stress" not in {*layout.logarithms, *layout.signed}:
        _read_sign(header, layout, view.columns["stress"])
    heads_values = bool(layout.spread) and bool(view.fixed.keys() & {"stress", "crack"})
    if heads_values and "stress" in view.fixed:
        unit = re.search(r"(?i)[mgk]pa|ksi|psi|kn|%", header.names[view.columns["cycles"]])
        layout.axes["stress"] = f"Stress ({unit[0]})" if unit else "Stress"
    if layout.cracks:
        layout.axes.setdefault("crack", "crack")
    if "cycles" not in view.columns:
        return
    name = "" if heads_values else _life_heading(header, layout)
    scale = layout.scales["cycles"] = life_scale(name)
    if "failed_after" in view.columns:
        own = header.names[view.columns["failed_after"]]
        states_unit = life_scale(own) != 1 or role_of(own)[0] == "cycles"
        layout.scales["failed_after"] = life_scale(own) if states_unit else scale
    if scale == 1:
        _warn_of_unit_in_title(header, layout)
        if layout.has_outcomes and "cycles" not in layout.logarithms:
            _warn_of_fractions(header, view.columns["cycles"])
        return
    layout.axes["cycles"] = "Cycles"
    factor = f"{scale:,.1f}".removesuffix(".0")
    header.note(f"lives are headed {quoted(name)}, so they were multiplied by {factor}")


def read_strain_units(header: Header, layout: Layout) -> None:
    """A strain becomes a plain amplitude, and a modulus gets the unit of the stress."""
    columns = layout.views[0].columns
    name = header.names[strain := columns["stress"]]
    said = same_name(" ".join([name, *header.filled[strain][:1]]))
    size = statistics.median(map(abs, header.values(strain) or [0]))
    stated = (factor for factor, unit in _STRAIN_UNITS.items() if re.search(unit, said))
    # No cyclic test reaches a tenth, so larger numbers are in another unit.
    factor = next(stated, 1e-6 if size > 100 else 0.01 if size > 0.1 else 1.0)
    factors = {"stress": factor * _amplitude_share(name)}
    if factors["stress"] != 1:
        layout.axes["stress"] = "Strain amplitude"
    stress, modulus = (columns.get(f"column {own}") for own in ("stress_amplitude", "modulus"))
    if stress is not None:
        factors["column stress_amplitude"] = _amplitude_share(header.names[stress])
    if stress is not None and modulus is not None:
        own, wanted = (_pascals(header.names[i]) for i in (modulus, stress))
        factors["column modulus"] = own / (wanted or 1e6) if own else 1.0
    for role, factor in factors.items():
        if factor != 1:
            layout.scales[role] = factor
            header.note(f"column {header.title(columns[role])} was multiplied by {factor:g}")


def _amplitude_share(heading: str) -> float:
    is_range = re.search(r"range|schwingbreite|δ|delta", core(heading))
    return 0.5 if is_range and not re.search(r"/ ?2|ampl|half", heading.lower()) else 1.0


def _pascals(heading: str) -> float:
    words = same_name(heading).replace("_", " ")
    return next((size for unit, size in _PASCALS.items() if re.search(rf"\b{unit}", words)), 0.0)


def _read_logarithms(header: Header, layout: Layout, role: str, column: int) -> None:
    name, largest = header.names[column], max(header.values(column), default=0)
    binary = re.search(r"(?i)log_?[2₂](?![^\W_])", name)
    if largest > _LARGEST_LOGARITHM * (2 if binary else 1):  # it tells how they are to be plotted
        return
    natural = re.search(r"(?i)\bln|log[ _]?e\b|natural", name) or (
        "10" not in name and largest > _LARGEST_EXPONENT.get(role, 9)
    )
    base, power = (2.0, "2^x") if binary else (math.e, "e^x") if natural else (10.0, "10^x")
    layout.logarithms[role] = base
    layout.axes[role] = role.capitalize()
    header.note(f"column {header.title(column)} holds logarithms, so each x was read as {power}")


def _read_sign(header: Header, layout: Layout, column: int) -> None:
    values = header.by_row(column)
    if not (values < 0).any():
        return
    values = values[rows_meeting(header, layout.conditions)]
    layout.compressive = bool((values < 0).any() and not (values > 0).any())
    if layout.compressive:
        header.note(
            f"the values in column {header.title(column)} are negative, as in compression, so "
            "their magnitudes were used"
        )


def _warn_of_fractions(header: Header, column: int) -> None:
    values = header.values(column)
    fractions = sum(not value.is_integer() for value in values)
    if 5 * fractions > len(values) and statistics.median(values) < 5000:
        name = header.names[column]
        if not is_named(name, "time") and not re.search(r"(?i)\b(?:h|hrs?|hours|min|s)\b", name):
            header.note(
                f"the lives in column {header.title(column)} are not whole numbers, so they may "
                "be scaled, and were read as they stand; if they are, put the factor in the "
                "heading, as in 'N (10^4)'"
            )


def _life_heading(header: Header, layout: Layout) -> str:
    columns = [i for i, role in layout.number_columns.items() if role == "cycles"]
    if len({life_scale(header.names[i]) for i in columns if header.names[i]}) > 1:
        raise InputError(f"{header.table}: its columns of lives are headed in different units")
    name = header.names[columns[0]]
    # A cell over the heading is part of it, unless it stands alone where a title would.
    above = header.above[-1] if header.above and header.cells else []
    over = cell(above, columns[0]) if any(above[1:]) and layout.delimiter not in (" ", "  ") else ""
    if life_scale(name) == 1 and role_of(over)[0] == "cycles" and len(over) < _LONGEST_HEADING:
        return over
    return name


def _warn_of_unit_in_title(header: Header, layout: Layout) -> None:
    texts = [" ".join(filter(None, cells)) for cells in (*header.above, header.cells[:1])]
    if layout.spread:
        texts += [cells[0] for _, cells in header.rows[:3]]
    for text in texts:
        if life_scale(text) > 1 and re.search(r"(?i)cyc|li[fv]e|zykl|lastw|spiel", text):
            header.note(
                f"lives were read as single cycles although it says {quoted(text)}; "
                "if that is their unit, put it in their heading or scale them"
            )
            return
