"""Many items' past demands."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from provender._types import Floats, Labels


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

    def of(self, index: int) -> Floats:
        return self.demands[self.starts[index] : self.starts[index + 1]]

    def only(self, indices: list[int]) -> "History":
        parts = [self.of(index) for index in indices]
        return History(
            items=tuple(self.items[index] for index in indices),
            demands=np.concatenate(parts),
            starts=np.cumsum([0, *map(len, parts)], dtype=np.uintp),
            costs={name: column[indices] for name, column in self.costs.items()},
            problems={
                new: self.problems[old] for new, old in enumerate(indices) if old in self.problems
            },
            notes=self.notes,
        )
