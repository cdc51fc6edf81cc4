"""Making, remanufacturing and scrapping, when the rate of returns is uncertain."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks
from provender._errors import InputError
from provender._frozen import Frozen, Result, announces_warnings
from provender._labelled import align, by_period, columns_by_name
from provender._matching import match
from provender._types import Floats, Labels
from provender.models.returns.policy import Policy, WorstCase
from provender.models.returns.response import Loop, minimax_rates, pessimistic_rates

PolicyName: TypeAlias = Literal["nominal", "worst-case", "minimax", "clairvoyant"]
POLICIES: tuple[PolicyName, ...] = ("nominal", "worst-case", "minimax", "clairvoyant")
LEVELS = ("make", "remanufacture", "scrap")
STORES = ("finished", "returned")

MAX_PERIODS = 750
# Squares of larger numbers, times weights as large, would overflow.
_MAX_SIZE = 1e90


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClosedLoopPlan(Result):
    """A policy, and what it does when the forecast return rates come true.

    Attributes:
        policy, bounded: As given to `ClosedLoop.solve`.
        periods: Their names.
        levels: The units to make, remanufacture and scrap, shape (periods, 3).
        stock: Finished and returned units at the close of each period, shape (periods, 2).
        assumed_rates: The return rates that the policy plans on, shape (periods,).
        cost: In weighted squared gaps from target, plus half the collection cost.

    Examples:
        >>> model = pv.ClosedLoop(
        ...     demand=[40] * 10,
        ...     return_rate=0.6,
        ...     spread=0.2,
        ...     initial_stock=(70, 50),
        ...     target_stock=(40, 30),
        ...     target_levels=(30, 20, 15),
        ... )
        >>> plan = model.solve()
        >>> round(plan.cost), round(plan.worst_case_cost)
        (1413, 2412)
        >>> plan.decide(4, stock=(45, 22)).round(1)
        array([26.2,  9.6,  8.4])
    """

    policy: PolicyName
    bounded: bool
    periods: Labels
    levels: Floats
    stock: Floats
    assumed_rates: Floats
    cost: float
    _model: ClosedLoop
    _policy: Policy

    _view = "provender.views.returns:ClosedLoopPlanView"

    @cached_property
    def _worst(self) -> WorstCase:
        return self._policy.worst_case(self._model.return_rate, self._model.spread)

    @property
    def worst_case_cost(self) -> float:
        """The greatest cost while the rates stay in their range. See `worst_case_is_exact`."""
        return self._worst.cost

    @property
    def worst_case_rates(self) -> Floats:
        """The path of return rates that gives `worst_case_cost`, shape (periods,)."""
        return self._worst.rates.copy()

    @property
    def worst_case_is_exact(self) -> bool:
        """False where bounds interfere. The worst case is then the worst corner that was found."""
        return self._worst.is_exact

    def simulate(self, rates: ArrayLike) -> Any:
        """The cost of following the policy when other return rates come true.

        Args:
            rates: From 0 to 1, shape (paths, periods), or (periods,) for one path.

        Returns:
            Each path's cost, or a float for one path.

        Raises:
            InputError: If the shape is wrong, or a rate is out of range.
        """
        rates = columns_by_name("rates", rates, self.periods, "period", may_be_unrelated=True)
        shape = _checks.numeric("rates", rates).shape
        if len(shape) not in (1, 2) or shape[-1] != len(self.periods) or 0 in shape:
            raise InputError(
                f"rates must have a row for each path and a column for each of {len(self.periods)} "
                f"periods, but has shape {shape}"
            )
        costs = self._policy.costs(np.atleast_2d(_rates("rates", _checks.finite("rates", rates))))
        return costs if len(shape) == 2 else float(costs[0])

    def decide(self, period: Hashable, stock: ArrayLike) -> Floats:
        """The policy's decision in one period, from the stocks seen then.

        Args:
            period: One of `periods`.
            stock: The finished and the returned units at its opening.

        Returns:
            The units to make, remanufacture and scrap, shape (3,).

        Raises:
            InputError: If the period is unknown, or a bounded plan is given negative returns.
        """
        (place,) = match("period is", [period], self.periods, "period")
        levels: Floats = self._policy.plan(place, _stocks("stock", stock, self.bounded))[0, :3]
        return levels

    def _warnings(self) -> Iterator[str]:
        if (self.levels < 0).any() or (self.stock < 0).any():
            yield "Without bounds, this plan has negative levels or stocks."

    def _columns(self) -> dict[str, Any]:
        return {
            "period": self.periods,
            "demand": self._model.demand,
            "return_rate": self._model.return_rate,
            "assumed_rate": self.assumed_rates,
            **dict(zip(LEVELS, self.levels.T, strict=True)),
            **dict(zip(STORES, self.stock.T, strict=True)),
        }

    def __repr__(self) -> str:
        return f"ClosedLoopPlan({self.policy}, {len(self.periods)} periods, cost={self.cost:.7g})"


class ClosedLoop(Frozen):
    """A store of finished units and one of returned units, steered toward targets.

        finished' = finished + make + remanufacture − demand
        returned' = returned − remanufacture − scrap + rate·demand

    The cost is half the sum of the weighted squared gaps from target, of the initial and closing
    stocks and of the levels, plus half the `collection_cost` of what is returned. A period's rate
    is seen only after its decision. Pairs are (finished, returned), and triples are (make,
    remanufacture, scrap). Either may be a dict under those names.

    Args:
        demand: In units, for each period.
        return_rate: The forecast part of demand that comes back, for each period or for all.
        spread: How far the true rate may lie from the forecast, either way.
        initial_stock: A pair, in units.
        target_stock: A pair, or one for the close of each period. The initial stock is held
            against the first row, which may be an extra one.
        target_levels: A triple, or one for each period.
        stock_weight: A pair, above 0.
        level_weight: A triple, above 0.
        collection_cost: For each unit returned.
        periods: Their names. By default 1, 2, 3, …

    Raises:
        InputError: If shapes do not match, a rate with its spread leaves [0, 1], or there are over
            750 periods.

    Examples:
        >>> model = pv.ClosedLoop(
        ...     demand=[40] * 10,
        ...     return_rate=0.6,
        ...     spread=0.2,
        ...     initial_stock=(70, 50),
        ...     target_stock=(40, 30),
        ...     target_levels=(30, 20, 15),
        ... )
        >>> [round(model.solve(policy=name).worst_case_cost) for name in ("nominal", "minimax")]
        [2412, 2238]

    References:
        Wakao (2005), "A study of production and inventory policies for a system with reverse
        logistics", in Japanese.
    """

    periods: Labels
    demand: Floats
    return_rate: Floats
    spread: Floats
    initial_stock: Floats
    target_stock: Floats
    target_levels: Floats
    _opening_target: Floats
    _loop: Loop

    def __init__(
        self,
        *,
        demand: ArrayLike,
        return_rate: ArrayLike,
        spread: ArrayLike = 0.0,
        initial_stock: ArrayLike,
        target_stock: ArrayLike,
        target_levels: ArrayLike,
        stock_weight: ArrayLike = 1.0,
        level_weight: ArrayLike = 1.0,
        collection_cost: ArrayLike = 0.0,
        periods: Iterable[Hashable] | None = None,
    ) -> None:
        given = {"demand": demand, "return_rate": return_rate, "spread": spread}
        periods, values = align("period", periods, **given, collection_cost=collection_cost)
        series = dict(zip([*given, "collection_cost"], values, strict=True))
        periods, targets = by_period(
            periods, (), target_stock=target_stock, target_levels=target_levels
        )
        count = _checks.common_length("period", MAX_PERIODS, **series)
        if periods and not any(map(np.ndim, values)):
            count = _checks.whole_number("periods", len(periods), at_least=1, at_most=MAX_PERIODS)
        demand, rate, spread, collection = (
            _checks.vector(name, value, count, at_least=0) for name, value in series.items()
        )
        _rates("return_rate", rate)
        _rates("return_rate − spread", rate - spread)
        _rates("return_rate + spread", rate + spread)

        stocks = columns_by_name("target_stock", targets["target_stock"], STORES, "store")
        rows = count + (_checks.numeric("target_stock", stocks).shape[:-1] == (count + 1,))
        stocks = np.broadcast_to(_checks.over_time("target_stock", stocks, rows, (2,)), (rows, 2))
        levels = columns_by_name("target_levels", targets["target_levels"], LEVELS, "level")
        target = np.empty((count, 5))
        target[:, :3] = _checks.over_time("target_levels", levels, count, (3,))
        target[:, 3:] = stocks[-count:]
        weight = np.append(
            _weights("level_weight", level_weight, LEVELS, "level"),
            _weights("stock_weight", stock_weight, STORES, "store"),
        )
        initial = _stocks("initial_stock", initial_stock, bounded=True)
        if (
            max(np.abs(x).max() for x in (demand, initial, stocks, target, weight, collection))
            > _MAX_SIZE
        ):
            raise InputError(
                f"quantities and weights must be at most {_MAX_SIZE:g}; use larger units"
            )
        initial_cost = float((initial - stocks[0]) ** 2 @ weight[3:]) / 2
        self._set(
            periods=_checks.numbered("periods", periods, count, first=1),
            demand=demand,
            return_rate=rate,
            spread=spread,
            initial_stock=initial,
            target_stock=target[:, 3:],
            target_levels=target[:, :3],
            _opening_target=np.vstack([stocks[:1], target[:-1, 3:]]),
            _loop=Loop(demand, initial, target, weight, collection * demand / 2, initial_cost),
        )

    def __repr__(self) -> str:
        return f"ClosedLoop({len(self.periods)} periods)"

    @announces_warnings
    def solve(self, *, policy: PolicyName = "nominal", bounded: bool = True) -> ClosedLoopPlan:
        """Every policy reacts to the stocks. They differ in the rates that they assume.

        Args:
            policy: "nominal" assumes the forecast. "worst-case" assumes, backward in time, the end
                of the range that costs more from the target stocks on, which seldom lowers the
                worst cost. "minimax" assumes the rates that make the worst cost least.
                "clairvoyant" knows the true rates, and serves as a lower bound in `simulate`.
            bounded: Whether levels and stocks stay at least 0. The policy then plans anew in
                each period (model predictive control).

        Returns:
            A `ClosedLoopPlan`.

        Raises:
            SolveError: If the weights are too far apart to find a plan within the bounds, or the
                minimax rates are not found.
        """
        _checks.choice("policy", policy, POLICIES)
        bounded = _checks.flag("bounded", bounded)
        rate, chosen = self.return_rate, self._choose(policy, bounded)
        trajectory = chosen.trajectory(rate)
        return ClosedLoopPlan(
            policy=policy,
            bounded=bounded,
            periods=self.periods,
            levels=trajectory[:, :3],
            stock=trajectory[:, 3:],
            assumed_rates=chosen.assumed,
            cost=float(self._loop.cost(trajectory, rate)),
            _model=self,
            _policy=chosen,
        )

    def _choose(self, policy: PolicyName, bounded: bool) -> Policy:
        loop, rate, spread = self._loop, self.return_rate, self.spread
        if policy == "worst-case":
            return Policy(
                loop, pessimistic_rates(loop, rate, spread, self._opening_target), bounded
            )
        if policy != "minimax":
            return Policy(loop, rate, bounded, clairvoyant=policy == "clairvoyant")
        best = Policy(loop, minimax_rates(loop, rate, spread), bounded)
        if best.is_affine(rate - spread, rate + spread):
            return best
        # Bounds void the proof that these rates are best, so the other policies' get a chance.
        others = self._choose("worst-case", bounded), self._choose("nominal", bounded)
        return min(best, *others, key=lambda each: each.worst_case(rate, spread).cost)


def _rates(name: str, rates: Floats) -> Floats:
    _checks.require(name, rates, np.abs(rates - 0.5) <= 0.5 + 1e-12, "between 0 and 1")
    return rates


def _stocks(name: str, value: ArrayLike, bounded: bool) -> Floats:
    """A negative finished stock is a backlog."""
    stocks = _checks.vector(name, columns_by_name(name, value, STORES, "store"), 2)
    _checks.require(name, stocks, stocks >= [-np.inf, 0 if bounded else -np.inf], "at least 0")
    return stocks


def _weights(name: str, value: ArrayLike, names: Labels, kind: str) -> Floats:
    return _checks.positive_vector(name, columns_by_name(name, value, names, kind), len(names))
