"""Products, and the resources that they use."""

from collections.abc import Hashable, Sequence
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from provender._errors import InputError
from provender._types import Floats
from provender.tables.cells.columns import Distinct
from provender.tables.cells.titles import bare_name, normal_name
from provender.tables.formats.files import read_tables, required
from provender.tables.keys import links
from provender.tables.kinds import Kind, Scope
from provender.tables.options import Reading
from provender.tables.summary import summarise_parameters
from provender.tables.table import Table

TABLES: dict[Sequence[str], tuple[str, ...]] = {
    ("items", "products"): ("item", "unit_profit", "min_quantity", "max_quantity"),
    ("resources",): ("resource", "capacity"),
    ("usage",): ("item", "resource", "quantity"),
}
COLUMNS = tuple(dict.fromkeys(name for names in TABLES.values() for name in names))
_NO_LIMIT = ("inf", "infinity", "infinite", "∞", "unlimited", "nolimit")


def read_mix(path: Path, reading: Reading) -> dict[str, Any]:
    """The arguments of `ProductMix`. Usage is a column for each resource, or a table of its own."""
    products, supplies, usage = read_tables(path, TABLES, reading)
    products, supplies = required(products, "items", path), required(supplies, "resources", path)
    items = products.distinct(products.column("item"), "item")
    resources = supplies.distinct(supplies.column("resource"), "resource")
    arguments: dict[str, Any] = {
        "items": items,
        "resources": resources,
        "unit_profit": products.numbers("unit_profit"),
        "min_quantity": products.numbers("min_quantity", blank=0.0, at_least=0),
        "max_quantity": products.numbers("max_quantity", blank=inf, at_least=0),
        "capacity": _capacities(supplies),
    }
    supplies.scope = Scope(rows=Distinct.of(resources), kind="resource")
    summarise_parameters(supplies)
    by_resource: dict[int, Hashable] = {}
    if usage is not None:
        ends = (
            (usage.column("item"), items, "item"),
            (usage.column("resource"), resources, "resource"),
        )
        arguments["usage"] = links(usage, *ends, holds="resource")
    else:
        columns = [_usage_column(products, str(resource)) for resource in resources]
        arguments["usage"] = products.grid(columns, blank=0.0).T
        by_resource = dict(zip(columns, resources, strict=True))
    limits: dict[str, Kind] = {"min_quantity": "goods", "max_quantity": "goods"}
    products.scope = Scope(
        rows=Distinct.of(items), columns=by_resource, kind="resource", kinds=limits
    )
    summarise_parameters(products)
    return arguments


def _capacities(supplies: Table) -> Floats:
    """A blank is refused, as it may have been forgotten. No limit must be said in a word."""
    column = supplies.column("capacity")
    is_free = supplies.names(column).where(lambda name: normal_name(str(name)) in _NO_LIMIT)
    limited, capacities = supplies.scratch(), np.full(len(supplies), inf)
    limited.keep_rows(~is_free)
    capacities[~is_free] = limited.grid([column], at_least=0, settings=True)[:, 0]
    supplies.mark_read(column)
    return capacities


def _usage_column(products: Table, resource: str) -> int:
    if (column := products.titled(resource)) is not None:
        return column
    for column, title in enumerate(products.header):
        if bare_name(title) == bare_name(resource):
            if not products.reading.record.claims.get("resource"):
                products.warn(
                    f"column {title} must be in the unit of {resource}'s capacity; none is "
                    "converted"
                )
            return column
    raise InputError(f"{products.name} needs a column for the usage of resource {resource!r}")
