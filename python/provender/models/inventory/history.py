"""Many items' past demands."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender import _core
from provender._types import Floats, Labels
from provender.tables.options import Claims


@dataclass(frozen=True, eq=False)
class History:
    items: Labels
    demands: Floats
    """Item after item, with NaN for a period that was not observed."""
    starts: NDArray[np.uintp]
    """Where each item's demands start, and where the last one's end."""
    costs: dict[str, Floats] = field(default_factory=dict)
    """Cost columns, with NaN for a blank."""
    problems: dict[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    periods: Labels = ()
    """The calendar that all items share. A history from an early pickle has none."""
    season: int | None = None
    rules: Mapping[str, Floats] | None = None
    """Columns of terms and levels, with NaN for a blank."""
    units: Claims | None = None
    """Those that a frame stated, for a later frame of stock to agree with."""

    @classmethod
    def of_table(cls, *, in_stock: Floats | None, **read: Any) -> "History":
        """The history in a table, from the fields that `read_demand` gives."""
        return cls(**read).while_in_stock(in_stock)

    def while_in_stock(self, flags: Floats | None) -> "History":
        """What sold while an item was out of stock is not its demand, and counts as unobserved."""
        if flags is None:
            return self
        return replace(self, demands=np.where(flags == 0, np.nan, self.demands))

    def reordered(self, order: list[int]) -> "History":
        """With the items at these places, which must be all of them."""
        return replace(
            self,
            items=tuple(self.items[place] for place in order),
            demands=self.demands.reshape(len(order), -1)[order].ravel(),
            costs={name: column[order] for name, column in self.costs.items()},
            rules={name: column[order] for name, column in (self.rules or {}).items()},
            problems={
                new: self.problems[old] for new, old in enumerate(order) if old in self.problems
            },
        )

    def column(self, name: str) -> Floats | None:
        return {**self.costs, **(self.rules or {})}.get(name)

    def of(self, index: int) -> Floats:
        return self.demands[self.starts[index] : self.starts[index + 1]]

    def by_item(self) -> Floats | None:
        """A row for each item, unless an early pickle's items differ in their periods."""
        return self.demands.reshape(len(self.items), -1) if self.periods else None

    def by_period(self) -> tuple[Floats, dict[int, str]]:
        """A row for each period, with NaN for what cannot be demand, and the items' problems."""
        rows = self.demands.reshape(len(self.items), -1).T
        wrong = (rows < 0) | (rows > _core.inventory.MAX_DEMAND)
        problems = {
            item: f"demand must be from 0 to {_core.inventory.MAX_DEMAND:g}, not "
            f"{rows[wrong[:, item].argmax(), item]:g}"
            for item in np.flatnonzero(wrong.any(axis=0)).tolist()
        }
        return np.ascontiguousarray(np.where(wrong, np.nan, rows)), problems | self.problems
