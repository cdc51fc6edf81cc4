"""Today's order list."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from provender._wording import percent, quantity
from provender.models.inventory.orders import OrderList
from provender.views.base.drawing import BLUE, GREEN, RED, SKY, largest, named_bars
from provender.views.base.report import Block, Table
from provender.views.base.view import View
from provender.views.inventory.items import (
    afterword,
    amount,
    basis,
    name_of,
    whole_where_possible,
)

if TYPE_CHECKING:
    from provender.views.base.canvas import Canvas

_HEADER = ("Item", "Order", "Risk", "On hand", "On order", "Reorder at", "Order up to", "Forecast")
_AMOUNTS = ("quantity", "on_hand", "on_order", "position", "reorder_point", "order_up_to")
_MOST_BARS = 25


class OrderListView(View[OrderList]):
    def title(self) -> str:
        due = np.count_nonzero(self.result.quantity > 0)
        return f"Order now: {due:,} of {len(self.result.items):,} items"

    def findings(self) -> Iterator[str]:
        yield f"demand follows the {self.result.demand_model} model"
        if assumed := self.result._assumed:
            yield assumed

    def blocks(self) -> Iterator[Block]:
        found = self.result
        stocks = [found.on_hand, found.on_order, *[found.position] * found._is_projected]
        amounts = np.column_stack([*stocks, found.reorder_point, found.order_up_to]).tolist()
        rows = [[*_HEADER[:5], *["On arrival"] * found._is_projected, *_HEADER[5:]]]
        for row, item in enumerate(found.items):
            order, risk, forecast = "-", "-", "-"
            if not found.problem[row]:
                order, risk = amount(found.quantity[row]), percent(found.stockout_risk[row])
                forecast = quantity(found.forecast[row])
            rows.append([name_of(item), order, risk, *map(amount, amounts[row]), forecast])
        yield Table(rows, [problem or "" for problem in found.problem])
        stock = "expected on arrival" if found._is_projected else "on hand and on order"
        yield (
            f'An item is ordered when its stock {stock} is at or below "Reorder at". Risk is the '
            "chance of running out before an order placed now can arrive. The forecast is per "
            f"period. {basis(found.demand_model)}{afterword(found._assumed)}"
        )

    def columns(self) -> dict[str, Any]:
        columns = self.result._columns()
        return columns | {name: whole_where_possible(columns[name]) for name in _AMOUNTS}

    def figure_note(self) -> str | None:
        many = len(self.result.items) > _MOST_BARS
        return f"the {_MOST_BARS} items that are most likely to run out" if many else None

    def draw(self, canvas: Canvas) -> None:
        found = self.result
        urgency = found.stockout_risk + 1e-9 * (found.quantity > 0)
        shown = largest(np.nan_to_num(urgency, nan=-1), _MOST_BARS)
        names = [
            name_of(found.items[row]) + " (no answer)" * bool(found.problem[row]) for row in shown
        ]
        stock, risk = canvas.mosaic("AAB", 10, 1.8 + 0.3 * len(shown))
        held, coming, ordered = (
            np.nan_to_num(values[shown])
            for values in (found.on_hand, found.on_order, found.quantity)
        )
        named_bars(stock, names, held, GREEN).set_label("On hand")
        places, start = range(len(shown)), held.clip(0.0)
        stock.barh(places, coming, left=start, color=SKY, label="On order")
        bars = stock.barh(places, ordered, left=start + coming, color=BLUE, label="Order now")
        stock.bar_label(bars, [amount(each) if each else "" for each in ordered], padding=3)
        stock.use_sticky_edges = False
        stock.set(xlabel="Units", title=self.title(), xmargin=0.08)
        stock.set_xlim(left=1.05 * held.min(initial=0.0))
        named_bars(risk, [""] * len(shown), 100 * np.nan_to_num(found.stockout_risk[shown]), RED)
        risk.set(xlabel="Per cent", xlim=(0, 100), title="Chance of running out first")
        canvas.legend(3)
