"""The kinds of number that a table holds, such as goods or money, and whose they are."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from provender.tables.cells.columns import Distinct
from provender.tables.cells.titles import normal_name, spellings
from provender.tables.units import Unit, unit_in_title, without_brackets

# What a column holds. The numbers of one kind must be in one unit.
Kind: TypeAlias = Literal[
    "goods", "money", "time", "hours", "rate", "frequency", "fraction", "resource", "any", "free"
]

_NAMES: dict[Kind, str] = {
    "money": "price unit_cost dispatch_cost fixed_cost holding_cost shortage_cost "
    "stockout_penalty collection_cost unit_profit",
    "time": "lead_time",
    "hours": "target_hours",
    "rate": "rate",
    "frequency": "min_frequency max_frequency",
    "fraction": "return_rate spread fill_rate discount probability",
    "free": "weight stock_weight hours_weight in_stock variance",
}
KIND_OF = {name: kind for kind, names in _NAMES.items() for name in names.split()}


@dataclass(frozen=True, kw_only=True)
class Scope:
    """What a reader knows of its table. Each item may count its goods in a unit of its own."""

    rows: Distinct | None = None
    """Each row's item."""
    columns: Mapping[int, Hashable] = field(default_factory=dict)
    """Each column's item."""
    periods: Sequence[Hashable] = ()
    kind: Kind = "goods"
    """Of the columns whose name does not tell."""
    kinds: Mapping[str, Kind] = field(default_factory=dict)
    """For names that mean something else in other tables, as capacity does."""
    is_catalogue: bool = False
    """Whether each item is solved by itself, and so could have its own currency too."""


def unit_of_title(title: str, name: str) -> Unit | None:
    """`name` is that under which the column was read, or empty."""
    # A name such as max_hours or cost_per_unit is used more loosely than a unit is.
    titled = None if name and normal_name(title) in spellings(name) else unit_in_title(title)
    if titled and titled.dimension != "money" and without_brackets(title) == title:
        # Last words are no unit in a name such as "Lunch Box", nor in "Order Min".
        is_timed = name == "capacity" or KIND_OF.get(name) in ("time", "hours")
        titled = titled if name and (is_timed or titled.dimension != "time") else None
    return titled
