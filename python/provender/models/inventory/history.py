"""Many items' past demands."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender import _core
from provender._types import Floats, Labels

_ITEMS_TESTED = 2000
_SLIGHT_CORRELATION = 0.05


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

    @classmethod
    def of_table(cls, *, in_stock: Floats | None, **read: Any) -> "History":
        """From what `read_demand` gives."""
        return cls(**read).while_in_stock(in_stock)

    def while_in_stock(self, flags: Floats | None) -> "History":
        """What sold while an item was out of stock is not its demand, and counts as unobserved."""
        if flags is None:
            return self
        return replace(self, demands=np.where(flags == 0, np.nan, self.demands))

    def column(self, name: str) -> Floats | None:
        return {**self.costs, **(self.rules or {})}.get(name)

    def of(self, index: int) -> Floats:
        return self.demands[self.starts[index] : self.starts[index + 1]]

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

    def has_pattern(self, season: int | None) -> bool:
        """Whether demand clearly follows the period before it, or the one a season before."""
        if not self.periods:
            return False
        rows = self.demands.reshape(len(self.items), -1)[:: len(self.items) // _ITEMS_TESTED + 1]
        seen = ~np.isnan(rows)
        values = np.where(seen, rows, 0.0).clip(0.0, _core.inventory.MAX_DEMAND)
        counts = seen.sum(axis=1).clip(2)
        deviations = (values - (values.sum(axis=1) / counts)[:, None]) * seen
        squares = (deviations**2).sum(axis=1)
        varies = squares > 1e-12 * (values**2).sum(axis=1)
        deviations, seen, counts = deviations[varies], seen[varies], counts[varies]
        for lag in {1, season or 1}:
            pairs = (seen[:, lag:] & seen[:, :-lag]).sum(axis=1)
            products = (deviations[:, lag:] * deviations[:, :-lag]).sum(axis=1)
            # Without a pattern, an item's term has the mean 0 and a variance of about `pairs`.
            score = (counts * products / squares[varies] + pairs / (counts - 1)).sum()
            if score > max(3.5 * np.sqrt(pairs.sum()), _SLIGHT_CORRELATION * pairs.sum()):
                return True
        return False
