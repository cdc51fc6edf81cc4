"""Text whose cells are set apart by commas, semicolons, tabs or bars."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from itertools import islice

from provender import _checks, _core
from provender._errors import InputError
from provender.tables.cells.text import text_of
from provender.tables.formats.grid import HEAD_ROWS, MAX_CELLS, FilePool, Grid
from provender.tables.formats.header import known_titles
from provender.tables.options import Reading

# Commas come late, because they also turn up inside numbers.
_SEPARATORS = "\t;,|"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE = 1 << 18
# Stands in for a separator of several bytes. Decoding has made sure that no text holds it.
_STAND_IN = "\0"


def split(text: bytes, name: str, names: Collection[str], reading: Reading) -> Grid:
    """The cells of UTF-8 text, under the separator that is given or that fits best."""
    separator, sample = reading.separator, text[:_SAMPLE].decode(errors="ignore")
    if declared := _DECLARED.match(sample):
        separator, text = separator or declared[1], text[len(declared[0].encode()) :]
    separator = separator or max(_SEPARATORS, key=lambda each: _fit(sample, each, names))
    byte = separator if separator.isascii() else _STAND_IN
    if byte != separator:
        text = text.replace(separator.encode(), byte.encode())

    counts = _core.tables.count_cells(text, byte)
    cells, rows = counts["cells"], counts["rows"]
    if cells > MAX_CELLS:
        raise InputError(f"{name} is over the limit of {MAX_CELLS:,} cells")
    # The codes take up to thrice their room while they grow. Once the text is let go, most cells
    # become numbers, and those are copied onto a calendar.
    _checks.fits_memory(f"reading {name}", max(12 * cells, 22 * cells - len(text)) + 16 * rows)
    try:
        found = _core.tables.split(text, byte, _checks.runner(None))
    except InputError as error:
        raise InputError(f"{name}, {error}") from None
    codes, starts, numbers = found["codes"], found["starts"], found["numbers"]
    is_one_column = len(codes) == len(numbers) and "," not in sample
    restore = None if byte == separator else lambda cell, _: cell.replace(byte, separator)
    pool = FilePool(found["pool"], restore)
    return Grid(name, pool, codes, starts, numbers, separator == "," or is_one_column)


def _fit(text: str, separator: str, names: Collection[str]) -> tuple[int, int]:
    """How many known titles a row then has, and how many rows have the usual number of cells."""
    lines, rows = io.StringIO(text, newline=""), list[list[str]]()
    with suppress(csv.Error):
        records = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        rows.extend(islice(filter(None, records), HEAD_ROWS))
    widths = Counter(len(row) for row in rows if len(row) > 1)
    titles = max((known_titles(list(map(text_of, row)), names) for row in rows), default=0)
    return titles, max(widths.values(), default=0)
