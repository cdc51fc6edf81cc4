"""Many items' demand history, from an array, a data frame or a file."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from provender import _checks
from provender._errors import InputError
from provender._types import Floats
from provender._wording import some
from provender.tables.calendar import calendar_of
from provender.tables.frames import from_frame
from provender.tables.inputs.keys import item_columns, period_columns, period_labels, periods_across
from provender.tables.inputs.order_lines import SUM_BY, SumBy, looks_like_order_lines, periods_of
from provender.tables.names import is_summary, normal_name
from provender.tables.options import FrameOptions
from provender.tables.periods import is_date, is_period
from provender.tables.reading.grid import MAX_CELLS
from provender.tables.table import Table, numbered
from provender.tables.timeline import any_timeline, refuse_strays

COSTS = ("fixed_cost", "holding_cost", "shortage_cost", "stockout_penalty", "lead_time", "discount")
RULES = ("min_order", "pack_size", "fill_rate", "reorder_point", "order_up_to")
COLUMNS = ("item", "location", "period", "demand", *COSTS, *RULES, "in_stock")
_NEW_KEYS = ("periods", "season", "in_stock", "rules")


def from_memory(
    value: Any, columns: Mapping[str, Any] | None, sum_by: SumBy | None
) -> dict[str, Any]:
    read = demand_from_memory(value, columns=columns, sum_by=sum_by)
    return {key: part for key, part in read.items() if key not in _NEW_KEYS}


def read_history(table: Table, sum_by: SumBy | None) -> dict[str, Any]:
    return {key: part for key, part in read_demand(table, sum_by).items() if key not in _NEW_KEYS}


def _by_item(items: Sequence[Hashable], rows: Floats, **more: Any) -> dict[str, Any]:
    if rows.size == 0:
        raise InputError("history needs at least one item and one period")
    starts = np.arange(0, rows.size + 1, rows.shape[1], dtype=np.uintp)
    own = more.pop("costs", {})
    return {
        "items": tuple(items),
        "demands": rows.flatten(),
        "starts": starts,
        "periods": tuple(range(rows.shape[1])),
        "season": None,
        "in_stock": None,
        "costs": {name: own[name] for name in COSTS if name in own},
        "rules": {name: own[name] for name in RULES if name in own},
        **more,
    }


def _on_calendar(
    items: Sequence[Hashable], rows: Floats, names: Sequence[Hashable], **more: Any
) -> dict[str, Any]:
    calendar = calendar_of(names, any_timeline(names))
    if len(set(calendar.slots.tolist())) < len(names):
        calendar = calendar_of(names, None)
    grid = np.full((len(items), len(calendar.labels)), np.nan)
    grid[:, calendar.slots] = rows.reshape(len(items), len(names))
    return _by_item(items, grid, periods=tuple(calendar.labels), season=calendar.season, **more)


def read_flags(table: Table, items: Sequence[Hashable], periods: Sequence[Hashable]) -> Floats:
    """Whether each item was in stock, laid out like the demands: 1, 0, or NaN if not said."""
    if (column := table.find("in_stock")) is not None:
        chosen = {**table.reading.columns, "demand": (table.header[column],)}
        table.reading = replace(table.reading, columns=chosen)
    words = {"true": "1", "false": "0", "yes": "1", "no": "0"}
    table.cells = [
        [words.get(str(cell).casefold(), cell) for cell in cells]
        if isinstance(cells, list)
        else cells
        for cells in table.cells
    ]
    read = read_demand(table, None)
    for problem in read["problems"].values():
        raise InputError(problem)
    rows = {item: row for row, item in enumerate(read["items"])}
    columns = {period: column for column, period in enumerate(read["periods"])}
    given = np.pad(read["demands"].reshape(len(read["items"]), -1), (0, 1), constant_values=np.nan)
    places = [rows.get(i, -1) for i in items], [columns.get(p, -1) for p in periods]
    flags: Floats = given[np.ix_(*places)].ravel()
    return flags


def flags_from_memory(value: Any, items: Sequence[Hashable], periods: Sequence[Hashable]) -> Floats:
    """`read_flags` for a data frame, or an array with one row for each period."""
    if hasattr(type(value), "columns"):
        return read_flags(from_frame("in_stock", value, COLUMNS, None, len)[0], items, periods)
    array = np.asarray(value, float)
    if array.shape != (len(periods), len(items)):
        raise InputError(f"in_stock must have shape {len(periods), len(items)}, not {array.shape}")
    return array.T.ravel()


def demand_from_memory(
    value: Any,
    *,
    columns: Mapping[str, Any] | None = None,
    sum_by: SumBy | None = None,
    **options: Unpack[FrameOptions],
) -> dict[str, Any]:
    """`read_demand` for a data frame or an array."""
    if hasattr(type(value), "columns"):
        notes: list[str] = []
        table, titles = from_frame("history", value, COLUMNS, columns, notes.append, **options)
        return read_demand(table, sum_by, titles) | {"notes": tuple(dict.fromkeys(notes))}
    if columns or sum_by:
        raise InputError("columns and sum_by apply to a data frame, not to an array")
    array = _checks.with_gaps("history", value)
    if array.ndim != 2:
        raise InputError(
            "history must have one row for each period and one column for each item, "
            f"but has shape {array.shape}"
        )
    return _by_item(range(array.shape[1]), array.T)


def read_demand(
    table: Table, sum_by: SumBy | None, titles: Sequence[Hashable] | None = None
) -> dict[str, Any]:
    """The items, their demands one after another, and where each starts.

    `titles` are the header's own objects, which in a frame need not be text.
    """
    if sum_by is not None:
        _checks.choice("sum_by", sum_by, SUM_BY)
    history = _in_any_layout(table, sum_by, titles or table.header)
    table.note_unread()
    counts = Counter(history["items"])
    if repeated := [item for item, count in counts.items() if count > 1 and item is not None]:
        table.note(
            f"some ids are repeated ({some('item', repeated)}); each is kept as an item of its own"
        )
    nameless = {
        i: f"the item has no name{table.how_to_fill()}"
        for i, item in enumerate(history["items"])
        if item is None
    }
    return history | {"problems": history.get("problems", {}) | nameless}


def _in_any_layout(
    table: Table, sum_by: SumBy | None, titles: Sequence[Hashable]
) -> dict[str, Any]:
    which, when = item_columns(table), period_columns(table)
    dated_titles = any(map(is_period, set(table.header) - {"y"}))
    if (
        sum_by
        or table.chosen("demand")
        or ((when or not dated_titles) and table.find("demand") is not None)
    ):
        if sum_by and not when and dated_titles:
            raise InputError(
                f"{table.name} already has a column for each period, so there is nothing to sum"
            )
        if sum_by and not when:
            when = [table.column("period")]
        return _long(table, which, when, sum_by)
    if when and which:
        return _long(table, which, when, None)
    first = 1 if table.is_index(0) and len(titles) > 1 and not is_period(titles[1]) else 0
    if when or (not which and all(map(is_date, set(table.peek(first))))):
        return _one_column_each(table, when or [first], titles)
    is_frame = table.reading.is_frame
    if (
        is_frame
        and not which
        and not any(map(is_period if isinstance(table.peek(0)[0], str) else is_date, titles))
    ):
        table.note("each row is read as a period, and each column as an item")
        return _one_column_each(table, [], titles)
    if not which and not is_period(titles[first]) and first not in _cost_columns(table).values():
        which = [first]
    if not which and not is_frame:
        raise InputError(
            f"{table.name} needs a header, and a first column named item; or else the columns "
            "item, period and demand"
        )
    return _wide(table, which)


def _cost_columns(table: Table) -> dict[str, int]:
    found = {name: column for name in COSTS + RULES if (column := table.find(name)) is not None}
    # A sales discount such as 0.1 is no discount factor.
    if "discount" in found and not table.chosen("discount"):
        factors, faults = replace(table).tolerant_numbers([found["discount"]])
        if faults or (factors <= 0.5).any() or (factors > 1).any():
            del found["discount"]
    return found


def _wide(table: Table, which: list[int]) -> dict[str, Any]:
    """One row for each item."""
    items = table.ids(which, blanks=True) if which else list(table.rows)
    costs = _cost_columns(table)
    periods = periods_across(table, [c for c in table.unread() if c not in costs.values()])
    if not periods:
        raise InputError(
            f"{table.name} has no column named like a period, such as 2027-01, Jan, W1 or 1, and "
            f"none named demand; for that, {table.how_to_name('demand')}"
        )
    if len({table.header[column] for column in periods}) < len(periods):
        table.note("some columns share a name; each is read as a period of its own")
    values, problems = table.tolerant_numbers([*periods, *costs.values()])
    own_costs = dict(zip(costs, values[:, len(periods) :].T, strict=True))
    names = [table.header[column] for column in periods]
    return _on_calendar(items, values[:, : len(periods)], names, costs=own_costs, problems=problems)


def _one_column_each(table: Table, when: list[int], titles: Sequence[Hashable]) -> dict[str, Any]:
    """One row for each period, and one column for each item."""
    if when:
        refuse_strays(period_labels(table, when), table.reading, table.where(when[-1]))
    calendar = {table.titled(name) for name in ("date", "day", "week", "month", "quarter", "year")}
    items = [
        c
        for c in table.unread()
        if c not in calendar
        and table.header[c]
        and not (is_summary(titles[c]) or table.is_index(c))
    ]
    read = [table.tolerant_numbers([column]) for column in items]
    problems = {index: faults[min(faults)] for index, (_, faults) in enumerate(read) if faults}
    rows = np.array([values[:, 0] for values, _ in read])
    names = period_labels(table, when) if when else range(len(table))
    return _on_calendar([titles[column] for column in items], rows, names, problems=problems)


def _long(table: Table, which: list[int], when: list[int], sum_by: SumBy | None) -> dict[str, Any]:
    """One row for each item and period, or for each order line."""
    items, owners = numbered(table.ids(which, blanks=True) if which else ["demand"] * len(table))
    periods, times = numbered(period_labels(table, when) if when else range(len(table)))
    if not which and len(table.unread()) > 1:
        table.note(
            "no column names the items, so all rows are one; if one does, "
            f"{table.how_to_name('item')}"
        )
    elif (
        sum_by
        and 2 < len(items) == len(table)
        and normal_name(table.header[which[-1] if which else 0]) == "id"
    ):
        raise InputError(
            f"{table.name}: id seems to number the lines; for the items' column, "
            f"{table.how_to_name('item')}"
        )
    cost_columns = _cost_columns(table)
    demand = table.column("demand")
    values, faults = table.tolerant_numbers([demand, *cost_columns.values()])
    demands = values[:, 0]
    problems = {int(owners[row]): faults[row] for row in sorted(faults, reverse=True)}

    costs = {}
    for name, column in zip(cost_columns, values[:, 1:].T, strict=True):
        stated = ~np.isnan(column)
        costs[name] = np.full(len(items), np.nan)
        costs[name][owners[stated]] = column[stated]
        for owner in np.unique(owners[stated & (column != costs[name][owners])]).tolist():
            problems.setdefault(owner, f"the rows of this item differ in {name}")

    where = table.where(when[-1]) if when else table.name
    if sum_by:
        for row in np.flatnonzero(np.isnan(demands)).tolist():
            problems.setdefault(int(owners[row]), f"{table.place(row, demand)} has no quantity")
        buckets = periods_of(table, periods, where, sum_by)[times]
        count = int(buckets.max()) + 1
        _checks.size(f"items × {sum_by}s", len(items) * count, MAX_CELLS)
        sums = np.bincount(owners * count + buckets, demands, len(items) * count)
        season = {"day": 7, "week": 52, "month": 12}[sum_by]
        grid = sums.reshape(-1, count).astype(float, copy=False)
        return _by_item(items, grid, costs=costs, problems=problems, season=season)

    if when:
        # The order of a history does not matter, so either reading of its dates will do.
        refuse_strays(periods, table.reading, where)
        line = any_timeline(periods)
        if looks_like_order_lines(line, owners, times):
            remedy = table.reading.remedy(
                "--sum-by day, week or month", "sum_by='day', 'week' or 'month'"
            )
            raise InputError(
                f"{where} has repeated or irregular dates, as order lines do; give {remedy} to add "
                "them up, with 0 where there is none"
            )
        pairs, counts = np.unique(owners * len(periods) + times, return_counts=True)
        for pair in pairs[counts > 1].tolist():
            owner, time = divmod(pair, len(periods))
            problems.setdefault(
                owner, f"period {periods[time]} has more than one row for this item"
            )
        if len(pairs) < len(items) * len(periods) or (line and line.first_gap()):
            remedy = table.reading.remedy("--sum-by", "sum_by")
            table.note(
                f"periods without a row count as unobserved, not as 0; with dates, {remedy} makes "
                "them 0"
            )
    else:
        order = np.argsort(owners, kind="stable")
        times[order] = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
        periods, line = list(range(times.max() + 1)), None
    calendar = calendar_of(periods, line)
    _checks.size("items × periods", len(items) * len(calendar.labels), MAX_CELLS)

    def spread(values: Floats) -> Floats:
        grid = np.full((len(items), len(calendar.labels)), np.nan)
        grid[owners, calendar.slots[times]] = values
        return grid

    flags = table.find("in_stock", besides=[demand])
    return _by_item(
        items,
        spread(demands),
        costs=costs,
        problems=problems,
        periods=tuple(calendar.labels),
        season=calendar.season,
        in_stock=None
        if flags is None
        else spread(table.tolerant_numbers([flags])[0][:, 0]).ravel(),
    )
