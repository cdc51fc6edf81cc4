"""The ways of ordering that a backtest replays. Each sees only the past."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from provender import _core
from provender._types import Floats
from provender.models.inventory.solving import Problem, Stocks, solve_problem

TEXTBOOK, OWN_LEVELS = "textbook", "own-levels"

_RECENT_PERIODS = 12


class Past:
    """Each item's last observed demands, as a planner's spreadsheet would keep them."""

    def __init__(self, items: int) -> None:
        self._recent = np.zeros((_RECENT_PERIODS, items))
        self.seen = np.zeros(items, np.intp)
        self.is_whole = np.ones(items, bool)
        self._in_thousandths = np.ones(items, bool)

    def observe(self, demand: Floats) -> None:
        items = np.flatnonzero(~np.isnan(demand))
        self._recent[self.seen[items] % _RECENT_PERIODS, items] = demand[items]
        self.seen[items] += 1
        self.is_whole[items] &= demand[items] == np.floor(demand[items])
        self._in_thousandths[items] &= np.isclose(demand[items].round(3), demand[items], 1e-13, 0)

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the sample variance."""
        count, mean = self.seen.clip(1, _RECENT_PERIODS), self._mean()
        squares = (self._recent**2).sum(axis=0) - count * mean**2
        return mean, squares.clip(0.0) / (count - 1).clip(1)

    def usual(self, periods: int | NDArray[np.intp]) -> Floats:
        """The mean demand of so many periods, rounded where demand has been: in kilos to three
        decimals, as in whole grams."""
        demand, scale = periods * self._mean(), np.where(self.is_whole, 1, 1000)
        # The first rounding keeps a half from falling one way in kilos, and the other in grams.
        rounded = (demand * scale).round(4).round() / scale
        usual: Floats = np.where(self._in_thousandths, rounded, demand)
        return usual

    def _mean(self) -> Floats:
        mean: Floats = self._recent.sum(axis=0) / self.seen.clip(1, _RECENT_PERIODS)
        return mean


class Review(NamedTuple):
    """What is known at the start of a period."""

    held_back: int
    past: Past
    on_hand: Floats
    """NaN for an item that has no history yet."""
    on_order: Floats
    """A row for each item."""


class Decision(NamedTuple):
    quantity: Floats
    problems: dict[int, str]
    promise: Floats | None = None
    """Three rows, per period: the cost, the demand, and how much of it is served."""


Rule: TypeAlias = Callable[[Review], Decision]


def by_model(problem: Problem, runner: _core.Runner) -> Rule:
    """Fits the demand model afresh each period."""
    # A present value cannot be set beside a cost per period.
    comparable = np.where(problem.costs.discount == 1, 1.0, np.nan)

    def decide(review: Review) -> Decision:
        nonlocal problem
        stock = Stocks(review.on_hand, review.on_order.ravel(), with_risk=False)
        now = problem._replace(held_back=review.held_back, stock=stock)
        measures, today, _, problems, training = solve_problem(now, {}, runner)
        problem = problem._replace(training=training)
        promise = [comparable * measures.cost, today.mean, today.mean * measures.fill_rate]
        return Decision(today.quantity, problems, np.array(promise))

    return decide


def by_safety_stock(problem: Problem) -> Rule:
    """Reorders at the demand of lead time + 1 periods and z standard deviations of it, up to an
    economic order quantity (EOQ) more."""
    costs, constraints, periods = problem.costs, problem.constraints, problem.lead_times() + 1

    def decide(review: Review) -> Decision:
        mean, variance = review.past.moments()
        with np.errstate(all="ignore"):
            shortage = costs.shortage_cost + np.where(mean > 0, costs.stockout_penalty / mean, 0.0)
            service = np.fmax(shortage / (shortage + costs.holding_cost), constraints.fill_rate)
            z = scipy.special.ndtri(service.clip(1e-9, 1 - 1e-9))
            low = (periods * mean + z * np.sqrt(periods * variance)).clip(0.0)
            high = low + np.sqrt(2 * costs.fixed_cost * mean / costs.holding_cost)
        return Decision(_ordered(problem, review, low, high), {})

    return decide


def by_levels(problem: Problem, low: Floats, high: Floats) -> Rule:
    faults = {
        "order_up_to is below reorder_point": high < low,
        "the item has no reorder_point and order_up_to of its own": ~np.isfinite(low + high),
    }
    problems = {int(row): text for text, rows in faults.items() for row in np.flatnonzero(rows)}
    return lambda review: Decision(_ordered(problem, review, low, high), problems)


def _ordered(problem: Problem, review: Review, low: Floats, high: Floats) -> Floats:
    position = review.on_hand + review.on_order.sum(axis=1)
    return _core.inventory.order_quantities(
        low, high, position, review.past.is_whole, problem.constraints
    )
