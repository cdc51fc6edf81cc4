"""Finds the table among a file's rows: which name its columns, and where remarks end it."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from provender._errors import InputError
from provender._wording import some
from provender.tables.cells.text import readings
from provender.tables.cells.titles import bare_name, spellings
from provender.tables.formats.grid import Grid, columns_of
from provender.tables.formats.stacked import named_periods, stacked_header
from provender.tables.options import Reading
from provender.tables.table import Table


class Header(NamedTuple):
    first: int
    last: int
    titles: list[str]


def known_titles(row: Sequence[str], names: Collection[str]) -> int:
    """How many of the wanted columns this row would name, if it were the header."""
    titles = {bare_name(text) for text in row if len(text) < 100}
    return sum(not titles.isdisjoint(spellings(name)) for name in names)


def to_table(grid: Grid, names: Collection[str], reading: Reading) -> Table:
    """`names` are the columns that the reader knows, which help to find the header."""
    first, last, titles = _find_header(grid, names, reading)
    end = _footer_start(grid, last, sum(map(bool, titles)))
    if end < len(grid):
        reading.warn(
            f"{grid.name}: the remarks in {some('row', grid.numbers[end:].tolist())} are skipped"
        )
    titles = [re.sub(r"^Unnamed: \d+(_level_\d)?$|^\.\.\.\d+$", "", title) for title in titles]
    return columns_of(grid, titles, range(last + 1, end), reading, repeated=range(first, last + 1))


def _footer_start(grid: Grid, header: int, width: int) -> int:
    """Lone remarks at the end, which an empty row or their length sets apart from the table."""
    end = len(grid)
    for row in range(len(grid) - 1, header + 1, -1):
        texts = grid.filled(row)
        if width < 2 or len(texts) > 1 or readings(texts[0]):
            break
        is_sentence = not grid.is_sheet and len(grid.texts(row)) == 1 and " " in texts[0]
        if is_sentence or grid.numbers[row] > grid.numbers[row - 1] + 1:
            end = row
    return end


def _find_header(grid: Grid, names: Collection[str], reading: Reading) -> Header:
    names = [*names, *(title for chosen in reading.columns.values() for title in chosen)]
    if reading.header_row is None:
        top, start = 0, _likeliest(grid.head(), names)
    elif reading.header_row in grid.numbers:
        top = start = int(grid.numbers.searchsorted(reading.header_row))
    else:
        raise InputError(f"--header-row: {grid.name} has nothing in row {reading.header_row}")

    header = Header(start, start, grid.texts(start))
    if "period" in names:
        # An empty row sets the header apart from what is above it.
        near = start
        while near > top and grid.numbers[near - 1] + 1 == grid.numbers[near]:
            near -= 1
        rows = [grid.texts(row) for row in range(near, min(start + 10, len(grid)))]
        if stack := stacked_header(rows, start - near):
            header = Header(near + stack[0], near + stack[1], stack[2])
    first, last = grid.numbers[[header.first, header.last]]
    if header.first > top or first < last:
        rows_read = f"row {first} is" if first == last else f"rows {first} to {last} are"
        above = ", and what is above it is skipped" if header.first > top else ""
        reading.note(
            f"{grid.name}: {rows_read} read as the header{above}; if that is wrong, give "
            "--header-row"
        )
    return header


def _likeliest(head: list[list[str]], names: Collection[str]) -> int:
    # An index has no title, so a header may be one cell short of its rows.
    corners = [not row[0] and bool(below[0]) for row, below in pairwise([*head, [""]])]
    head = [list(filter(None, row)) for row in head]
    head = [[] if _holds_settings(row) else row for row in head]
    scores = [_score(row, names) for row in head]
    counts = [
        len(row) + (len(row) == 1 and corner) for row, corner in zip(head, corners, strict=True)
    ]
    best = max(range(len(head)), key=lambda i: (scores[i], counts[i]))
    if scores[best] >= 2 and counts[best] >= 2:
        return best
    # One known title could as well be an item's name, so it must come before any numbers.
    wide = [
        i for i, count in enumerate(counts) if count >= max(min(2, max(counts)), max(counts) - 1)
    ]
    data = next((i for i in wide if any(map(readings, head[i]))), len(head))
    return next((i for i in wide if scores[i] and i <= data), wide[0])


def _holds_settings(row: list[str]) -> bool:
    """As "Warehouse:, North, Period:, 2027" above a report."""
    has_colon = [text.endswith(":") for text in row]
    return len(row) > 1 and all(has_colon[::2]) and not any(has_colon[1::2])


def _score(row: list[str], names: Collection[str]) -> int:
    known = known_titles(row, names)
    is_across = known and "period" in names and 2 * len(named_periods(row)) > len(row)
    return known + 2 * bool(is_across)
