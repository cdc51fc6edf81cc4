"""Rows of cells as a file holds them, and the table that they contain."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender import _checks, _core
from provender._errors import InputError
from provender._types import Floats
from provender._wording import some
from provender.tables.cells.columns import Codes, Column, Distinct
from provender.tables.cells.text import text_of
from provender.tables.cells.titles import is_total
from provender.tables.options import Mark, Reading
from provender.tables.table import Table
from provender.tables.unit_row import units_in_row
from provender.tables.units import Unit

MAX_CELLS = 200_000_000
# The header is looked for in this many rows that are not empty.
HEAD_ROWS = 40


class FilePool:
    """A file's distinct cells, which become Python objects only when they are asked for."""

    def __init__(
        self,
        pool: _core.tables.Pool,
        value: Callable[[str, int], Any] | None,
        units: Mapping[int, Unit] | None = None,
    ) -> None:
        """`value` makes a cell of its text and its form. Without it, cells are their texts.

        `units` are those that a workbook's forms show.
        """
        self._pool, self._value, self._units, self._forms = pool, value, units, pool.forms()
        self._numbers: dict[Mark, Floats] = {}

    @cached_property
    def traits(self) -> NDArray[np.uint8]:
        return self._pool.traits()

    def cells(self, codes: Codes) -> list[Any]:
        texts = self._pool.texts(codes)
        return list(map(self._value, texts, self._forms[codes].tolist())) if self._value else texts

    def format_units(self, codes: Codes) -> Distinct | None:
        if not self._units:
            return None
        return Distinct.of_array(self._forms[codes]).renamed(self._units.get)

    def numbers(self, mark: Mark) -> Floats:
        if mark not in self._numbers:
            self._numbers[mark] = self._pool.numbers("." if mark == "point" else ",")
        return self._numbers[mark]


@dataclass(frozen=True, eq=False)
class Grid:
    """A file's rows that are not empty, with each cell as a code into `pool`."""

    name: str
    pool: FilePool
    codes: Codes
    """Row after row."""
    starts: Codes
    numbers: Codes
    """Each row's number, as a spreadsheet shows it."""
    is_comma_separated: bool = False
    is_sheet: bool = False
    """If so, rows end at their last filled cell, and none is too long or too short."""
    merged: Sequence[Sequence[int]] = ()
    """The first row's number, first column, last row's number and last column of each range."""

    def __len__(self) -> int:
        return len(self.numbers)

    def texts(self, row: int) -> list[str]:
        codes = self.codes[self.starts[row] : self.starts[row + 1]]
        return list(map(text_of, self.pool.cells(codes)))

    def filled(self, row: int) -> list[str]:
        return list(filter(None, self.texts(row)))

    def filled_counts(self) -> NDArray[np.intp]:
        return np.add.reduceat(self.codes != 0, self.starts[:-1], dtype=np.intp)

    def head(self) -> list[list[str]]:
        return [self.texts(row) for row in range(min(len(self), HEAD_ROWS))]

    def block(self, start: int, end: int) -> Codes:
        """These rows as a matrix, with the short ones padded."""
        lengths = np.diff(self.starts[start : end + 1])
        codes, width = self.codes[self.starts[start] : self.starts[end]], int(lengths.max())
        if len(codes) == len(lengths) * width:
            return codes.reshape(-1, width)
        if len(lengths) * width > MAX_CELLS:
            raise InputError(f"{self.name} is over the limit of {MAX_CELLS:,} cells")
        _checks.fits_memory(f"reading {self.name}", 5 * len(lengths) * width)
        block = np.zeros((len(lengths), width), np.uint32)
        block[np.arange(width) < lengths[:, None]] = codes
        return block


def columns_of(
    grid: Grid, header: list[str], rows: range, reading: Reading, repeated: Sequence[int] = ()
) -> Table:
    """Leaves out the columns that are empty, title and all, and the copies of the `repeated`
    rows, with which a printed report heads each page."""
    if not rows:
        raise InputError(f"{grid.name} has a header but no rows")
    block, numbers = grid.block(rows.start, rows.stop), grid.numbers[rows.start : rows.stop]
    kept = np.ones(len(block), bool)
    for row in repeated:
        kept[_rows_like(block, grid.block(row, row + 1)[0])] = False
    if not kept.any():
        raise InputError(f"{grid.name} has a header but no rows")
    if not grid.is_sheet:
        _check_lengths(grid, header, rows, block, kept, reading)

    if not kept.all():
        block, numbers = block[kept], numbers[kept]
    header = header + [""] * (block.shape[1] - len(header))
    columns = [*block.T, *[np.zeros(len(block), np.uint32)] * (len(header) - block.shape[1])]
    used = [c for c, title in enumerate(header) if title or columns[c].any()]
    unmerged = _unmerged(grid, columns, numbers)
    return Table(
        grid.name,
        [header[c] for c in used],
        [Column(columns[c], grid.pool) for c in used],
        numbers,
        reading,
        grid.is_comma_separated,
        {place: Column(unmerged[c], grid.pool) for place, c in enumerate(used) if c in unmerged},
    )


def _rows_like(block: Codes, row: Codes) -> NDArray[np.intp]:
    last = np.flatnonzero(row)[-1]
    if last >= block.shape[1]:
        return np.empty(0, np.intp)
    rows = np.flatnonzero(block[:, last] == row[last])
    alike = (block[rows, :last] == row[:last]).all(axis=1) & ~block[rows, last + 1 :].any(axis=1)
    return rows[alike]  # type: ignore[no-any-return]


def _check_lengths(
    grid: Grid,
    header: list[str],
    rows: range,
    block: Codes,
    kept: NDArray[np.bool_],
    reading: Reading,
) -> None:
    lengths, width = np.diff(grid.starts[rows.start : rows.stop + 1]), len(header)
    for row in np.flatnonzero(block[:, width:].any(axis=1))[:1].tolist():
        raise InputError(
            f"{grid.name}, row {grid.numbers[rows[row]]} has {lengths[row]} cells, but the first "
            f"row has {width}. Put quotes around a cell that holds the separator, or give "
            "--separator or --header-row"
        )
    named = max((i + 1 for i, title in enumerate(header) if title), default=width)
    short = np.flatnonzero(kept & (lengths < named))
    short = short[~Column(block[short, 0], grid.pool).distinct().where(is_total)]
    if 0 in short and len(rows) > 1 and units_in_row(grid.texts(rows[0]), grid.texts(rows[1])):
        short = short[1:]
    if len(short):
        reading.warn(
            f"{grid.name}: cells are missing from the end of "
            f"{some('row', grid.numbers[rows.start + short].tolist())}, and count as empty"
        )


def _unmerged(grid: Grid, columns: Sequence[Codes], numbers: Codes) -> dict[int, Codes]:
    filled: dict[int, Codes] = {}
    for top, column, bottom, _ in grid.merged:
        first, end = numbers.searchsorted(np.array([top, bottom + 1], np.uint32))
        if end > first + 1 and numbers[first] == top and column < len(columns):
            if column not in filled:
                filled[column] = columns[column].copy()
            filled[column][first:end] = columns[column][first]
    return filled
