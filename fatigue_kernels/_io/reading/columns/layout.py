"""How one table is to be read. It is decided once, and then holds for every part."""

from __future__ import annotations

from dataclasses import dataclass, field

from fatigue_kernels._core.remarks import Remark
from fatigue_kernels._core.wording import quoted
from fatigue_kernels._io.reading.cells import cell, column_name
from fatigue_kernels._io.reading.columns.conditions import Condition
from fatigue_kernels._io.reading.columns.flags import Flag
from fatigue_kernels._io.reading.numbers import Evidence

LIVES = ("cycles", "failed_after")
NOUNS = {"stress": "stress", "cycles": "life", "crack": "crack size"}


@dataclass
class View:
    """One specimen or reading per row. A wide table has a view for each of its like columns."""

    #: The column of each role that is a number.
    columns: dict[str, int]
    #: The roles whose value is the same in every row.
    fixed: dict[str, float | str] = field(default_factory=dict)
    #: A column of counts to take off the view's own, as failures from those tested.
    less: int | None = None


@dataclass
class Layout:
    table: str
    delimiter: str
    names: list[str]
    #: The heading row as written; empty if there is none.
    heading_cells: list[str]
    first_row: int
    #: One of a model's kinds of data, or "spectrum".
    kind: str
    views: list[View]
    #: The rows to read; and for a message, what the columns of these conditions hold.
    conditions: list[Condition] = field(default_factory=list)
    held: str = ""
    #: The column that names the specimens.
    specimen: int | None = None
    #: The labels of the result: from a column, a constant, or the values of a role.
    label_columns: dict[str, int] = field(default_factory=dict)
    label_constants: dict[str, str] = field(default_factory=dict)
    label_roles: dict[str, str] = field(default_factory=dict)
    #: The further columns of numbers: by role, the name in the result.
    further: dict[str, str] = field(default_factory=dict)
    #: The roles of those that may be zero or negative.
    signed: set[str] = field(default_factory=set)
    #: The labels that no row may lack.
    needed_labels: set[str] = field(default_factory=set)
    flags: list[Flag] = field(default_factory=list)
    #: Whether some column says of each specimen that it failed or did not.
    flagged: bool = False
    #: Whether the flags seen so far are all 0 or 1.
    binary: bool = False
    #: A column that holds the lives of the runouts, where that of the failures is empty.
    runout_lives: int | None = None
    #: Advice for when no runout is found.
    doubt: str = ""
    #: The columns that a fit passes over. Only a sample of their rows is read.
    spare: list[int] = field(default_factory=list)
    #: By role: the factor on its numbers, as for lives in thousands.
    scales: dict[str, float] = field(default_factory=dict)
    #: By role: the base of the logarithms that its column holds.
    logarithms: dict[str, float] = field(default_factory=dict)
    #: Whether the stresses are written as negative numbers.
    compressive: bool = False
    #: The fewest cells of a whole row, where spaces separate them.
    least_cells: int = 0
    evidence: dict[str, Evidence] = field(default_factory=dict)
    #: By role; empty where a number with two readings is a fault.
    decimal: dict[str, str] = field(default_factory=dict)
    #: The roles whose mark is only the custom of such files.
    unproven_marks: set[str] = field(default_factory=set)
    #: By role: the words for an axis.
    axes: dict[str, str] = field(default_factory=dict)
    notes: list[Remark] = field(default_factory=list)

    @property
    def cracks(self) -> bool:
        return self.kind == "cracks"

    @property
    def has_outcomes(self) -> bool:
        return self.kind not in ("cracks", "spectrum", "history")

    @property
    def spread(self) -> str | None:
        """In a wide table, the role that is spread over columns, where a cell may be empty."""
        first, last = self.views[0].columns, self.views[-1].columns
        return next((role for role in first if first[role] != last[role]), None)

    @property
    def number_columns(self) -> dict[int, str]:
        return {column: role for view in self.views for role, column in view.columns.items()}

    @property
    def result_columns(self) -> list[int]:
        """Those of stress, life and crack size."""
        roles = self.number_columns.items()
        return [column for column, role in roles if role in ("stress", "crack", *LIVES)]

    @property
    def text_columns(self) -> set[int]:
        tested = (one.column for one in self.conditions if one.column is not None)
        flagged = [flag.column for flag in self.flags]
        flagged += [] if self.runout_lives is None else [self.runout_lives]
        return {*self.label_columns.values(), *flagged, *tested, *self.spare}

    @property
    def wanted(self) -> list[int]:
        return sorted({*self.number_columns, *self.text_columns})

    def is_whole(self, role: str) -> bool:
        """Whether the numbers of a role are, as a rule, whole."""
        plain = role in LIVES and self.scales.get(role, 1) <= 1 and role not in self.logarithms
        return plain or role == "count"

    def unit(self, role: str) -> str:
        """The unit that may follow the numbers of a role in their cells."""
        units = self.evidence[role].units
        return max(units, key=units.__getitem__, default="")

    def noun(self, role: str) -> str:
        if role == "cycles" and not self.has_outcomes:
            return "cycles"
        return NOUNS.get(role) or self.further.get(role, role).replace("_", " ")

    def columns_used(self) -> str:
        """Each role with its column and scale."""
        said = []
        for role, column in self.views[0].columns.items():
            title = self.title(column)
            if role == self.spread:
                last = self.title(self.views[-1].columns[role])
                title += f" to {last}" if self.views[2:] else f" and {last}"
            if base := self.logarithms.get(role):
                title = f"{base:g}^{title}" if base.is_integer() else f"e^{title}"
            factor = -1.0 if role == "stress" and self.compressive else 1
            if (factor := factor * self.scales.get(role, 1)) != 1:
                title += f" × {factor:,.15g}"
            said.append(f"{self.noun(role)} {title}")
        marks = [flag.column for flag in self.flags if flag.words or not flag.remarks]
        said += [f"outcome {self.title(i)}" for i in (*marks, self.runout_lives) if i is not None]
        return "columns: " + ", ".join(said)

    def title(self, column: int) -> str:
        name = cell(self.names, column)
        return quoted(name) if name else str(column + 1)

    def name(self, column: int) -> str:
        """A column as an option can name it."""
        return column_name(self.names, column)
