"""The units of a table: words for the axes, and lives that are counted in thousands."""

from __future__ import annotations

import math
import re
import statistics

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import option, quoted
from fatigue_kernels._io.reading.cells import cell
from fatigue_kernels._io.reading.choices import Choice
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
#: By base: between what the logarithms of fatigue lives lie.
_LOGARITHMS = {"10": (1, 10), "e": (4.5, 23)}
_STRAIN_UNITS = {
    0.01: r"%|per ?cent|pct|prozent",
    1e-3: r"‰|mm/m\b",
    1e-6: r"micro|[μu](?:ε|m/m|strain)",
}
_PASCALS = {"gpa": 1e9, "mpa": 1e6, "n/mm": 1e6, "kpa": 1e3, "pa\\b": 1.0}
_PASCALS |= {"msi": 6894.757e6, "ksi": 6894.757e3, "psi": 6894.757}


def read_units(header: Header, layout: Layout, form: re.Match[str] | None, named: bool) -> None:
    """``named`` says that the caller chose the column of lives, and ``form`` its scale."""
    view = layout.views[0]
    for role, column in view.columns.items():
        name = header.names[column]
        if name and role != layout.spread:
            layout.axes[role] = name
        if is_logarithm(name) and not (form and role == "cycles"):
            _read_logarithms(header, layout, role, column)
    if "stress" in view.columns and "stress" not in {*layout.logarithms, *layout.signed}:
        _read_sign(header, layout, view.columns["stress"])
    heads_values = layout.spread == "cycles" and bool(view.fixed.keys() & {"stress", "crack"})
    if heads_values and "stress" in view.fixed:
        unit = re.search(r"(?i)[mgk]pa|ksi|psi|kn|%", header.names[view.columns["cycles"]])
        layout.axes["stress"] = f"Stress ({unit[0]})" if unit else "Stress"
    if layout.cracks:
        layout.axes.setdefault("crack", "crack")
    if "cycles" not in view.columns:
        return
    name = "" if heads_values else _life_heading(header, layout)
    scale = layout.scales["cycles"] = float(form["factor"] or 1) if form else life_scale(name)
    if form and form["base"]:
        layout.logarithms["cycles"] = math.e if form["base"] == "e" else float(form["base"])
    if "failed_after" in view.columns:
        own = header.names[view.columns["failed_after"]]
        states_unit = life_scale(own) != 1 or (role_of(own)[0] == "cycles" and not form)
        layout.scales["failed_after"] = life_scale(own) if states_unit else scale
    if form or scale != 1:
        layout.axes["cycles"] = "Cycles"
    if scale != 1 and not form:
        fact = f"lives are headed {quoted(name)}, so they were multiplied by {scale:,.15g}"
        header.notes.append(Remark("scaled", fact))
    elif not form:
        _warn_of_unit_in_title(header, layout)
        if layout.has_outcomes and "cycles" not in layout.logarithms:
            _question_fractions(header, layout, named)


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
            header.notes.append(
                Remark(
                    "scaled", f"column {header.title(columns[role])} was multiplied by {factor:g}"
                )
            )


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
    header.notes.append(
        Remark(
            "scaled",
            f"column {header.title(column)} holds logarithms, so each x was read as {power}",
        )
    )


def _read_sign(header: Header, layout: Layout, column: int) -> None:
    values = header.by_row(column)
    if not (values < 0).any():
        return
    values = values[rows_meeting(header, layout.conditions)]
    layout.compressive = bool((values < 0).any() and not (values > 0).any())
    if layout.compressive:
        fact = f"column {header.title(column)} is negative, as in compression"
        header.notes.append(Remark("scaled", f"{fact}, so its magnitudes were used"))


def _question_fractions(header: Header, layout: Layout, named: bool) -> None:
    """Cycles are whole, so small numbers with fractions are scaled or are logarithms."""
    columns = layout.views[0].columns
    values, name = header.values(columns["cycles"]), header.name(columns["cycles"])
    fractions = sum(not value.is_integer() for value in values)
    in_time = is_named(name, "time") or re.search(r"(?i)\b(?:h|hrs?|hours|min|s)\b", name)
    if 5 * fractions <= len(values) or statistics.median(values) >= 5000 or in_time:
        return
    fact = f"the lives in column {header.title(columns['cycles'])} are not whole numbers"
    scale = f"{option(cycles=f'1000*{name}')} if they are thousands"
    low, high = min(values), max(values)
    bases = [base for base, (least, most) in _LOGARITHMS.items() if least < low <= high < most]
    forms = [{"cycles": f"{base}^{name}"} for base in bases]
    stress = [abs(s) for s in header.values(columns["stress"]) if s] if "stress" in columns else [1]
    # Life changes more than the stress does, and its logarithm less.
    if forms and stress and not named and high / low < (max(stress) / min(stress)) ** 1.5:
        raise Choice(
            f"{header.table}: {fact}, and change as little as logarithms do; give "
            f"{option(**forms[0])} if they are logarithms, {scale}, or {option(cycles=name)} to "
            "take them as they stand",
            *forms,
            even=True,
        )
    if forms and not named and high < 2 * low and 1 < min(stress, default=0) < max(stress) < 4:
        raise InputError(
            f"{header.table}: stresses and lives both look like logarithms; head them log10(S) and "
            f"log10(N), or give {option(cycles=name)} to take them as they stand"
        )
    logs = f", or {option(**forms[0])} if logarithms" if forms else ""
    header.notes.append(
        Remark(
            "unit-in-doubt",
            f"{fact}, so they may be scaled, and were read as they stand",
            f"give {scale}{logs}",
        )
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
            fact = f"lives were read as single cycles although it says {quoted(text)}"
            header.notes.append(
                Remark("unit-in-doubt", fact, "if that is their unit, put it in their heading")
            )
            return
