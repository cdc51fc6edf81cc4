"""The names in a table's cells: of items, players, periods and the like."""

import re
import unicodedata
from collections.abc import Hashable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from provender.tables.cells.columns import Distinct
from provender.tables.cells.text import text_of

_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d\d")
_WHOLE_FLOATS = 2**53


class Id(str):
    """An id that stands in several columns, such as a store and a product."""

    parts: Mapping[str, Hashable]

    @classmethod
    def of(cls, titles: Sequence[str], parts: Sequence[Hashable]) -> Self:
        joined = cls(" / ".join(repr(p) if " / " in str(p) else str(p) for p in parts))
        joined.parts = dict(zip(titles, parts, strict=True))
        return joined


def written_name(cell: Any) -> str | None:
    return text_of(cell) or None


def own_name(cell: Any) -> Hashable:
    """A frame's names keep their types, but a blank has often turned whole numbers into floats."""
    if isinstance(cell, str) or cell is None:
        return written_name(cell)
    if cell != cell:
        return None
    is_exact = isinstance(cell, Decimal) or (isinstance(cell, float) and abs(cell) < _WHOLE_FLOATS)
    return int(cell) if is_exact and cell == int(cell) else cell


def doubts_about(names: Sequence[Hashable], title: str) -> Iterator[str]:
    """Signs that the column of this title parts what is one name, or merges what are two."""
    texts = [name for name in names if isinstance(name, str)]
    if pairs := _spelt_alike(texts):
        more = f", as are {len(pairs) - 1:,} more such names" if len(pairs) > 1 else ""
        yield (
            f"{pairs[0][0]!r} and {pairs[0][1]!r} are spelt differently, and so are kept "
            f"apart{more}"
        )
    if rounded := next(filter(_ROUNDED_ID.fullmatch, texts), None):
        yield f"names such as {rounded} look like long ids that a spreadsheet has rounded"
    if any(isinstance(name, float) and abs(name) >= _WHOLE_FLOATS for name in names):
        yield f"column {title} holds floats, too coarse for ids so long"


def _spelt_alike(names: Sequence[str]) -> list[tuple[str, str]]:
    folded = unicodedata.normalize("NFKC", "\0".join(names)).casefold().split("\0")
    first: dict[str, str] = {}
    pairs = zip(map(first.setdefault, (f.rstrip(".") for f in folded), names), names, strict=False)
    return [(other, name) for other, name in pairs if other != name]


def numbered(labels: Sequence[Hashable]) -> tuple[list[Hashable], NDArray[np.intp]]:
    """The distinct labels as they first appear, and each row's place among them."""
    names, places = Distinct.of(labels)
    return names, places.astype(np.intp)


def first_repeat(keys: Sequence[Hashable]) -> tuple[int, int] | None:
    """The two places of the first key that comes again."""
    places: dict[Hashable, int] = {}
    for place, key in enumerate(keys):
        if places.setdefault(key, place) != place:
            return places[key], place
    return None
