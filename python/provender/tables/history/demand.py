"""Many items' demand history, from an array, a data frame or a file."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from provender import _checks
from provender._errors import InputError
from provender._matching import places_among
from provender._types import Floats
from provender._wording import some
from provender.tables.formats.frames import frame_reading, from_frame, is_frame
from provender.tables.history.layouts import read_records
from provender.tables.history.order_lines import SUM_BY, SumBy
from provender.tables.history.settings import COSTS, RULES, setting_columns
from provender.tables.history.tally import tally
from provender.tables.keys import extent
from provender.tables.options import FrameOptions
from provender.tables.periods.names import moment_of
from provender.tables.summary import summarise
from provender.tables.table import Table
from provender.tables.totals import sums_of_neighbours

COLUMNS = ("item", "location", "period", "demand", *COSTS, *RULES, "in_stock")


def demand_from_memory(
    value: Any,
    *,
    columns: Mapping[str, Any] | None = None,
    sum_by: SumBy | None = None,
    **options: Unpack[FrameOptions],
) -> dict[str, Any]:
    """`read_demand` for a data frame, a dict of columns or an array."""
    notes: list[str] = []
    if is_frame(value):
        table, titles = from_frame("history", value, COLUMNS, columns, notes.append, **options)
        history = read_demand(table, sum_by, titles)
        table.reading.warn_of_idle_options()
        return history | {
            "notes": tuple(dict.fromkeys(notes)),
            "units": table.reading.record.claims,
        }
    frame_reading(COLUMNS, None, notes.append, options)
    given = {"columns": columns, "sum_by": sum_by, **options}
    if names := [name for name, option in given.items() if option]:
        raise InputError(f"{' and '.join(names)} can apply to a data frame, not to an array")
    array = _checks.with_gaps("history", value)
    if array.ndim != 2:
        raise InputError(
            "history must have one row for each period and one column for each item, "
            f"but has shape {array.shape}"
        )
    return _history(range(array.shape[1]), range(len(array)), array.T.flatten())


def read_demand(
    table: Table, sum_by: SumBy | None, titles: Sequence[Hashable] | None = None
) -> dict[str, Any]:
    """The items, and their demands one after another on one calendar.

    `titles` are the header's own objects, which in a frame need not be text.
    """
    if sum_by is not None:
        _checks.choice("sum_by", sum_by, SUM_BY)
    records = read_records(table, titles or table.header)
    calendar, demands, in_stock = tally(table, records, sum_by)
    history = _history(records.items, calendar.labels, demands.ravel())
    own = {
        name: [column]
        for name, column in setting_columns(table).items()
        if name in records.settings
    }
    table.scope = replace(records.scope, periods=calendar.labels if records.periods else ())
    summarise(table, extent(len(records.items), calendar.labels), records.roles | own)
    if sums := [records.items[place] for place in sums_of_neighbours(demands)]:
        table.warn(
            f"the demand of {some('item', sums)} is the sum of neighbouring items', as a "
            "category's is; if it is no item, leave it out"
        )
    nameless = f"the item has no name{table.how_to_fill()}"
    return history | {
        "season": calendar.season,
        "in_stock": None if in_stock is None else in_stock.ravel(),
        "costs": {name: own for name, own in records.settings.items() if name in COSTS},
        "rules": {name: own for name, own in records.settings.items() if name in RULES},
        "problems": records.problems
        | {i: nameless for i, item in enumerate(records.items) if item is None},
    }


def _history(
    items: Sequence[Hashable], periods: Sequence[Hashable], demands: Floats
) -> dict[str, Any]:
    if demands.size == 0:
        raise InputError("history needs at least one item and one period")
    return {
        "items": tuple(items),
        "periods": tuple(periods),
        "demands": demands,
        "starts": np.arange(0, demands.size + 1, len(periods), dtype=np.uintp),
        "season": None,
        "in_stock": None,
        "costs": {},
        "rules": {},
    }


def flags_from_memory(value: Any, items: Sequence[Hashable], periods: Sequence[Hashable]) -> Floats:
    """`read_flags` for a data frame, or an array with one row for each period."""
    if is_frame(value):
        table, titles = from_frame("in_stock", value, COLUMNS, None, lambda _: None)
        return read_flags(table, items, periods, titles)
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError):
        raise InputError(f"in_stock must hold True or False, not {_checks.brief(value)}") from None
    if array.shape != (len(periods), len(items)):
        raise InputError(
            "in_stock must have one row for each period and one column for each item, "
            f"{len(periods), len(items)}, but has shape {array.shape}"
        )
    return _checked_flags("in_stock", array.T.flatten())


def read_flags(
    table: Table,
    items: Sequence[Hashable],
    periods: Sequence[Hashable],
    titles: Sequence[Hashable] | None = None,
) -> Floats:
    """Whether each item was in stock, laid out like the demands: 1, 0, or NaN if not said."""
    columns = {name: own for name, own in table.reading.columns.items() if name != "demand"}
    if (column := table.find("in_stock")) is not None:
        columns["demand"] = (table.header[column],)
    table.reading = replace(table.reading, columns=columns, blanks_as_zero=False, outflows=False)
    records = read_records(table, titles or table.header, truth=True)
    calendar, flags, _ = tally(table, records, None)
    for problem in records.problems.values():
        raise InputError(problem)
    if records.periods is None and len(calendar.labels) != len(periods):
        raise InputError(
            f"{table.name} has {len(calendar.labels):,} periods, but the history has "
            f"{len(periods):,}"
        )

    rows = _matches(table, "item", items, records.items)
    order = table.reading.date_order or "day-first"
    wanted, given = (
        [moment_of(p, order) or p for p in each] for each in (periods, calendar.labels)
    )
    places = _matches(table, "period", wanted, given) if records.periods else range(len(periods))
    matched = [place for place in places if place >= 0]
    between = sorted(set(range(min(matched), max(matched))) - set(matched))
    if extra := [
        calendar.labels[place] for place in between if not np.isnan(flags[:, place]).all()
    ]:
        raise InputError(f"{table.name} has {some('period', extra, 3)}, which the history has not")
    table.remarks.clear()
    table.scope = replace(records.scope, kind="free")
    summarise(table, f"whether in stock for {extent(len(records.items), calendar.labels)}")
    padded = np.pad(flags, (0, 1), constant_values=np.nan)
    return _checked_flags(table.name, padded[np.ix_(rows, places)].ravel())


def _matches(
    table: Table, kind: str, wanted: Sequence[Hashable], given: Sequence[Hashable]
) -> list[int]:
    """The place of each wanted name among the given, or -1."""
    found = places_among(wanted, given)
    if max(found) < 0:
        raise InputError(f"{table.name} names no {kind} of the history")
    return found


def _checked_flags(name: str, flags: Floats) -> Floats:
    if len(odd := flags[(flags != 0) & (flags != 1) & ~np.isnan(flags)]):
        raise InputError(f"{name} must hold 1 or 0, or yes or no, not {odd[0]:g}")
    return flags
