"""Shapley values, and their errors, from a sample of pairs that is stratified by size.

The estimate is the shares of a surrogate that is fitted to the sample, plus the sample's estimate
of the shares of what it misses. The errors come from what surrogates miss in rows that they have
not seen, so they are as honest as if nothing had been fitted.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender._types import Floats
from provender.games.game import Members
from provender.games.sampling import widening
from provender.games.surrogate import Pairs, Surrogate, size_weights
from provender.games.terms import Places

# The most rows that a surrogate is fitted to, unless the players need more.
_PILOT_ROWS, _USUAL_ROWS, _ROWS_PER_PLAYER = 2000, 6000, 10
_FOLDS = 5
_FEWEST_EVENTS = 4
_ROUNDING = 1e-13


class Estimate(NamedTuple):
    shares: Floats
    """Less their mean."""
    stderr: Floats
    reliable: bool


class Estimator:
    """`available` has the number of pairs of each size, and `extremes` is as for `Surrogate`."""

    def __init__(
        self,
        members: Members,
        odd: Floats,
        extremes: Floats,
        available: NDArray[np.int64],
        rng: np.random.Generator,
    ) -> None:
        self._count, self._sizes = members.shape[1], np.count_nonzero(members, axis=1)
        # In this unit, squares are within the range of single precision.
        self._unit = float(max(np.abs(odd).max(), np.abs(extremes).max())) or 1.0
        self._members, self._odd, self._extremes = members, odd / self._unit, extremes / self._unit
        taken = np.bincount(self._sizes)[self._sizes]
        self._weights = size_weights(self._count)[self._sizes] / taken
        self._undrawn = 1 - taken / available[self._sizes]
        # A size that is all there adds no error.
        self._uncertain = rng.permutation(np.flatnonzero(self._undrawn > 0))

    def need(self) -> Floats:
        """Neyman's allocation of rows to the sizes, smoothed over neighbouring ones."""
        rows, most = self._uncertain, max(_PILOT_ROWS, _ROWS_PER_PLAYER * self._count)
        if len(rows) >= 2 * most:
            surrogate, rows = self._surrogate(rows[:most], with_teams=False), rows[most:]
            misses = self._odd[rows] - surrogate.odd(self._members[rows])
        else:
            misses = self._cross_validate(most, with_teams=False)
        sizes = self._sizes[rows]
        steps = np.arange(self._count // 2 + 1)
        reach = steps * (self._count - steps) / self._count
        squares = np.bincount(sizes, misses**2 / reach[sizes], len(steps))
        width = np.minimum(steps / 4, 6 * len(steps) / len(sizes) + steps / 20) + 0.3
        near = np.exp(-np.abs(steps - steps[:, None]) / width[:, None]) + 1e-300
        variances = near @ squares / (near @ np.bincount(sizes, minlength=len(steps)))
        need: Floats = np.sqrt(variances) * size_weights(self._count) * reach
        return need

    def estimate(self) -> Estimate:
        rows, most = self._uncertain, max(_USUAL_ROWS, _ROWS_PER_PLAYER * self._count)
        is_ample = len(rows) >= 2 * most
        surrogate = self._surrogate(rows[:most] if is_ample else rows, with_teams=True)
        misses = self._odd - surrogate.odd(self._members)
        shares = surrogate.shares + np.einsum("r,ri->i", self._weights * misses, self._members)
        if is_ample:
            stderr, reliable = self._errors(rows[most:], misses[rows[most:]])
        else:
            stderr, reliable = self._errors(rows, self._cross_validate(most, with_teams=True))
        return Estimate(self._unit * (shares - shares.mean()), self._unit * stderr, reliable)

    def _surrogate(self, rows: Places, *, with_teams: bool) -> Surrogate:
        # It heeds each row as far as the row's noise reaches the shares.
        reach = self._sizes[rows] * (self._count - self._sizes[rows])
        heed = self._weights[rows] ** 2 * reach * self._undrawn[rows]
        pairs = Pairs(self._members[rows], self._odd[rows], heed)
        return Surrogate(pairs, self._extremes, with_teams=with_teams)

    def _cross_validate(self, most: int, *, with_teams: bool) -> Floats:
        """For each uncertain row, the miss of a surrogate of up to `most` others."""
        folds, misses = np.array_split(self._uncertain, _FOLDS), []
        for place, fold in enumerate(folds):
            others = np.concatenate(folds[:place] + folds[place + 1 :])[:most]
            surrogate = self._surrogate(others, with_teams=with_teams)
            misses.append(self._odd[fold] - surrogate.odd(self._members[fold]))
        return np.concatenate(misses)

    def _errors(self, rows: Places, misses: Floats) -> tuple[Floats, bool]:
        """These rows stand for all the uncertain ones."""
        squares = (self._weights[rows] * misses) ** 2 * self._undrawn[rows]
        squares *= len(self._uncertain) / len(rows)
        members, part = self._members[rows], self._sizes[rows] / self._count

        def summed(power: int) -> Floats:
            inside, outside = ((squares * gap**2) ** power for gap in (1 - part, part))
            sums: Floats = np.einsum("r,ri->i", inside - outside, members) + outside.sum()
            return sums

        variance = summed(1)
        # How many rows of equal noise the variance is worth.
        events = (variance**2 / (summed(2) + 1e-300)).clip(1)
        # Without any noise, an additive game cannot be told from one whose rare steps were missed.
        reliable = (
            len(rows) >= self._count
            and np.median(events) >= _FEWEST_EVENTS
            and variance.max() > _ROUNDING**2
        )
        return widening(1.5 * events) * np.sqrt(variance) + _ROUNDING, bool(reliable)
