"""Weighted voting."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError
from provender._labelled import match_labels
from provender._types import Floats
from provender.games.game import (
    MAX_PLAYERS,
    Game,
    Job,
    Members,
    Native,
    Part,
    Players,
    Shortcut,
    name_players,
    subset_sums,
)

_BATCH_PLAYERS = 14
_MOST_DECIMALS = 9

# Counting takes voters² × total weight / 4 steps, of which this many take about a minute.
_MAX_COUNTING_STEPS = 2e11
_MAX_COUNTED_WEIGHT = 1 << 25


class VotingGame(Game):
    """v(S) is 1 if the members' weight is at least the quota, and otherwise 0.

    Whole or decimal weights are counted exactly, without enumeration, while voters² × total weight
    is under 8·10¹¹ in units of the weights' greatest common divisor.

    Args:
        weights: Each voter's, at least 0. A dict or Series names the voters.
        quota: Above 0, and at most the total weight.
        players: n names. By default 0, 1, 2, …
    """

    weights: Floats
    quota: float
    cost = False

    _leaf_players = _BATCH_PLAYERS
    _votes: Floats
    """The weights as the smallest whole numbers, if they are decimals, with `_needed` to match."""
    _needed: float

    def __init__(self, weights: ArrayLike, quota: float, *, players: Players | None = None) -> None:
        players, (weights,) = match_labels(players, weights=weights)
        count = _checks.common_length("player", MAX_PLAYERS, weights=weights)
        weights = _checks.vector("weights", weights, count, at_least=0)
        quota = _checks.positive("quota", quota)
        # In binary, 0.1 + 0.7 falls short of 0.8.
        votes, needed = _in_whole_votes(weights, quota) or (weights, quota * (1 - 1e-14))
        if needed > votes.sum():
            raise InputError(
                f"quota is {quota:g}, but all the weights together are only {weights.sum():g}"
            )
        self._set(
            weights=weights,
            quota=quota,
            players=name_players(players, count),
            _votes=votes,
            _needed=needed,
        )

    def _values(self, members: Members) -> Floats:
        return (members @ self._votes >= self._needed).astype(np.float64)

    def _part_values(self, part: Part) -> Floats:
        return (subset_sums(self._votes, part) >= self._needed).astype(np.float64)

    def _standalone(self) -> Floats:
        return (self._votes >= self._needed).astype(np.float64)

    def _identity(self) -> tuple[str, list[ArrayLike]]:
        return "voting", [self.weights, self.quota]

    def _native(self) -> Native:
        return Native("voting", len(self.players), self._votes, self._needed)

    def _auto_limit(self) -> int:
        return 33

    def _jobs(self) -> Callable[[Part], Job]:
        return lambda part: partial(self._sums, part)

    def _sums(self, part: Part, runner: _core.Runner) -> Floats:
        size = min(part.players, _BATCH_PLAYERS)

        def batch(offset: int) -> Floats:
            return self._part_values(Part(part.first + offset, size))

        return _core.games.batched_sums(batch, part.players, size, 0.0, runner)

    def _shortcut(self) -> Shortcut | None:
        # A weight beyond the quota counts for no more than the quota.
        votes, count = np.minimum(self._votes, math.ceil(self._needed)), len(self.players)
        steps = count**2 * votes.sum() / 4
        worthwhile = min(_MAX_COUNTING_STEPS, max(1e7, 10.0 * 2 ** min(count, 64)))
        if (votes % 1).any() or steps > worthwhile or votes.sum() > _MAX_COUNTED_WEIGHT:
            return None

        def shares(semivalue: _core.games.Semivalue, runner: _core.Runner) -> Floats:
            order, quota = np.argsort(votes, kind="stable"), math.ceil(self._needed)
            ranked = votes[order].astype(np.uintp)
            # Rounding would leave a trace of power to those who have none.
            ranked[: _count_powerless(ranked.tolist(), quota)] = 0
            values = np.empty(count)
            values[order] = _core.games.voting_shares(
                ranked, quota, _chances(semivalue, count), runner
            )
            return values

        return Shortcut("counting", shares)


def _in_whole_votes(weights: Floats, quota: float) -> tuple[Floats, float] | None:
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = weights * 10**decimals
        whole = scaled.round()
        if not 0 < whole.sum() < 2**53:
            continue
        if (np.abs(scaled - whole) <= 1e-15 * scaled).all():
            divisor = int(np.gcd.reduce(whole.astype(np.int64)))
            needed = min(quota * 10**decimals * (1 - 1e-15 * (decimals > 0)), 2.0**53)
            return whole / divisor, float(-(-math.ceil(needed) // divisor))
    return None


def _count_powerless(rising: list[int], quota: int) -> int:
    """The lightest voters, who never turn a vote."""

    def turns_a_vote(voter: int) -> bool:
        losing, below_quota = 1, (1 << quota) - 1
        for weight in rising[:voter] + rising[voter + 1 :]:
            losing = (losing | losing << weight) & below_quota
        return losing.bit_length() - 1 + rising[voter] >= quota

    return 0 if turns_a_vote(0) else bisect_left(range(len(rising)), True, key=turns_a_vote)


def _chances(semivalue: _core.games.Semivalue, voters: int) -> list[tuple[float, float]]:
    """The lower half of Gauss's rule for the chance of turning a vote, which is a polynomial."""
    if semivalue == _core.games.Semivalue.Banzhaf:
        return [(0.5, 0.5)]
    half = voters // 4 + 1
    nodes, weights = scipy.special.roots_sh_legendre(2 * half)
    return list(zip(nodes[:half], weights[:half], strict=True))
