"""A network's items, its bill of materials and its demand."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from math import inf, nan
from pathlib import Path
from typing import Any

import numpy as np

from provender._errors import InputError
from provender._types import Floats
from provender.tables.across import period_names, periods_across
from provender.tables.cells.columns import Distinct, combined
from provender.tables.cells.titles import bare_name, is_total, normal_name
from provender.tables.formats.files import read_tables, required
from provender.tables.history.demand import read_demand
from provender.tables.history.order_lines import SumBy, ask_to_sum
from provender.tables.history.settings import COSTS, RULES
from provender.tables.ids import first_repeat, numbered
from provender.tables.inputs.bill import read_bill
from provender.tables.keys import (
    extent,
    in_time_order,
    period_columns,
    period_keys,
    period_labels,
    places_of,
)
from provender.tables.kinds import Scope
from provender.tables.options import Reading
from provender.tables.periods.calendar import as_they_come, calendar_of, round_and_round
from provender.tables.periods.timeline import any_timeline, named_twice, timeline
from provender.tables.summary import summarise, summarise_parameters
from provender.tables.table import Table

# What may be given by item, and overridden by period in a long table of demand.
_TIMED = {"target_stock": 0.0, "target_hours": nan, "capacity": inf}
_WEIGHTS = ("stock_weight", "hours_weight")
TABLES: dict[Sequence[str], tuple[str, ...]] = {
    ("items", "products"): ("item", "owner", "rate", "initial_stock", *_TIMED, *_WEIGHTS),
    ("bill_of_materials", "bill_of_material", "bom", "parts"): ("parent", "part", "quantity"),
    ("demand", "demands"): ("item", "period", "demand"),
}
COLUMNS = tuple(dict.fromkeys(name for names in TABLES.values() for name in names))


def read_network(path: Path, reading: Reading, sum_by: SumBy | None = None) -> dict[str, Any]:
    """The arguments of `FirmNetwork.from_bill_of_materials`. A missing target_hours is NaN."""
    found, materials, demand = read_tables(path, TABLES, reading)
    table = required(found, "items", path)
    items = table.distinct(table.column("item"), "item")
    arguments: dict[str, Any] = {
        "owner": dict(zip(items, table.labels(table.column("owner")), strict=True)),
        "rate": table.numbers("rate", positive=True),
        **{name: table.numbers(name, blank=1.0, positive=True) for name in _WEIGHTS},
        "bill_of_materials": {},
    }
    by_item = {name: table.numbers(name, blank=blank, at_least=0) for name, blank in _TIMED.items()}
    initial = table.numbers("initial_stock", blank=nan)
    if materials is None:
        reading.note(f"{path} has no bill_of_materials, so no item is a part of another")
    else:
        arguments["bill_of_materials"] = read_bill(materials, items)

    periods, grids = _read_demand(required(demand, "demand", path), items, sum_by)
    table.scope = _scope(periods, rows=Distinct.of(items))
    summarise_parameters(table)
    for name, own in by_item.items():
        given = grids.get(name, np.full((len(periods), len(items)), nan))
        arguments[name] = np.where(np.isnan(given), own, given)
    arguments["initial_stock"] = np.where(np.isnan(initial), arguments["target_stock"][0], initial)
    return {**arguments, "periods": periods, "demand": np.nan_to_num(grids["demand"])}


def _scope(periods: Sequence[Hashable], **owners: Any) -> Scope:
    return Scope(periods=periods, kinds={"capacity": "hours"}, **owners)


def _read_demand(
    table: Table, items: Sequence[Hashable], sum_by: SumBy | None
) -> tuple[list[Hashable], dict[str, Floats]]:
    """The periods, and grids by period and item with NaN where nothing is said."""
    if sum_by:
        return _summed_demand(table, items, sum_by)
    when, item = period_columns(table), table.find("item")
    if when:
        _refuse_order_lines(table, when, item)
    if when and item is None:
        labels = period_labels(table, when)
        rows = in_time_order(table, labels, np.arange(len(table)), when[-1])
        columns = [c for c in table.unread() if table.header[c] and not is_total(table.header[c])]
        spelt = {normal_name(str(item)): item for item in items} | {
            str(item): item for item in items
        }
        known = {
            c: spelt.get(table.header[c])
            or spelt.get(normal_name(table.header[c]))
            or spelt.get(bare_name(table.header[c]))
            for c in columns
        }
        columns = [c for c in columns if known[c] or table.is_numeric(c)]
        titles = [known[column] or table.header[column] for column in columns]
        places = places_of(titles, items, "item", lambda _: f"{table.name}, in its header,")
        if len(set(titles)) < len(titles) or not titles:
            raise InputError(f"{table.name} needs one column for each item that has demand")
        demand = np.full((len(rows), len(items)), nan)
        demand[:, places] = table.grid(columns, blank=0.0, at_least=0)[rows]
        periods = [labels[row] for row in rows]
        table.scope = _scope(periods, columns=dict(zip(columns, titles, strict=True)))
        summarise(table, extent(len(titles), periods))
        return periods, {"demand": demand}

    column = table.column("item")
    owners = places_of(table.labels(column), items, "item", lambda row: table.place(row, column))
    if when or table.find("demand") is not None:
        labels = period_labels(table, when) if when else ["1"] * len(table)
        periods, times = numbered(labels)
        if when:
            order = times[
                in_time_order(table, labels, np.unique(times, return_index=True)[1], when[-1])
            ]
            periods, times = [periods[time] for time in order], np.argsort(order)[times]
        table.refuse_repeats((times * len(items) + owners).tolist(), column, "the item and period")
        values = {name: table.numbers(name, blank=nan, at_least=0) for name in _TIMED}
        values["demand"] = table.numbers("demand", at_least=0)
        grids = {name: np.full((len(periods), len(items)), nan) for name in values}
        for name, grid in grids.items():
            grid[times, owners] = values[name]
    else:
        table.refuse_repeats(owners.tolist(), column, "the item")
        columns = periods_across(table, table.unread()) or [table.column("period")]
        periods, columns = _in_order_across(table, columns)
        grids = {"demand": np.full((len(periods), len(items)), nan)}
        grids["demand"][:, owners] = table.grid(columns, blank=0.0, at_least=0).T
    table.scope = _scope(periods, rows=table.keys([column]))
    summarise(table, extent(len(set(owners.tolist())), periods))
    return periods, grids


def _in_order_across(table: Table, columns: list[int]) -> tuple[list[Hashable], list[int]]:
    names, reading = period_names(table, columns), table.reading
    if repeat := first_repeat(names):
        calendar = as_they_come(names) if reading.keep_order else round_and_round(names)
        if calendar is None:
            raise named_twice(table.name, names[repeat[1]], reading)
        return calendar.labels, columns
    line = timeline(names, reading, table.name)
    order = line.order() if line else range(len(names))
    return [names[place] for place in order], [columns[place] for place in order]


def _refuse_order_lines(table: Table, when: list[int], item: int | None) -> None:
    periods = period_keys(table, when)
    line = any_timeline(periods.names, table.reading)
    if line is None or line.kind != "day" or table.reading.keep_order:
        return
    pairs = periods if item is None else combined([periods, table.names(item)])
    if len(pairs.names) < len(table) or calendar_of(periods.names, line, roughly=True) is None:
        raise ask_to_sum(
            table, table.where(when[-1]), could_be_periods=len(pairs.names) == len(table)
        )


def _summed_demand(
    table: Table, items: Sequence[Hashable], sum_by: SumBy
) -> tuple[list[Hashable], dict[str, Floats]]:
    # A network's items have no places and no costs, and a blank demand is none.
    unused = dict.fromkeys(("location", "in_stock", *COSTS, *RULES), ("none",))
    columns = {**unused, **table.reading.columns}
    table.reading = replace(table.reading, columns=columns, blanks_as_zero=True)
    history = read_demand(table, sum_by)
    for owner, problem in history["problems"].items():
        raise InputError(f"item {history['items'][owner]}: {problem}")
    places = places_of(history["items"], items, "item", lambda _: table.name)
    demand = np.full((len(history["periods"]), len(items)), nan)
    demand[:, places] = history["demands"].reshape(len(places), -1).T
    return list(history["periods"]), {"demand": demand}
