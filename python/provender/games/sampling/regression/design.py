"""The regression estimator's sampling design: which coalitions it asks for, none of them twice.

The sample is stratified by size and antithetic: each coalition comes with its complement, as in
Musco and Witter's Leverage SHAP. A pilot sends the later draws to the sizes where the noise is, by
Neyman allocation. Without it, the error is up to 1.6 times as large, on the vote.
"""

import math
from typing import NamedTuple

import numpy as np

from provender._types import Floats
from provender.games.coalitions import CharacteristicFunction, Members, keys_of
from provender.games.sampling.regression.estimator import Estimator

# Journals record this name, which must change whenever the draws do.
SAMPLER = "paired 1"

# The pilot's part of the budget, and the part that is spread evenly whatever the pilot finds.
_PILOT_PART, _EVEN_PART = 0.25, 0.2
# A smaller pilot misleads more than it helps.
_LEAST_PILOT_ROWS = 300
_NUMBERS_AT_ONCE = 1 << 20


class ShapleyEstimate(NamedTuple):
    """Each array has an entry for each player."""

    values: Floats
    standalone: Floats
    stderr: Floats
    reliable: bool


def estimate_shapley(
    value: CharacteristicFunction,
    count: int,
    evaluations: int,
    rng: np.random.Generator,
    *,
    may_adapt: bool,
) -> ShapleyEstimate:
    """From an even number of `evaluations` of a game of `count` players, below 2ⁿ.

    Unless it `may_adapt`, the draws depend on `rng` alone, and not on the values.
    """
    rows = evaluations // 2 - 1
    sample = _Sample(value, count, rng)
    allocation = np.where(2 * np.arange(count // 2 + 1) == count, 0.5, 1.0)
    pilot = count + int(_PILOT_PART * (rows - count))
    if may_adapt and pilot - count > max(1.5 * count, _LEAST_PILOT_ROWS):
        sample.grow(pilot, allocation)
        neyman = sample.estimator().neyman_allocation()
        even = _EVEN_PART * allocation / allocation.sum()
        allocation = even + (1 - _EVEN_PART) * neyman / (neyman.sum() or 1.0)
    sample.grow(rows, allocation)
    found = sample.estimator().estimate()
    values = sample.whole / count + found.shares
    return ShapleyEstimate(values, sample.extremes[0], found.stderr, found.reliable)


class _Sample:
    """Antithetic pairs, stratified by the size of the smaller. It starts with each player alone."""

    def __init__(self, value: CharacteristicFunction, count: int, rng: np.random.Generator) -> None:
        self._value, self._count, self._rng = value, count, rng
        sizes = range(count // 2 + 1)
        available = [min(math.comb(count, m) >> (2 * m == count), 2**62) for m in sizes]
        self._available, self._taken = np.array(available), np.zeros(len(sizes), np.int64)
        self._taken[:2] = 1, count
        small = np.eye(count + 1, count, -1, dtype=bool)
        inside, outside = self._values(small)
        self.whole, self._members = outside[0] - inside[0], small[1:]
        self.extremes = np.array([inside[1:] - inside[0], outside[0] - outside[1:]])
        self._odd = (inside[1:] - outside[1:]) / 2

    def _values(self, members: Members) -> Floats:
        """Two rows: the values of these coalitions, and of their complements."""
        return self._value(np.vstack([members, ~members])).reshape(2, -1)

    def grow(self, rows: int, allocation: Floats) -> None:
        """Draws up to `rows` pairs in all, as nearly by `allocation` as the strata allow."""
        fewest, most = np.maximum(self._taken, 1), np.minimum(self._available, rows)
        # Bisection, for the multiple of the allocation that fills the rows.
        low, high = 0.0, rows / allocation.min()
        for _ in range(80):
            level = (low + high) / 2
            fits = np.clip(np.floor(level * allocation), fewest, most)[1:].sum() <= rows
            low, high = (level, high) if fits else (low, level)
        counts, above = (
            np.clip(x * allocation, fewest, most).astype(np.int64) for x in (low, high)
        )
        counts[np.flatnonzero(above > counts)[: max(rows - counts[1:].sum(), 0)]] += 1
        sizes = self._members.sum(axis=1)
        new = np.vstack(
            [self._draw(m, self._members[sizes == m], counts[m]) for m in range(2, len(counts))]
        )
        inside, outside = self._values(new)
        self._members, self._taken = np.vstack([self._members, new]), counts
        self._odd = np.append(self._odd, (inside - outside) / 2)

    def _draw(self, size: int, members: Members, wanted: int) -> Members:
        """New coalitions that bring `members`, all of this size, up to `wanted` distinct pairs."""
        before, available = len(members), int(self._available[size])
        while len(members) < wanted:
            tries = (wanted - len(members)) / (1 - len(members) / available)
            steps = range(math.ceil(1.1 * tries), 0, -(most := _NUMBERS_AT_ONCE // self._count))
            members = np.vstack([members, *(self._random(size, min(left, most)) for left in steps)])
            firsts = np.unique(keys_of(members ^ members[:, :1]), return_index=True)[1]
            members = members[np.sort(firsts)[:wanted]]
        return members[before:]

    def _random(self, size: int, rows: int) -> Members:
        times = self._rng.random((rows, self._count))
        members: Members = times < np.sort(times)[:, size, None]
        return members

    def estimator(self) -> Estimator:
        return Estimator(self._members, self._odd, self.extremes, self._available, self._rng)
