"""How much to order at a time, when demand is steady and certain: the EOQ model."""

import math
from dataclasses import dataclass

from provender import _checks
from provender._errors import InputError
from provender._frozen import Frozen, Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OrderCycle(Result):
    """The best regular order, from `EconomicOrder.solve`. Costs are per unit of time.

    Attributes:
        order_quantity: The EOQ, in units.
        interval: The time between orders.
        reorder_point: Order when the inventory position, the stock plus what is on order less the
            backorders, falls to this.
        max_backorders: The units that customers wait for just before an order arrives.
        cost: The sum of the next four.
        cost_ordering: The fixed costs of the orders.
        cost_holding: The cost of holding the cycle stock.
        cost_purchase: The price of the goods, after any discount.
        cost_shortage: The cost of the planned backorders.

    Examples:
        >>> cycle = pv.EconomicOrder(1000, fixed_cost=50, holding_cost=2.5).solve()
        >>> round(cycle.cost_ordering), round(cycle.cost_holding)
        (250, 250)
    """

    order_quantity: float
    interval: float
    reorder_point: float
    cost: float
    cost_ordering: float
    cost_holding: float
    cost_purchase: float
    cost_shortage: float = 0.0
    max_backorders: float = 0.0
    _model: "EconomicOrder"

    _view = "provender.views.inventory.one_order:OrderCycleView"

    def __repr__(self) -> str:
        return self._repr_of("order_quantity", "interval", "reorder_point", "cost")


class EconomicOrder(Frozen):
    """The economic order quantity (EOQ): how much to order at a time under steady demand.

    Ordering every θ costs K/θ + hxθ/2 + x(b₀ − b₁xθ), which is least at θ = √(K/(x(h/2 − b₁x))).
    Planned backorders multiply h by p/(h + p), and a finite production rate by 1 − x/P.

    Args:
        demand_rate: x, in units per unit of time.
        fixed_cost: K, per order.
        holding_cost: h, per unit and unit of time.
        unit_cost: b₀, the price of a unit before any discount.
        quantity_discount: b₁, by which each unit ordered lowers the price of all.
        lead_time: The time from order to delivery. It moves only the reorder point.
        review_interval: If given, orders can go out only at multiples of it.
        shortage_cost: p, per unit backordered and unit of time. Without it, no customer waits.
        production_rate: P, the units that arrive per unit of time while an order is made, as in the
            economic production quantity (EPQ). Without it, an order arrives all at once.

    Raises:
        InputError: If a number is out of range, or larger orders always pay.

    Examples:
        >>> pv.EconomicOrder(1000, fixed_cost=50, holding_cost=2.5, lead_time=0.1).solve()
        OrderCycle(order_quantity=200, interval=0.2, reorder_point=100, cost=500)

    References:
        Arrow, Harris and Marschak (1951), Optimal inventory policy, §1.
    """

    demand_rate: float
    fixed_cost: float
    holding_cost: float
    unit_cost: float
    quantity_discount: float
    lead_time: float
    review_interval: float | None
    shortage_cost: float | None = None
    production_rate: float | None = None

    def __init__(
        self,
        demand_rate: float,
        *,
        fixed_cost: float,
        holding_cost: float,
        unit_cost: float = 0.0,
        quantity_discount: float = 0.0,
        lead_time: float = 0.0,
        review_interval: float | None = None,
        shortage_cost: float | None = None,
        production_rate: float | None = None,
    ) -> None:
        optional = {
            "review_interval": review_interval,
            "shortage_cost": shortage_cost,
            "production_rate": production_rate,
        }
        self._set(
            demand_rate=_checks.positive("demand_rate", demand_rate),
            fixed_cost=_checks.number("fixed_cost", fixed_cost, at_least=0),
            holding_cost=_checks.number("holding_cost", holding_cost, at_least=0),
            unit_cost=_checks.number("unit_cost", unit_cost, at_least=0),
            quantity_discount=_checks.number("quantity_discount", quantity_discount, at_least=0),
            lead_time=_checks.number("lead_time", lead_time, at_least=0),
            **{name: x if x is None else _checks.positive(name, x) for name, x in optional.items()},
        )
        if self._peak_part() <= 0:
            raise InputError(
                f"production_rate must be above demand_rate, {self.demand_rate:g}, or production "
                "never gets ahead of demand"
            )
        if self._cost_per_unit_ordered() <= 0:
            held = "holding_cost"
            if self.shortage_cost or self.production_rate:
                held += ", less what backorders and the production rate save,"
            raise InputError(
                f"there is no finite optimum: larger orders always pay unless {held} is above "
                f"2 × quantity_discount × demand_rate = "
                f"{2 * self.quantity_discount * self.demand_rate:g}"
            )

    def _peak_part(self) -> float:
        """The rise of the net stock over a cycle, as a part of the order."""
        return 1 - self.demand_rate / (self.production_rate or math.inf)

    def _stocked_part(self) -> float:
        """The part of a cycle with stock on hand, which is best at the critical ratio."""
        return 1 / (1 + self.holding_cost / (self.shortage_cost or math.inf))

    def _cost_per_unit_ordered(self) -> float:
        holding = self.holding_cost * self._peak_part() * self._stocked_part()
        return holding / 2 - self.quantity_discount * self.demand_rate

    def solve(self) -> OrderCycle:
        """Finds the order of least cost per unit of time.

        Returns:
            The order, its interval and its costs.

        Raises:
            InputError: If the discount takes the price below 0 at that order, or the costs
                overflow.
        """
        best = math.sqrt(self.fixed_cost / self.demand_rate / self._cost_per_unit_ordered())
        intervals = [best]
        if (review := self.review_interval) and math.isfinite(best / review):
            # The cost is convex, so the best multiple is a neighbour of the best interval.
            intervals = [review * max(near(best / review), 1) for near in (math.floor, math.ceil)]
        cycle = min(map(self._cycle, intervals), key=lambda cycle: cycle.cost)
        if not math.isfinite(cycle.cost + cycle.reorder_point):
            raise InputError("demand_rate and the costs are too large to compute with")
        if cycle.cost_purchase < 0:
            raise InputError(
                f"quantity_discount takes the price below 0 at the best order of "
                f"{cycle.order_quantity:g} units; check it against unit_cost"
            )
        return cycle

    def _cycle(self, interval: float) -> OrderCycle:
        quantity = self.demand_rate * interval
        ordering = self.fixed_cost / interval if interval else 0.0
        rise, stocked = quantity * self._peak_part(), self._stocked_part()
        holding = self.holding_cost * rise * stocked**2 / 2
        shortage = (self.shortage_cost or 0.0) * rise * (1 - stocked) ** 2 / 2
        backorders = rise * (1 - stocked)
        purchase = self.demand_rate * (self.unit_cost - self.quantity_discount * quantity)
        return OrderCycle(
            order_quantity=quantity,
            interval=interval,
            reorder_point=self.demand_rate * self.lead_time - backorders,
            cost=ordering + holding + purchase + shortage,
            cost_ordering=ordering,
            cost_holding=holding,
            cost_purchase=purchase,
            cost_shortage=shortage,
            max_backorders=backorders,
            _model=self,
        )
