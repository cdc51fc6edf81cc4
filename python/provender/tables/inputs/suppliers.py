"""One row for each supplier."""

from collections.abc import Hashable, Mapping
from typing import Any

from provender.tables.kinds import Scope
from provender.tables.summary import summarise_parameters
from provender.tables.table import Table
from provender.tables.unread import warn_if_overridden

_REQUIRED = ("price", "unit_cost", "dispatch_cost")
COLUMNS = ("supplier", *_REQUIRED, "min_frequency", "max_frequency", "weight")


def read_suppliers(
    table: Table, defaults: Mapping[str, float]
) -> tuple[list[Hashable], dict[str, Any]]:
    """The names, and the numbers by column. `defaults` fill the optional columns' blanks."""
    column = table.find("supplier")
    if column is None and not table.header[0] and not table.is_index(0):
        column = 0
    names: list[Hashable] = [str(number + 1) for number in range(len(table))]
    if column is not None:
        names = table.distinct(column, "supplier")
    blanks = {**dict.fromkeys(_REQUIRED), **defaults}
    numbers = {name: table.numbers(name, blank=blank, at_least=0) for name, blank in blanks.items()}
    for name in defaults:
        warn_if_overridden(table, name, name)
    table.scope = Scope()
    summarise_parameters(table)
    return names, numbers
