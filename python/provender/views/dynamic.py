"""The tables and figures of reorder levels by period."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from provender._wording import percent, quantity, quantity_format
from provender.models.dynamic.inventory import DynamicPolicy
from provender.views.base.drawing import BLUE, GREEN, INK, RED, line_style, literal, steps
from provender.views.base.items import ItemsView
from provender.views.base.report import Block, Table
from provender.views.base.text import label

if TYPE_CHECKING:
    from provender.views.base.canvas import Canvas

_HEADER = ("Period", "Demand", "Reorder at", "Order up to", "Chance of an order", "Stock-out risk")
_KEY = (
    'In each period, if stock, plus what is on order and less backorders, is at or below "Reorder '
    'at", order enough to reach "Order up to". The figures assume that periods\' demands are '
    "independent and that unmet demand waits. Nothing counts after the last period, so the levels "
    "fall toward it: plan beyond the periods that you care about."
)


class DynamicView(ItemsView):
    kind = "policy"
    totals = ("cost", "cost_error")

    def title(self) -> str:
        return "Reorder levels for each period"

    def blocks(self) -> Iterator[Block]:
        yield from super().blocks()
        yield from (_table(item, policy) for item, policy in self.each.items())
        yield _KEY

    def draw(self, canvas: Canvas) -> None:
        for item, policy, levels, flows in self.pairs_of_panels(canvas):
            name = "Reorder levels" if item is None else literal(item, 24)
            levels.set(
                title=f"{name}: expected cost {quantity(policy.cost)}", ylabel="Units in stock"
            )
            steps(levels, policy.order_up_to, color=INK, label="Order up to")
            steps(levels, policy.reorder_point, color=RED, label="Reorder at")
            style = line_style(len(policy.periods))
            levels.plot(policy.expected_stock, style, color=GREEN, label="Expected closing stock")
            flows.bar(
                range(len(policy.periods)),
                policy.expected_order,
                color=BLUE,
                label="Expected order",
            )
            flows.plot(policy.mean_demand, style, color=INK, label="Demand")
            flows.set_ylabel("Units per period")
        canvas.legend(3)


def _table(item: Hashable, policy: DynamicPolicy) -> Table:
    levels = np.column_stack([policy.reorder_point, policy.order_up_to])
    whole = (levels == levels.round()).all()
    style, demand = (
        ",.0f" if whole else quantity_format(levels.flat),
        quantity_format(policy.mean_demand),
    )
    rows = [list(_HEADER)]
    for t, period in enumerate(policy.periods):
        shown = (format(level, style) if np.isfinite(level) else "-" for level in levels[t])
        chances = percent(policy.order_probability[t]), percent(policy.stockout_probability[t])
        rows.append([label(period), format(policy.mean_demand[t], demand), *shown, *chances])
    now = format(policy.expected_order[0], style) if policy.expected_order[0] else "nothing"
    error = (
        f" (within about {policy.cost_error:.1g})" if policy.cost_error > 1e-4 * policy.cost else ""
    )
    return Table(
        rows,
        remarks=[
            "" if in_time else "too late to order" for in_time in np.isfinite(policy.order_up_to)
        ],
        caption="" if item is None else f"Item {item}",
        footer=[f"Order {now} now. The expected cost is {quantity(policy.cost)}{error}."],
    )
