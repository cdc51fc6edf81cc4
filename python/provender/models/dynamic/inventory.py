"""One item's best (s, S) for each period."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from provender import _checks, _core
from provender._errors import InputError
from provender._frozen import Frozen, Result, announces_warnings, short
from provender._keyed import keyed
from provender._labelled import by_name, names_of
from provender._types import Floats, Labels
from provender._wording import quantity, some
from provender.models.dynamic.evaluation import covering, evaluate
from provender.models.dynamic.grid import Grid, Masses, PeriodDemand, is_discrete, period_demands
from provender.models.inventory.demand import WholeDemand

MAX_PERIODS = 10_000


class KernelItem(NamedTuple):
    """One item as the kernel reads it, with stock counted in steps of its grid."""

    demand: Sequence[Masses | WholeDemand]
    fixed_cost: float
    holding_cost: float
    shortage_cost: float
    lead_time: int
    discount: float
    initial_stock: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DynamicPolicy(Result):
    """An (s, S) policy for each period, and what following it from the initial stock leads to.

    In each period, order up to `order_up_to` if the inventory position (stock plus what is on
    order, less backorders) is at or below `reorder_point`. Arrays have one entry for each period.

    Attributes:
        periods: Their names.
        mean_demand: In units.
        reorder_point, order_up_to: s and S, in units. Both are −∞ where an order would arrive
            after the last period.
        order_probability: The chance that an order is placed.
        expected_order: Its mean size, counting no order as 0. The first is what to order now.
        expected_stock: At the close of each period. Backorders count as negative.
        stockout_probability: The chance that the period closes with backorders.
        cost: The expected present value of all costs.
        cost_error: A cautious estimate of its error where demand was put on a grid. Otherwise 0.

    Examples:
        >>> costs = {"fixed_cost": 100, "holding_cost": 1, "shortage_cost": 999}
        >>> policy = pv.DynamicInventory([20, 30, 90, 10], **costs).solve()
        >>> policy.expected_order, policy.cost
        (array([ 50.,   0., 100.,   0.]), 240.0)
    """

    periods: Labels
    mean_demand: Floats
    reorder_point: Floats
    order_up_to: Floats
    order_probability: Floats
    expected_order: Floats
    expected_stock: Floats
    stockout_probability: Floats
    cost: float
    cost_error: float
    _step: float
    _blurred: Labels
    """The periods whose demand is too small, beside the others', for the grid's step."""

    _view = "provender.views.dynamic:DynamicView"

    def _warnings(self) -> Iterator[str]:
        if self._blurred:
            yield (
                "Demand spans so wide a range that stock is counted in steps of "
                f"{quantity(self._step)}. The levels and risks of "
                f"{some('period', self._blurred)} are rough."
            )

    def _columns(self) -> dict[str, Any]:
        arrays = {
            name: value for name, value in self._public().items() if isinstance(value, np.ndarray)
        }
        return {"period": self.periods, **arrays}

    def __repr__(self) -> str:
        levels = f"reorder_point={short(self.reorder_point)}, order_up_to={short(self.order_up_to)}"
        return f"DynamicPolicy({levels}, cost={self.cost:.7g})"


class DynamicInventory(Frozen):
    """Orders that react to the stock, over a horizon whose demand changes by period.

    Periods' demands are independent, unmet demand is backordered, and nothing counts after the last
    period. Dynamic programming gives the best policy, which by K-convexity is an (s, S) for each
    period. With certain demand and a high `shortage_cost`, these are Wagner-Whitin lot sizes.

    Args:
        demand: For each period a SciPy distribution, the probabilities of 0, 1, 2, … units, or a
            number for certain demand. The negative part of a distribution counts as no demand.
        fixed_cost: Per order.
        holding_cost: Per unit left at the end of a period.
        shortage_cost: Per unit backordered at the end of a period.
        lead_time: Whole periods from order to delivery.
        discount: What a cost one period later is worth.
        initial_stock: With nothing on order. A negative stock is a backlog.
        periods: Their names. By default 1, 2, 3, …

    Raises:
        InputError: If a demand or cost is not valid, there are over 10,000 periods, or the lead
            time is not shorter than the horizon.

    Examples:
        >>> from scipy import stats
        >>> demand = [stats.poisson(mean) for mean in (20, 40, 60, 40)]
        >>> model = pv.DynamicInventory(demand, fixed_cost=100, holding_cost=1, shortage_cost=10)
        >>> policy = model.solve()
        >>> policy.reorder_point, policy.order_up_to, round(policy.cost, 2)
        (array([15., 28., 55., 28.]), array([ 67.,  49., 109.,  49.]), 332.18)

    References:
        Scarf (1960), for the optimality of (s, S) policies.
    """

    periods: Labels
    fixed_cost: float
    holding_cost: float
    shortage_cost: float
    lead_time: int
    discount: float
    initial_stock: float
    _demand: tuple[PeriodDemand, ...]

    def __init__(
        self,
        demand: Iterable[Any],
        *,
        fixed_cost: float,
        holding_cost: float,
        shortage_cost: float,
        lead_time: int = 0,
        discount: float = 1.0,
        initial_stock: float = 0.0,
        periods: Iterable[Hashable] | None = None,
    ) -> None:
        if (found := keyed(demand)) is not None:
            named = found.as_vector()
            periods = _checks.numbered(
                "periods",
                names_of(named) if periods is None else periods,
                len(named.labels),
                first=1,
            )
            ordered = by_name("demand", named, periods, "period")
            demand = named.entries if ordered is named else ordered
        if not isinstance(demand, Iterable) or isinstance(demand, str):
            raise InputError(
                f"demand must hold one entry for each period, not {_checks.brief(demand)}"
            )
        given = list(islice(demand, MAX_PERIODS + 1))
        count = _checks.whole_number(
            "the number of periods in demand", len(given), at_least=1, at_most=MAX_PERIODS
        )
        self._set(
            periods=_checks.numbered("periods", periods, count, first=1),
            fixed_cost=_checks.number("fixed_cost", fixed_cost, at_least=0),
            holding_cost=_checks.positive("holding_cost", holding_cost),
            shortage_cost=_checks.positive("shortage_cost", shortage_cost),
            lead_time=_checks.whole_number("lead_time", lead_time, at_least=0),
            discount=_checks.positive("discount", discount),
            initial_stock=_checks.number("initial_stock", initial_stock),
        )
        if self.lead_time >= count:
            raise InputError(
                f"lead_time must be below the {count} periods of demand, or no order could arrive "
                "in time"
            )
        if self.discount > 1 or self.shortage_cost * self.discount**self.lead_time < 1e-100:
            raise InputError(
                "discount must be at most 1, and leave a shortage some cost after the lead time, "
                f"not {discount:g}"
            )
        _checks.discount("discount", self.discount)
        self._set(_demand=period_demands(given, self.periods))

    def __repr__(self) -> str:
        return f"DynamicInventory({len(self.periods):,} periods)"

    @announces_warnings
    def solve(self) -> DynamicPolicy:
        """The policy of least expected cost among all rules of ordering.

        Returns:
            A `DynamicPolicy`.

        Raises:
            InputError: If the policy needs too many stock levels, or too much memory.
        """
        (outcome,) = solve_all([self], _core.Runner())
        if isinstance(outcome, InputError):
            raise outcome
        return outcome

    def _grids(self) -> list[Grid]:
        """The grid to solve on and, unless that is exact, a coarser one to estimate its error."""
        fixed = self.fixed_cost / self.discount**self.lead_time
        reach = fixed / self.holding_cost, fixed / self.shortage_cost
        grid = Grid.of(self._demand, self.initial_stock, self.lead_time, *reach)
        return [grid] if grid.is_exact else [grid, grid.coarser()]

    def _on_grid(self, grid: Grid) -> KernelItem:
        stock = self.initial_stock / grid.step
        return KernelItem(
            demand=grid.masses,
            fixed_cost=self.fixed_cost,
            holding_cost=self.holding_cost * grid.step,
            shortage_cost=self.shortage_cost * grid.step,
            lead_time=self.lead_time,
            discount=self.discount,
            initial_stock=round(stock) if grid.is_exact else stock,
        )

    def _rounding_cost(self, grid: Grid) -> float:
        """What levels can lose by keeping to the grid. The coarser grid may hide that by chance."""
        peaks = sum(self.discount**t * each.masses.max() for t, each in enumerate(grid.masses))
        return float((self.holding_cost + self.shortage_cost) * grid.step * peaks / 8)

    def _policy(
        self, grid: Grid, found: _core.dynamic.Policy, *coarser: _core.dynamic.Policy
    ) -> DynamicPolicy:
        """In the user's units. The policy on a `coarser` grid tells the error of the cost."""
        # For continuous demand, ordering begins to pay somewhere within the next cell.
        low = (found["reorder_point"] + (0.0 if grid.is_exact else 0.5)) * grid.step
        high = found["order_up_to"] * grid.step
        size, means = found["expected_order"] * grid.step, found["mean_demand"] * grid.step
        chance, risk = found["order_probability"], found["stockout_probability"]
        cost = found["cost"]
        error = 0.0 if grid.is_exact else abs(cost - coarser[0]["cost"]) + self._rounding_cost(grid)
        # The grid blurs a stock that has a chance of its own, as the initial one or what discrete
        # demand leaves, and may put it on the wrong side of 0 or of a reorder point.
        if not grid.is_exact and (0 < chance[0] < 1 or any(map(is_discrete, self._demand))):
            high = covering(high, self._demand, grid.step)
            chance, size, risk = evaluate(
                self._demand, low, high, self.initial_stock, self.lead_time, grid.step
            )
        arrivals = np.roll(size, self.lead_time)
        return DynamicPolicy(
            periods=self.periods,
            mean_demand=means,
            reorder_point=low,
            order_up_to=high,
            order_probability=chance,
            expected_order=size,
            expected_stock=self.initial_stock + (arrivals - means).cumsum(),
            stockout_probability=risk.clip(0.0, 1.0),
            cost=cost,
            cost_error=error,
            _step=grid.step,
            _blurred=tuple(self.periods[t] for t in grid.blurred),
        )


def solve_all(
    models: Sequence[DynamicInventory | InputError], runner: _core.Runner
) -> list[DynamicPolicy | InputError]:
    """Each model's policy, or why it has none."""
    outcomes: dict[int, DynamicPolicy | InputError] = {}
    ready: dict[int, tuple[DynamicInventory, list[Grid]]] = {}
    for place, model in enumerate(models):
        try:
            if isinstance(model, InputError):
                raise model
            ready[place] = model, model._grids()
        except InputError as error:
            outcomes[place] = error
    items = [model._on_grid(grid) for model, grids in ready.values() for grid in grids]
    found = iter(_core.dynamic.policies(items, runner))
    for place, (model, grids) in ready.items():
        own = [next(found) for _ in grids]
        solved = [each["policy"] for each in own if each["policy"]]
        problems = [InputError(each["problem"]) for each in own if each["problem"]]
        outcomes[place] = problems[0] if problems else model._policy(grids[0], *solved)
    return [outcomes[place] for place in range(len(models))]
