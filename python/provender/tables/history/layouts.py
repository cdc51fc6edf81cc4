"""The ways in which a history is laid out, each brought to one form."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender._errors import InputError
from provender._types import Floats
from provender._wording import some
from provender.tables.across import (
    measures_in,
    period_names,
    periods_across,
    runs_across,
    split_title,
)
from provender.tables.cells.columns import Distinct
from provender.tables.cells.text import amount_in, readings
from provender.tables.cells.titles import bare_name, is_summary, normal_name, spellings
from provender.tables.history import rivals
from provender.tables.history.order_lines import (
    refuse_line_ids,
    refuse_serial_numbers,
    refuse_undated_lines,
)
from provender.tables.history.settings import read_settings, setting_columns
from provender.tables.keys import date_columns, item_columns, period_columns, period_keys
from provender.tables.kinds import Scope
from provender.tables.periods.names import is_date, is_period, with_year
from provender.tables.table import Table

_CALENDAR = ("date", "day", "week", "month", "quarter", "year")


@dataclass(kw_only=True, eq=False)
class Records:
    """Quantities, each of one item and one named period."""

    items: list[Hashable]
    periods: list[Hashable] | None
    """None if only their order tells them."""
    values: Floats
    """A list of quantities, or else a row for each item and a column for each period."""
    owners: NDArray[Any]
    """With `times`, the places among the items and the periods. Both broadcast to `values`."""
    times: NDArray[Any]
    where: str
    """Where the periods are named."""
    roles: dict[str, Sequence[int]]
    problems: dict[int, str]
    scope: Scope
    settings: dict[str, Floats] = field(default_factory=dict)
    in_stock: Floats | None = None
    which: Sequence[int] = ()
    keys: Distinct | None = None
    """Each row's item, if the rows are a list."""

    @property
    def is_across(self) -> bool:
        """Whether the header names the periods."""
        return "period" not in self.roles


def read_records(table: Table, titles: Sequence[Hashable], *, truth: bool = False) -> Records:
    """`titles` are the header's own objects, which in a frame need not be text."""
    which, when = item_columns(table), period_columns(table)
    reader = _Reader(table, truth)
    is_pivot = bare_name(table.across) in spellings("period")
    if table.chosen("demand"):
        return reader.long(which, when)
    if (
        is_pivot
        or runs_across(table) > (2 if when else 1)
        or (runs_across(table) and "demand" in table.reading.columns)
    ):
        lack_years = any(with_year("2027", title) != title for title in table.header)
        years = when if lack_years and when == [table.find("year")] else []
        if which or years or not when:
            return reader.row_for_each_item(which, years, is_pivot)
    has_period_titles = any(map(split_title, set(table.header) - {"y"}))
    if (when and which) or ((when or not has_period_titles) and table.find("demand") is not None):
        return reader.long(which, when)
    if when:
        return reader.column_for_each_item(when, titles)
    if table.reading.is_frame and not which:
        names_rows = isinstance(table.cells[0][0], str)
        if bare_name(table.across) in spellings("item") or not any(
            map(is_period if names_rows else is_date, titles)
        ):
            table.remarks.append("each row is a period, and each column an item")
            return reader.column_for_each_item([], titles)
    return reader.row_for_each_item(which, [], False)


@dataclass
class _Reader:
    table: Table
    truth: bool

    def numbers(
        self, columns: Sequence[int], owners: NDArray[Any]
    ) -> tuple[Floats, dict[int, str]]:
        """Also each item's first fault. `owners` are the rows' items."""
        values, faults = self.table.tolerant_numbers(columns, truth=self.truth)
        if self.table.reading.blanks_as_zero:
            # Only an empty cell: n/a says that a number is not known.
            for place, column in enumerate(columns):
                values[self.table.cells[column].is_empty(), place] = 0
        rows = {int(owners[row]): row for row in sorted(faults, reverse=True)}
        return values, {owner: faults[row] for owner, row in rows.items()}

    def long(self, which: list[int], when: list[int]) -> Records:
        """One row for each item and period, or for each order line."""
        table = self.table
        keys = self.keys(which, "demand")
        periods, times = period_keys(table, when) if when else (None, _running_counts(keys.places))
        settings, own = read_settings(table, keys.places, len(keys.names))
        demand = rivals.demand_column(table)
        values, problems = self.numbers([demand], keys.places)
        in_stock = self.flags(demand)
        rivals.refuse_rival_ids(table, which, keys)
        rivals.refuse_rival_quantities(table, demand)
        rivals.refuse_mixed_rows(table, values)
        refuse_line_ids(table, which, keys, times if when else None)
        if not when:
            rivals.refuse_unnamed_ids(table, which, keys)
            refuse_undated_lines(table, keys, demand)
        return Records(
            items=keys.names,
            periods=periods,
            values=values[:, 0],
            owners=keys.places,
            times=times,
            where=table.where(when[-1]) if when else table.name,
            roles={"item": which, "period": when, "demand": [demand]},
            problems=own | problems,
            scope=Scope(rows=keys if which else None, is_catalogue=True),
            settings=settings,
            in_stock=in_stock,
            which=which,
            keys=keys,
        )

    def keys(self, which: Sequence[int], otherwise: Hashable) -> Distinct:
        if which:
            return self.table.keys(which, blanks=True)
        return Distinct([otherwise], np.zeros(len(self.table), np.uint32))

    def flags(self, demand: int) -> Floats | None:
        """A column in_stock that holds more than yes and no is a count of the stock."""
        table = self.table
        column = table.find("in_stock", besides=[demand])
        if column is None:
            return None
        flags, faults = table.scratch().tolerant_numbers([column], truth=True)
        is_flag = np.isin(flags, (0, 1)) | np.isnan(flags)
        if not table.chosen("in_stock") and (not is_flag.all() or 2 * len(faults) > len(table)):
            return None
        for row in faults:
            raise InputError(faults[row])
        table.require([column], is_flag, "1 or 0, or yes or no")
        return table.tolerant_numbers([column], truth=True)[0][:, 0]

    def row_for_each_item(self, which: list[int], years: list[int], is_pivot: bool) -> Records:
        """A column for each period. With `years`, an item has a row for each year."""
        table = self.table
        settings = set(setting_columns(table).values())
        first = int(
            table.is_index(0) and len(table.header) > 1 and not split_title(table.header[1])
        )
        is_titled = bool(which)
        if not which and not split_title(table.header[first]) and first not in (*settings, *years):
            which = [first]
        if not which and not years and not table.reading.is_frame:
            raise InputError(
                f"{table.name} needs a header, and a first column named item; or else the columns "
                "item, period and demand"
            )
        keys = self.keys(which, "demand") if which or years else Distinct.of(table.rows.tolist())
        in_years = table.keys(years) if years else None
        others = [column for column in table.unread() if column not in settings]
        columns = periods_across(table, others) or (
            [c for c in others if table.is_numeric(c)] if is_pivot else []
        )
        if not columns:
            raise InputError(
                f"{table.name} has no column named like a period, such as 2027-01, Jan, W1 or 1, "
                f"and none named demand; for that, {table.how_to_name('demand')}"
            )
        periods: list[Hashable] = [*period_names(table, columns)]
        items, owners = (
            (keys.names, keys.places) if years else (keys.tolist(), np.arange(len(table)))
        )
        values, problems = self.numbers(columns, owners)
        own_settings, own_problems = read_settings(table, owners, len(items))
        if len(keys.names) < len(table):
            rivals.refuse_mixed_rows(table, values)
            rivals.refuse_rival_ids(table, which, keys)
            if not is_titled:
                rivals.refuse_unnamed_ids(table, which, keys)
        if len(keys.names) < len(items):
            counts = np.bincount(keys.places)
            repeated = [
                n
                for n, count in zip(keys.names, counts, strict=True)
                if count > 1 and n is not None
            ]
            if repeated:
                table.warn(
                    f"some ids are repeated ({some('item', repeated)}); each is kept as an item "
                    "of its own"
                )
        if measures := measures_in(table.header[column] for column in columns):
            table.remarks.append(f"demand is in the columns marked {', '.join(measures)}")
        owners, times = owners[:, None], np.arange(len(columns))[None]
        if in_years:
            periods = [f"{year}-{part}" for year in in_years.names for part in periods]
            times = times + len(columns) * in_years.places[:, None]
            values, owners, times = (x.ravel() for x in np.broadcast_arrays(values, owners, times))
        return Records(
            items=items,
            periods=periods,
            values=values,
            owners=owners,
            times=times,
            where=f"{table.name}, header",
            roles={"item": which, "year": years},
            problems=own_problems | problems,
            scope=Scope(rows=keys, is_catalogue=True),
            settings=own_settings,
        )

    def column_for_each_item(self, when: list[int], titles: Sequence[Hashable]) -> Records:
        """Reads the layout with a row for each period and a column for each item."""
        table = self.table
        periods = period_keys(table, when).tolist() if when else None
        if when and is_date(table.header[when[0]]) and not table.reading.header_row:
            raise InputError(f"{table.name} needs a header that names its items")
        calendar = {
            *date_columns(table),
            *(c for c, t in enumerate(table.header) if normal_name(t) in _CALENDAR),
        }
        columns = [
            column
            for column in table.unread()
            if table.header[column]
            and not (column in calendar or is_summary(titles[column]) or table.is_index(column))
            and (self.truth or not _is_remark(table, column))
        ]
        money = set(rivals.money_columns([table.header[column] for column in columns]))
        if len(money) < len(columns):
            columns = [column for place, column in enumerate(columns) if place not in money]
        refuse_serial_numbers(table, columns)
        values, problems = self.numbers(columns, np.zeros(len(table), np.intp))
        if problems:
            # A fault spoils only its own column.
            faults = (table.tolerant_numbers([c], truth=self.truth)[1] for c in columns)
            problems = {item: each[min(each)] for item, each in enumerate(faults) if each}
        rivals.refuse_mixed_rows(table, values)
        return Records(
            items=[titles[column] for column in columns],
            periods=periods,
            values=values.T,
            owners=np.arange(len(columns))[:, None],
            times=np.arange(len(table))[None],
            where=table.where(when[-1]) if when else table.name,
            roles={"period": when},
            scope=Scope(columns={column: titles[column] for column in columns}),
            problems=problems,
        )


def _is_remark(table: Table, column: int) -> bool:
    """Whether a column has words, and neither a number nor a spreadsheet's error."""
    if table.cells[column].pool is None or table.is_numeric(column):
        return False
    texts = [str(name) for name in table.names(column).names if name is not None]
    return bool(texts) and not any(
        readings(amount_in(text)) or text.startswith("#") for text in texts
    )


def _running_counts(owners: NDArray[Any]) -> NDArray[np.intp]:
    """For each row, how many before it have its owner."""
    order, counts = np.argsort(owners, kind="stable"), np.empty(len(owners), np.intp)
    counts[order] = np.arange(len(owners)) - np.searchsorted(owners[order], owners[order])
    return counts
