"""Supplier problems in the kernel's layout: checked and solved many at a time."""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender import _checks, _core
from provender._errors import InputError
from provender._matching import match
from provender._types import Floats, Labels
from provender.equilibrium.solution import STATUSES, Status

BUYER = ("demand_rate", "holding_cost")
SUPPLIER = ("price", "unit_cost", "dispatch_cost", "min_frequency", "max_frequency")

# Products of several numbers of this size still fit a float.
_LARGEST = 1e50


class Solved(NamedTuple):
    frequency: Floats
    share: Floats
    profit: Floats
    gains: Floats
    status: Floats
    iterations: Floats
    buyer_cost: Floats
    multiplier: Floats

    def failures(self) -> dict[int, str]:
        failed = np.flatnonzero(self.status != STATUSES.index(Status.SOLVED)).tolist()
        return {i: f"no equilibrium was found: {STATUSES[int(self.status[i])]}" for i in failed}


class Scenarios(NamedTuple):
    buyers: Floats
    """(scenarios, 2), in the order of `BUYER`."""
    table: Floats
    """(scenarios, suppliers, 7), in the order of `SUPPLIER` and then the weight and the start."""
    drop_out: bool | None

    def drops_out(self) -> NDArray[np.bool_]:
        """For each scenario, as a column."""
        if self.drop_out is not None:
            return np.full((len(self.table), 1), self.drop_out)
        return np.asarray((self.column("min_frequency") <= 0).all(axis=1, keepdims=True))

    def column(self, name: str) -> Floats:
        """A view with one row for each scenario."""
        if name in BUYER:
            return self.buyers[:, BUYER.index(name), None]
        return self.table[:, :, SUPPLIER.index(name)]

    def faults(self, suppliers: Labels) -> dict[int, str]:
        """The first thing wrong with each scenario that is not valid."""
        faults: dict[int, str] = {}
        with np.errstate(all="ignore"):
            for name, holds, rule in self._rules():
                for scenario in np.flatnonzero(~holds.all(axis=1)).tolist():
                    index = holds[scenario].argmin()
                    owner = f" of supplier {suppliers[index]}" if name in SUPPLIER else ""
                    value = _checks.show(self.column(name)[scenario, index])
                    faults.setdefault(scenario, f"{name}{owner} is {value}, but {rule}")
        return faults

    def _rules(self) -> Iterator[tuple[str, Any, str]]:
        price, unit_cost, dispatch_cost, fewest, most = map(self.column, SUPPLIER)
        for name in (*BUYER, *SUPPLIER[:-1]):
            values = self.column(name)
            yield name, (values >= 0) & (values <= _LARGEST), f"must be from 0 to {_LARGEST:g}"
        for name in (*BUYER, "max_frequency"):
            yield name, self.column(name) > 0, "must be above 0"
        yield "price", price > unit_cost, "must be above its unit_cost, for a positive margin"
        yield "min_frequency", fewest <= most, "must not be above its max_frequency"
        yield (
            "dispatch_cost",
            (dispatch_cost > 0) | (most <= _LARGEST),
            "free deliveries need a max_frequency",
        )
        if price.shape[1] == 1:
            yield (
                "min_frequency",
                fewest > 0,
                "a sole supplier delivers no more often than it must, so it needs one above 0",
            )
        dearest = price.max(axis=1, keepdims=True)
        gaps = ((dearest - price) * fewest).sum(axis=1, keepdims=True)
        yield (
            "price",
            self.drops_out()
            | (price < dearest)
            | (gaps < (1 - _core.suppliers.SHARE_MARGIN) * self.column("holding_cost")),
            "that supplier is then priced out, even when the others deliver at their "
            "min_frequency; leave it out, or let it drop out (--drop-out, drop_out=True)",
        )

    def solve(self, runner: _core.Runner) -> Solved:
        each, overall = _core.suppliers.supplier_equilibria(
            np.hstack([self.buyers, self.drops_out()]).ravel(), self.table.ravel(), runner
        )
        by_supplier = each.reshape(len(self.buyers), 4, -1).swapaxes(0, 1)
        return Solved(*by_supplier, *overall.reshape(len(self.buyers), -1).T)


def chosen(suppliers: Labels, name: str, supplier: Hashable) -> NDArray[np.bool_]:
    """True for the one supplier whose number of this name is to change."""
    if name in BUYER:
        raise InputError(f"{name} is the buyer's, and no supplier's")
    is_chosen: NDArray[np.bool_] = np.arange(len(suppliers)) == match(
        "supplier is", [supplier], suppliers, "supplier"
    )
    return is_chosen
