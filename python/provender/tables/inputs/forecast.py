"""Forecasts by period, for one item or many."""

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender._errors import InputError
from provender._labelled import not_among
from provender._types import Floats
from provender._wording import some
from provender.tables import frames
from provender.tables.inputs.keys import in_time_order, item_columns, period_columns, period_labels
from provender.tables.periods import is_period
from provender.tables.table import Table, numbered

COLUMNS = ("item", "location", "period", "forecast", "sd", "initial_stock")

# As statsforecast's AutoETS-lo-90, R's Lo 80, or upper_95%.
_INTERVAL = re.compile(
    r"(?:(?P<model>.*?)[-_ .])??(?P<end>lo|low|lower|hi|high|upper)"
    r"[-_ .]?(?P<level>\d\d(\.\d+)?) ?%?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Forecast:
    item: Hashable | None
    periods: list[Hashable]
    forecast: Floats
    sd: Floats | None
    initial_stock: float | None


def read_forecasts(table: Table, *, need_sd: bool) -> list[Forecast]:
    """One for each item. The uncertainty is a column sd, or a prediction interval."""
    if not period_columns(table) and sum(map(is_period, table.header)) > 1:
        raise InputError(
            f"{table.name} has a column for each period, but a forecast needs a row for each; "
            "transpose it"
        )
    when = period_columns(table) or [0 if table.is_index(0) else table.column("period")]
    labels = period_labels(table, when)
    which = item_columns(table)
    items, owners = numbered(table.ids(which) if which else [None] * len(table))
    forecast, sd = _forecast_and_sd(table, need_sd)
    stock = table.numbers("initial_stock", blank=np.nan)

    forecasts = []
    by_item = np.split(np.argsort(owners, kind="stable"), np.bincount(owners).cumsum()[:-1])
    for item, given in zip(items, by_item, strict=True):
        rows = in_time_order(table, labels, given, when[-1])
        periods = [labels[row] for row in rows.tolist()]
        own_sd = None if sd is None else sd[rows]
        forecasts.append(
            Forecast(item, periods, forecast[rows], own_sd, _one_stock(table, stock, rows))
        )
    table.note_unread()
    return forecasts


def from_frame(
    frame: Any,
    item: Hashable | None,
    columns: Mapping[str, Any] | None,
    note: Callable[[str], None],
) -> Forecast:
    table, _ = frames.from_frame("frame", frame, COLUMNS, columns, note)
    by_item = {each.item: each for each in read_forecasts(table, need_sd=True)}
    if item is None and len(by_item) > 1:
        raise InputError(f"frame has {some('item', list(by_item))}; choose one with item=")
    if item is not None and item not in by_item:
        raise InputError(f"item is {item!r}, {not_among(item, by_item, 'item')}")
    return by_item.get(item) or next(iter(by_item.values()))


def _intervals(table: Table) -> dict[str, tuple[float, int, int]]:
    """For each model, its widest interval's level and columns."""
    ends: dict[tuple[str, float], dict[bool, int]] = {}
    for column, title in enumerate(table.header):
        if found := _INTERVAL.fullmatch(title):
            is_low = found["end"].lower().startswith("l")
            ends.setdefault((found["model"] or "", float(found["level"])), {})[is_low] = column
    pairs = sorted((key, pair) for key, pair in ends.items() if len(pair) == 2 and key[1] > 0)
    return {model: (level, pair[True], pair[False]) for (model, level), pair in pairs}


def _forecast_and_sd(table: Table, need_sd: bool) -> tuple[Floats, Floats | None]:
    intervals = _intervals(table)
    models = {
        column: model
        for model in intervals
        if model and (column := table.titled(model)) is not None
    }
    if table.chosen("forecast") or not models:
        column = table.column("forecast")
    elif len(models) == 1:
        (column,) = models
    else:
        raise InputError(
            f"{table.name} holds the forecasts of {' and '.join(models.values())}, and one is "
            f"needed; {table.how_to_name('forecast')}"
        )
    forecast = table.grid([column], at_least=0)[:, 0]
    interval = intervals.get(models.get(column, ""))
    bound = next(
        (t for t in table.header if re.search(r"(?<![a-z])(lo|low|lower)(?![a-z])", t.lower())),
        None,
    )
    if need_sd and interval is None and bound and table.find("sd") is None:
        raise InputError(
            f"{table.name}: an interval's columns must tell its level, and {bound} and its upper "
            "end do not; rename them such as lo-80 and hi-80"
        )
    if table.find("sd") is not None or (need_sd and interval is None):
        return forecast, table.numbers("sd", at_least=0)
    if interval is None:
        return forecast, None

    level, *columns = interval
    low, high = table.grid(columns).T
    table.require(
        columns,
        np.column_stack([low <= forecast, forecast <= high]),
        "on its own side of the forecast",
    )
    quantile = NormalDist().inv_cdf(0.5 + level / 200)
    # A lower end is often cut off at 0, and it is the upper end that causes stock-outs.
    lopsided = np.abs(high + low - 2 * forecast) > 0.05 * (high - low)
    how = ", by its upper half where it is lopsided" if lopsided.any() else ""
    table.note(
        f"sd is taken from the {level:g}% interval{how}, with errors independent between periods"
    )
    return forecast, np.where(lopsided, high - forecast, (high - low) / 2) / quantile


def _one_stock(table: Table, stock: Floats, rows: NDArray[np.intp]) -> float | None:
    """The item's stock, which may stand in any or all of its rows."""
    stated = rows[~np.isnan(stock[rows])]
    if len(stated) == 0:
        return None
    if len(differing := stated[stock[stated] != stock[stated[0]]]):
        raise InputError(
            f"{table.place(differing[0], table.column('initial_stock'))} differs from row "
            f"{table.rows[stated[0]]}; an item has one initial stock"
        )
    return float(stock[stated[0]])
