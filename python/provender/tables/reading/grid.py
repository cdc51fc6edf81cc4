"""Rows of cells as a file holds them, and the table that they contain."""

import re
from collections.abc import Collection, Sequence
from itertools import compress, islice
from typing import Any, NamedTuple

from provender._errors import InputError
from provender._wording import some
from provender.tables.cells import readings, text_of
from provender.tables.names import bare_name, is_total, spellings
from provender.tables.options import Reading
from provender.tables.table import Table
from provender.tables.totals import drop_totals

MAX_CELLS = 50_000_000

# The header is looked for in this many rows that are not empty.
HEAD_ROWS = 40

# A line drawn across a report.
_RULE = re.compile(r"[-=_+|]{3,}|```\w*")


class Grid(NamedTuple):
    name: str
    rows: list[list[Any]]
    is_comma_separated: bool = False


def filled(row: Sequence[Any]) -> list[str]:
    return [text for cell in row if (text := text_of(cell))]


def known_titles(row: Sequence[Any], names: Collection[str]) -> int:
    """How many of the wanted columns this row would name, if it were the header."""
    titles = {bare_name(text) for text in filled(row) if len(text) < 100}
    return sum(not titles.isdisjoint(spellings(name)) for name in names)


def _header_index(head: list[list[Any]], names: Collection[str]) -> int:
    scores = [known_titles(row, names) for row in head]
    counts = [len(filled(row)) for row in head]
    best = max(range(len(head)), key=lambda i: (scores[i], counts[i]))
    if scores[best] >= 2 and counts[best] >= 2:
        return best
    # One known title could as well be an item's name, so it must come before any numbers.
    wide = [
        i for i, count in enumerate(counts) if count >= max(min(2, max(counts)), max(counts) - 1)
    ]
    data = next((i for i in wide if any(map(readings, filled(head[i])))), len(head))
    return next((i for i in wide if scores[i] and i <= data), wide[0])


def _has_content(row: Sequence[Any]) -> bool:
    return not all(map(_RULE.fullmatch, filled(row)))


def _holds_units(row: Sequence[Any], below: Sequence[Any]) -> bool:
    """Whether this row, right under the header, only has words over the next row's numbers."""
    texts = [text_of(cell) for cell in row]
    over_numbers = [
        text for text, cell in zip(texts, below, strict=False) if readings(text_of(cell))
    ]
    is_unit = [not re.search(r"[\d#]", text) and len(text) < 16 for text in texts]
    return all(is_unit) and any(over_numbers) and (texts[0] in ("", "-") or texts[0][0] in "([")


def without_blanks(grid: Grid) -> tuple[list[int], list[list[Any]]]:
    """The rows that hold anything, and their numbers."""
    kept = [bool(row and (text_of(row[0])[:1].isalnum() or _has_content(row))) for row in grid.rows]
    if not any(kept):
        raise InputError(f"{grid.name} is empty")
    return list(compress(range(1, len(kept) + 1), kept)), list(compress(grid.rows, kept))


def to_table(grid: Grid, names: Collection[str], reading: Reading) -> Table:
    """`names` are the columns that the reader knows, which help to find the header."""
    numbers, rows = without_blanks(grid)
    if reading.header_row is None:
        titles = [title for chosen in reading.columns.values() for title in chosen]
        start = _header_index(rows[:HEAD_ROWS], [*names, *titles])
        if start:
            reading.note(
                f"{grid.name}: row {numbers[start]} is read as the header, and what is above it "
                "is skipped; if that is wrong, give --header-row"
            )
    elif reading.header_row in numbers:
        start = numbers.index(reading.header_row)
    else:
        raise InputError(f"--header-row: {grid.name} has nothing in row {reading.header_row}")
    header = rows[start]
    end = _footer_start(numbers, rows, start, len(filled(header)))
    if end < len(rows):
        reading.note(f"{grid.name}: the remarks in {some('row', numbers[end:])} are skipped")
    if start + 2 < end and _holds_units(rows[start + 1], rows[start + 2]):
        start += 1
        reading.note(
            f"{grid.name}: row {numbers[start]} is skipped as units, which are never converted"
        )
    # A printed report repeats its header on each page.
    kept = [row != header for row in islice(rows, start + 1, end)]
    if not any(kept):
        raise InputError(f"{grid.name} has a header but no rows")
    body = list(compress(numbers[start + 1 :], kept)), list(compress(rows[start + 1 :], kept))
    table = columns_of(
        grid,
        [re.sub(r"^Unnamed: \d+$|^\.\.\.\d+$", "", text_of(c)) for c in header],
        *body,
        reading,
    )
    drop_totals(table)
    return table


def _footer_start(numbers: list[int], rows: list[list[Any]], start: int, width: int) -> int:
    """Lone remarks at the end, which an empty row or their length sets apart from the table."""
    end = len(rows)
    for index in range(len(rows) - 1, start + 1, -1):
        texts = filled(rows[index])
        if width < 2 or len(texts) > 1 or readings(texts[0]):
            break
        if numbers[index] > numbers[index - 1] + 1 or (len(rows[index]) == 1 and " " in texts[0]):
            end = index
    return end


def columns_of(
    grid: Grid, header: list[str], numbers: list[int], rows: list[list[Any]], reading: Reading
) -> Table:
    """Leaves out the columns that are empty, title and all."""
    width, short = len(header), []
    if set(map(len, rows)) != {width}:
        named = max((i + 1 for i, title in enumerate(header) if title), default=width)
        for number, row in zip(numbers, rows, strict=True):
            if filled(row[width:]):
                raise InputError(
                    f"{grid.name}, row {number} has {len(row)} cells, but the first row has "
                    f"{width}. Put quotes around a cell that holds the separator, or give "
                    "--separator or --header-row"
                )
            if len(row) < named and not is_total(row[0]):
                short.append(number)
        if len(rows) * width > MAX_CELLS:
            raise InputError(f"{grid.name} is over the limit of {MAX_CELLS:,} cells")
        rows = [row if len(row) >= width else row + [""] * (width - len(row)) for row in rows]
    if short:
        reading.note(
            f"{grid.name}: cells are missing from the end of {some('row', short)}, and count as "
            "empty"
        )
    columns = [[row[i] for row in rows] for i in range(width)]
    kept = [
        bool(title) or any(map(text_of, cells))
        for title, cells in zip(header, columns, strict=True)
    ]
    return Table(
        grid.name,
        list(compress(header, kept)),
        list(compress(columns, kept)),
        numbers,
        reading,
        grid.is_comma_separated,
    )
