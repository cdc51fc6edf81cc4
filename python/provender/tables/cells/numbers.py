"""A column's cells as numbers, under the decimal mark that they share."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from provender import _checks, _core
from provender._types import Floats
from provender.tables.cells.columns import Column
from provender.tables.cells.text import (
    amount_in,
    error_in,
    is_blank,
    is_dash,
    parse_number,
    readings,
    text_of,
    unit_in_cell,
    without_plus_minus,
)
from provender.tables.options import Mark, Reading

# Enough cells with a point or a comma to tell which is the decimal mark.
_WITNESSES = 2000
# Nearer in ratio to 1,000 than to 1.
_NEARER_THOUSANDS = 32
_TRUTHS = dict.fromkeys(("true", "yes", "y", "x"), 1.0) | dict.fromkeys(("false", "no", "n"), 0.0)


class Evidence(NamedTuple):
    """What some columns say of their decimal mark."""

    mark: Mark | None
    """That of most of the numbers that allow only one."""
    unsure: list[str]
    """The numbers that allow both."""

    @classmethod
    def of(cls, columns: Iterable[Column]) -> Self:
        allowed = {
            text: list(readings(amount_in(text))) for text in islice(_marked(columns), _WITNESSES)
        }
        votes = Counter(marks[0] for marks in allowed.values() if len(marks) == 1)
        unsure = [text for text, marks in allowed.items() if len(marks) == 2]
        return cls(votes.most_common(1)[0][0] if votes else None, unsure)

    def by_size(self, columns: Iterable[Column]) -> Mark | None:
        """Among whole numbers such as 880 and 940, the mark in 1,010 groups thousands."""
        marks = {"point" if "," in text else "comma" for text in self.unsure}
        cells = (text_of(cell) for column in columns for cell in column.head(_WITNESSES))
        amounts = (amount_in(text) for text in cells)
        sizes = [int(text) for text in amounts if text.isdecimal() and len(text) < 16 and int(text)]
        if len(marks) > 1 or not sizes or np.median(sizes) < _NEARER_THOUSANDS:
            return None
        return "point" if "point" in marks else "comma"


def _marked(columns: Iterable[Column]) -> Iterator[str]:
    for column in columns:
        if column.pool is not None and len(rows := column.having(_core.tables.MARKED)):
            cells = column.pool.cells(
                _core.tables.factorize(column.values[rows])["distinct"][:_WITNESSES]
            )
            yield from (text_of(cell) for cell in cells if "." in cell or "," in cell)


class Notation(NamedTuple):
    mark: Mark
    percent: bool = False
    dash: bool = True
    """Whether an accountant's dash is 0. For a limit it could as well mean that there is none."""
    truth: bool = False
    """Whether yes and no are 1 and 0."""
    plus_minus: bool = False
    any_unit: bool = False

    def value(self, cell: Any) -> float:
        """The cell's number: NaN for a blank, and infinity for a cell that is no number."""
        if isinstance(cell, float):
            return cell
        text = text_of(cell)
        amount = without_plus_minus(text) if self.plus_minus else text
        number = parse_number(amount, self.mark, percent=self.percent, any_unit=self.any_unit)
        if number is None and self.truth:
            number = _TRUTHS.get(text.casefold())
        if number is not None:
            return number
        return 0.0 if self.dash and is_dash(text) else math.nan if is_blank(text) else math.inf

    def read(self, column: Column, into: Floats) -> tuple[NDArray[np.intp], bool]:
        """Returns the rows of the faults, which become NaN, and whether any number has a unit."""
        into[:] = column.plain_numbers(self.mark)
        odd = np.flatnonzero((into > _core.MAX_MAGNITUDE) | (into < -_core.MAX_MAGNITUDE))
        if not len(odd):
            return odd, False
        cells = column.take(odd).distinct()
        values = list(map(self.value, cells.names))
        into[odd] = np.array(values)[cells.places]
        odd = odd[np.abs(into[odd]) > _core.MAX_MAGNITUDE]
        into[odd] = np.nan
        read = (cell for cell, value in zip(cells.names, values, strict=True) if value < math.inf)
        return odd, any(unit_in_cell(cell) for cell in read if isinstance(cell, str))

    def fault(self, text: str, reading: Reading) -> str:
        if error := error_in(text):
            return error
        found, valid = f"holds {_checks.brief(text)}", readings(text)
        if self.mark in valid:
            expected = "an amount, not a percentage" if "%" in text else _checks.FINITE
            return f"{found}; it must be {expected}"
        if not (valid or self.any_unit) and (unit := unit_in_cell(text)):
            return f"{found}; it must be a bare number, unless all its column is in {unit.text!r}"
        if valid:
            remedy = reading.remedy(f", or give --decimal {next(iter(valid))}", "")
            return f"{found}, but numbers here have a decimal {self.mark}; correct it{remedy}"
        expected = "1 or 0, or yes or no" if self.truth else "a number, such as 1250 or 12.5"
        return f"{found}; it must be {expected}"


class RowFaults(Mapping[int, str]):
    """Each row's first fault. There may be millions, so one is put in words only when asked for."""

    def __init__(self, columns: dict[int, int], explain: Callable[[int, int], str]) -> None:
        self._columns, self._explain = columns, explain

    def __getitem__(self, row: int) -> str:
        return self._explain(row, self._columns[row])

    def __iter__(self) -> Iterator[int]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)
