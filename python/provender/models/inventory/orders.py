"""What to order today, item by item."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from provender import _core
from provender._errors import InputError
from provender._frozen import Result
from provender._types import Floats, Labels
from provender._wording import some
from provender.models.inventory.history import History
from provender.models.inventory.misfits import misfits, rough_estimates
from provender.models.inventory.solving import Problem, Stocks, solve_problem
from provender.models.inventory.stock import Stock, arrivals
from provender.models.items import failures


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OrderList(Result):
    """What to order today, from `InventoryCatalogue.order`.

    Each array has an entry for each item of the history, and then for any that only has stock.
    Amounts are in units. An item without an answer has NaN, and the reason in `problem`.

    Attributes:
        items: The items' labels.
        quantity: What to order now.
        stockout_risk: The chance that some demand goes unmet before an order placed now can arrive.
        on_hand: The stock, as given. Backorders are negative.
        on_order: The total on order before today.
        position: What is held against the reorder point: the inventory position, which is the stock
            with what is on order. With lost sales and a lead time it is the projected inventory
            level, the stock that is expected when the order arrives.
        reorder_point, order_up_to: The policy's levels, s and S.
        forecast: The demand expected per period, up to and including the one in which the order
            arrives.
        problem: Why an item has no answer, or None.
        notes: What was assumed in reading the history and the stock.
        demand_model: The one that was asked for.

    Examples:
        >>> costs = {"fixed_cost": 0, "holding_cost": 1, "shortage_cost": 9}
        >>> shop = pv.InventoryCatalogue([[4, 0], [6, 2]], items=["hose", "saw"], **costs)
        >>> shop.order({"hose": 2, "saw": 5}).quantity
        array([4., 0.])
    """

    items: Labels
    quantity: Floats
    stockout_risk: Floats
    on_hand: Floats
    on_order: Floats
    position: Floats
    reorder_point: Floats
    order_up_to: Floats
    forecast: Floats
    problem: tuple[str | None, ...]
    notes: tuple[str, ...]
    demand_model: str
    _is_projected: bool
    _assumed: str | None
    """The last of the notes, if the stock made it necessary."""
    _caveats: tuple[str, ...] = ()
    """Where the demand model or an estimate does not suit the history."""

    _view = "provender.views.inventory.orders:OrderListView"

    def _warnings(self) -> Iterator[str]:
        yield from failures("answer", self.items, self.problem)
        yield from self._caveats

    def _columns(self) -> dict[str, Any]:
        left_out = ("items", "notes", "demand_model")
        by_item = {name: value for name, value in self._public().items() if name not in left_out}
        return {"item": self.items, **by_item}

    def __repr__(self) -> str:
        due = np.count_nonzero(self.quantity > 0)
        return f"OrderList({due:,} of {len(self.items):,} items to order)"


def list_orders(
    problem: Problem, history: History, stock: Stock, demand_model: str, runner: _core.Runner
) -> OrderList:
    """Today's orders. `stock` must start with the items of `history`, in their order."""
    count, lead_times = len(history.items), problem.lead_times()
    on_hand, undated = stock.on_hand[:count], stock.undated[:count]
    if np.isnan(on_hand).all() and not any(row < count for row in stock.problems):
        raise InputError(
            f"the stock is given for none of the history's items ({some('item', history.items)})"
        )
    if problem.lost_sales and (on_hand < 0).all():
        raise InputError(f"on_hand must be at least 0 with lost sales, not {on_hand[0]:g}")
    missing = dict.fromkeys(
        np.flatnonzero(np.isnan(on_hand)).tolist(), "the item's stock is not given"
    )
    on_order = arrivals(stock.dated[:count], undated, lead_times, problem.lost_sales)
    with_stock = problem._replace(
        stock=Stocks(np.ascontiguousarray(on_hand), on_order.ravel(), with_risk=True)
    )
    endless = np.flatnonzero(np.isinf(on_hand) | np.isinf(on_order).any(axis=1)).tolist()
    known = missing | dict.fromkeys(endless, "the stock must be finite")
    known |= stock.problems | history.problems
    own = {row: problem for row, problem in known.items() if row < count}
    measures, today, fitted, problems, _ = solve_problem(with_stock, own, runner)

    def padded(values: Floats) -> Floats:
        return np.append(values, np.full(len(stock.items) - count, np.nan))

    assumed = None
    if np.any((undated > 0) & (lead_times > 1)):
        how = "arrive evenly over the lead time" if problem.lost_sales else "be there in time"
        assumed = f"what is on order has no dates, and is taken to {how}"
    return OrderList(
        items=stock.items,
        quantity=padded(today.quantity),
        stockout_risk=padded(today.risk),
        on_hand=stock.on_hand,
        on_order=stock.undated + stock.dated.sum(axis=1),
        position=padded(today.position),
        reorder_point=padded(measures.reorder_point),
        order_up_to=padded(measures.order_up_to),
        forecast=padded(today.mean),
        problem=tuple(map((known | problems).get, range(len(stock.items)))),
        notes=(*history.notes, *stock.notes, *filter(None, [assumed])),
        _assumed=assumed,
        _caveats=(
            *misfits(demand_model, fitted, history.by_item(), history.season),
            *rough_estimates(history.items, today.is_rough),
        ),
        demand_model=demand_model,
        _is_projected=problem.lost_sales and bool(lead_times.any()),
    )
