"""The sheets of an .xlsx file.

python-calamine reads the values. It gives an empty cell for an error or an uncalculated formula,
knows nothing of formats or hidden rows, and makes room for every cell up to the furthest. So each
sheet's XML is searched for these first, and mended if need be.
"""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Collection, Iterator
from xml.etree import ElementTree

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._core.wording import quoted
from fatigue_kernels._io.reading.cells import NO_VALUE
from fatigue_kernels._io.reading.formats.sheet import Grid, shown_sign
from fatigue_kernels._io.reading.request import MAX_SHEET_CELLS

# A sheet that reaches further than this is closed up: no run of empty lines stays longer.
_ROOMY_CELLS, _WIDEST_GAP = 200_000, 30
_BLOCK_BYTES = 1 << 22
_PERCENT_FORMATS = ("9", "10")
_TAG = rb"<(?:\w{1,20}:)?"
_PLACE = rb"""\sr=["']([A-Za-z]{1,7})(\d{1,12})["']"""
_FILLED_CELL = re.compile(_PLACE + rb"[^>/]{0,200}>")
_EMPTY_CELL = re.compile(_TAG + rb"c\s[^<>]{0,300}/>")
_CELL = re.compile(_TAG + rb"c(\s[^<>/]{0,300})>")
_ROW = re.compile(_TAG + rb"""row(?=\s)[^<>]{0,300}?\sr=["'](\d{1,12})["']""")
_HIDDEN_ROW = re.compile(_TAG + rb"""row(?=[^<>]{0,500}\shidden=["'][1t])[^<>]{0,500}>""")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,7})(\d{1,12}):[A-Z]{1,7}(\d{1,12})""")
_ERROR_TYPE = re.compile(rb"""(%bc\s(?:[^<>]{0,300}\s)?t=["'])e(?=["'])""" % _TAG)
_FORMULA_CELL = re.compile(
    rb"<(?P<space>(?:\w{1,20}:)?)c(?P<about>(?:\s[^<>/]{0,300})?)>\s*"
    rb"<(?P=space)f\b(?:[^<>]{0,300}/>|[^<>]{0,300}>[^<]*</(?P=space)f>)\s*"
    rb"(?:<(?P=space)v\s*/>|<(?P=space)v>(?P<value>[^<]*)</(?P=space)v>)?\s*(?=</(?P=space)c>)"
)


class Package:
    def __init__(self, name: str, content: bytes, archive: zipfile.ZipFile) -> None:
        self._name, self._content, self._archive = name, content, archive
        self._members = {member.lower(): member for member in archive.namelist()}
        if "xl/workbook.xml" not in self._members:
            raise InputError(f"{name} is not an .xlsx workbook; unpack it, or save it as one")
        targets = {
            link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", "")))[1:]
            for link in self._xml("xl/_rels/workbook.xml.rels")
            if link.get("Type", "").endswith("/worksheet")
        }
        book = self._xml("xl/workbook.xml")
        self._sheets = {
            sheet.get("name", ""): self._members[targets[link].lower()]
            for sheet in book.iterfind(".//{*}sheet")
            for key, link in sheet.items()
            if key.endswith("id") and link in targets
        }
        self.names = list(self._sheets)
        self._uncalculated = any(
            rule.get("fullCalcOnLoad") in ("1", "true") for rule in book.iterfind("{*}calcPr")
        )

    def _xml(self, member: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(self._members[member]))

    def grid(self, name: str) -> Grid:
        from python_calamine import CalamineWorkbook

        stored = self._archive.read(self._sheets[name])
        xml = self._with_errors_as_text(stored)
        rows, columns = map(_closed_up, _filled_lines(xml))
        height, width = max(rows.values(), default=0), max(columns.values(), default=0)
        if height * width > MAX_SHEET_CELLS:
            raise InputError(
                f"{self._name}, sheet {quoted(name)} spreads over {height:,} rows and {width:,} "
                f"columns; the limit is {MAX_SHEET_CELLS:,} cells. Save its data as CSV"
            )
        reach = max(rows, default=0) * max(columns, default=0)
        if reach > max(_ROOMY_CELLS, 2 * height * width):
            xml = _moved(xml, rows, columns)
        else:
            rows, columns = {row: row for row in rows}, {column: column for column in columns}
        content = self._content if xml == stored else self._repacked(self._sheets[name], xml)
        sheet = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_name(name)
        values = sheet.to_python(skip_empty_area=False) if sheet.start else []
        shown = {new: old for old, new in rows.items()}
        numbers = [0]
        for place in range(1, len(values) + 1):
            numbers.append(shown.get(place, numbers[-1] + 1))

        def place_of(letters: bytes) -> int:
            return columns.get(_column_number(letters), MAX_SHEET_CELLS) - 1

        hidden = _HIDDEN_ROW.findall(stored) if b"hidden=" in stored else ()
        return Grid(
            values,
            numbers[1:],
            {int(found[1]) for tag in hidden if (found := _ROW.match(tag))},
            [(int(row), place_of(letters), sign) for letters, row, sign in self._signs(stored)],
            [(int(top), int(end), place_of(left)) for left, top, end in _MERGED.findall(stored)],
            list(self._comments(self._sheets[name])),
        )

    def _comments(self, sheet: str) -> Iterator[tuple[int, str]]:
        folder, file = posixpath.split(sheet.lower())
        links = f"{folder}/_rels/{file}.rels"
        for link in self._xml(links) if links in self._members else ():
            member = posixpath.normpath(posixpath.join("/", folder, link.get("Target", "")))[1:]
            if link.get("Type", "").endswith("/comments") and member.lower() in self._members:
                for comment in self._xml(member.lower()).iterfind(".//{*}comment"):
                    if row := re.search(r"\d+", comment.get("ref", "")):
                        yield int(row[0]), "".join(comment.itertext()).strip()

    def _with_errors_as_text(self, xml: bytes) -> bytes:
        if b't="e"' in xml or b"t='e'" in xml:
            xml = _ERROR_TYPE.sub(rb"\1str", xml)
        if not any(tag in xml for tag in (b"<f>", b"<f ", b":f>", b":f ")):
            return xml
        # Some programs store 0 for every formula, and leave it to Excel to calculate them.
        stand_ins = self._uncalculated and all(
            found["value"] in (None, b"", b"0") for found in _FORMULA_CELL.finditer(xml)
        )

        def marked(found: re.Match[bytes]) -> bytes:
            is_text = re.search(rb"""\st=["']str""", found["about"])
            if not stand_ins and (found["value"] or is_text):
                return found[0]
            space, about = found["space"], re.sub(rb"""\st=["']\w*["']""", b"", found["about"])
            value = b"<%bv>%b</%bv>" % (space, NO_VALUE.encode(), space)
            return b'<%bc%b t="str">%b' % (space, about, value)

        return _FORMULA_CELL.sub(marked, xml)

    def _signs(self, xml: bytes) -> Iterator[tuple[bytes, bytes, str]]:
        if "xl/styles.xml" not in self._members:
            return
        styles = self._xml("xl/styles.xml")
        formats = dict.fromkeys(_PERCENT_FORMATS, "%") | {
            own.get("numFmtId", ""): shown_sign(own.get("formatCode", ""))
            for own in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        signs = {
            b"%d" % place: sign
            for place, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
            if (sign := formats.get(style.get("numFmtId", "")))
        }
        if signs:
            styled = re.compile(rb"""\ss=["'](%b)["']""" % b"|".join(signs))
            for found in _CELL.finditer(xml):
                if (style := styled.search(found[1])) and (place := re.search(_PLACE, found[1])):
                    yield place[1], place[2], signs[style[1]]

    def _repacked(self, changed: str, xml: bytes) -> bytes:
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            archive.writestr(changed, xml)
            for member in set(self._members.values()) - set(self._sheets.values()):
                if member.endswith((".xml", ".rels")):
                    archive.writestr(member, self._archive.read(member))
        return packed.getvalue()


def _filled_lines(xml: bytes) -> tuple[set[int], set[int]]:
    """The rows and the columns that hold something."""
    rows: set[bytes] = set()
    columns: set[bytes] = set()
    for start in range(0, len(xml), _BLOCK_BYTES):
        if found := _FILLED_CELL.findall(xml, start, start + _BLOCK_BYTES + 256):
            letters, numbers = zip(*found, strict=True)
            rows.update(numbers)
            columns.update(letters)
    return set(map(int, rows)), set(map(_column_number, columns))


def _closed_up(lines: Collection[int]) -> dict[int, int]:
    moved, last, place = {}, 0, 0
    for line in sorted(lines):
        place += min(line - last, _WIDEST_GAP)
        moved[line], last = place, line
    return moved


def _moved(xml: bytes, rows: dict[int, int], columns: dict[int, int]) -> bytes:
    def move(found: re.Match[bytes]) -> bytes:
        letters, number = b"", columns.get(_column_number(found[1]), 1)
        while number:
            number, letter = divmod(number - 1, 26)
            letters = bytes([65 + letter]) + letters
        return b' r="%b%d"' % (letters, rows.get(int(found[2]), 1))

    return re.sub(_PLACE, move, _EMPTY_CELL.sub(b"", xml))


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))
