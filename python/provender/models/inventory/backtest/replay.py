"""The last periods of a history, replayed without looking ahead."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender._frozen import Result
from provender._types import Floats, Labels
from provender.models.inventory.backtest.rules import Past, Review, Rule
from provender.models.inventory.history import History
from provender.models.inventory.solving import Problem
from provender.models.items import failures

BYTES_PER_ITEM_AND_PERIOD = 32

_BY_ITEM = ("cost", "promised_cost", "fill_rate", "promised_fill_rate", "demand")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest(Result):
    """What one rule of ordering would have done, beside what it promised.

    Costs and demand are averages per scored period, with an entry for each item. An item that
    could not be replayed has NaN, and the reason in `problem`.

    Attributes:
        rule: A demand model, "textbook" or "own-levels". The last two promise nothing.
        items: The items' labels.
        periods: The labels of the periods that were replayed.
        cost: What the rule paid.
        promised_cost: What its policies expected to pay. NaN with a discount.
        fill_rate: The part of demand that was met at once from stock.
        promised_fill_rate: The part that its policies expected to meet.
        demand: The units demanded.
        order: What was ordered at the start of each period, with shape (periods, items).
        stock: What was left at the end of each, likewise. Backorders are negative.
        problem: Why an item could not be replayed, or None.
        notes: What was assumed in reading the history.
        rivals: The same for each other rule, by its name.

    Examples:
        >>> history = np.tile([[4, 0], [6, 2]], (6, 1))  # periods by items
        >>> shop = pv.InventoryCatalogue(history, fixed_cost=0, holding_cost=1, shortage_cost=9)
        >>> replay = shop.backtest(4, compare=["textbook"])
        >>> replay.total_cost, replay.total_fill_rate, list(replay.rivals)
        (2.0, 1.0, ['textbook'])
    """

    rule: str
    items: Labels
    periods: Labels
    cost: Floats
    promised_cost: Floats
    fill_rate: Floats
    promised_fill_rate: Floats
    demand: Floats
    order: Floats
    stock: Floats
    problem: tuple[str | None, ...]
    notes: tuple[str, ...] = ()
    rivals: Mapping[str, Backtest] = field(default_factory=dict)
    _forecast: Floats
    _period_costs: Floats
    _omitted: str | None = None
    """Which rules were left out unasked."""

    _view = "provender.views.inventory.backtest:BacktestView"

    @property
    def total_cost(self) -> float:
        """The cost per period, over the items that were replayed."""
        return _total(self.cost)

    @property
    def total_promised_cost(self) -> float:
        """The promised cost per period, over the items that were replayed."""
        return _total(self.promised_cost)

    @property
    def total_fill_rate(self) -> float:
        """The part of all items' demand that was met at once from stock."""
        return _weighted(self.fill_rate, self.demand)

    @property
    def total_promised_fill_rate(self) -> float:
        """The promised fill rates, weighted by the items' forecast demand."""
        return _weighted(self.promised_fill_rate, self._forecast)

    def _all(self) -> list[Backtest]:
        return [self, *self.rivals.values()]

    def _warnings(self) -> Iterator[str]:
        return failures("replay", self.items, self.problem)

    def _columns(self) -> dict[str, Any]:
        rules = self._all()
        by_item = {name: np.concatenate([getattr(r, name) for r in rules]) for name in _BY_ITEM}
        return {
            "item": self.items * len(rules),
            "rule": [each.rule for each in rules for _ in self.items],
            **by_item,
            "problem": [problem for each in rules for problem in each.problem],
        }

    def __repr__(self) -> str:
        return self._repr_of("total_cost", "total_promised_cost", "total_fill_rate")


def _total(values: Floats) -> float:
    return np.nan if np.isnan(values).all() else float(np.nansum(values))


def _weighted(rates: Floats, weights: Floats) -> float:
    total = _total(weights)
    return _total(rates * weights) / total if total else 1.0


class _Shelves:
    """Each item's stock, which is NaN until the item has some history."""

    def __init__(self, lead_times: NDArray[np.intp], lost_sales: bool) -> None:
        self._lead_times, self._floor = lead_times, 0.0 if lost_sales else -np.inf
        self.on_hand = np.full(len(lead_times), np.nan)
        self.on_order = np.zeros((len(lead_times), lead_times.max() + 1))

    def open_new(self, past: Past) -> None:
        """Stocks each newly seen item with the mean demand of its lead time and one period more."""
        if (new := (past.seen > 0) & np.isnan(self.on_hand)).any():
            self.on_hand[new] = past.usual(self._lead_times + 1)[new]

    def advance(self, order: Floats, demand: Floats) -> Floats:
        """Orders, receives and sells. Returns the stock that was there to sell."""
        self.on_order[np.arange(len(order)), self._lead_times] += np.nan_to_num(order)
        opening: Floats = self.on_hand + self.on_order[:, 0]
        self.on_order[:, :-1], self.on_order[:, -1] = self.on_order[:, 1:], 0.0
        self.on_hand = (opening - demand).clip(self._floor)
        return opening


def replay(
    name: str,
    rule: Rule,
    problem: Problem,
    history: History,
    periods: int,
    step: Callable[[], None],
) -> Backtest:
    """Each period: order, receive, serve and pay. `step` is called after each."""
    demands, problems = history.by_period()
    costs, lead = problem.costs, problem.lead_times()
    count, first = len(history.items), len(demands) - periods
    each, past = np.arange(count), Past(count)
    for demand in demands[:first]:
        past.observe(demand)

    shelves, age = _Shelves(lead, problem.lost_sales), np.zeros(count, np.intp)
    orders, stocks, paid = (np.full((periods, count), np.nan) for _ in range(3))
    promises = np.full((min(lead.max() + 1, periods), 3, count), np.nan)
    # Over the scored periods: their number, the demand, what was served, and the three promises.
    sums = np.zeros((6, count))
    for t, demand in enumerate(demands[first:]):
        active = past.seen > 0
        shelves.open_new(past)
        decision = rule(Review(periods - t, past, shelves.on_hand, shelves.on_order))
        problems = {row: text for row, text in decision.problems.items() if active[row]} | problems
        orders[t] = np.where(active, decision.quantity, 0.0)
        if decision.promise is not None:
            promises[t % len(promises)] = decision.promise

        # Were nothing sold in an unobserved period, its stock would burden the next ones.
        asked = np.where(np.isnan(demand), past.usual(1), demand)
        opening = shelves.advance(orders[t], asked)
        stocks[t] = shelves.on_hand

        # Until the rule's first order can arrive, the stock is not of its making.
        scored = active & (age >= lead) & ~np.isnan(demand)
        with np.errstate(all="ignore"):
            held = costs.of_stock(opening, opening - asked, problem.on_closing)
            paid[t] = np.where(scored, costs.fixed_cost * (orders[t] > 0) + held, 0.0)
        promised = promises[(t - lead) % len(promises), :, each].T
        outcome = [np.ones(count), asked, opening.clip(0.0, asked), *promised]
        sums += np.where(scored, outcome, 0.0)
        past.observe(demand)
        age += active
        step()

    unscored = "no period could be scored: the item needs history before it, and a lead time"
    problems = dict.fromkeys(np.flatnonzero(sums[0] == 0).tolist(), unscored) | problems
    sums[:, list(problems)] = paid[:, list(problems)] = np.nan
    scored_periods, asked, served, promised_cost, expected, promised_served = sums
    return Backtest(
        rule=name,
        items=history.items,
        periods=history.periods[first:],
        cost=paid.sum(axis=0) / scored_periods,
        promised_cost=promised_cost / scored_periods,
        fill_rate=_share(served, asked),
        promised_fill_rate=_share(promised_served, expected),
        demand=asked / scored_periods,
        order=orders,
        stock=stocks,
        problem=tuple(map(problems.get, range(count))),
        _forecast=expected / scored_periods,
        _period_costs=paid,
    )


def _share(part: Floats, whole: Floats) -> Floats:
    share: Floats = np.divide(part, whole, out=np.ones(len(whole)), where=whole != 0)
    return share
