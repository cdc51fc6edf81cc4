"""The files of `provender plan`: forecasts, and a covariance."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from provender import _checks
from provender._checks import Floats
from provender._errors import InputError
from provender.tables.periods import first_gap, is_total, time_order
from provender.tables.reader import Row, Table, parse_number, read_number, read_rows


@dataclass(frozen=True)
class Forecast:
    item: str | None
    periods: list[str]
    forecast: list[float]
    sd: list[float] | None
    initial_stock: float | None


def read_forecasts(path: Path, *, need_sd: bool, note: Callable[[str], None]) -> list[Forecast]:
    """One forecast for each item, from `period, forecast, sd` and maybe `item, initial_stock`."""
    table = Table.read(path)
    period, forecast = table.column("period"), table.column("forecast")
    sd = table.column("sd") if need_sd else table.find("sd")
    item, stock = table.find("item"), table.find("initial_stock")

    by_item: dict[str | None, list[Row]] = defaultdict(list)
    for row in table.rows:
        by_item[None if item is None else table.label(row, item)].append(row)

    forecasts, reordered = [], False
    for name, given in by_item.items():
        _check_periods(table, given, period)
        rows = [given[i] for i in time_order([row.cells[period] for row in given])]
        reordered |= rows != given
        forecasts.append(
            Forecast(
                item=name,
                periods=[row.cells[period] for row in rows],
                forecast=[table.number(row, forecast, at_least=0) for row in rows],
                sd=None if sd is None else [table.number(row, sd, at_least=0) for row in rows],
                initial_stock=None if stock is None else _initial_stock(table, rows, stock),
            )
        )
    if reordered:
        note(f"the rows of {path} were put in order of period")
    if gap := next(filter(None, (first_gap(each.periods) for each in forecasts)), None):
        note(f"periods seem to be missing between {gap[0]} and {gap[1]}; they count as no demand")
    table.note_unread(("period", "forecast", "sd", "item", "initial_stock"), note)
    return forecasts


def _check_periods(table: Table, rows: list[Row], column: int) -> None:
    first_rows: dict[str, int] = {}
    for row in rows:
        name, place = table.label(row, column), table.place(row, column)
        if is_total(name):
            raise InputError(f"{place}: {name!r} is a total, not a period; remove that row")
        if first_rows.setdefault(name, row.number) != row.number:
            raise InputError(
                f"{place} repeats period {name!r} of row {first_rows[name]}. Give each period one "
                "row, and tell several items apart by a column named item"
            )


def _initial_stock(table: Table, rows: list[Row], column: int) -> float | None:
    """The item's stock, which may stand in any or all of its rows."""
    stated = [(row, table.number(row, column)) for row in rows if row.cells[column]]
    for row, stock in stated:
        if stock != stated[0][1]:
            raise InputError(
                f"{table.place(row, column)} differs from row {stated[0][0].number}; "
                "an item has one initial stock"
            )
    return stated[0][1] if stated else None


@dataclass(frozen=True)
class Covariance:
    path: Path
    periods: list[str] | None
    matrix: Floats

    def for_periods(self, periods: Sequence[str], note: Callable[[str], None]) -> Floats:
        """The rows and columns of these periods: by name where the file has them all."""
        places = {name: place for place, name in enumerate(self.periods or ())}
        if all(period in places for period in periods):
            order = [places[period] for period in periods]
            return self.matrix[np.ix_(order, order)]
        if len(self.matrix) != len(periods):
            raise InputError(
                f"the covariance in {self.path} covers {len(self.matrix)} periods, "
                f"but the forecast has {len(periods)}"
            )
        if any(period in places for period in periods):
            missing = next(period for period in periods if period not in places)
            raise InputError(f"the covariance in {self.path} has no period named {missing!r}")
        if places:
            note(f"{self.path} names its periods differently, so they are matched in order")
        return self.matrix


def read_covariance(path: Path) -> Covariance:
    """A square matrix, with or without the periods' names above it and to its left."""
    rows = read_rows(path)
    # The shape tells whether there are names, except with both, when the corner is no number.
    surplus_rows = len(rows) - len(rows[0].cells)
    both = surplus_rows == 0 and len(rows) > 1 and parse_number(rows[0].cells[0]) is None
    left = int(both or surplus_rows == -1)
    above = rows.pop(0).cells[left:] if both or surplus_rows == 1 else None
    beside = [row.cells[0] for row in rows] if left else None
    if above and beside and above != beside:
        raise InputError(f"{path} must name the same periods in its first row and first column")
    names = above or beside
    if names:
        _checks.labels(f"the periods in {path}", names, len(names))

    entries = [
        [
            read_number(cell, f"{path}, row {row.number}, column {column}")
            for column, cell in enumerate(row.cells[left:], start=left + 1)
        ]
        for row in rows
    ]
    return Covariance(path, names, _checks.covariance(f"the matrix in {path}", entries))
