"""The encoding and the delimiter of a text file, and its rows under them."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterator

from fatigue_kernels._core.errors import InputError
from fatigue_kernels._io.reading.cells import Row
from fatigue_kernels._io.reading.columns.headings import role_of
from fatigue_kernels._io.reading.numbers import is_number

#: In order of preference. Two spaces stand for columns whose values contain single ones.
_DELIMITERS = ("\t", ";", "|", ",", "  ", " ")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = re.compile(r"[\x00-\x7f\xa0-\xff€–—‘’“”•…‰šžŠŽœŒ]*")
_WORD = re.compile(
    r'"([^"]*)"(?!\S)|((?:[>≥] +)?'
    r"(?i:(?:no|not|did not|run|kein|ohne) (?=fail|out|bruch|br[eo]))?\S+"
    r"(?i: (?:amplitude|range|to failure|of cycles|(?:in )?MPa|length|size)\b)*"
    r"(?: +[(\[][^)\]]{0,40}[)\]])*)"
)
_PLAIN_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by its zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        zeros, others = head[offset::2].count(0), head[1 - offset :: 2].count(0)
        if zeros > len(head) // 4 and others <= zeros // 20:
            return encoding
    return None


def narrow_encoding(content: bytes) -> str:
    """UTF-8 if it can be, else the likeliest code page."""
    text = content.decode("utf-8", "replace")
    # A stray byte among sound UTF-8 is damage, to be reported where it is.
    broken = text.count("\ufffd")
    if not broken or len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > 2 * broken:
        return "utf-8"
    # A detector has too little to go on in a table of numbers with a stray ä or °.
    if _WESTERN.fullmatch(content.decode("cp1252", "replace")) and not re.search(
        rb"[\x80-\xff]{3}", content
    ):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = dict.fromkeys(line for line in content.splitlines() if not line.isascii())
    pages = ["cp1252", "cp1250", "cp1251", "cp1253", "cp850", "mac_roman"]
    pages += ["cp932", "gb18030", "cp949", "cp950"]
    best = from_bytes(b"\n".join(lines)[:100_000], cp_isolation=pages).best()
    return best.encoding if best else "latin-1"


def find_delimiter(text: str, decimal: str | None) -> str:
    """The delimiter under which most lines fall into numbers."""
    lines = re.split(r"\r\n?|\n", text)
    if stated := re.fullmatch(r'"?sep=([^\w"])"?[,;\t]*', lines[0]):
        return stated[1]
    lines = [line for line in lines if line.strip()]
    lines = lines[:100] + lines[100:][-50:]
    one_heading = len(lines) > 1 and bool(re.fullmatch(r"[^\d,;|\t#][^,;|\t]*", lines[0]))
    if (decimal == "," or (one_heading and "-" in text)) and all(
        re.fullmatch(r" *[+-]?\d+(?:,\d+)? *", line) for line in lines[one_heading:]
    ):
        return ";"  # one column with decimal commas
    scores = {}
    for delimiter in _DELIMITERS:
        rows = (_split(line[:4000], delimiter) for line in lines if delimiter in line)
        scores[delimiter] = sum(min(sum(map(is_number, row)), 2) for row in rows if len(row) > 1)
    best = max(scores.values())
    if scores["  "] < scores[" "]:
        del scores["  "]
    # "284,5;RO" splits into as many numbers at its comma, so a rarer delimiter need not win.
    for delimiter, score in scores.items():
        if score and score >= (0.45 if delimiter in "\t;|" else 0.8) * best:
            return delimiter
    return next((d for d in "\t;|," if any(d in line for line in lines)), ",")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == "  ":
        return [text.strip('"') for text in re.split(r"\s{2,}|\t", line.strip())]
    if delimiter == " ":
        line = re.sub(r"^\s*#\s+", "#", line) if not re.match(r"\s*#\s+\d", line) else line
        # Units in a row of their own are columns; after a word they are part of its heading.
        pattern = _PLAIN_WORD if line.lstrip("# \t")[:1] in "([" else _WORD
        return [inside or word for inside, word in pattern.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [text.strip() for text in cells]


def split_rows(text: str, delimiter: str, first: int, name: str) -> Iterator[Row]:
    """The rows of ``text``, whose first line has the number ``first``."""
    lines = io.StringIO(text.replace("\ufeff", "").rstrip("\x1a"), newline="")
    if delimiter in (" ", "  "):
        yield from ((row, _split(line, delimiter)) for row, line in enumerate(lines, first))
        return
    reader, row = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), first
    try:
        for cells in reader:
            following = first + reader.line_num
            if following > row + 1 and _swallows_rows(cells, delimiter, text):
                raise csv.Error
            yield row, [text.strip() for text in cells]
            row = following
    except csv.Error:
        raise InputError(
            f'{name}, row {row}: a value runs on too far; is a quote (") left open?'
        ) from None


def _swallows_rows(cells: list[str], delimiter: str, whole: str) -> bool:
    """A lone quote, such as a ditto mark, makes one value of all rows up to the next."""
    for place, text in enumerate(cells):
        lines = [line.split(delimiter) for line in re.split(r"\r\n?|\n", text)[1:]]
        for parts in lines:
            # A row that closes the value has its quote in a cell as far right.
            closes = parts is lines[-1] and not whole.endswith(text)
            if len(parts) >= place + closes and sum(is_number(p.strip()) for p in parts) > 1:
                return True
    return False


def resplit_headings(rows: list[Row], text: str, delimiter: str) -> None:
    """Headings may stand further apart than the values, or between other separators."""
    if not delimiter.isspace() and all(len(cells) != 1 for _, cells in rows[:200]):
        return
    widths = [len(cells) for _, cells in rows if sum(map(is_number, cells)) > 1]
    lines = re.split(r"\r\n?|\n", text.replace("\ufeff", ""))
    for number, cells in rows[:200]:
        if not widths or number > len(lines) or any(map(is_number, cells)):
            continue
        line = lines[number - 1][:4000]
        bare = line.lstrip("#%/ \t")
        spaced = delimiter == " " and len(cells) > max(widths)
        if spaced and min(widths) <= len(apart := _split(line, "  ")) <= max(widths) + 1:
            cells[:] = apart
        elif len(cells) == 1 or (delimiter.isspace() and re.search("[,;|]", line)):
            for other in (own for own in _DELIMITERS if own != delimiter and own in bare):
                apart = _split(bare, other)
                roles = {role_of(name)[0] for name in apart} - {""}
                if len(roles) > 1 and len(apart) == max(widths):
                    cells[:] = [apart[0] if bare == line.lstrip() else f"#{apart[0]}", *apart[1:]]
                    break
