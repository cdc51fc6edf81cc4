"""The coalitions of the sampler `paired 1`, whose values release 873f52d saved in journals.

Its draws depended on the budget. A design that resumes such a journal starts with them, and grows
from there. The rules are repeated here on purpose: the design may change, and this file may not.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from provender._types import Floats
from provender.games.coalitions import Keys, Members, keys_of, members_of
from provender.games.sampling.regression.design import Design


def budget_of(saved: Keys, design: Design, adapts: bool) -> int | None:
    """The budget of a journal that has at least one side of every pair that was drawn."""
    budget = 2 * int(_pairs_by_size(saved, design.count).sum())
    if budget < 3 * design.count + 2:
        return None
    members = _Draws(design, budget, adapts).members
    return (
        budget
        if (np.isin(keys_of(members), saved) | np.isin(keys_of(~members), saved)).all()
        else None
    )


def draw_again(
    design: Design, budget: int, saved: Keys, neyman: Callable[[], Floats] | None
) -> None:
    """Puts that sampler's draws in a new design. `neyman` gives the allocation that a pilot calls
    for, if the draws may depend on one."""
    draws = _Draws(design, budget, neyman is not None)
    design.members = draws.members
    if neyman and len(design) < budget // 2:
        # The pilot's fit is not kept, but a journal with half of the later draws shows its result.
        counts = _pairs_by_size(saved[: budget // 2 * 2], design.count)
        draws.after_pilot(counts if counts.sum() == budget // 2 else draws.counts(neyman()))
        design.members = draws.members


def _pairs_by_size(keys: Keys, count: int) -> NDArray[np.int64]:
    members = members_of(keys, count)
    sizes = members[_firsts(members)].sum(axis=1)
    return np.bincount(np.minimum(sizes, count - sizes), minlength=count // 2 + 1)


def _firsts(members: Members) -> NDArray[np.intp]:
    """Where each pair first occurs."""
    return np.sort(np.unique(keys_of(members ^ members[:, :1]), return_index=True)[1])


class _Draws:
    """Starts with the pilot, or with all the draws if the budget was too small for one."""

    def __init__(self, design: Design, budget: int, adapts: bool) -> None:
        self._count = count = design.count
        self._rng, self._rows = np.random.default_rng(design.seed), budget // 2 - 1
        self.members, self._available = design.members, design.available.astype(np.int64)
        self._taken = np.bincount(self.members.sum(axis=1), minlength=len(self._available))
        pilot = int(0.25 * (self._rows - count))
        rows = count + pilot if adapts and pilot > max(1.5 * count, 300) else self._rows
        self._draw(self.counts(np.where(2 * np.arange(count // 2 + 1) == count, 0.5, 1), rows))

    def after_pilot(self, counts: NDArray[np.int64]) -> None:
        self._rng.permutation(int(self._taken[self._taken < self._available].sum()))
        self._draw(counts)

    def counts(self, allocation: Floats, rows: int | None = None) -> NDArray[np.int64]:
        """The pairs of each size, as nearly by `allocation` as the strata allow."""
        rows = rows or self._rows
        fewest, most = np.maximum(self._taken, 1), np.minimum(self._available, rows)
        low, high = 0.0, rows / allocation.min()
        for _ in range(80):
            level = (low + high) / 2
            fits = np.clip(np.floor(level * allocation), fewest, most)[1:].sum() <= rows
            low, high = (level, high) if fits else (low, level)
        counts, above = (
            np.clip(x * allocation, fewest, most).astype(np.int64) for x in (low, high)
        )
        counts[np.flatnonzero(above > counts)[: max(rows - counts[1:].sum(), 0)]] += 1
        return counts

    def _draw(self, counts: NDArray[np.int64]) -> None:
        sizes, most = self.members.sum(axis=1), (1 << 20) // self._count
        drawn = [self.members]
        for size in range(2, len(counts)):
            members = self.members[sizes == size]
            before, wanted, available = len(members), counts[size], int(self._available[size])
            while len(members) < wanted:
                tries = math.ceil(1.1 * ((wanted - len(members)) / (1 - len(members) / available)))
                new = (self._random(size, min(left, most)) for left in range(tries, 0, -most))
                members = np.vstack([members, *new])
                members = members[_firsts(members)[:wanted]]
            drawn.append(members[before:])
        self.members, self._taken = np.vstack(drawn), counts

    def _random(self, size: int, rows: int) -> Members:
        times = self._rng.random((rows, self._count))
        members: Members = times < np.sort(times)[:, size, None]
        return members
