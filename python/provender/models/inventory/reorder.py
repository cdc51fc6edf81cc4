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
    UNCONSTRAINED,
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
    """An (s, S) policy, with its costs and service.

    Order up to S whenever the inventory position, the stock with what is on order, is at or
    below s. Never ordering is written (−1, 0). With lost sales and a lead time, both levels apply
    to the projected inventory level: the stock that is expected when the order arrives.

    Costs are per period. With a discount they are present values, from a review that orders.
    The measures of service are long-run averages either way.

    Attributes:
        reorder_point: s, in units.
        order_up_to: S, in units.
        cost: The expected cost, which is the sum of its four parts.
        fill_rate: The part of demand that is met at once from stock.
        stockout_frequency: The part of the periods that end with demand unmet.
        orders_per_period: The long-run rate of orders.
        cost_ordering, cost_holding, cost_shortage, cost_penalty: The parts of `cost`.
        cost_error: A cautious estimate of the error in `cost`, which is 0 where it is exact.
        negative_demand_probability: How much of a continuous distribution is negative, and was
            counted as no demand.

    Examples:
        >>> costs = {"fixed_cost": 6, "holding_cost": 1, "shortage_cost": 9}
        >>> policy = pv.BackorderInventory([0.2, 0.5, 0.3], **costs).evaluate(1, 5)
        >>> policy.order(on_hand=0), policy.order(on_hand=2)
        (5, 0)
    """

    reorder_point: float
    order_up_to: float
    cost: float
    fill_rate: float
    stockout_frequency: float
    orders_per_period: float
    cost_ordering: float
    cost_holding: float
    cost_shortage: float
    cost_penalty: float
    cost_error: float
    negative_demand_probability: float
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

        Returns:
            The units to order, which are whole if demand is.

        Raises:
            InputError: If an amount is not finite, or is negative where it cannot be.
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
        """Arrow, Harris and Marschak's L(y): the present value of all costs, from a given stock.

        Args:
            opening_stock: The units in stock before ordering: a number, or an array of any shape.

        Returns:
            The present value for each stock, in the same shape.

        Raises:
            InputError: If the discount is 1, or the model cannot have such a stock.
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
        """Runs the policy on random demand, from a stock of S.

        Args:
            periods: The length of the path: more than the lead time, and at most 10,000,000.
            seed: The same seed gives the same path.

        Returns:
            The path, and its estimates of the cost and service.

        Raises:
            InputError: If `periods` or `seed` is out of range.
        """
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
    """What the models with backorders and with lost sales have in common."""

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
            self._lost_sales, self._on_closing(), self._costs, UNCONSTRAINED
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
        """The model for an item's past demands.

        Args:
            history: The units demanded in each period. NaN or None marks a period that was not
                observed.
            demand_model: "empirical" takes the observed frequencies. "poisson", "negative-binomial"
                and "gamma" are fitted by their moments.
            **costs: As for the class itself.

        Returns:
            The model, with the fitted demand.

        Raises:
            InputError: If the history is not valid, or does not suit the demand model.
        """
        build: Any = cls
        model: Self = build(fit_history(history, demand_model), **costs)
        return model

    @announces_warnings
    def solve(self) -> InventoryPolicy:
        """Finds the policy of least cost among all (s, S); with lost sales and a lead time, nearly.

        Without a fixed cost it is a base-stock policy, which orders up to S after every demand.

        Returns:
            The policy, with its costs and service.

        Raises:
            InputError: If the stock levels to search pass the limits in docs/reorder-models.md.
        """
        return self._policy(best_policy(self._demand, self._kernel_costs()))

    @announces_warnings
    def evaluate(self, reorder_point: float, order_up_to: float) -> InventoryPolicy:
        """Prices a given policy.

        Args:
            reorder_point, order_up_to: s and S, in units. They must be whole if demand is, except
                for lost sales with a lead time.

        Returns:
            That policy, with its costs and service.

        Raises:
            InputError: If the levels are out of order, or the model cannot have them.
        """
        low = self._levels("reorder_point", _checks.number("reorder_point", reorder_point))
        high = self._levels("order_up_to", _checks.number("order_up_to", order_up_to))
        if self._lost_sales and low < 0 and not (low == -1 and high == 0):
            raise InputError(
                f"reorder_point must be at least 0 with lost sales, not {low:g}; "
                "never ordering is written (-1, 0)"
            )
        return self._policy(Measures._make(map(float, self._measure(low, high))))

    def _levels(self, name: str, value: object, at_least: float | None = None) -> Floats:
        levels = _checks.finite(name, value, at_least=at_least)
        if self._has_whole_levels():
            whole = (levels % 1 == 0) & (abs(levels) <= _MAX_WHOLE_LEVEL)
            _checks.require(name, levels, whole, "a whole number up to 1e15, as demand is whole")
        return levels

    def _measure(self, low: ArrayLike, high: ArrayLike, *, quick: bool = False) -> Measures:
        return evaluate_policies(self._demand, self._kernel_costs(), low, high, quick=quick)

    def _policy(self, measures: Measures) -> InventoryPolicy:
        fields = measures.reported()
        negative = self._demand.atom if isinstance(self._demand, ContinuousDemand) else 0.0
        if self._has_whole_levels():
            fields |= {name: int(fields[name]) for name in ("reorder_point", "order_up_to")}
        return InventoryPolicy(**fields, negative_demand_probability=negative, _model=self)


class LostSalesInventory(_Inventory):
    """One item under periodic review, whose unmet demand is lost.

    A period that opens with stock y costs c·y + A·P(D > y) + B·E(D − y)⁺.

    With a lead time, the best order depends on each order in transit. The policy then goes by the
    projected inventory level, the stock that is expected on arrival. It is tuned and priced by a
    seeded simulation, whose error is in `cost_error`, and needs a discount of 1.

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

    Raises:
        InputError: If the demand or a cost is not valid, or leaves no finite optimum.

    Examples:
        >>> from scipy import stats
        >>> costs = {"fixed_cost": 8, "holding_cost": 1, "stockout_penalty": 100}
        >>> best = pv.LostSalesInventory(stats.expon(), **costs).solve()
        >>> round(best.reorder_point, 1), round(best.order_up_to, 1), round(best.cost, 3)
        (3.0, 7.0, 7.996)

    References:
        Arrow, Harris and Marschak (1951), Optimal inventory policy, §3.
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
    """One item under periodic review, whose unmet demand waits until an order arrives.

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

    Raises:
        InputError: If the demand or a cost is not valid, or leaves no finite optimum.

    Examples:
        >>> from scipy import stats
        >>> costs = {"fixed_cost": 64, "holding_cost": 1, "shortage_cost": 9}
        >>> best = pv.BackorderInventory(stats.poisson(10), **costs).solve()
        >>> best.reorder_point, best.order_up_to, round(best.cost, 3)
        (6, 40, 35.022)

    References:
        Veinott and Wagner (1965).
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
