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
from provender.tables.cells import error_in, is_blank, is_dash, parse_number, readings, text_of
from provender.tables.columns import Column
from provender.tables.options import Mark, Reading

# Enough cells with a point or a comma to tell which is the decimal mark.
_WITNESSES = 2000
_TRUTHS = dict.fromkeys(("true", "yes", "y", "x"), 1.0) | dict.fromkeys(("false", "no", "n"), 0.0)


class Evidence(NamedTuple):
    """What some columns say of their decimal mark."""

    mark: Mark | None
    """That of most of the numbers that allow only one."""
    unsure: list[str]
    """The numbers that allow both."""

    @classmethod
    def of(cls, columns: Iterable[Column]) -> Self:
        allowed = {text: list(readings(text)) for text in islice(_marked(columns), _WITNESSES)}
        votes = Counter(marks[0] for marks in allowed.values() if len(marks) == 1)
        unsure = [text for text, marks in allowed.items() if len(marks) == 2]
        return cls(votes.most_common(1)[0][0] if votes else None, unsure)


def _marked(columns: Iterable[Column]) -> Iterator[str]:
    for column in columns:
        if column.pool is not None and len(rows := column.having(_core.tables.MARKED)):
            cells = column.pool.cells(_core.tables.factorize(column.values[rows])[0][:_WITNESSES])
            yield from (text_of(cell) for cell in cells if "." in cell or "," in cell)


class Notation(NamedTuple):
    mark: Mark
    percent: bool = False
    dash: bool = True
    """Whether an accountant's dash is 0. For a limit it could as well mean that there is none."""
    truth: bool = False
    """Whether yes and no are 1 and 0."""

    def value(self, cell: Any) -> float:
        """NaN for a blank, and infinity for a fault."""
        if isinstance(cell, float):
            return cell
        text = text_of(cell)
        number = parse_number(text, self.mark, percent=self.percent)
        if number is None and self.truth:
            number = _TRUTHS.get(text.casefold())
        if number is not None:
            return number
        return 0.0 if self.dash and is_dash(text) else math.nan if is_blank(text) else math.inf

    def read(self, column: Column, into: Floats) -> NDArray[np.intp]:
        """Returns the rows of the faults, which become NaN."""
        into[:] = column.plain_numbers(self.mark)
        odd = np.flatnonzero((into > _core.MAX_MAGNITUDE) | (into < -_core.MAX_MAGNITUDE))
        if len(odd):
            cells = column.take(odd).distinct()
            into[odd] = np.array(list(map(self.value, cells.names)))[cells.places]
            odd = odd[np.abs(into[odd]) > _core.MAX_MAGNITUDE]
            into[odd] = np.nan
        return odd

    def fault(self, text: str, reading: Reading) -> str:
        if error := error_in(text):
            return error
        found, valid = f"holds {_checks.brief(text)}", readings(text)
        if self.mark in valid:
            expected = "an amount, not a percentage" if "%" in text else _checks.FINITE
            return f"{found}; it must be {expected}"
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
