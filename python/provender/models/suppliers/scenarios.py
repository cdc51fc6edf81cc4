"""Supplier problems in the kernel's layout: checked and solved many at a time."""

from __future__ import annotations

from collections.abc import Iterator
from math import nan
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from provender import _checks, _core
from provender._types import Floats, Labels
from provender.equilibrium.solution import STATUSES, Status
from provender.models.suppliers.market import BUYER, SUPPLIER, Market

# Products of several numbers of this size still fit a float.
_LARGEST = 1e50


class Scenarios(NamedTuple):
    """Each array has two axes and broadcasts to `shape`, so what does not vary is not repeated."""

    shape: tuple[int, int]
    """Scenarios by suppliers."""
    drop_out: NDArray[np.bool_]
    demand_rate: Floats
    holding_cost: Floats
    price: Floats
    unit_cost: Floats
    dispatch_cost: Floats
    min_frequency: Floats
    max_frequency: Floats
    weight: Floats
    start: Floats

    @classmethod
    def of(
        cls, market: Market, weight: Floats | None = None, start: ArrayLike = nan, **changes: Floats
    ) -> Self:
        """The market with each row of `changes`, or as it is. Weights ask for the paper's model."""
        given = {name: getattr(market, name) for name in (*BUYER, *SUPPLIER)} | changes
        given |= {"weight": 1.0 if weight is None else weight, "start": start}
        arrays = {name: np.array(value, float, copy=None, ndmin=2) for name, value in given.items()}
        if weight is None and market.drop_out is None:
            drop_out: Any = (arrays["min_frequency"] <= 0).all(axis=1, keepdims=True)
        else:
            drop_out = np.full((1, 1), bool(market.drop_out))
        return cls((max(map(len, arrays.values())), len(market.suppliers)), drop_out, **arrays)

    def among(self, kept: NDArray[np.bool_]) -> Self:
        """With only some suppliers. Their numbers must be given for each, and weights for all."""
        if kept.all():
            return self
        arrays = {name: getattr(self, name).compress(kept, axis=1) for name in SUPPLIER}
        return self._replace(shape=(self.shape[0], int(np.count_nonzero(kept))), **arrays)

    def faults(self, suppliers: Labels) -> dict[int, str]:
        """The first thing wrong with each scenario that is not valid."""
        faults: dict[int, str] = {}
        with np.errstate(all="ignore"):
            for name, holds, rule in self._rules():
                if holds.all():
                    continue
                holds, values = (
                    np.broadcast_to(x, self.shape) for x in (holds, getattr(self, name))
                )
                for scenario in np.flatnonzero(~holds.all(axis=1)).tolist():
                    index = holds[scenario].argmin()
                    owner = f" of supplier {suppliers[index]}" if name in SUPPLIER else ""
                    value = _checks.show(values[scenario, index])
                    faults.setdefault(scenario, f"{name}{owner} is {value}, but {rule}")
        return faults

    def _rules(self) -> Iterator[tuple[str, Any, str]]:
        """Each rule as the number that it is about, where it holds, and how it is put."""
        price, fewest, most = self.price, self.min_frequency, self.max_frequency
        for name in (*BUYER, *SUPPLIER[:-1]):
            values = getattr(self, name)
            yield name, (values >= 0) & (values <= _LARGEST), f"must be from 0 to {_LARGEST:g}"
        for name in (*BUYER, "max_frequency"):
            yield name, getattr(self, name) > 0, "must be above 0"
        yield "price", price > self.unit_cost, "must be above its unit_cost, for a positive margin"
        yield "min_frequency", fewest <= most, "must not be above its max_frequency"
        yield (
            "dispatch_cost",
            (self.dispatch_cost > 0) | (most <= _LARGEST),
            "free deliveries need a max_frequency",
        )
        if self.shape[1] == 1:
            yield (
                "min_frequency",
                fewest > 0,
                "a sole supplier delivers no more often than it must, so it needs one above 0",
            )
        dearest = price.max(axis=1, keepdims=True)
        gaps = ((dearest - price) * fewest).sum(axis=1, keepdims=True)
        yield (
            "price",
            self.drop_out
            | (price < dearest)
            | (gaps < (1 - _core.suppliers.SHARE_MARGIN) * self.holding_cost),
            "that supplier is then priced out, even when the others deliver at their "
            "min_frequency; leave it out, or let it drop out (--drop-out, drop_out=True)",
        )


def failures(solved: _core.suppliers.Equilibria) -> dict[int, str]:
    """Why each scenario without an equilibrium has none."""
    status = solved["status"]
    failed = np.flatnonzero(status != STATUSES.index(Status.SOLVED)).tolist()
    return {i: f"no equilibrium was found: {STATUSES[status[i]]}" for i in failed}
