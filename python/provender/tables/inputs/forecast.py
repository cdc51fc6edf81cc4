"""Forecasts by period, for one item or many."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender._errors import InputError
from provender._types import Floats
from provender.tables.across import periods_across
from provender.tables.cells.columns import Distinct
from provender.tables.cells.titles import normal_name, spellings
from provender.tables.formats.frames import from_frame
from provender.tables.ids import numbered
from provender.tables.inputs.faults import Faults
from provender.tables.inputs.uncertainty import (
    Assumed,
    excel_columns,
    forecast_column,
    has_quantiles,
    no_sd,
    read_sd,
    sd_from_quantiles,
)
from provender.tables.keys import (
    extent,
    in_time_order,
    item_columns,
    period_columns,
    period_labels,
)
from provender.tables.kinds import Scope
from provender.tables.options import FrameOptions
from provender.tables.periods.names import is_period
from provender.tables.periods.timeline import timeline
from provender.tables.summary import summarise
from provender.tables.table import Table

COLUMNS = ("item", "location", "period", "forecast", "sd", "initial_stock", "capacity")
TERMS = ("fixed_cost", "holding_cost", "shortage_cost", "lead_time")

Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Forecast:
    item: Hashable | None
    periods: list[Hashable]
    forecast: Floats
    sd: Floats | None
    terms: dict[str, float]
    """The numbers that hold for all its periods, such as the initial stock, as far as stated."""
    capacity: Floats | None = None
    """NaN where the table states none."""
    problem: str | None = None
    """Why this item cannot be planned."""
    title: str | None = None
    """Of the forecast's column, which may name its model."""


class _Numbers(NamedTuple):
    """With an entry for each row of the table. Only `rows` count."""

    rows: Rows
    forecast: Floats
    sd: Floats | None
    title: str | None = None


def are_read(value: object) -> bool:
    """Whether these are forecasts that a command has read, as opposed to a user's frame."""
    return isinstance(value, list) and bool(value) and isinstance(value[0], Forecast)


def forecasts_from_frame(
    name: str,
    frame: Any,
    assumed: Assumed,
    terms: Sequence[str],
    columns: Mapping[str, Any] | None,
    options: FrameOptions,
) -> tuple[list[Forecast], tuple[str, ...]]:
    """`read_forecasts` for a frame that is a model's only table. Also returns the notes."""
    notes: list[str] = []
    table, _ = from_frame(name, frame, (*COLUMNS, *terms), columns, notes.append, **options)
    forecasts = read_forecasts(table, assumed, terms)
    table.reading.warn_of_idle_options()
    return forecasts, tuple(dict.fromkeys(notes))


def read_forecasts(table: Table, assumed: Assumed, terms: Sequence[str] = ()) -> list[Forecast]:
    """One for each item. The fault of a sole item is raised, and otherwise it is its `problem`."""
    is_across = (
        not period_columns(table)
        and sum(map(is_period, table.header)) > 1
        and not has_quantiles(table)
    )
    forecasts = (_across if is_across else _down)(
        table, Faults(table), assumed, ("initial_stock", *terms)
    )
    forecasts = [_not_negative(table, each) for each in forecasts]
    if len(forecasts) == 1 and forecasts[0].problem:
        raise InputError(forecasts[0].problem)
    periods = max((each.periods for each in forecasts), key=len)
    table.scope = replace(table.scope or Scope(), periods=periods, is_catalogue=True)
    summarise(table, extent(len(forecasts), periods or ["none"]))
    assumed.warn_if_idle(table.reading)
    return forecasts


def _down(table: Table, faults: Faults, assumed: Assumed, terms: Sequence[str]) -> list[Forecast]:
    """Reads the long layout, with a row for each item and period."""
    which, when = item_columns(table), period_columns(table)
    if not when:
        names_rows = (
            not table.header[0]
            or table.is_index(0)
            or all(is_period(x) and not str(x).isdigit() for x in table.peek(0))
        )
        when = [0 if names_rows else table.column("period")]
    labels = period_labels(table, when)
    items, owners = item_keys(table, which)
    table.scope = Scope(rows=Distinct(items, owners.astype(np.uint32)))
    capacity, stated = _optional(faults, "capacity", 0), _terms(faults, terms)
    numbers = _listed_quantiles(table, faults, owners, labels) or _columns(table, faults, assumed)

    # Items mostly share their periods, whose order is slow to find.
    orders: dict[tuple[Hashable, ...], Rows] = {}

    def ordered(rows: Rows) -> Rows:
        names = tuple(labels[row] for row in rows.tolist())
        if names not in orders:
            orders[names] = rows.searchsorted(in_time_order(table, labels, rows, when[-1]))
        return rows[orders[names]]

    forecasts, kept = [], owners[numbers.rows]
    ends = np.bincount(kept, minlength=len(items)).cumsum()[:-1]
    for item, rows in zip(
        items, np.split(numbers.rows[np.argsort(kept, kind="stable")], ends), strict=True
    ):
        problem = _first_fault(faults, rows.tolist()) if len(rows) else "it has no period to plan"
        try:
            rows = ordered(rows)
        except InputError as error:
            # Only a repeated period is the item's own fault. The others would come again.
            if len({labels[row] for row in rows.tolist()}) == len(rows):
                raise
            problem = problem or str(error)
        forecasts.append(
            Forecast(
                item,
                [labels[row] for row in rows.tolist()],
                numbers.forecast[rows],
                None if numbers.sd is None else numbers.sd[rows],
                _of_item(table, stated, rows),
                None if capacity is None else capacity[rows],
                problem,
                numbers.title,
            )
        )
    return forecasts


def item_keys(table: Table, which: list[int]) -> tuple[list[Hashable], Rows]:
    """The items, or the one without a name, and each row's place among them."""
    if not which:
        return [None], np.zeros(len(table), np.intp)
    items, owners = table.keys(which)
    return list(items), owners.astype(np.intp)


def _columns(table: Table, faults: Faults, assumed: Assumed) -> _Numbers:
    column, rows = table.read_as("forecast", forecast_column(table)), np.arange(len(table))
    forecast = faults.numbers(column)
    if excel := excel_columns(table):
        rows = np.flatnonzero(np.isnan(faults.numbers(excel[1], blank=np.nan)))
        table.remarks.append(f"rows with a value in {table.header[excel[1]]} are history")
    return _Numbers(
        rows, forecast, read_sd(faults, column, forecast, assumed), table.header[column]
    )


def _listed_quantiles(
    table: Table, faults: Faults, owners: Rows, labels: Sequence[Hashable]
) -> _Numbers | None:
    """A row for each item, period and quantile. The medians' rows stand for the rest."""
    column = next(
        (c for title in ("quantile", "percentile") if (c := table.titled(title)) is not None), None
    )
    if column is None:
        return None
    parts = table.grid([column], positive=True, percent=True)[:, 0]
    parts = parts / 100 if parts.max() >= 1 else parts
    value = table.titled("value")
    values = faults.numbers(
        table.column("forecast") if value is None or table.chosen("forecast") else value
    )
    keys = numbered(list(zip(owners.tolist(), labels, strict=True)))[1]
    table.refuse_repeats(
        list(zip(keys.tolist(), parts.tolist(), strict=True)), column, "the quantile"
    )

    def at(part: float) -> Floats:
        found = np.full(keys.max() + 1, np.nan)
        found[keys[parts == part]] = values[parts == part]
        return found[keys]

    outer = {float(part): at(part) for part in (parts.min(), parts.max()) if part != 0.5}
    if not outer or parts.max() >= 1 or np.isnan([at(0.5), *outer.values()]).any():
        raise InputError(
            f"{table.where(column)}: every period needs a number for the median, 0.5, and for the "
            "lowest and highest quantile"
        )
    return _Numbers(np.flatnonzero(parts == 0.5), values, sd_from_quantiles(table, at(0.5), outer))


def _across(table: Table, faults: Faults, assumed: Assumed, terms: Sequence[str]) -> list[Forecast]:
    """A column for each period, and for each item a row, or two that are named forecast and sd."""
    columns = periods_across(table, range(len(table.header)))
    titles: list[Hashable] = [table.header[column] for column in columns]
    line = timeline(titles, table.reading, f"{table.name}, header")
    if len(set(titles)) < len(titles):
        raise InputError(f"{table.name} has two columns for one period; give each its year")
    order = line.order() if line else range(len(titles))
    values = np.column_stack([faults.numbers(columns[place]) for place in order])

    kinds = {spelling: name for name in ("forecast", "sd") for spelling in spellings(name)}
    measure = next(
        (c for c in table.unread() if all(normal_name(str(x)) in kinds for x in table.peek(c))),
        None,
    )
    measures = (
        ["forecast"] * len(table)
        if measure is None
        else [kinds[normal_name(str(x))] for x in table.labels(measure)]
    )
    if "forecast" not in measures:
        raise InputError(f"{table.name} has rows of sds, but none named forecast")
    which = item_columns(table) or [c for c in table.unread()[:1] if not table.is_numeric(c)]
    items = table.ids(which) if which else [None] * len(table)
    table.refuse_repeats(
        list(zip(items, measures, strict=True)), which[-1] if which else 0, "the item"
    )
    table.scope = Scope(rows=Distinct.of(items))
    sd_rows = {item: row for row, item in enumerate(items) if measures[row] == "sd"}
    sd, capacity = (_optional(faults, name, 0) for name in ("sd", "capacity"))
    stated = _terms(faults, terms)

    def forecast(row: int) -> Forecast:
        item, own_sd = items[row], assumed.sd_for(values[row])
        if item in sd_rows:
            own_sd = values[sd_rows[item]]
        elif sd is not None and not np.isnan(sd[row]):
            own_sd = np.full(len(order), sd[row])
        else:
            table.reading.apply("assumed sd")
        if own_sd is None and assumed.needs_sd:
            raise no_sd(table, assumed)
        return Forecast(
            item,
            [titles[place] for place in order],
            values[row],
            own_sd,
            _of_item(table, stated, np.array([row])),
            None if capacity is None else np.full(len(order), capacity[row]),
            _first_fault(faults, [row, sd_rows.get(item, row)]),
        )

    return [forecast(row) for row in range(len(table)) if measures[row] == "forecast"]


def _optional(faults: Faults, name: str, at_least: float) -> Floats | None:
    column = faults.table.find(name)
    return None if column is None else faults.numbers(column, blank=np.nan, at_least=at_least)


def _first_fault(faults: Faults, rows: list[int]) -> str | None:
    return next((faults[row] for row in rows if row in faults), None) if faults else None


def _not_negative(table: Table, given: Forecast) -> Forecast:
    """A model of small demand can forecast a little below 0."""
    if given.problem or given.forecast.min() >= 0:
        return given
    slack = max(0.5, 0.05 * given.forecast.max()) if given.sd is None else given.sd
    if (far := given.forecast < -slack).any():
        found = (
            f"the forecast for {given.periods[far.argmax()]} is {given.forecast[far.argmax()]:g}"
        )
        return replace(given, problem=f"{table.name}: {found}; it must be at least 0")
    table.warn("forecasts that are slightly below 0 are read as 0")
    return replace(given, forecast=given.forecast.clip(0))


def _terms(faults: Faults, names: Sequence[str]) -> dict[str, Floats]:
    return {
        name: values for name in names if (values := _optional(faults, name, -np.inf)) is not None
    }


def _of_item(table: Table, terms: dict[str, Floats], rows: Rows) -> dict[str, float]:
    """Each may stand in any or all of the item's rows."""
    own = {}
    for name, values in terms.items():
        if len(stated := rows[~np.isnan(values[rows])]) == 0:
            continue
        if len(differing := stated[values[stated] != values[stated[0]]]):
            raise InputError(
                f"{table.place(differing[0], table.column(name))} differs from row "
                f"{table.rows[stated[0]]}; an item has one {name.replace('_', ' ')}"
            )
        own[name] = float(values[stated[0]])
    return own
