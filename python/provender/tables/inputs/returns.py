"""A closed loop's demand, return rates and targets, by period."""

from collections.abc import Hashable, Mapping

import numpy as np

from provender._errors import InputError
from provender._types import Floats
from provender.tables.keys import in_time_order, period_columns, period_labels
from provender.tables.kinds import Scope
from provender.tables.summary import summarise_parameters
from provender.tables.table import Table
from provender.tables.unread import warn_if_overridden

LEVEL_COLUMNS = ("target_make", "target_remanufacture", "target_scrap")
STOCK_COLUMNS = ("target_finished", "target_returned")
_FRACTIONS = ("return_rate", "spread")
# The options that stand in for columns.
_OPTIONS = {
    **{name: (name,) for name in (*_FRACTIONS, "collection_cost")},
    "target_levels": LEVEL_COLUMNS,
    "target_stock": STOCK_COLUMNS,
}
COLUMNS = ("period", "demand", *_FRACTIONS, "collection_cost", *LEVEL_COLUMNS, *STOCK_COLUMNS)


def read_returns(
    table: Table, defaults: Mapping[str, float | None]
) -> tuple[list[Hashable], dict[str, Floats]]:
    """The periods, and the numbers by column. `defaults` fill blanks and absent columns."""
    rows = np.arange(len(table))
    labels: list[Hashable] = [str(row + 1) for row in rows]
    if when := period_columns(table):
        labels = period_labels(table, when)
        rows = in_time_order(table, labels, rows, when[-1])
    numbers = {}
    for name in COLUMNS[1:]:
        column, blank = table.find(name), defaults.get(name)
        for option in (each for each, names in _OPTIONS.items() if name in names):
            if column is None and blank is None:
                flag = table.reading.spell(option)
                raise InputError(f"give {flag}, or a column named {name} in {table.name}")
        values = table.numbers(name, blank=blank, at_least=0, percent=name in _FRACTIONS)
        if name in _FRACTIONS and column is not None:
            table.require([column], values <= 1, "between 0 and 1, or a percentage such as 40%")
        numbers[name] = values[rows]
    for option, names in _OPTIONS.items():
        warn_if_overridden(table, option, *names)
    table.scope = Scope(periods=labels if when else ())
    summarise_parameters(table)
    return [labels[row] for row in rows], numbers
