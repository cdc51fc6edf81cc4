"""Many items' demand history, from an array, a data frame or a file."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender._checks import Floats, Labels
from provender._errors import InputError
from provender.renewal.demand import with_gaps
from provender.renewal.policies import Costs
from provender.tables.columns import Columns, FileColumns, FrameColumns
from provender.tables.periods import form_of, is_date, is_period, is_total
from provender.tables.reader import Table, normal_name, unread_columns
from provender.tables.text import some

# The first name that a table has is taken.
_ITEM = ("item", "item_id", "unique_id", "sku", "part", "part_number", "product", "id")
_PERIOD = ("period", "ds", "date", "day", "week", "month")
_DEMAND = ("demand", "y", "quantity", "qty", "sales", "units")


@dataclass(frozen=True, eq=False)
class History:
    items: Labels
    demands: Floats
    """Item after item, with NaN for a period that was not observed."""
    starts: NDArray[np.uintp]
    """Where each item's demands start, and where the last one's end."""
    costs: dict[str, Floats] = field(default_factory=dict)
    """Cost columns, with NaN for a blank."""
    problems: dict[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @classmethod
    def by_item(cls, items: Sequence[Hashable], rows: Floats, **more: Any) -> "History":
        if rows.size == 0:
            raise InputError("history needs at least one item and one period")
        starts = np.arange(0, rows.size + 1, rows.shape[1], dtype=np.uintp)
        return cls(tuple(items), rows.flatten(), starts, **more)

    def of(self, index: int) -> Floats:
        return self.demands[self.starts[index] : self.starts[index + 1]]

    def only(self, indices: list[int]) -> "History":
        parts = [self.of(index) for index in indices]
        return History(
            items=tuple(self.items[index] for index in indices),
            demands=np.concatenate(parts),
            starts=np.cumsum([0, *map(len, parts)], dtype=np.uintp),
            costs={name: column[indices] for name, column in self.costs.items()},
            problems={
                new: self.problems[old] for new, old in enumerate(indices) if old in self.problems
            },
            notes=self.notes,
        )


def read_history(path: Path) -> History:
    return _from_columns(FileColumns(Table.read(path)))


def as_history(value: Any) -> History:
    if isinstance(value, History):
        return value
    if hasattr(type(value), "columns"):
        return _from_frame(FrameColumns(value))
    array = with_gaps("history", value)
    if array.ndim != 2:
        raise InputError(
            "history must have one row for each period and one column for each item, "
            f"but has shape {array.shape}"
        )
    return History.by_item(range(array.shape[1]), array.T)


def _find(columns: Columns, names: Sequence[str]) -> int | None:
    header = [normal_name(title) for title in columns.header]
    name = next((name for name in map(normal_name, names) if name in header), None)
    if name is not None and header.count(name) > 1:
        raise InputError(f"{columns.name} has {header.count(name)} columns named {name}; keep one")
    return None if name is None else header.index(name)


def _from_frame(frame: FrameColumns) -> History:
    """A frame without a column of items or periods may keep either in its index."""
    if not frame.index:
        raise InputError("history has no rows")
    if any(_find(frame, names) is not None for names in (_ITEM, _PERIOD, _DEMAND)):
        return _from_columns(frame)
    first = frame.labels(0)
    if all(isinstance(name, date) or is_date(str(name)) for name in first):
        return _noted(_one_column_each(frame, 0, frame.titles))
    named_rows = isinstance(frame.index[0], str) and not is_period(frame.index[0])
    if not any(
        map(is_period if named_rows or isinstance(first[0], str) else is_date, frame.header)
    ):
        read = _one_column_each(frame, None, frame.titles)
        return replace(read, notes=("each row is read as a period, and each column as an item",))
    if _could_name_items(frame):
        return _from_columns(frame)
    return _noted(_wide(frame, None, frame.index))


def _could_name_items(columns: Columns) -> bool:
    first = columns.header[0]
    return not is_period(first) and 0 not in _cost_columns(columns).values()


def _from_columns(columns: Columns) -> History:
    item, period, demand = (_find(columns, names) for names in (_ITEM, _PERIOD, _DEMAND))
    if demand is not None and (period is not None or not any(map(is_period, columns.header))):
        return _noted(_long(columns, item, period, demand))
    if period is not None:
        if item is not None:
            raise InputError(
                f"{columns.name} has items and periods, so it needs a column named demand"
            )
        return _noted(_one_column_each(columns, period, columns.header))
    if item is None and not _could_name_items(columns):
        raise InputError(
            f"{columns.name} needs a header, and a first column named item; or else the columns "
            "item, period and demand"
        )
    return _noted(_wide(columns, item or 0, columns.labels(item or 0)))


def _noted(history: History) -> History:
    """Adds what can be told from the items' names."""
    problems, notes = dict(history.problems), history.notes
    for index, item in enumerate(history.items):
        if item is None:
            problems[index] = "the item has no name"
        elif isinstance(item, str) and is_total(item):
            problems[index] = "this is a total, not an item"
    repeated = [
        item for item, count in Counter(history.items).items() if count > 1 and item is not None
    ]
    if repeated:
        notes += (
            f"some ids are repeated ({some('item', repeated)}); each is kept as an item of its own",
        )
    return replace(history, problems=problems, notes=notes)


def _cost_columns(columns: Columns) -> dict[str, int]:
    found = {name: _find(columns, [name]) for name in Costs._fields}
    return {name: column for name, column in found.items() if column is not None}


def _wide(columns: Columns, item: int | None, items: list[Hashable]) -> History:
    """One row for each item."""
    costs = _cost_columns(columns)
    rest = [c for c, title in enumerate(columns.header) if c != item and c not in costs.values()]
    periods = [column for column in rest if is_period(columns.header[column])]
    # Beside months, a column such as Q1 or 2027 is a subtotal.
    forms = {column: form_of(columns.header[column]) for column in periods}
    usual = max(forms.values(), key=Counter(forms.values()).__getitem__, default=None)
    periods = [column for column in periods if forms[column] == usual]
    if not periods:
        raise InputError(
            f"{columns.name} has no column named like a period, such as 2027-01, Jan, W1 or 1, and "
            "none named demand"
        )
    titles = [columns.header[column] for column in periods]
    notes: tuple[str, ...] = ()
    if unread := unread_columns(columns.header, {item, *periods, *costs.values()}):
        notes += (unread,)
    if len(set(titles)) < len(titles):
        notes += ("some columns share a name; each is read as a period of its own",)

    problems: dict[int, str] = {}

    def numbers(column: int) -> Floats:
        values, faults = columns.numbers(column)
        problems.update({row: fault for row, fault in faults.items() if row not in problems})
        return values

    rows = np.column_stack([numbers(column) for column in periods])
    own_costs = {name: numbers(column) for name, column in costs.items()}
    return History.by_item(items, rows, costs=own_costs, problems=problems, notes=notes)


def _one_column_each(columns: Columns, period: int | None, titles: Sequence[Hashable]) -> History:
    """One row for each period, and one column for each item."""
    calendar = {period, *(_find(columns, [name]) for name in (*_PERIOD, "quarter", "year"))}
    items = [column for column in range(len(titles)) if column not in calendar]
    read = [columns.numbers(column) for column in items]
    rows = np.array([values for values, _ in read])
    if period is not None and items:
        rows = rows[:, [not is_total(str(name)) for name in columns.labels(period)]]
    problems = {
        index: next(iter(faults.values())) for index, (_, faults) in enumerate(read) if faults
    }
    return History.by_item([titles[column] for column in items], rows, problems=problems)


def _numbered(labels: list[Hashable]) -> tuple[list[Hashable], NDArray[np.intp]]:
    """The distinct labels as they first appear, and each row's place among them."""
    places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    return list(places), np.array(list(map(places.__getitem__, labels)))


def _long(columns: Columns, item: int | None, period: int | None, demand: int) -> History:
    """One row for each item and period."""
    demands, faults = columns.numbers(demand)
    items, owners = _numbered(["demand"] * len(demands) if item is None else columns.labels(item))
    problems = {int(owners[row]): fault for row, fault in reversed(faults.items())}
    notes: tuple[str, ...] = ()
    if period is not None:
        periods, times = _numbered(columns.labels(period))
        demands[np.array([is_total(str(name)) for name in periods])[times]] = np.nan
        pairs, counts = np.unique(owners * len(periods) + times, return_counts=True)
        for pair in pairs[counts > 1].tolist():
            owner, time = divmod(pair, len(periods))
            problems.setdefault(
                owner, f"period {periods[time]} has more than one row for this item"
            )
        if len(pairs) < len(items) * len(periods):
            notes = ("some items lack rows for some periods, which count as unobserved, not as 0",)

    cost_columns = _cost_columns(columns)
    if unread := unread_columns(columns.header, {item, period, demand, *cost_columns.values()}):
        notes += (unread,)
    costs = {}
    for name, column in cost_columns.items():
        values, faults = columns.numbers(column)
        stated = ~np.isnan(values)
        costs[name] = np.full(len(items), np.nan)
        costs[name][owners[stated]] = values[stated]
        for owner in owners[stated & (values != costs[name][owners])].tolist():
            problems.setdefault(owner, f"the rows of this item differ in {name}")
        for row, fault in faults.items():
            problems.setdefault(int(owners[row]), fault)

    starts = np.append(0, np.bincount(owners).cumsum()).astype(np.uintp)
    by_item = demands[np.argsort(owners, kind="stable")]
    return History(tuple(items), by_item, starts, costs, problems, notes)
