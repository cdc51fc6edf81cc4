"""Past forecasts beside what then happened, as statsforecast's `cross_validation` writes them."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender import _checks
from provender._errors import InputError
from provender._types import Floats
from provender._wording import some
from provender.tables.inputs.forecast import item_keys
from provender.tables.inputs.keys import item_columns, period_columns, period_labels
from provender.tables.inputs.uncertainty import is_band
from provender.tables.options import Reading
from provender.tables.table import Table, numbered
from provender.tables.timeline import timeline

COLUMNS = ("item", "location", "period", "cutoff", "actual", "forecast")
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
    "actual": ("actual", "actuals", "y", "observed", "demand", "sales"),
}
_MAX_CELLS = 100_000_000


class Windows(NamedTuple):
    """A row for each item and forecast origin, and a column for each period ahead."""

    items: list[Hashable]
    owners: NDArray[np.intp]
    first_periods: NDArray[np.intp]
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
    which, cutoff, actual = item_columns(table), _column(table, "cutoff"), _column(table, "actual")
    when = period_columns(table) or [table.column("period")]
    items, owners = item_keys(table, which)
    labels, places = numbered([*period_labels(table, when), *table.labels(cutoff)])
    line = timeline(labels, table.reading, table.where(when[-1]))
    if line is None:
        raise InputError(
            f"{table.name}: the periods and cutoffs must be dates or numbers of one kind, whose "
            "order is plain"
        )
    moments = np.unique(line.places, return_inverse=True)[1][places].reshape(2, -1)
    # Each item counts its own periods, since items may differ in their day of the week.
    times, origins = np.unique(owners * len(labels) + moments, return_inverse=True)[1].reshape(
        2, -1
    )
    table.require([cutoff], times > origins, "before the period that is forecast")
    table.refuse_repeats(
        (origins * 2 * len(table) + times).tolist(), cutoff, "the item, period and cutoff"
    )

    happened = table.grid([actual], blank=np.nan)[:, 0]
    expected = table.grid([_forecast(table, actual, model)], blank=np.nan)[:, 0]
    starts, first_rows, windows = np.unique(origins, return_index=True, return_inverse=True)
    ahead = times - origins - 1
    _checks.size(
        f"origins × periods ahead in {table.name}", len(starts) * (int(ahead.max()) + 1), _MAX_CELLS
    )
    grids = np.full((2, len(starts), ahead.max() + 1), np.nan)
    grids[:, windows, ahead] = happened, happened - expected
    table.summarise(f"{len(starts):,} past forecasts of up to {ahead.max() + 1} periods")
    return Windows(items, owners[first_rows], starts + 1, *grids)


def _column(table: Table, name: str) -> int:
    titled = (table.titled(title) for title in _TITLES[name])
    found = next((c for c in (*table.chosen(name), *titled) if c is not None), None)
    return table.column(name) if found is None else found


def _forecast(table: Table, actual: int, model: str | None) -> int:
    """A model's column may have any name, if it is the only one."""
    if table.chosen("forecast"):
        return table.column("forecast")
    same = table.titled(model) if model else None
    if same is not None and same != actual:
        return same
    others = [
        c
        for c in table.unread()
        if c != actual
        and table.is_numeric(c)
        and not table.is_index(c)
        and not is_band(table.header[c])
    ]
    if len(others) == 1:
        return others[0]
    if len(others) > 1 and table.find("forecast", besides=[actual]) is None:
        models = some("column", [table.header[column] for column in others])
        raise InputError(
            f"{table.name}: the past forecasts could be in {models}; "
            f"{table.how_to_name('forecast')}"
        )
    return table.column("forecast", besides=[actual])
