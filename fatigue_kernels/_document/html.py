"""A document as one self-contained page. The template escapes every text."""

from __future__ import annotations

import base64
import io
import math
import re
from importlib import resources

import jinja2
from matplotlib.figure import Figure

from fatigue_kernels._document.blocks import Bullets, Document, Picture, Table
from fatigue_kernels.plots._legend import legend
from fatigue_kernels.plots._saving import save

_PHONE_WIDTH = 4.3
# In millimetres: A4 within its margins.
_PAPER, _SMALLEST_PICTURE = 267, 52
# These would turn the text around them, and with it the digits of a number.
_DIRECTION_MARKS = re.compile("[\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]")


def as_html(document: Document) -> str:
    files = resources.files(__package__)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(kind=lambda block: type(block).__name__, drawn=_drawn)
    template = environment.from_string((files / "page.html").read_text("utf-8"))
    # Escaped letter by letter, the user's text can be nothing but text in the style sheet.
    reference = _visible(document.particulars.get("Reference", document.title))[:80]
    page = template.render(
        document=document,
        style=(files / "page.css").read_text("utf-8"),
        footer="".join(f"\\{ord(letter):06x}" for letter in reference),
        tallest=_room_on_first_page(document),
    )
    return _visible(page)


def _visible(text: str) -> str:
    return _DIRECTION_MARKS.sub(lambda mark: ascii(mark[0])[1:-1], text)


def _drawn(picture: Picture) -> tuple[str, str]:
    """Its address; and for a wide one, that of the same picture laid out for a phone."""
    size = (7.4, picture.height) if picture.height else (4.4, 3.7)
    sheet = Figure(size, dpi=160, layout="constrained")
    ax = sheet.subplots()
    picture.draw(ax=ax)
    wide = _as_address(sheet)
    if not picture.height:
        return wide, ""
    sheet.set_size_inches(_PHONE_WIDTH, 3.6 + 0.15 * len(ax.get_legend_handles_labels()[1]))
    ax.set_title(ax.get_title("left"), loc="left", fontsize=8.5, wrap=True)
    legend(ax, below=True, fontsize=8)
    return wide, _as_address(sheet)


def _as_address(sheet: Figure) -> str:
    # As an image, a picture can neither run anything nor clash with another's names.
    drawn = io.BytesIO()
    save(sheet, drawn, "svg")
    return "data:image/svg+xml;base64," + base64.b64encode(drawn.getvalue()).decode()


def _room_on_first_page(document: Document) -> tuple[Picture | None, int]:
    """The first picture, and the millimetres that the text above leaves it, unless they are few.

    A style sheet cannot find that, and the heights are estimates that err on the roomy side.
    """
    room: float = _PAPER - 19 - 9  # the heading, and the picture's caption
    room -= 11 if document.particulars else 0
    room -= 8 * len(document.signatures)
    for section in document.body:
        room -= 0 if section.name == "diagram" else 11
        for block in section.blocks:
            if isinstance(block, Picture):
                return block if room >= _SMALLEST_PICTURE else None, round(room)
            if isinstance(block, Table):
                room -= 12 + 5.9 * len(block)
            texts = block.items if isinstance(block, Bullets) else [getattr(block, "text", "")]
            room -= 2 + sum(0.8 + 4.8 * math.ceil(len(text) / 95) for text in texts if text)
    return None, 0
