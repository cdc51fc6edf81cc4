"""Permutation sampling: the mean marginal contributions over random orders of the players.

Each player draws a time of arrival. A batch is a Latin hypercube of those times together with its
antithetic, which reverses every permutation. Batches are independent, so their spread gives the
standard error. For the Banzhaf value, those who arrive in the first half form the coalition. Either
way a sample costs n + 1 values.
"""

import math

import numpy as np
from numpy.typing import NDArray

from provender import _core
from provender._types import Floats
from provender.games.coalitions import CharacteristicFunction
from provender.games.definitions.reduction import NativeGame

_MOST_STRATA = 50
_FLAGS_AT_ONCE = 1 << 24
_NUMBERS_AT_ONCE = 1 << 20
_PIECE_NANOSECONDS = 5e8
_FEWEST_BATCHES = 16
# A standard error rests on *events*: batches in which a player's mean differs from its median.
_FEWEST_EVENTS = 10
# Coming first or last can hold most of a player's variance, so each must have had its turns.
_SAMPLES_PER_PLAYER = 3
# Banzhaf's draws seldom reach the small and large coalitions, where contributions differ most.
_FEWEST_SAMPLES = {"Shapley": 40, "Banzhaf": 500}
# The rule of three: what was never seen may, at 95% confidence, be due 3 ≈ 1.96 × 1.5 times.
UNSEEN_EVENTS = 1.5


class PermutationSampler:
    """A `Sampler` for any game. `samples` is the first round's, and sets the size of a batch."""

    name = "permutation 1"

    def __init__(
        self,
        source: NativeGame | CharacteristicFunction,
        players: int,
        semivalue: _core.games.Semivalue,
        groups: NDArray[np.intp] | None,
        samples: int,
        seed: int,
    ) -> None:
        self._source, self._players, self._seed = source, players, seed
        self._rule, self._strata = semivalue.name, _strata(samples)
        self._groups = None if groups is None else groups.astype(np.uintp)
        self.unit = 2 * self._strata
        # Tuned: the nanoseconds that one permutation takes.
        cost = 60 * players + 1
        if isinstance(source, NativeGame) and source.kind != "table":
            cost += len(source.data) * (players // 8 if source.kind == "regression" else 1) // 3
        batches = min(_PIECE_NANOSECONDS / (cost * self.unit), _NUMBERS_AT_ONCE / (players + 1))
        self.piece = max(int(batches), _FEWEST_BATCHES)

    def summary(self, first: int, count: int, runner: _core.Runner) -> Floats:
        if self._players == 0:
            return np.empty((4, 0))
        seeds = np.random.PCG64(self._seed).advance(first).random_raw(count)
        if isinstance(self._source, NativeGame):
            semivalue = getattr(_core.games.Semivalue, self._rule)
            means = _core.games.batch_means(
                self._source.aligned(), semivalue, self._strata, self._groups, seeds, runner
            ).reshape(count, -1)
        else:
            means = self._by_calling(self._source, seeds)
        # Dividing by a scale keeps squares in range.
        usual, scale = np.median(means, axis=0), np.abs(means).max() or 1.0
        gaps = (means - usual) / scale
        error = scale * gaps.std(axis=0) / math.sqrt(max(count - 1, 1))
        events = np.count_nonzero(np.abs(gaps) > 1e-13, axis=0)
        return np.array(
            [usual + scale * gaps.mean(axis=0), error, _degrees_of_freedom(gaps), events]
        )

    def judge(self, samples: int, units: int, error: Floats, events: Floats) -> tuple[Floats, bool]:
        if self._players <= 2:
            # A draw and its antithetic are all that there is.
            return error, True
        error, are_enough = judged_by_events(units, error, events)
        turns = _SAMPLES_PER_PLAYER * self._players if self._rule == "Shapley" else 0
        return error, are_enough and samples >= max(turns, _FEWEST_SAMPLES[self._rule])

    def _by_calling(self, values: CharacteristicFunction, seeds: NDArray[np.uint64]) -> Floats:
        count, means = self._players, []
        rows = max(_FLAGS_AT_ONCE // (count * (count + 1)), 1)
        for some in np.array_split(seeds, math.ceil(len(seeds) / max(rows // self.unit, 1))):
            draw = _core.games.arrival_times
            times = np.reshape(
                [draw(count, self._strata, self._groups, s) for s in some], (-1, count)
            )
            pieces = np.array_split(times, math.ceil(len(times) / rows))
            marginals = np.vstack([self._marginals(values, piece) for piece in pieces])
            means.append(marginals.reshape(len(some), self.unit, count).mean(axis=1))
        return np.vstack(means)

    def _marginals(self, values: CharacteristicFunction, times: Floats) -> Floats:
        """Every player's marginal contribution, for each row of arrival times."""
        rows, count = times.shape
        if self._rule == "Shapley":
            turns = times.argsort(axis=1).argsort(axis=1)
            members = turns[:, None] < np.arange(count + 1)[:, None]
            found = values(members.reshape(-1, count)).reshape(rows, -1)
            return np.take_along_axis(np.diff(found), turns, axis=1)
        drawn = times < 0.5
        members = drawn[:, None] ^ np.eye(count + 1, count, -1, dtype=bool)
        found = values(members.reshape(-1, count)).reshape(rows, -1)
        return np.where(drawn, -1.0, 1.0) * (found[:, 1:] - found[:, :1])


def judged_by_events(draws: int, error: Floats, events: Floats) -> tuple[Floats, bool]:
    """The errors with room for events that no draw showed, and whether enough were seen."""
    varying, rare, thin = events > 0, 2 * events < draws - 1, events < _FEWEST_EVENTS
    # A player who never varied may have steps like the others', only rarer.
    one_event = (error[varying] / np.sqrt(events[varying])).max(initial=0)
    error = np.where(varying, error, np.hypot(error, UNSEEN_EVENTS * one_event))
    are_all_frequent = varying.any() and not (varying & (rare | thin)).any()
    return error, bool(are_all_frequent or 20 * (rare & thin).sum() <= len(events))


def _degrees_of_freedom(gaps: Floats) -> Floats:
    """Satterthwaite's degrees of freedom for each column's variance, which are few if a few
    batches make most of it."""
    squares = (gaps - gaps.mean(axis=0)) ** 2
    parts = squares / (squares.sum(axis=0) + 1e-300)
    unevenness = (parts**2).sum(axis=0) - 1 / len(gaps)
    freedom: Floats = 2 / unevenness.clip(2 / max(len(gaps) - 1, 1))
    return freedom


def _strata(samples: int) -> int:
    """The strata of the Latin hypercube. More make the error smaller, and more batches make
    it better known."""
    most = min(max(math.isqrt(samples // 8), 1), _MOST_STRATA)
    return next((count for count in range(most, most // 2, -1) if samples % (2 * count) == 0), most)
