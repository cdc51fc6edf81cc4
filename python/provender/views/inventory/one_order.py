"""The two models with a single decision: the EOQ and the newsvendor."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from provender._wording import percent, quantity
from provender.models.inventory.economic_order import OrderCycle
from provender.models.inventory.newsvendor import NewsvendorStock
from provender.views.base.drawing import (
    BLUE,
    RED,
    tidy,
)
from provender.views.base.report import Block, measures
from provender.views.base.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from provender.views.base.canvas import Canvas


class OrderCycleView(View[OrderCycle]):
    def title(self) -> str:
        return "Economic order: the cheapest regular order, for steady and certain demand"

    def blocks(self) -> Iterator[Block]:
        best = self.result
        amounts = {
            "Order quantity": best.order_quantity,
            "Time between orders": best.interval,
            "Reorder at": best.reorder_point,
            "Cost": best.cost,
            "  of ordering": best.cost_ordering,
            "  of holding": best.cost_holding,
            "  of purchases": best.cost_purchase,
        }
        if best._model.shortage_cost:
            amounts["  of backorders"] = best.cost_shortage
            amounts["Most units backordered"] = best.max_backorders
        yield measures({name: quantity(amount) for name, amount in amounts.items()})
        yield "Costs are per unit of time."

    def draw(self, canvas: Canvas) -> None:
        best, axes = self.result, canvas.panel(7, 4)
        cycles = [best._model._cycle(t) for t in (best.interval or 1.0) * np.linspace(0.25, 3, 200)]
        axes.plot([c.order_quantity for c in cycles], [c.cost for c in cycles], color=BLUE)
        axes.set(xlabel="Order quantity", ylabel="Cost per unit of time")
        _mark(axes, "Best", best.order_quantity, best.cost)


class NewsvendorStockView(View[NewsvendorStock]):
    def title(self) -> str:
        return (
            f"Newsvendor: {'the best' if self.result._is_best else 'a given'} stock for one period"
        )

    def blocks(self) -> Iterator[Block]:
        best = self.result
        yield measures(
            {
                "Order up to": quantity(best.order_up_to),
                "Expected cost": quantity(best.cost),
                "Expected sales": quantity(best.expected_sales),
                "Fill rate": percent(best.fill_rate),
                "Stock-out risk": percent(best.stockout_probability),
            }
        )
        held = "stocked" if best._model.holding_basis == "opening" else "left over"
        yield (
            "The cost is net of revenue, so a profit is negative. Holding is paid on each unit "
            f"{held}."
        )

    def draw(self, canvas: Canvas) -> None:
        best, axes = self.result, canvas.panel(7, 4)
        model = best._model
        curve = model._curve_to(max(model._limit(), best.order_up_to))
        likely = curve.stock[curve.short > 0.002].max(initial=0.0)
        shown = slice(np.searchsorted(curve.stock, max(1.3 * best.order_up_to, likely)) + 1)
        axes.plot(curve.stock[shown], model._losses(curve)[shown], color=BLUE)
        axes.set(xlabel="Stock", ylabel="Expected costs less revenue")
        _mark(axes, "Best" if best._is_best else "Given", best.order_up_to, best.cost)


def _mark(axes: Axes, name: str, amount: float, cost: float) -> None:
    axes.plot(
        amount, cost, "o", color=RED, label=f"{name}: {amount:,.6g}, at a cost of {cost:,.6g}"
    )
    axes.legend(frameon=False)
    tidy(axes)
