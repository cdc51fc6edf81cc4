"""The options and the input that `policy`, `order` and `backtest` share."""

from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any

import click

from provender import InputError, InventoryCatalogue
from provender._types import Labels
from provender.cli.help import Callback, options_for
from provender.cli.input import FILE
from provender.cli.streams import note
from provender.models.inventory.demand import DEMAND_MODELS, DemandModel
from provender.models.inventory.history import History
from provender.models.inventory.policies import HOLDING_BASES, Constraints, Costs
from provender.tables.formats.files import read_table
from provender.tables.history.demand import COLUMNS, read_demand, read_flags
from provender.tables.history.order_lines import SUM_BY, SumBy
from provender.tables.options import Reading

_cost, _term, _demand = map(options_for, ("Costs", "Service and suppliers' terms", "Demand"))


def with_catalogue(demand_model: DemandModel) -> Callable[[Callback], Callback]:
    """Adds the options that `read_catalogue` takes, with this model as the default."""
    options = (
        _cost("--fixed-cost", type=float, help="Money per order placed."),
        _cost("--holding-cost", type=float, help="Money per unit held, per period of FILE."),
        _cost(
            "--shortage-cost",
            type=float,
            help="Money per unit on backorder, per period; or with --lost-sales, per unit lost.",
        ),
        _cost("--lost-sales", is_flag=True, help="Unmet demand is lost instead of waiting."),
        _cost(
            "--stockout-penalty",
            type=float,
            help="With --lost-sales, money per period that runs out.",
        ),
        _cost(
            "--holding-basis",
            type=click.Choice(HOLDING_BASES),
            default="opening",
            help="With --lost-sales, the stock on which holding is paid.  [default: opening]",
        ),
        _cost(
            "--discount",
            type=float,
            default=1.0,
            help="What a cost one period later is worth, such as 0.99.  [default: 1]",
        ),
        _term(
            "--fill-rate",
            type=float,
            help="The part of demand to meet at once, such as 0.95, in place of --shortage-cost.",
        ),
        _term(
            "--lead-time",
            type=int,
            default=0,
            help="Whole periods of FILE from order to delivery.  [default: 0]",
        ),
        _term("--min-order", type=float, help="The least that can be ordered."),
        _term("--pack-size", type=float, help="Orders are multiples of this. 1 rounds nothing."),
        _demand(
            "--demand-model",
            type=click.Choice(DEMAND_MODELS),
            default=demand_model,
            help="adaptive follows drift and seasons. The others assume that the past repeats, "
            f"as observed or as a fitted distribution.  [default: {demand_model}]",
        ),
        _demand(
            "--season",
            type=int,
            help="Periods in a season, or 1 for none. By default what the dates imply.",
        ),
        _demand(
            "--in-stock",
            type=FILE,
            help="A table like FILE, with 0 where the item was out of stock and 1 elsewhere.",
        ),
        _demand(
            "--sum-by",
            type=click.Choice(SUM_BY),
            help="Add up dated order lines into periods of this length, with 0 where there is "
            "none.",
        ),
    )
    return lambda command: reduce(lambda inner, option: option(inner), options[::-1], command)


def read_catalogue(
    file: Path, reading: Reading, *, sum_by: SumBy | None, in_stock: Path | None, **options: Any
) -> InventoryCatalogue:
    history = History.of_table(**read_demand(read_table(file, COLUMNS, reading), sum_by))
    if in_stock is not None:
        table = read_table(in_stock, COLUMNS, reading.for_second_table())
        history = history.while_in_stock(read_flags(table, history.items, history.periods))
    given = {name: value for name, value in options.items() if value is not None}
    _require_costs({*given, *history.costs, *(history.rules or ())}, given["lost_sales"])
    model = InventoryCatalogue(history, **given)
    if any(history.column(name) is not None for name in Costs._fields + Constraints._fields):
        note("items' own values come before the options, which serve where a cell is blank")
    return model


def require_any(items: Labels, problems: tuple[str | None, ...]) -> None:
    if all(problems):
        raise InputError(f"no item could be solved. Item {items[0] or '(unnamed)'}: {problems[0]}")


def _require_costs(known: set[str], lost_sales: bool) -> None:
    shortage = ("stockout_penalty",) * lost_sales + ("shortage_cost", "fill_rate")
    for names in (("fixed_cost",), ("holding_cost",), shortage):
        if not known.intersection(names):
            flags = " or ".join(f"--{name.replace('_', '-')}" for name in names)
            raise InputError(f"give {flags}, or a column named {names[0]}")
