"""A square matrix, with or without names above it and to its left."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from provender import _checks
from provender._errors import InputError, warn
from provender._matching import UNMATCHED, places_among
from provender._types import Floats
from provender.tables.cells.text import readings, text_of
from provender.tables.formats.files import read_grid
from provender.tables.formats.grid import columns_of
from provender.tables.options import Reading
from provender.tables.table import Table


@dataclass(frozen=True)
class Covariance:
    name: str
    periods: list[str] | None
    matrix: Floats

    def for_periods(self, periods: Sequence[Hashable]) -> Floats:
        """The rows and columns of these periods: by name where the file has them all."""
        order = places_among(periods, self.periods or ())
        if UNMATCHED not in order:
            return self.matrix[np.ix_(order, order)]
        if len(self.matrix) != len(periods):
            raise InputError(
                f"the covariance in {self.name} covers {len(self.matrix)} periods, "
                f"but the forecast has {len(periods)}"
            )
        if set(order) != {UNMATCHED}:
            missing = periods[order.index(UNMATCHED)]
            raise InputError(f"the covariance in {self.name} has no period named {missing!r}")
        if self.periods:
            warn(f"{self.name} names its periods differently, so they are matched in order")
        return self.matrix


def symmetric_grid(table: Table, columns: Sequence[int]) -> Floats:
    """One triangle may be left blank, as Excel's covariance tool leaves it."""
    entries = table.grid(columns, blank=np.nan)
    if entries.shape[0] == entries.shape[1]:
        entries = np.where(np.isnan(entries), entries.T, entries)
    table.require(columns, ~np.isnan(entries), "a number")
    return entries


def read_covariance(path: Path, reading: Reading) -> Covariance:
    grid = read_grid(path, (), reading)
    counts = grid.filled_counts().tolist()
    width = counts[-1] if len(set(counts[-2:])) == 1 else max(counts)
    start = next(i for i, count in enumerate(counts) if width <= 2 or count >= width - 1)
    if counts[-width:] == list(range(1, width + 1)):
        # A lower triangle without names, whose first rows could pass for titles.
        start = len(grid) - width
    if start:
        reading.warn(f"{grid.name}: what is above row {grid.numbers[start]} is skipped")
    untitled = [""] * int(np.diff(grid.starts[start:]).max())
    table = columns_of(grid, untitled, range(start, len(grid)), replace(reading, columns={}))

    # The shape tells whether there are names, except with both, when the corner is no number.
    surplus_rows = len(table) - len(table.header)
    both = surplus_rows == 0 and len(table) > 1 and not readings(text_of(table.cells[0][0]))
    left = int(both or surplus_rows == -1)
    above = None
    if both or surplus_rows == 1:
        above = [text_of(cells[0]) for cells in table.cells[left:]]
        table.keep_rows(np.arange(len(table)) > 0)
    beside = list(map(str, table.labels(0))) if left else None
    if above and beside and above != beside:
        raise InputError(
            f"{grid.name} must name the same periods in its first row and first column"
        )
    if names := above or beside:
        _checks.labels(f"the periods in {grid.name}", names, len(names))
    entries = symmetric_grid(table, range(left, len(table.header)))
    return Covariance(grid.name, names, _checks.covariance(f"the matrix in {grid.name}", entries))
