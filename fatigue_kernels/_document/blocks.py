"""The parts of a document. Texts in them are plain; each renderer escapes them for its medium."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field


@dataclass
class Text:
    """An empty one is a gap."""

    text: str
    #: One of title, lead, caption, alert and small; or none.
    look: str = ""
    #: The name of a section that it leads to.
    link: str = ""
    #: What it hangs from, such as the number of a note.
    mark: str = ""


@dataclass
class Bullets:
    items: Sequence[str]
    look: str = ""


@dataclass
class Facts:
    pairs: Mapping[str, str]
    numeric: bool = False


@dataclass
class Column:
    heading: str
    #: As they are printed. One that came from ``rounded`` or ``number`` also has its ``value``.
    cells: Sequence[str]
    numeric: bool = False
    bold: bool = False


@dataclass
class Table:
    #: The columns that name the rows, which are repeated where a table must be split.
    keys: Sequence[Column]
    columns: Sequence[Column]
    caption: str = ""
    #: By row: a heading for it and the rows below.
    sections: Mapping[int, str] = field(default_factory=dict)
    #: For each row, a remark on a line of its own.
    remarks: Sequence[str] = ()
    #: Whether a narrow medium may leave out the last columns.
    may_drop: bool = False

    @property
    def all_columns(self) -> list[Column]:
        return [*self.keys, *self.columns]

    def __len__(self) -> int:
        return len(self.all_columns[0].cells) if self.all_columns else 0

    def rows(self, first: int, last: int | None = None) -> Table:
        keys, columns = (
            [Column(c.heading, c.cells[first:last], c.numeric, c.bold) for c in part]
            for part in (self.keys, self.columns)
        )
        return Table(keys, columns, self.caption, remarks=self.remarks[first:last])


def texts(columns: Mapping[str, Iterable[str]]) -> list[Column]:
    return [Column(heading, list(cells)) for heading, cells in columns.items()]


def numbers(columns: Mapping[str, Iterable[str]], bold: str = "") -> list[Column]:
    return [Column(name, list(cells), True, name == bold) for name, cells in columns.items()]


@dataclass
class Picture:
    #: It is given ``ax``.
    draw: Callable[..., object]
    caption: str
    #: In inches, for a picture that takes the page's width.
    height: float | None = None


@dataclass
class Plotted:
    name: str
    x: Sequence[float]
    y: Sequence[float]
    #: Points that are failures or runouts; or a line, which may be bold.
    look: str = ""


@dataclass
class Chart:
    """A picture as numbers, for a medium that draws its own."""

    across: str
    up: str
    series: Sequence[Plotted]
    logarithmic: tuple[bool, bool]


@dataclass
class Group:
    """Blocks side by side as far as the page is wide enough, or ``together`` on one page."""

    blocks: Sequence[Block]
    look: str = "pair"


@dataclass
class Folded:
    summary: str
    blocks: Sequence[Block]


Block = Text | Bullets | Facts | Table | Picture | Chart | Group | Folded
GAP = Text("")


def title(text: str) -> Text:
    return Text(text, "title")


@dataclass
class Section:
    name: str
    title: str
    blocks: list[Block] = field(default_factory=list)


@dataclass
class Document:
    summary: str
    body: list[Section]
    appendix: list[Section]
    title: str = ""
    particulars: Mapping[str, str] = field(default_factory=dict)
    #: Those who are to sign, each with a name if it is known.
    signatures: dict[str, str] = field(default_factory=dict)
    #: What only a workbook has, each on a sheet of its own.
    sheets: list[Section] = field(default_factory=list)
