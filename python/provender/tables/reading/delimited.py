"""Text whose cells are set apart by commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice

from provender._errors import InputError
from provender.tables.options import Reading
from provender.tables.reading.grid import HEAD_ROWS, MAX_CELLS, Grid, known_titles

# Commas come late, because they also turn up inside numbers.
_SEPARATORS = "\t;,|"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
# Excel keeps ="007" as text, and some systems write their ids so.
_FORCED_TEXT = re.compile(r'="(.*)"')
_SAMPLE = 1 << 20


def split(text: str, name: str, names: Collection[str], reading: Reading) -> Grid:
    separator = reading.separator
    if declared := _DECLARED.match(text):
        separator, text = separator or declared[1], text[declared.end() :]
    separator = separator or max(_SEPARATORS, key=lambda each: _fit(text[:_SAMPLE], each, names))
    if text.count(separator) + max(text.count("\n"), text.count("\r")) > MAX_CELLS:
        raise InputError(f"{name} is over the limit of {MAX_CELLS:,} cells")
    rows: list[list[str]] = []
    try:
        rows.extend(_records(text, separator))
    except csv.Error as error:
        raise InputError(f"{name}, row {len(rows) + 1} is not valid CSV: {error}") from None
    if '="' in text:
        rows = [[m[1] if (m := _FORCED_TEXT.fullmatch(c)) else c for c in row] for row in rows]
    single_column = all(len(row) < 2 for row in rows[:HEAD_ROWS])
    return Grid(name, rows, separator == "," or (single_column and "," not in text))


def _records(text: str, separator: str) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _fit(text: str, separator: str, names: Collection[str]) -> tuple[int, int]:
    """How many known titles a row then has, and how many rows have the usual number of cells."""
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(islice(filter(None, _records(text, separator)), HEAD_ROWS))
    widths = Counter(len(row) for row in rows if len(row) > 1)
    titles = max((known_titles(row, names) for row in rows), default=0)
    return titles, max(widths.values(), default=0)
