"""One item's production plan, and the warning for plans that are likely to run out."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender._frozen import Result, short
from provender._types import Floats, Labels
from provender._wording import percent, some

EXPOSED_PROBABILITY = 0.05


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProductionPlan(Result):
    """A production plan and its risks. Arrays have one entry for each period, in units or chances.

    Attributes:
        periods: Their names.
        forecast: The mean demand.
        production: What to make.
        stock_target: The stock to have after production and before demand.
        stock_target_stderr: Its standard error when it is sampled. Otherwise None.
        standalone_target: The target that the period would need if it were protected on its own.
        expected_stock: The mean closing stock, which is the safety stock.
        stock_sd: The standard deviation of closing stock, since production is fixed in advance.
        stockout_probability: The chance εᵢ that the closing stock is negative.
        horizon_stockout_probability: The true chance of at least one stock-out.
        horizon_stockout_stderr: Its standard error under correlated demand, for which it is
            estimated. Otherwise None.
        horizon_stockout_if_independent: The paper's index 1 − Π(1 − εᵢ), which treats the periods'
            stock-outs as independent.
        tail, service_level: The goal that was planned for. The other is None.
        capacity: The most that each period can make, or None where there is no limit.

    Examples:
        >>> plan = pv.ProductionPlanning([10, 20, 24], sd=3).solve(service_level=0.95)
        >>> round(plan.horizon_stockout_probability, 3), plan.exposed_periods
        (0.05, ())
    """

    periods: Labels
    forecast: Floats
    production: Floats
    stock_target: Floats
    stock_target_stderr: Floats | None
    standalone_target: Floats
    expected_stock: Floats
    stock_sd: Floats
    stockout_probability: Floats
    horizon_stockout_probability: float
    horizon_stockout_stderr: float | None
    horizon_stockout_if_independent: float
    tail: float | None
    service_level: float | None
    capacity: Floats | None = None

    _view = "provender.views.production:PlanView"

    @property
    def exposed_periods(self) -> Labels:
        """Periods with over a 5% chance of a stock-out. A service-level plan has none."""
        return tuple(compress(self.periods, self._exposed()))

    def _exposed(self) -> NDArray[np.bool_]:
        return (self.stockout_probability > EXPOSED_PROBABILITY) & (self.service_level is None)

    def _warnings(self) -> Iterator[str]:
        return exposure({None: self})

    def _columns(self) -> dict[str, Any]:
        return {
            "period": self.periods,
            "forecast": self.forecast,
            "production": self.production,
            "stock_target": self.stock_target,
            **(
                {}
                if self.stock_target_stderr is None
                else {"stock_target_stderr": self.stock_target_stderr}
            ),
            "standalone_target": self.standalone_target,
            "expected_stock": self.expected_stock,
            "stock_sd": self.stock_sd,
            "stockout_probability": self.stockout_probability,
        }

    def __repr__(self) -> str:
        exposed = f", {len(self.exposed_periods)} exposed" if self.exposed_periods else ""
        return (
            f"ProductionPlan({len(self.periods)} periods{exposed}, "
            f"production={short(self.production)}, "
            f"horizon_stockout_probability={self.horizon_stockout_probability:.4g})"
        )


def exposure(plans: Mapping[Hashable, ProductionPlan]) -> Iterator[str]:
    """Warns of the plans for a tail that are likely to run out."""
    risky = {
        item: plan
        for item, plan in plans.items()
        if plan.tail and plan.horizon_stockout_probability > EXPOSED_PROBABILITY
    }
    if not risky:
        return
    item = max(risky, key=lambda item: risky[item].horizon_stockout_probability)
    plan, whose = risky[item], "This plan" if item is None else f"The plan for {item}"
    sentences = [
        f"{whose} has a {percent(plan.horizon_stockout_probability)} chance of running out at "
        "least once."
    ]
    if plan.exposed_periods:
        sentences.append(
            f"It is badly exposed in {some('period', plan.exposed_periods)}, where the risk "
            f"is over {EXPOSED_PROBABILITY:.0%} and reaches "
            f"{percent(plan.stockout_probability.max())}."
        )
    if others := [other for other in risky if other != item]:
        sentences.append(
            f"The chance is over {EXPOSED_PROBABILITY:.0%} for {some('item', others)} too."
        )
    yield " ".join(
        [*sentences, "To limit it, plan with --service-level 0.95 (in Python, service_level)."]
    )
