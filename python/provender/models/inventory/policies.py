"""The typed front of the (s, S) kernel."""

import math
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from provender import _core
from provender._types import Floats
from provender.models.inventory.demand import Demand

HoldingBasis: TypeAlias = Literal["opening", "closing"]
HOLDING_BASES = ("opening", "closing")


class Costs(NamedTuple):
    """Numbers for one item, or arrays for many. The kernel reads them by name."""

    fixed_cost: float
    holding_cost: float
    shortage_cost: float
    stockout_penalty: float
    lead_time: float
    discount: float

    def of_stock(self, opening: Floats, closing: Floats, on_closing: bool) -> Floats:
        """What periods with these stocks cost, orders aside. Unmet demand is negative stock."""
        cost: Floats = (
            self.holding_cost * (closing if on_closing else opening).clip(0.0)
            + self.shortage_cost * (-closing).clip(0.0)
            + self.stockout_penalty * (closing < 0)
        )
        return cost


class Constraints(NamedTuple):
    """What a planner or a supplier insists on: a fill rate (NaN for none), an MOQ and packs."""

    fill_rate: float = math.nan
    min_order: float = 0.0
    pack_size: float = 1.0


UNCONSTRAINED = Constraints()


class Measures(NamedTuple):
    """The costs and service of a policy: numbers for one, arrays for several."""

    reorder_point: Any
    order_up_to: Any
    cost: Any
    fill_rate: Any
    stockout_frequency: Any
    orders_per_period: Any
    cost_ordering: Any
    cost_holding: Any
    cost_shortage: Any
    cost_penalty: Any
    cost_error: Any
    cycle: Any
    """The expected, discounted number of periods from one order to the next."""

    def reported(self) -> dict[str, Any]:
        return dict(zip(REPORTED, self, strict=False))


REPORTED = Measures._fields[:-1]


def best_policy(demand: Demand, costs: _core.inventory.Costs) -> Measures:
    return Measures(**_core.inventory.best_policy(demand, costs, _core.Runner()))


def evaluate_policies(
    demand: Demand,
    costs: _core.inventory.Costs,
    reorder_point: ArrayLike,
    order_up_to: ArrayLike,
    *,
    quick: bool = False,
) -> Measures:
    """The levels broadcast against each other. `quick` settles for a figure's accuracy."""
    low, high = np.broadcast_arrays(reorder_point, order_up_to)
    flat = _core.inventory.evaluate_policies(
        demand, costs, low.astype(float).ravel(), high.astype(float).ravel(), quick, _core.Runner()
    )
    return Measures._make(column.reshape(low.shape) for column in Measures(**flat))
