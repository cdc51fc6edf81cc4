"""The most profitable mix of products, within shared resources and each product's own limits."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import inf
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from provender import _checks
from provender._errors import InputError, LimitsError, SolveError
from provender._frozen import Frozen, Result, short
from provender._highs import linprog
from provender._keyed import OCCASIONS, THINGS, keyed
from provender._labelled import by_name, column_names, columns_by_name, names_of, row_names
from provender._types import Floats, Labels

MAX_ENTRIES = 20_000_000
# What HiGHS keeps for an entry that is not 0, and for an item or a resource.
_BYTES_AN_ENTRY, _BYTES_A_LINE = 200, 1000
_ROUNDING = 1e-9
_OPTIONS = {"primal_feasibility_tolerance": 1e-10}
# Products and quotients of three such numbers stay finite.
_RANGE = 1e90


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MixPlan(Result):
    """The best mix, and what each resource and limit is worth at the margin.

    Attributes:
        items, resources: Their names.
        quantity: The units to make of each item.
        profit: The total.
        marginal_profit: Each item's reduced cost: its unit profit, less the shadow prices of what
            it uses. At a limit, this is the gain from raising that limit by one unit. Between the
            limits it is 0.
        binding_limit: "min" or "max" for each item that is held by that limit, and otherwise None.
        used, slack: How much of each resource is taken, and how much is left.
        shadow_price: Each resource's dual value: the gain from one more unit of it, while the same
            limits bind.

    Examples:
        >>> plan = pv.ProductMix(
        ...     unit_profit={"door": 3, "window": 5},
        ...     usage={"door": {"metal": 1, "glass": 3}, "window": {"wood": 2, "glass": 2}},
        ...     capacity={"metal": 4, "wood": 12, "glass": 18},
        ... ).solve()
        >>> plan.slack.round(2), plan.shadow_price.round(2)
        (array([2., 0., 0.]), array([0. , 1.5, 1. ]))
    """

    items: Labels
    quantity: Floats
    profit: float
    marginal_profit: Floats
    binding_limit: tuple[Literal["min", "max"] | None, ...]
    resources: Labels
    used: Floats
    slack: Floats
    shadow_price: Floats
    _model: ProductMix

    _view = "provender.views.mix:MixPlanView"

    def _columns(self) -> dict[str, Any]:
        """Items and then resources, each blank under the other's columns."""
        items, resources = np.full(len(self.items), np.nan), np.full(len(self.resources), np.nan)
        return {
            "item": [*self.items, *[None] * len(resources)],
            "quantity": np.append(self.quantity, resources),
            "profit": np.append(self.quantity * self._model.unit_profit + 0.0, resources),
            "marginal_profit": np.append(self.marginal_profit, resources),
            "binding_limit": [*self.binding_limit, *[None] * len(resources)],
            "resource": [*[None] * len(items), *self.resources],
            "used": np.append(items, self.used),
            "slack": np.append(items, self.slack),
            "shadow_price": np.append(items, self.shadow_price),
        }

    def __repr__(self) -> str:
        return f"MixPlan(profit={self.profit:.7g}, quantity={short(self.quantity)})"


class _Scaled(NamedTuple):
    """The programme in units that suit HiGHS, whose tolerances are absolute."""

    usage: Any
    capacity: Floats
    limits: Floats
    item_unit: Floats
    resource_unit: Floats


class ProductMix(Frozen):
    """Maximises unit_profit @ quantity, with usage @ quantity ≤ capacity: a linear programme.

    Quantities need not be whole. Any argument may be a dict, Series or frame, matched by name.

    Args:
        unit_profit: Price less variable cost, shape (items,).
        usage: (resources, items): how much of each resource one unit takes. As a dict,
            `{"chair": {"wood": 2}}`, where what is left out is 0.
        capacity: How much there is of each resource, shape (resources,). It may be infinite.
        min_quantity, max_quantity: In units, for each item or one for all.
        items, resources: Their names. By default 0, 1, 2, …

    Raises:
        InputError: If shapes or names do not match, a minimum is above its maximum, or items times
            resources exceed 20 million.

    Examples:
        >>> plan = pv.ProductMix(
        ...     unit_profit={"door": 3, "window": 5},
        ...     usage={"door": {"metal": 1, "glass": 3}, "window": {"wood": 2, "glass": 2}},
        ...     capacity={"metal": 4, "wood": 12, "glass": 18},
        ... ).solve()
        >>> plan.quantity.round(2), round(plan.profit, 2)
        (array([2., 6.]), 36.0)

    References:
        Charnes and Lemke's linear programme with bounded variables, as Kobayashi states it.
    """

    items: Labels
    resources: Labels
    unit_profit: Floats
    usage: Floats
    capacity: Floats
    min_quantity: Floats
    max_quantity: Floats

    def __init__(
        self,
        *,
        unit_profit: ArrayLike | Mapping[Any, float],
        usage: ArrayLike | Mapping[Any, Mapping[Any, float]],
        capacity: ArrayLike | Mapping[Any, float],
        min_quantity: ArrayLike | Mapping[Any, float] = 0.0,
        max_quantity: ArrayLike | Mapping[Any, float] = inf,
        items: Iterable[Hashable] | None = None,
        resources: Iterable[Hashable] | None = None,
    ) -> None:
        is_dict = isinstance(usage, Mapping)
        # The rows are resources, so a column under any other title is an item.
        items = tuple(items) if isinstance(items, Iterator) else items
        named = items if isinstance(items, Iterable) else names_of(unit_profit) or ()
        data = [*{*THINGS, *OCCASIONS} - {"resource"}, *named]
        usage = keyed(usage, data) or usage
        items = _names("item", items, column_names(usage), "unit_profit", unit_profit)
        rows = row_names(usage)
        resources = _names("resource", resources, rows, "capacity", capacity)
        _checks.size("items × resources", len(items) * len(resources), MAX_ENTRIES)
        if is_dict or rows:
            columns = zip(items, by_name("usage", usage, items, "item", {}), strict=True)
            usage = {
                item: by_name(f"usage[{item!r}]", column, resources, "resource", 0.0)
                for item, column in columns
            }
        usage = np.atleast_2d(
            _checks.finite("usage", columns_by_name("usage", usage, items, "item"))
        )
        if usage.shape != (len(resources), len(items)):
            raise InputError(
                f"usage must have a row for each of {len(resources)} resources and a column for "
                f"each of {len(items)} items, but has shape {usage.shape}"
            )

        def for_items(name: str, value: Any, missing: float | None = None) -> Floats:
            ordered = by_name(name, value, items, "item", missing)
            no_limit = inf if missing == inf else None
            row: Floats = _checks.over_time(name, ordered, 1, (len(items),), no_limit=no_limit)[0]
            return row

        least, most = (
            for_items("min_quantity", min_quantity, 0.0),
            for_items("max_quantity", max_quantity, inf),
        )
        if (least > most).any():
            i = (least > most).argmax()
            raise InputError(
                f"item {items[i]!r} has a min_quantity of {least[i]:g}, above its max_quantity "
                f"of {most[i]:g}"
            )
        capacity = by_name("capacity", capacity, resources, "resource")
        capacity = _checks.over_time(
            "capacity", capacity, 1, (len(resources),), at_least=0, no_limit=inf
        )
        self._set(
            items=items,
            resources=resources,
            unit_profit=for_items("unit_profit", unit_profit),
            usage=usage,
            capacity=capacity[0],
            min_quantity=least,
            max_quantity=most,
        )

        for name in ("unit_profit", "usage", "capacity", "min_quantity", "max_quantity"):
            sizes = np.abs(getattr(self, name))
            in_range = (sizes == 0) | (sizes == inf) | ((sizes > 1 / _RANGE) & (sizes < _RANGE))
            _checks.require(
                name, sizes, in_range, f"0, or from {1 / _RANGE:g} to {_RANGE:g} in size"
            )

    def __repr__(self) -> str:
        return f"ProductMix({len(self.items)} items, {len(self.resources)} resources)"

    def solve(self) -> MixPlan:
        """The most profitable mix, by HiGHS.

        Returns:
            A `MixPlan`.

        Raises:
            SolveError: If the minimum quantities do not fit (infeasible), or profit has no limit
                (unbounded). It names the resource or the item.
        """
        nonzero, lines = int(np.count_nonzero(self.usage)), sum(self.usage.shape)
        _checks.fits_memory(
            "this mix", 24 * self.usage.size + _BYTES_AN_ENTRY * nonzero + _BYTES_A_LINE * lines
        )
        scaled = self._scaled()
        gain = self.unit_profit * scaled.item_unit
        money = float(np.exp(np.log(np.abs(gain[gain != 0])).mean())) if gain.any() else 1.0
        found = linprog(
            -gain / money, scaled.usage, scaled.capacity, bounds=scaled.limits, options=_OPTIONS
        )
        if not found.success:
            raise self._failure(scaled, gain / money, found.message)

        quantity = np.clip(found.x * scaled.item_unit, self.min_quantity, self.max_quantity) + 0.0
        used = self.usage @ quantity
        limited = self.capacity < inf
        size = np.abs(self.usage) @ np.abs(quantity) + np.where(limited, self.capacity, 0.0)
        if (used - self.capacity > 1e-8 * size).any():
            raise SolveError("the numbers are too far apart in size to solve; choose other units")
        shadow_price = np.zeros(len(self.resources))
        shadow_price[limited] = np.abs(found.ineqlin.marginals) * money / scaled.resource_unit
        margin = self.unit_profit - shadow_price @ self.usage
        margin[np.abs(margin) <= _ROUNDING * np.abs(self.unit_profit)] = 0.0
        at_max = (quantity >= self.max_quantity) & (margin >= 0)
        at_min = quantity <= self.min_quantity
        return MixPlan(
            items=self.items,
            quantity=quantity,
            profit=float(self.unit_profit @ quantity),
            marginal_profit=np.where(at_max | at_min, margin, 0.0),
            binding_limit=tuple(
                "max" if high else "min" if low else None
                for low, high in zip(at_min, at_max, strict=True)
            ),
            resources=self.resources,
            used=used,
            slack=np.where(self.capacity - used > _ROUNDING * size, self.capacity - used, 0.0),
            shadow_price=shadow_price,
            _model=self,
        )

    def _scaled(self) -> _Scaled:
        """Equilibrates the rows and columns, and leaves out the resources that have no limit."""
        usage, capacity = self.usage[self.capacity < inf], self.capacity[self.capacity < inf]
        # An item's unit is about the most of it that could be made. One that needs what there is
        # none of takes its unit from that need, which must not look negligible.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            room = np.vstack([capacity[:, None] / np.abs(usage), np.abs(self.max_quantity)])
            lacking = 1 / np.abs(usage[capacity == 0]).max(axis=0, initial=0)
        item_unit = _power_of_two(
            np.where(lacking < inf, lacking, np.where(room > 0, room, inf).min(axis=0))
        )
        largest = np.abs(usage * item_unit).max(axis=1)
        resource_unit = _power_of_two(
            np.where(capacity > 0, np.minimum(capacity, largest), largest)
        )
        return _Scaled(
            scipy.sparse.csr_array(usage * item_unit / resource_unit[:, None]),
            capacity / resource_unit,
            np.column_stack([self.min_quantity, self.max_quantity]) / item_unit[:, None],
            item_unit,
            resource_unit,
        )

    def _failure(self, scaled: _Scaled, gain: Floats, message: str) -> SolveError:
        """Names the cause: by an elastic programme if infeasible, or by a ray if unbounded."""
        items, resources = len(self.items), len(scaled.capacity)
        overrun = linprog(
            np.repeat([0.0, 1.0], [items, resources]),
            scipy.sparse.hstack([scaled.usage, -scipy.sparse.eye_array(resources)]),
            scaled.capacity,
            bounds=np.vstack([scaled.limits, np.tile([0, inf], (resources, 1))]),
            options=_OPTIONS,
        )
        if overrun.success and overrun.fun > 0:
            extra = overrun.x[items:]
            i = extra.argmax()
            place = np.flatnonzero(self.capacity < inf)[i]
            return LimitsError(
                f"the minimum quantities need {extra[i] * scaled.resource_unit[i]:.6g} more of "
                f"resource {self.resources[place]!r} than its capacity of "
                f"{self.capacity[place]:.6g}"
            )
        directions = np.column_stack([np.zeros(items), self.max_quantity == inf])
        ray = linprog(-gain, scaled.usage, np.zeros(resources), bounds=directions)
        if ray.success and ray.fun < 0:
            return LimitsError(
                f"profit has no limit, since no resource holds back item "
                f"{self.items[(gain * ray.x).argmax()]!r}; give it a usage or a max_quantity"
            )
        return SolveError(f"no best mix was found: {message}")


def _names(kind: str, given: Any, in_usage: Any, name: str, value: Any) -> Labels:
    found = names_of(value)
    count = len(found) if found else _checks.common_length(kind, MAX_ENTRIES, **{name: value})
    _checks.fits_memory(f"a mix of {count:,} {kind}s", _BYTES_A_LINE * count)
    return _checks.numbered(f"{kind}s", (found or in_usage) if given is None else given, count)


def _power_of_two(sizes: Floats) -> Floats:
    """A power of two near each size, since scaling by one rounds nothing."""
    usable = np.where((sizes > 0) & (sizes < inf), sizes, 1.0)
    return np.ldexp(1.0, np.frexp(usable)[1])
