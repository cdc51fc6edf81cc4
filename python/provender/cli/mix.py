from pathlib import Path

import click

from provender.cli.input import FILE_OR_FOLDER, with_reading
from provender.cli.output import Output, with_output
from provender.models.mix import MixPlan, ProductMix
from provender.tables.inputs.mix import COLUMNS, TABLES, read_mix
from provender.tables.options import Reading
from provender.tables.reading import files_read
from provender.tables.text import align, annotate, paragraph, quantity_format
from provender.tables.writer import records

_KEY = (
    "A shadow price is the gain from one more unit of the resource, while the same limits bind. "
    "Marginal profit is the gain from raising by one unit the limit that holds an item."
)


@click.command()
@click.argument("path", type=FILE_OR_FOLDER)
@with_output
@with_reading(COLUMNS)
def mix(path: Path, output: Output, reading: Reading) -> None:
    """Which product mix earns most?

    PATH is a folder of CSV files, or a workbook, with two tables:

    \b
      items      item, unit_profit, a column for each resource with what one
                 unit uses, and optionally min_quantity, max_quantity
      resources  resource, capacity

    A third table, usage (item, resource, quantity), can stand in for the resources' columns.

    \b
    Example:
      provender mix examples/mix
    """
    output.check(files_read(path, TABLES))
    plan = ProductMix(**read_mix(path, reading)).solve()
    output.deliver(
        text=lambda: _text(plan), rows=lambda: records(plan._columns()), figure=plan.plot
    )


def _text(plan: MixPlan) -> str:
    model = plan._model
    units, money = quantity_format(plan.quantity), quantity_format([plan.profit])
    margins = quantity_format(model.unit_profit)
    items = [["Item", "Quantity", "Profit", "Marginal profit"]]
    for name, quantity, each, margin in zip(
        plan.items, plan.quantity, model.unit_profit, plan.marginal_profit, strict=True
    ):
        items.append(
            [
                str(name),
                format(quantity, units),
                format(quantity * each, money),
                format(margin, margins),
            ]
        )
    items.append(["Total", "", format(plan.profit, money), ""])
    limits = ["", *(f"at its {limit}imum" if limit else "" for limit in plan.binding_limit), ""]

    resources = [["Resource", "Capacity", "Used", "Slack", "Shadow price"]]
    for i, name in enumerate(plan.resources):
        style, price = quantity_format([model.capacity[i]]), plan.shadow_price[i]
        amounts = (format(values[i], style) for values in (model.capacity, plan.used, plan.slack))
        resources.append(
            [str(name), *amounts, format(price, quantity_format([price])) if price else "0"]
        )
    tables = "\n".join(annotate(align(items), limits)), "\n".join(align(resources))
    return "\n\n".join(
        ["Product mix: the most profit within the resources", *tables, paragraph(_KEY)]
    )
