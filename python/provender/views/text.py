"""Tables for people to read. Nothing is wrapped or cut, whatever the terminal's width."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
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
    """A frame's dates come with the time of midnight."""
    return str(name).removesuffix(" 00:00:00")


def quantity_format(values: Iterable[float]) -> str:
    """One format for quantities that belong together, with four digits for the largest."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0) or 1.0
    if not 1e-6 <= largest < 1e15:
        return "z.3e"
    return f"z,.{max(3 - math.floor(math.log10(largest)), 0)}f"


def percent(probability: float) -> str:
    """Never rounds a possibility to 0% or a doubt to 100%. Noise below 0 gets no sign."""
    if 0 < probability < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= probability < 1 else f"{probability:z.1%}"


def quantity(value: float) -> str:
    return format(value, quantity_format([value]))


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
