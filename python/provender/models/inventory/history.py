"""Many items' past demands."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender import _core
from provender._types import Floats, Labels
from provender.tables.options import Claims

# A sample of the items keeps the test for a pattern quick beside solving them.
_NUMBERS_TESTED, _FEWEST_ITEMS = 10_000, 30
# For a history without dates: quarters, days, months and weeks.
_USUAL_SEASONS = (4, 7, 12, 52)
_FEWEST_PERIODS = 8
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
    units: Claims | None = None
    """Those that a frame stated, for a later frame of stock to agree with."""

    @classmethod
    def of_table(cls, *, in_stock: Floats | None, **read: Any) -> "History":
        """From what `read_demand` gives."""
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
        return bool(self.periods) and has_pattern(self.demands.reshape(len(self.items), -1), season)


def has_pattern(demands: Floats, season: int | None = None) -> bool:
    """Whether there is a clear trend or season in these rows of demand, one for each item.

    The tests pool the items. They are on the correlation with time, and on the autocorrelation at
    a lag of one period or a season.
    """
    rows = demands[:: max(min(demands.size // _NUMBERS_TESTED, len(demands) // _FEWEST_ITEMS), 1)]
    seen = ~np.isnan(rows)
    values = np.where(seen, rows, 0.0).clip(0.0, _core.inventory.MAX_DEMAND)
    counts = seen.sum(axis=1).clip(2)
    deviations = (values - (values.sum(axis=1) / counts)[:, None]) * seen
    squares = np.vecdot(deviations, deviations)
    varies = (squares > 1e-12 * np.vecdot(values, values)) & (counts > 2)
    deviations, seen, counts, squares = (x[varies] for x in (deviations, seen, counts, squares))

    times = np.arange(rows.shape[1], dtype=np.float64)
    spread = seen @ times**2 - (seen @ times) ** 2 / counts
    with_time = (deviations @ times / np.sqrt(squares * spread)).clip(-0.999, 0.999)
    # By Fisher's transformation, each term is about χ² with one degree of freedom.
    terms = (np.arctanh(with_time) ** 2 * (counts - 3))[counts >= _FEWEST_PERIODS]
    if terms.sum() > len(terms) + 3.5 * np.sqrt(2 * len(terms)) + 8:
        return True
    for lag in {1, *(_USUAL_SEASONS if season is None else [season])}:
        pairs = np.count_nonzero(seen[:, lag:] & seen[:, :-lag], axis=1)
        products = np.vecdot(deviations[:, lag:], deviations[:, :-lag])
        # Without a pattern, an item's term has the mean 0 and a variance of about `pairs`.
        score = (counts * products / squares + pairs / (counts - 1)).sum()
        if score > max(3.5 * np.sqrt(pairs.sum()), _SLIGHT_CORRELATION * pairs.sum()):
            return True
    return False
