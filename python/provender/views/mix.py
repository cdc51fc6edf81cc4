"""The tables and figures of a product mix."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from provender._wording import quantity, quantity_format
from provender.models.mix import MixPlan
from provender.views.base.drawing import (
    BLUE,
    GREEN,
    INK,
    RED,
    largest,
    named_bars,
)
from provender.views.base.report import Block, Table
from provender.views.base.view import View

if TYPE_CHECKING:
    from provender.views.base.canvas import Canvas

_KEY = (
    "A shadow price is the gain from one more unit of the resource, while the same limits bind. "
    "Marginal profit is the gain from raising by one unit the limit that holds an item."
)

_MOST_BARS = 25


class MixPlanView(View[MixPlan]):
    def title(self) -> str:
        return "Product mix: the most profit within the resources"

    def blocks(self) -> list[Block]:
        return [self._items(), self._resources(), _KEY]

    def _items(self) -> Table:
        plan, each = self.result, self.result._model.unit_profit
        styles = [quantity_format(values) for values in (plan.quantity, [plan.profit], each)]
        amounts = np.column_stack([plan.quantity, plan.quantity * each, plan.marginal_profit])
        rows = [["Item", "Quantity", "Profit", "Marginal profit"]]
        rows += [
            [str(name), *map(format, row, styles)]
            for name, row in zip(plan.items, amounts, strict=True)
        ]
        rows.append(["Total", "", quantity(plan.profit), ""])
        return Table(rows, [f"at its {limit}imum" if limit else "" for limit in plan.binding_limit])

    def _resources(self) -> Table:
        plan, capacity = self.result, self.result._model.capacity
        rows = [["Resource", "Capacity", "Used", "Slack", "Shadow price"]]
        for i, name in enumerate(plan.resources):
            style, price = quantity_format([capacity[i], plan.used[i]]), plan.shadow_price[i]
            amounts = (
                format(x[i], style) if x[i] < np.inf else "no limit"
                for x in (capacity, plan.used, plan.slack)
            )
            rows.append([str(name), *amounts, quantity(price) if price else "0"])
        return Table(rows)

    def draw(self, canvas: Canvas) -> None:
        plan, model = self.result, self.result._model
        items = largest(np.abs(plan.quantity * model.unit_profit), _MOST_BARS)
        use = np.divide(
            plan.used, model.capacity, out=np.ones(len(plan.used)), where=model.capacity > 0
        )
        resources = largest(use, _MOST_BARS)
        left, right = canvas.grid(1, 2, 10, 2 + 0.35 * max(len(items), len(resources)))

        named_bars(left, [plan.items[i] for i in items], plan.quantity[items], BLUE)
        reach = 3 * np.abs(plan.quantity).max()
        for limits, colour, label in (
            (model.min_quantity, INK, "Minimum"),
            (model.max_quantity, RED, "Maximum"),
        ):
            if len(rows := np.flatnonzero((limits[items] != 0) & (limits[items] <= reach))):
                left.vlines(
                    limits[items][rows], rows - 0.45, rows + 0.45, color=colour, label=label
                )
        part = f", {len(items)} of {len(plan.items):,} items" * (len(items) < len(plan.items))
        left.set_title(f"Quantity{part}")

        bars = named_bars(right, [plan.resources[i] for i in resources], use[resources], GREEN)
        prices = [
            f"shadow price {price:,.4g}" if price else "" for price in plan.shadow_price[resources]
        ]
        right.bar_label(bars, prices, label_type="center", color="white", fontsize="small")
        right.xaxis.set_major_formatter("{x:.0%}")
        right.set(title="Capacity used", xlim=(min(use.min(), 0), 1.02))
        canvas.title(f"Product mix: a profit of {plan.profit:,.6g}")
        canvas.legend(2)
