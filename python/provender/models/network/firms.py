"""Firms that supply each other with parts, and plan without a lead firm."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks
from provender._errors import InputError
from provender._frozen import Frozen, Result, announces_warnings, short
from provender._keyed import THINGS
from provender._labelled import align, by_name, by_period, columns_by_name, names_of, square
from provender._types import Floats, Labels
from provender.control.dynamics import Bounds, Dynamics, Limits, Path
from provender.control.gains import gains
from provender.control.play import Equilibrium, finite_costs, play
from provender.control.sizes import Sizes
from provender.models.network.capacity import check_capacity
from provender.models.network.materials import check_productive, flow_of, required_hours

ByItem: TypeAlias = ArrayLike | Mapping[Any, ArrayLike]
TargetHours: TypeAlias = Literal["constant", "requirement"]
TARGET_HOURS: tuple[TargetHours, ...] = ("constant", "requirement")

MAX_ITEMS = 2_000
MAX_ITEM_PERIODS = 250_000

# A bound that is missed by this part of the plan's size is missed by rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NetworkPlan(Result):
    """What every firm makes. Arrays have a row for each period and a column for each item.

    Attributes:
        equilibrium, bounded: As given to `FirmNetwork.solve`.
        periods, items, firms: Their names.
        hours: Spent on making each item.
        production: In units.
        stock: In units, at the close of each period.
        cost: Each firm's, shape (firms,). It is in weighted squared gaps from target, not money.

    Examples:
        >>> model = pv.FirmNetwork.from_bill_of_materials(
        ...     {"bike": {"wheel": 2}},
        ...     owner={"bike": "Assembly", "wheel": "Wheelworks"},
        ...     rate={"bike": 2, "wheel": 4},
        ...     demand={"bike": [10, 30, 20]},
        ...     target_stock=5,
        ...     capacity={"wheel": 11},
        ... )
        >>> plan = model.solve()
        >>> plan.cost.round(1), round(plan.independence_cost, 1)
        (array([15.7, 18.1]), 10.4)
    """

    equilibrium: Equilibrium
    bounded: bool
    periods: Labels
    items: Labels
    firms: Labels
    hours: Floats
    production: Floats
    stock: Floats
    cost: Floats
    _model: FirmNetwork
    _rules: Floats | None

    _view = "provender.views.network:NetworkPlanView"

    @cached_property
    def internal_use(self) -> Floats:
        """The units that go into other items."""
        flow = self._model.flow
        used: Floats = self.hours @ (np.diag(flow.diagonal()) - flow).T
        return used

    @cached_property
    def central_cost(self) -> Floats:
        """Each firm's cost under the plan with the least total."""
        if self.equilibrium == "central":
            return self.cost
        return self._model.solve(equilibrium="central", bounded=self.bounded).cost

    @property
    def independence_cost(self) -> float:
        """How much more the firms pay together than under the central plan."""
        return max(float(self.cost.sum() - self.central_cost.sum()), 0.0)

    @cached_property
    def gains(self) -> Floats:
        """Each firm's best gain from moving alone, which is 0 in an equilibrium."""
        path, model = Path(self.hours, self.stock, self._rules), self._model
        return gains(model._dynamics(), path, self.equilibrium, model._bounds(self.bounded))

    def _warnings(self) -> Iterator[str]:
        model = self._model
        if not self.bounded:
            hours, stocks = (_ROUNDING * size for size in Sizes.of(model._dynamics()))
            faults = {
                "has negative hours": self.hours < -hours,
                "has negative stocks": self.stock < -stocks,
                "exceeds a capacity": self.hours > model.capacity + hours,
            }
            if found := [fault for fault, where in faults.items() if where.any()]:
                yield f"Without bounds, this plan {' and '.join(found)}."

    def _columns(self) -> dict[str, Any]:
        model, count = self._model, len(self.periods)
        grids = {
            "demand": model.demand,
            "production": self.production,
            "hours": self.hours,
            "target_hours": model.target_hours,
            "stock": self.stock,
            "target_stock": model.target_stock,
            "internal_use": self.internal_use,
        }
        return {
            "owner": [firm for firm in model.owner for _ in range(count)],
            "item": [item for item in self.items for _ in range(count)],
            "period": self.periods * len(self.items),
            **{name: grid.T.ravel() for name, grid in grids.items()},
        }

    def __repr__(self) -> str:
        return (
            f"NetworkPlan({self.equilibrium}, {len(self.items)} items, {len(self.periods)} "
            f"periods, cost={short(self.cost)})"
        )


class FirmNetwork(Frozen):
    """Firms that each steer their own hours and stocks toward targets: a linear-quadratic game.

        closing stock = opening stock + flow @ hours − demand
        a firm pays ½ Σ stock_weight·(stock − target)² + hours_weight·(hours − target)²

    summed over the periods and its own items. An argument "by item" is one number, a list with one
    for each item, or a dict, Series or frame under the items' names.

    Args:
        owner: The firm that makes each item, by name or number.
        flow: (items, items). Column j is the change in every stock from an hour of making item j.
        demand: From outside the network, by item, with a row for each period.
        target_hours: By item, and optionally period. "requirement" is the hours that each period's
            demand calls for, parts included, and "constant" is their mean.
        target_stock: For the close of a period. By item, and optionally period.
        stock_weight: By item, above 0.
        hours_weight: By item, above 0.
        initial_stock: By item. By default the first target.
        capacity: The most hours in a period. By item, and optionally period.
        items: Their names. By default 0, 1, 2, …
        periods: Their names. By default 1, 2, 3, …

    Raises:
        InputError: If shapes or names do not match, items use up as much of each other as they
            make, or there are over 2,000 items or 250,000 items times periods.

    Examples:
        >>> model = pv.FirmNetwork.from_bill_of_materials(
        ...     {"bike": {"wheel": 2}},
        ...     owner={"bike": "Assembly", "wheel": "Wheelworks"},
        ...     rate={"bike": 2, "wheel": 4},
        ...     demand={"bike": [10, 30, 20]},
        ...     target_stock=5,
        ...     capacity={"wheel": 11},
        ... )
        >>> model.solve().hours.round(1)
        array([[ 6.6,  7.7],
               [12.8, 11. ],
               [10.5, 11. ]])

    References:
        Okuda, "Analysis of a model of cooperation among firms by dynamic game theory", in Japanese.
    """

    items: Labels
    periods: Labels
    firms: Labels
    """In the order of their numbers, or of their first items."""
    owner: Labels
    flow: Floats
    demand: Floats
    target_hours: Floats
    target_stock: Floats
    stock_weight: Floats
    hours_weight: Floats
    initial_stock: Floats
    capacity: Floats

    def __init__(
        self,
        *,
        owner: Iterable[Hashable] | Mapping[Any, Hashable],
        flow: ArrayLike,
        demand: ByItem,
        target_hours: ByItem | TargetHours,
        target_stock: ByItem,
        stock_weight: ByItem,
        hours_weight: ByItem,
        initial_stock: ByItem | None = None,
        capacity: ByItem = inf,
        items: Iterable[Hashable] | None = None,
        periods: Iterable[Hashable] | None = None,
    ) -> None:
        items, (flow,) = align(
            "item", names_of(owner) if items is None else items, flow=square(flow)
        )
        # An item may have any name, such as "supplier".
        periods, timed = by_period(
            periods,
            items if isinstance(items, list) else THINGS,
            demand=demand,
            target_hours=target_hours,
            target_stock=target_stock,
            capacity=capacity,
        )
        shape = _checks.numeric("flow", flow).shape
        if len(shape) != 2 or not 0 < shape[0] == shape[1] <= MAX_ITEMS:
            raise InputError(
                f"flow must have a row and a column for each of 1 to {MAX_ITEMS:,} items, "
                f"but has shape {shape}"
            )
        count, flow = shape[0], _checks.finite("flow", flow)
        names = _checks.numbered(
            "items", names_of(timed["demand"]) if items is None else items, count
        )
        check_productive(flow, names)
        firms, places = _checks.groups("owner", by_name("owner", owner, names, "item"), count)

        defaults = {"demand": 0.0, "capacity": inf}
        for name, value in timed.items():
            timed[name] = columns_by_name(name, value, names, "item", defaults.get(name))
        grids = (_checks.numeric(n, v) for n, v in timed.items() if not isinstance(v, str))
        length = next((len(grid) for grid in grids if grid.ndim == 2), len(periods or [1]))
        _checks.whole_number(
            "periods × items", length * count, at_least=1, at_most=MAX_ITEM_PERIODS
        )

        def grid(name: str, **rules: float) -> Floats:
            values = _checks.over_time(name, timed[name], length, (count,), **rules)
            return np.repeat(values, length // len(values), axis=0)

        def weight(name: str, value: ByItem) -> Floats:
            return _checks.positive_vector(name, by_name(name, value, names, "item"), count)

        demand, target_stock = grid("demand", at_least=0), grid("target_stock")
        if isinstance(target_hours, str):
            timed["target_hours"] = required_hours(flow, demand)
            if _checks.choice("target_hours", target_hours, TARGET_HOURS) == "constant":
                timed["target_hours"] = timed["target_hours"].mean(axis=0)
        if initial_stock is None:
            initial_stock = target_stock[0]
        self._set(
            items=names,
            periods=_checks.numbered("periods", periods, length, first=1),
            firms=firms,
            owner=tuple(firms[place] for place in places),
            flow=flow,
            demand=demand,
            target_hours=grid("target_hours"),
            target_stock=target_stock,
            stock_weight=weight("stock_weight", stock_weight),
            hours_weight=weight("hours_weight", hours_weight),
            initial_stock=_checks.vector(
                "initial_stock", by_name("initial_stock", initial_stock, names, "item"), count
            ),
            capacity=grid("capacity", at_least=0, no_limit=inf),
        )

    @classmethod
    def from_bill_of_materials(
        cls,
        bill_of_materials: Mapping[Any, Mapping[Any, float]],
        *,
        owner: Mapping[Any, Hashable],
        rate: ByItem,
        demand: ByItem,
        target_stock: ByItem,
        target_hours: ByItem | TargetHours = "constant",
        stock_weight: ByItem = 1.0,
        hours_weight: ByItem = 1.0,
        initial_stock: ByItem | None = None,
        capacity: ByItem = inf,
        periods: Iterable[Hashable] | None = None,
    ) -> Self:
        """A network of named items. Dicts of `demand` and `capacity` may leave some out.

        Args:
            bill_of_materials: The parts in one unit of each item, as `{"bike": {"wheel": 2}}`.
            owner: Every item's firm, as `{"bike": "Assembly", "wheel": "Rims"}`.
            rate: The units made in an hour, by item.
            demand, target_stock, target_hours, stock_weight, hours_weight: As for `FirmNetwork`.
            initial_stock, capacity, periods: Likewise.

        Returns:
            The network, with its items in the order of `owner`.

        Raises:
            InputError: As `FirmNetwork` does, or if a part has no owner.
        """
        names = names_of(owner)
        if not names:
            raise InputError("owner must be a dict from the items to their firms")
        _checks.size("the number of items in owner", len(names), MAX_ITEMS)
        return cls(
            owner=owner,
            flow=flow_of(tuple(names), rate, bill_of_materials),
            demand=demand,
            target_hours=target_hours,
            target_stock=target_stock,
            stock_weight=stock_weight,
            hours_weight=hours_weight,
            initial_stock=initial_stock,
            capacity=capacity,
            periods=periods,
        )

    def __repr__(self) -> str:
        sizes = f"{len(self.firms)} firms, {len(self.items)} items, {len(self.periods)} periods"
        return f"FirmNetwork({sizes})"

    @announces_warnings
    def solve(self, *, equilibrium: Equilibrium = "open-loop", bounded: bool = True) -> NetworkPlan:
        """Every firm's hours and stocks, in equilibrium or under one planner.

        Args:
            equilibrium: In "open-loop" Nash, firms commit to their hours. In "feedback" Nash they
                react to stocks. "central" minimises the sum of the costs.
            bounded: Whether hours and stocks stay at least 0, and hours within capacity. Feedback
                rules cannot enforce that, so a feedback plan that breaks a bound is refused.

        Returns:
            A `NetworkPlan`.

        Raises:
            SolveError: If capacity cannot meet demand, the game is singular, or no equilibrium is
                found.
        """
        bounded = _checks.flag("bounded", bounded)
        game, bounds = self._dynamics(), self._bounds(bounded)
        sizes = Sizes.of(game, bounds)
        if bounded:
            need = self.demand.cumsum(axis=0) - self.initial_stock
            check_capacity(self.flow, need, self.capacity, sizes, self.items, self.periods)
        path = play(game, equilibrium, bounds, sizes)
        return NetworkPlan(
            equilibrium=equilibrium,
            bounded=bounded,
            periods=self.periods,
            items=self.items,
            firms=self.firms,
            hours=path.controls,
            production=path.controls * self.flow.diagonal(),
            stock=path.states,
            cost=finite_costs(game, path),
            _model=self,
            _rules=path.rules if equilibrium == "feedback" else None,
        )

    def _dynamics(self) -> Dynamics:
        owner = _checks.groups("owner", self.owner, len(self.items))[1]
        owned = owner == np.arange(len(self.firms))[:, None]
        return Dynamics(
            periods=len(self.periods),
            players=len(self.firms),
            owner=owner,
            initial_state=self.initial_stock,
            transition=None,
            control=self.flow[None],
            drift=-self.demand,
            state_weight=(owned * self.stock_weight)[None],
            control_weight=np.diag(self.hours_weight)[None],
            target_state=self.target_stock[:, None],
            target_control=self.target_hours,
        )

    def _bounds(self, bounded: bool) -> Bounds | None:
        if not bounded:
            return None
        bounds = Bounds.at_least(0.0, len(self.items), len(self.items))
        return bounds._replace(controls=Limits(bounds.controls.lower, self.capacity))
