"""Past forecasts beside what then happened, as statsforecast's `cross_validation` writes them."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender import _checks
from provender._errors import InputError
from provender._types import Floats
from provender.tables.ids import numbered
from provender.tables.inputs.forecast import item_keys
from provender.tables.inputs.uncertainty import is_band
from provender.tables.keys import item_columns, period_columns, period_labels
from provender.tables.options import Reading
from provender.tables.periods.timeline import timeline
from provender.tables.summary import summarise
from provender.tables.table import Table

COLUMNS = ("item", "location", "period", "cutoff", "horizon", "actual", "forecast")
_TITLES = {
    "cutoff": (
        "cutoff",
        "origin",
        "forecast_origin",
        "forecast_date",
        "as_of",
        "made_on",
        "vintage",
    ),
    "horizon": ("horizon", "h", "lag", "step", "periods_ahead", "steps_ahead"),
    "actual": ("actual", "actuals", "y", "observed", "demand", "sales"),
}
_MAX_CELLS, _BYTES_A_CELL = 100_000_000, 120

Places = NDArray[np.intp]


class Windows(NamedTuple):
    """A row for each item and forecast origin, and a column for each period ahead."""

    items: list[Hashable]
    owners: Places
    first_periods: Places
    """Where each window starts, counted in its item's periods."""
    actual: Floats
    errors: Floats
    """What happened, less its forecast. NaN where either is not known."""


def split_reading(reading: Reading) -> tuple[Reading, Reading]:
    """For the forecasts, and for their errors. Titles named for the first serve the second too."""
    own = {name: titles for name, titles in reading.columns.items() if name not in _TITLES}
    past = replace(reading.for_second_table(), first_period=None, last_period=None)
    return replace(reading, columns=own), past


def read_errors(table: Table, model: str | None) -> Windows:
    """`model` is the title of the forecasts that are to be planned."""
    cutoff, horizon, actual = (_find(table, name) for name in _TITLES)
    told = horizon if cutoff is None else cutoff
    if told is None or actual is None:
        raise table.lacks("cutoff" if told is None else "actual")
    table.mark_read(told)
    when = period_columns(table)
    if when in ([], [told]):
        raise table.lacks("period")
    items, owners = item_keys(table, item_columns(table))
    labels = [*period_labels(table, when), *(() if cutoff is None else table.labels(cutoff))]
    moments = _moments(table, labels, when[-1])
    # Each item counts its own periods, since items may differ in their day of the week.
    moments = moments + owners * (moments.max() + 1)
    times, ahead, origins = (_by_horizon if cutoff is None else _by_cutoff)(table, told, moments)
    _, first_rows, windows = np.unique(
        origins * len(items) + owners, return_index=True, return_inverse=True
    )
    shape = len(first_rows), int(ahead.max()) + 1
    _checks.size(f"origins × periods ahead in {table.name}", shape[0] * shape[1], _MAX_CELLS)
    _checks.fits_memory(f"learning from {table.name}", _BYTES_A_CELL * shape[0] * shape[1])
    table.refuse_repeats((windows * shape[1] + ahead).tolist(), told, "the past forecast")

    happened = table.grid([actual], blank=np.nan)[:, 0]
    expected = table.grid([_forecast(table, (actual, horizon), model)], blank=np.nan)[:, 0]
    grids = np.full((2, *shape), np.nan)
    grids[:, windows, ahead] = happened, happened - expected
    summarise(table, f"{shape[0]:,} past forecasts of up to {shape[1]} periods")
    return Windows(items, owners[first_rows], (times - ahead)[first_rows].clip(0), *grids)


def _find(table: Table, name: str) -> int | None:
    titled = (table.titled(title) for title in _TITLES[name])
    return next((c for c in (*table.chosen(name), *titled) if c is not None), None)


def _moments(table: Table, labels: list[Hashable], column: int) -> Places:
    """The ranks in time of the rows' periods, and in a second row those of any cutoffs."""
    names, places = numbered(labels)
    line = timeline(names, table.reading, table.where(column))
    if line is None:
        raise InputError(
            f"{table.name}: the periods and cutoffs must be dates or numbers of one kind, whose "
            "order is plain"
        )
    return np.unique(line.places, return_inverse=True)[1][places].reshape(-1, len(table))


def _by_cutoff(table: Table, column: int, moments: Places) -> tuple[Places, Places, Places]:
    """Each row's period, how many of its forecast's periods come before it, and its origin."""
    periods, cutoffs = moments
    table.require([column], periods >= cutoffs, "no later than the period that is forecast")
    # A cutoff may also be a day between two periods, such as that of a planning meeting.
    calendar = np.unique(moments if np.isin(cutoffs, periods).mean() > 0.5 else periods)
    is_first = bool((periods == cutoffs).any())
    if is_first:
        table.remarks.append(f"{table.title(column)} is the first period of each forecast")
    times = calendar.searchsorted(periods)
    return times, times - calendar.searchsorted(cutoffs, "left" if is_first else "right"), cutoffs


def _by_horizon(table: Table, column: int, moments: Places) -> tuple[Places, Places, Places]:
    """Likewise. The next period is 1 ahead, unless some are 0."""
    given = table.grid([column], at_least=0)[:, 0]
    table.require([column], (given % 1 == 0) & (given <= _MAX_CELLS), "a whole number of periods")
    ahead = (given - min(given.min(), 1)).astype(np.intp)
    times = np.unique(moments[0], return_inverse=True)[1]
    return times, ahead, times - ahead


def _forecast(table: Table, others: Sequence[int | None], model: str | None) -> int:
    """A model's column may have any name, if it is the only one besides the `others`."""
    if table.chosen("forecast"):
        return table.column("forecast")
    same = table.titled(model) if model else None
    if same is not None and same not in others:
        return same
    rest = [
        c
        for c in table.unread()
        if c not in others
        and table.is_numeric(c)
        and not table.is_index(c)
        and not is_band(table.header[c])
    ]
    found = rest[0] if len(rest) == 1 else table.find("forecast", besides=others)
    if found is None:
        raise table.either("forecast", rest) if rest else table.lacks("forecast")
    return found
