"""When and how much to reorder: (s, S) policies for one item."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError, warn
from provender._frozen import Frozen, Result, announces_warnings
from provender._types import Floats
from provender._wording import percent
from provender.models.inventory.demand import (
    ContinuousDemand,
    Demand,
    DemandModel,
    fit_history,
    given_or_fitted,
)
from provender.models.inventory.policies import (
    HOLDING_BASES,
    Constraints,
    Costs,
    HoldingBasis,
    Measures,
    best_policy,
    evaluate_policies,
)
from provender.models.inventory.simulation import PolicySimulation, simulate
from provender.models.inventory.stock import arrivals

# Whole numbers up to here are exact, with room to add to them.
_MAX_WHOLE_LEVEL = 1e15


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InventoryPolicy(Result):
    """Order up to `order_up_to` whenever stock, with what is on order, is at or below
    `reorder_point`. Never ordering is written (−1, 0). With lost sales and a lead time, both are
    levels of the stock that is expected when the order arrives, and `order` applies them.

    Costs are per period. With a discount they are present values, from a review that orders.
    The measures of service are long-run averages either way.
    """

    reorder_point: float
    order_up_to: float
    cost: float
    fill_rate: float
    """The part of demand that is met at once from stock."""
    stockout_frequency: float
    """The part of the periods that end with demand unmet."""
    orders_per_period: float
    cost_ordering: float
    cost_holding: float
    cost_shortage: float
    cost_penalty: float
    cost_error: float
    """A cautious estimate of the error in `cost`, which is 0 where it is exact."""
    negative_demand_probability: float
    """How much of a continuous distribution is negative, and was counted as no demand."""
    _model: _Inventory

    _view = "provender.views.inventory.policies:PolicyView"

    def _warnings(self) -> Iterator[str]:
        if (negative := self.negative_demand_probability) > 0.01:
            yield (
                f"{percent(negative)} of this demand distribution is negative, and counts as no "
                "demand."
            )

    def __repr__(self) -> str:
        return self._repr_of("reorder_point", "order_up_to", "cost", "fill_rate")

    def order(self, on_hand: float, on_order: ArrayLike | None = None) -> float:
        """What to order now.

        Args:
            on_hand: The stock before this period's arrival. Backorders are negative.
            on_order: `lead_time` amounts, of which number k arrives k periods from now, before
                that period's demand. Or their total, which with lost sales arrives evenly.
        """
        model = self._model
        amounts = _checks.finite("on_order", 0.0 if on_order is None else on_order, at_least=0)
        if amounts.ndim > 1:
            raise InputError(f"on_order must be a list of amounts, but has shape {amounts.shape}")
        if amounts.ndim == 0:
            lead = np.array([model.lead_time], np.intp)
            amounts = arrivals(np.zeros((1, 0)), amounts[None], lead, model._lost_sales)[0]
        quantity = _core.inventory.order_now(
            model._demand,
            model._kernel_costs(),
            self.reorder_point,
            self.order_up_to,
            _checks.number("on_hand", on_hand),
            amounts.tolist(),
            _core.Runner(),
        )
        return quantity if isinstance(model._demand, ContinuousDemand) else int(quantity)

    def expected_loss(self, opening_stock: ArrayLike) -> Any:
        """The paper's L(y): the present value of all costs, from this stock before ordering.

        It takes one stock or an array of them, and is finite only with a discount below 1.
        """
        model = self._model
        if model.discount == 1:
            raise InputError(
                "expected_loss needs a discount below 1; without one, every opening stock has the "
                "same cost per period"
            )
        stock = model._levels("opening_stock", opening_stock, 0 if model._lost_sales else None)
        # From a stock y above s, costs run as in a cycle of the policy (s, y), less its order.
        # Without orders, that cycle ends at the stock where nothing changes any more.
        floor = max(self.reorder_point, 0) if model._lost_sales else self.reorder_point
        above = stock > floor
        cycles = model._measure(floor, stock[above])
        losses = np.full(stock.shape, self.cost)
        losses[above] += (1 - model.discount) * cycles.cycle * (
            cycles.cost - self.cost
        ) - model.fixed_cost
        return losses if losses.ndim else float(losses)

    def simulate(self, periods: int = 100_000, *, seed: int = 0) -> PolicySimulation:
        """Runs the policy on random demand. The same seed gives the same result."""
        model = self._model
        return simulate(
            model._demand,
            model._costs,
            (self.reorder_point, self.order_up_to),
            lost_sales=model._lost_sales,
            on_closing=model._on_closing(),
            kernel_costs=model._kernel_costs(),
            periods=periods,
            seed=seed,
        )


class _Inventory(Frozen):
    fixed_cost: float
    holding_cost: float
    shortage_cost: float
    discount: float
    lead_time: float = 0.0
    _demand: Demand
    _costs: Costs
    _lost_sales: ClassVar[bool]

    def _build(self, demand: Any, **given: float) -> None:
        numbers = {name: _checks.number(name, value) for name, value in given.items()}
        self._set(**numbers, _costs=Costs(**{"stockout_penalty": 0, **numbers}))
        self._kernel_costs()
        self._set(_demand=given_or_fitted(demand))
        _checks.discount("discount", self.discount)

    def _kernel_costs(self) -> _core.inventory.Costs:
        return _core.inventory.Costs(
            self._lost_sales, self._on_closing(), self._costs, Constraints()
        )

    def _on_closing(self) -> bool:
        return True

    def _is_projected(self) -> bool:
        return self._lost_sales and self.lead_time > 0

    def _has_whole_levels(self) -> bool:
        return not (isinstance(self._demand, ContinuousDemand) or self._is_projected())

    @classmethod
    def from_history(
        cls, history: ArrayLike, *, demand_model: DemandModel = "empirical", **costs: Any
    ) -> Self:
        """The model for an item's past demands, one for each period.

        Args:
            history: NaN or None marks a period that was not observed.
            demand_model: "empirical" takes the observed frequencies. "poisson",
                "negative-binomial" and "gamma" are fitted by their moments.
            costs: As for the class itself.
        """
        build: Any = cls
        model: Self = build(fit_history(history, demand_model), **costs)
        return model

    @announces_warnings
    def solve(self) -> InventoryPolicy:
        """The policy of least cost among all (s, S). With lost sales and a lead time, nearly."""
        return self._policy(best_policy(self._demand, self._kernel_costs()))

    @announces_warnings
    def evaluate(self, reorder_point: float, order_up_to: float) -> InventoryPolicy:
        """The costs and service of a given policy."""
        low = self._levels("reorder_point", _checks.number("reorder_point", reorder_point))
        high = self._levels("order_up_to", _checks.number("order_up_to", order_up_to))
        if self._lost_sales and low < 0 and not (low == -1 and high == 0):
            raise InputError(
                f"reorder_point must be at least 0 with lost sales, not {low:g}; "
                "never ordering is written (-1, 0)"
            )
        return self._policy(self._measure(low, high))

    def _levels(self, name: str, value: object, at_least: float | None = None) -> Floats:
        levels = _checks.finite(name, value, at_least=at_least)
        if self._has_whole_levels():
            whole = (levels % 1 == 0) & (abs(levels) <= _MAX_WHOLE_LEVEL)
            _checks.require(name, levels, whole, "a whole number up to 1e15, as demand is whole")
        return levels

    def _measure(self, low: ArrayLike, high: ArrayLike, *, quick: bool = False) -> Measures:
        return evaluate_policies(self._demand, self._kernel_costs(), low, high, quick=quick)

    def _policy(self, measures: Measures) -> InventoryPolicy:
        fields = {name: float(value) for name, value in measures.reported().items()}
        negative = self._demand.atom if isinstance(self._demand, ContinuousDemand) else 0.0
        if self._has_whole_levels():
            fields |= {name: int(fields[name]) for name in ("reorder_point", "order_up_to")}
        return InventoryPolicy(**fields, negative_demand_probability=negative, _model=self)


class LostSalesInventory(_Inventory):
    """Unmet demand is lost (Arrow, Harris and Marschak 1951, §3).

    A period that opens with stock y costs c·y + A·P(D > y) + B·E(D − y)⁺.

    With a lead time, the best order depends on each order in transit. The policy then goes by the
    stock that is expected on arrival, and is tuned and priced by a seeded simulation, whose
    error is in `cost_error`. It needs a discount of 1.

    Args:
        demand: One period's demand: a SciPy distribution, or the probabilities of 0, 1, 2, …
            units. The negative part of a continuous distribution counts as no demand.
        fixed_cost: K, per order.
        holding_cost: c, per unit of opening stock, or of closing stock.
        stockout_penalty: A, per period with a stock-out.
        shortage_cost: B, per unit lost.
        discount: α, what a cost one period later is worth. 1 minimises the cost per period.
        lead_time: Whole periods from order to delivery.
        holding_basis: "opening", as in the paper, or "closing", as in most textbooks.
    """

    stockout_penalty: float
    holding_basis: HoldingBasis = "opening"
    _lost_sales = True

    def __init__(
        self,
        demand: Any,
        *,
        fixed_cost: float,
        holding_cost: float,
        stockout_penalty: float = 0.0,
        shortage_cost: float = 0.0,
        discount: float = 1.0,
        lead_time: int = 0,
        holding_basis: HoldingBasis = "opening",
    ) -> None:
        self._set(holding_basis=_checks.choice("holding_basis", holding_basis, HOLDING_BASES))
        self._build(
            demand,
            fixed_cost=fixed_cost,
            holding_cost=holding_cost,
            stockout_penalty=stockout_penalty,
            shortage_cost=shortage_cost,
            lead_time=lead_time,
            discount=discount,
        )
        if not (self.shortage_cost or self.stockout_penalty):
            warn(
                "running out costs nothing, so the best policy is never to order; give "
                "shortage_cost or stockout_penalty"
            )

    def _on_closing(self) -> bool:
        return self.holding_basis == "closing"


class BackorderInventory(_Inventory):
    """Unmet demand waits, and orders arrive after a lead time (Veinott and Wagner 1965).

    A period that opens at inventory position y costs α^lead_time·E[h(y − D)⁺ + p(D − y)⁺], where
    D is the demand of lead_time + 1 periods.

    Args:
        demand: One period's demand: a SciPy distribution, or the probabilities of 0, 1, 2, …
            units. The negative part of a continuous distribution counts as no demand.
        fixed_cost: K, per order.
        holding_cost: h, per unit left at the end of a period.
        shortage_cost: p, per unit backordered at the end of a period.
        lead_time: Whole periods from order to delivery.
        discount: α, what a cost one period later is worth. 1 minimises the cost per period.
    """

    _lost_sales = False

    def __init__(
        self,
        demand: Any,
        *,
        fixed_cost: float,
        holding_cost: float,
        shortage_cost: float,
        lead_time: int = 0,
        discount: float = 1.0,
    ) -> None:
        self._build(
            demand,
            fixed_cost=fixed_cost,
            holding_cost=holding_cost,
            shortage_cost=shortage_cost,
            lead_time=lead_time,
            discount=discount,
        )
