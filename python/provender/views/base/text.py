"""Tables for people to read. Nothing is wrapped or cut, whatever the terminal's width."""

import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat

from provender._wording import printable

# A cell may always widen its column this far.
_ORDINARY_WIDTH = 80


def align(rows: Sequence[Sequence[str]], *, text_columns: int = 1) -> list[str]:
    """Lines with the first `text_columns` flush left and the others flush right."""
    columns = [
        _padded(cells, str.ljust if place < text_columns else str.rjust)
        for place, cells in enumerate(zip(*rows, strict=True))
    ]
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]


def _padded(cells: Sequence[str], justify: Callable[[str, int], str]) -> Iterator[str]:
    cells = list(map(printable, cells))
    if all(map(str.isascii, cells)):
        return map(justify, cells, repeat(_column_width(list(map(len, cells)))))
    widths = list(map(_width, cells))
    room = _column_width(widths)
    return (justify(cell, len(cell) + room - own) for cell, own in zip(cells, widths, strict=True))


def _column_width(widths: Sequence[int]) -> int:
    """A cell far longer than most juts out of its own row, rather than pad all the others."""
    if (widest := max(widths)) <= _ORDINARY_WIDTH:
        return widest
    limit = max(_ORDINARY_WIDTH, 2 * sorted(widths)[len(widths) // 2])
    return max(width for width in widths if width <= limit)


def _width(text: str) -> int:
    spacing = (c for c in text if not unicodedata.combining(c))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in spacing)


def label(name: object) -> str:
    """A name as text, without the time of midnight that a frame's dates come with."""
    return str(name).removesuffix(" 00:00:00")


def paragraph(text: str) -> str:
    """Later lines hang below a leading key, as in "a  Because …"."""
    indent = " " * len(key[0]) if (key := re.match(r"\w?  ", text)) else ""
    return textwrap.fill(
        printable(text),
        79,
        subsequent_indent=indent,
        break_on_hyphens=False,
        break_long_words=False,
    )
