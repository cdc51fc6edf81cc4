"""The costs and rules that a history may give for each item."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender._errors import InputError
from provender._types import Floats
from provender.tables.table import Table

COSTS = ("fixed_cost", "holding_cost", "shortage_cost", "stockout_penalty", "lead_time", "discount")
RULES = ("min_order", "pack_size", "fill_rate", "reorder_point", "order_up_to")


def setting_columns(table: Table) -> dict[str, int]:
    found = {name: table.find(name) for name in COSTS}
    for name in RULES:
        # Exports often have such titles with another meaning, as "Pack size" with 6x1L.
        with suppress(InputError):
            column = table.find(name)
            if column is not None and (table.chosen(name) or _holds_rule(table, column)):
                found[name] = column
    # A sales discount such as 0.1 is no discount factor.
    if (column := found["discount"]) is not None and not table.chosen("discount"):
        factors, faults = table.scratch().tolerant_numbers([column], settings=True)
        if faults or (factors <= 0.5).any() or (factors > 1).any():
            del found["discount"]
    return {name: column for name, column in found.items() if column is not None}


def _holds_rule(table: Table, column: int) -> bool:
    """A pack size in ml tells the contents, and a least order in money is no quantity."""
    return table.is_numeric(column) and all(
        unit.names <= {"piece", "kg", "t", "l", "%"} and not unit.scale
        for unit in table.headings(column)
    )


def read_settings(
    table: Table, owners: NDArray[Any], count: int
) -> tuple[dict[str, Floats], dict[int, str]]:
    """Each item's values, with NaN for none, and its first fault. `owners` are the rows' items."""
    settings, problems, columns = {}, dict[int, str](), setting_columns(table)
    for name, column in columns.items():
        read, faults = table.scratch().tolerant_numbers(
            [column], settings=True, percent=name == "fill_rate"
        )
        values, own = read[:, 0], np.full(count, np.nan)
        stated = ~np.isnan(values)
        own[owners[stated]] = values[stated]
        differing = np.unique(owners[stated & (values != own[owners])]).tolist()
        # A rule that changes from row to row is a record of the past.
        if differing and name in RULES and not table.chosen(name):
            continue
        table.mark_read(column)
        settings[name] = own
        rows = {int(owners[row]): row for row in sorted(faults, reverse=True)}
        problems = (
            dict.fromkeys(differing, f"the rows of this item differ in {name}")
            | {owner: faults[row] for owner, row in rows.items()}
            | problems
        )
    return settings, problems
