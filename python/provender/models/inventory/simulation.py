"""An (s, S) policy on random demand."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from provender import _checks, _core
from provender._errors import InputError
from provender._frozen import Result
from provender._types import Floats
from provender.models.inventory.demand import Demand
from provender.models.inventory.policies import Costs

MAX_PERIODS = 10_000_000
_BATCHES = 50
_BYTES_PER_PERIOD = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PolicySimulation(Result):
    """One path, and the estimates that it gives of the policy's measures.

    Attributes:
        cost: On the same terms as the policy's: per period, or with a discount the present value.
        stderr: The standard error of `cost`, by batch means. Infinite if the path has under two
            whole order cycles.
        fill_rate: The part of demand that was met at once from stock.
        stockout_frequency: The part of the periods that ended with demand unmet.
        orders_per_period: The part of the periods that placed an order.
        demand: The units demanded, with shape (periods,).
        order: What is ordered at the start of each period.
        stock: What is left at the end of each period. Backorders are negative.

    Examples:
        >>> costs = {"fixed_cost": 6, "holding_cost": 1, "shortage_cost": 9}
        >>> policy = pv.BackorderInventory([0.2, 0.5, 0.3], **costs).solve()
        >>> path = policy.simulate(10_000)
        >>> path.stock.shape, abs(path.cost - policy.cost) < 5 * path.stderr
        ((10000,), True)
    """

    cost: float
    stderr: float
    fill_rate: float
    stockout_frequency: float
    orders_per_period: float
    demand: Floats
    order: Floats
    stock: Floats

    _view = "provender.views.inventory.policies:SimulationView"

    def _columns(self) -> dict[str, Any]:
        period = np.arange(1, len(self.demand) + 1)
        return {"period": period, "order": self.order, "demand": self.demand, "stock": self.stock}

    def __repr__(self) -> str:
        return self._repr_of("cost", "stderr", "fill_rate")


def simulate(
    demand: Demand,
    costs: Costs,
    policy: tuple[float, float],
    *,
    lost_sales: bool,
    on_closing: bool,
    kernel_costs: _core.inventory.Costs,
    periods: int,
    seed: int,
) -> PolicySimulation:
    """The path opens with the stock at S, just ordered and already delivered."""
    periods = _checks.whole_number("periods", periods, at_least=1, at_most=MAX_PERIODS)
    lead = int(costs.lead_time)
    if periods <= lead:
        raise InputError(f"periods must be more than the lead time of {lead}, not {periods}")
    _checks.fits_memory("this simulation", _BYTES_PER_PERIOD * periods)
    rng = np.random.default_rng(_checks.seed(seed))
    demands = demand.sample(periods, rng)
    if lost_sales and lead:
        path = _core.inventory.follow_projected(
            demand, kernel_costs, *policy, demands, _core.Runner()
        )
        order, opening = path["order"], path["opening"]
        ordered = order > 0
    else:
        order, ordered, opening = _by_position(policy, lost_sales, lead, demands)
    closing = opening - demands
    stock_costs = costs.of_stock(opening, closing, on_closing)
    # A period's decision answers for the stock when its order arrives.
    ordered = ordered[: periods - lead] & (demand.mean > 0 or policy != (-1, 0))
    cost, stderr = _cost_rate(
        costs.fixed_cost * ordered + costs.discount**lead * stock_costs[lead:],
        ordered,
        costs.discount,
    )
    horizon = 1 / (1 - costs.discount) if costs.discount < 1 else 1.0
    served = np.minimum(opening.clip(0.0), demands)[lead:].sum()
    asked = demands[lead:].sum()
    return PolicySimulation(
        cost=cost * horizon,
        stderr=stderr * horizon,
        fill_rate=float(served / asked) if asked else 1.0,
        stockout_frequency=float((closing[lead:] < 0).mean()),
        orders_per_period=float(ordered.mean()),
        demand=demands,
        order=order,
        stock=closing.clip(0.0) if lost_sales else closing,
    )


def _by_position(
    policy: tuple[float, float], lost_sales: bool, lead: int, demands: Floats
) -> tuple[Floats, Any, Floats]:
    """Each period's order, whether one counts as placed, and the opening stock."""
    path = _core.inventory.follow_policy(*policy, lost_sales, demands)
    position, ordered = path["position"], path["ordered"]
    left = (position - demands).clip(0.0 if lost_sales else -np.inf)
    order = np.where(ordered, position - np.append(position[0], left[:-1]), 0.0)
    # Sums of orders, not of demands, so that with nothing on its way the stock has no rounding.
    on_order = order.cumsum()
    on_order[lead:] -= on_order[: len(demands) - lead].copy()
    return order, ordered, position - on_order


def _cost_rate(costs: Floats, ordered: Any, discount: float) -> tuple[float, float]:
    """The cost per period and its standard error, by batch means over whole order cycles."""
    first = ordered.argmax()
    costs, ordered = costs[first:], ordered[first:]
    # Without orders, every period starts afresh.
    starts = np.flatnonzero(ordered) if ordered.any() else np.arange(len(costs))
    age = np.arange(len(costs)) - np.repeat(starts, np.diff(starts, append=len(costs)))
    weights = discount**age
    if len(starts) < 3:
        return float(costs @ weights / weights.sum()), np.inf
    # The last cycle is unfinished, and would count its order against too few periods.
    edges = starts[np.linspace(0, len(starts) - 1, min(_BATCHES + 1, len(starts))).astype(int)]
    totals, lengths = (np.add.reduceat(terms, edges)[:-1] for terms in (costs * weights, weights))
    rate = totals.sum() / lengths.sum()
    stderr = (totals - rate * lengths).std(ddof=1) * np.sqrt(len(totals)) / lengths.sum()
    return float(rate), float(stderr)
