"""Weighted voting games, whose Shapley value is the Shapley-Shubik power index."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks
from provender._errors import InputError
from provender._keyed import OCCASIONS, THINGS, keyed
from provender._labelled import align
from provender._types import Floats
from provender.games.coalitions import Members, Subcube, subset_sums
from provender.games.definitions.base import Game, Identity, Shortcut
from provender.games.definitions.players import (
    MAX_PLAYERS,
    Players,
    columns_of_players,
    name_players,
)
from provender.games.definitions.reduction import NativeGame, Reduction
from provender.games.definitions.voting_counts import best_counting

_MOST_DECIMALS = 9
_MOST_DENOMINATOR = 10**7
_MOST_QUOTAS = 16


class VotingGame(Game):
    """v(S) is 1 if the members' weight is at least the quota, and otherwise 0.

    `shapley` gives the Shapley-Shubik power index, and `banzhaf` the Banzhaf index.

    Up to 44 voters are counted exactly without enumeration. So are more, with whole or decimal
    weights, while the total weight is at most 2²⁵ and voters² × total weight at most 8·10¹¹, in
    units of the weights' greatest common divisor.

    Args:
        weights: Each voter's, at least 0. A dict or Series names the voters. For k quotas, k rows
            of weights, or a frame with a column for each voter.
        quota: Above 0, and at most the total weight. Or k quotas, all to be met.
        players: n names. By default 0, 1, 2, …

    Raises:
        InputError: If a weight is negative, a quota cannot be met, or there are over 16 quotas.

    Examples:
        >>> pv.shapley(pv.VotingGame([2, 1, 1], 3)).values.round(3)
        array([0.667, 0.167, 0.167])
    """

    weights: Floats
    quota: float | Floats
    cost = False

    _votes: Floats
    """The weights as the smallest whole numbers, if they are decimals, with `_needed` to match."""
    _needed: float | Floats

    def __init__(
        self, weights: ArrayLike, quota: ArrayLike, *, players: Players | None = None
    ) -> None:
        quotas = _checks.numeric("quota", quota)
        if quotas.ndim > 1 or not 1 <= quotas.size <= _MOST_QUOTAS:
            raise InputError(
                f"quota must be 1 to {_MOST_QUOTAS} numbers, not {_checks.brief(quota)}"
            )
        given = _rows_of(weights, players, len(quotas)) if quotas.ndim else (players, [weights])
        players, rows = align("player", given[0], **_named(given[1], "weights", quotas.ndim))
        named = _named(rows, "weights", quotas.ndim)
        count = _checks.common_length("player", MAX_PLAYERS, **named)
        rows = [_checks.vector(name, row, count, at_least=0) for name, row in named.items()]
        named = _named(quotas.ravel().tolist(), "quota", quotas.ndim)
        votes, needed = zip(*map(_votes_and_need, rows, named, named.values()), strict=True)

        def stored(items: Any) -> Any:
            return np.array(items, np.float64) if quotas.ndim else items[0]

        self._set(
            weights=stored(rows),
            quota=stored([float(each) for each in named.values()]),
            players=name_players(players, count),
            _votes=stored(votes),
            _needed=stored(needed),
        )

    def _rules(self) -> tuple[Floats, Floats]:
        """A row of votes for each quota, and those quotas."""
        return np.atleast_2d(self._votes), np.atleast_1d(self._needed)

    def _values(self, members: Members) -> Floats:
        votes, needed = self._rules()
        wins: Floats = np.all(members @ votes.T >= needed, axis=1).astype(np.float64)
        return wins

    def _subcube_values(self, cube: Subcube) -> Floats:
        met = [subset_sums(row, cube) >= need for row, need in zip(*self._rules(), strict=True)]
        wins: Floats = np.all(met, axis=0).astype(np.float64)
        return wins

    def _standalone(self) -> Floats:
        votes, needed = self._rules()
        wins: Floats = np.all(needed <= votes.T, axis=1).astype(np.float64)
        return wins

    def _identity(self) -> Identity:
        return Identity("voting", [self.weights, self.quota])

    def _reduction(self) -> Reduction:
        votes, needed = self._rules()
        native = NativeGame("voting", len(self.players), votes[0], needed[0])
        # The kernels know only one quota.
        return Reduction.trivial(native.players, (lambda: native) if len(votes) == 1 else None)

    def _auto_limit(self) -> int:
        return 33

    def _shortcut(self) -> Shortcut | None:
        counting = best_counting(*self._rules())
        return Shortcut("counting", counting) if counting else None


def _rows_of(weights: Any, players: Any, count: int) -> tuple[Any, list[Any]]:
    players, table = columns_of_players("weights", weights, players, (*THINGS, *OCCASIONS))
    if keyed(weights, (*THINGS, *OCCASIONS)) is not None:
        table = np.atleast_2d(table)
    rows = list(table) if np.iterable(table) else []
    if len(rows) != count or not any(map(np.iterable, rows)):
        raise InputError(f"weights must have a row for each of {count} quotas")
    return players, rows


def _named(items: list[Any], name: str, indexed: int) -> dict[str, Any]:
    return {f"{name}[{place}]" if indexed else name: item for place, item in enumerate(items)}


def _votes_and_need(weights: Floats, name: str, given: float) -> tuple[Floats, float]:
    quota = _checks.positive(name, given)
    # In binary, 0.1 + 0.7 falls short of 0.8.
    votes, needed = _in_whole_votes(weights, quota) or (weights, quota * (1 - 1e-14))
    if needed > votes.sum():
        raise InputError(
            f"{name} is {quota:g}, but all the weights together are only {weights.sum():g}"
        )
    return votes, needed


def _in_whole_votes(weights: Floats, quota: float) -> tuple[Floats, float] | None:
    for factor in _factors(weights):
        scaled = weights * factor
        whole = scaled.round()
        # Large enough, any number lies within rounding of a whole one.
        if not 0 < whole.sum() < 2**53 or (factor != 1 and whole.max() > 1e12):
            continue
        if (np.abs(scaled - whole) <= 1e-15 * scaled).all():
            divisor = int(np.gcd.reduce(whole.astype(np.int64)))
            is_exact = factor == 1 and (scaled == whole).all() and quota % 1 == 0
            needed = min(quota * factor * (1 if is_exact else 1 - 1e-15), 2.0**53)
            return whole / divisor, float(-(-math.ceil(needed) // divisor))
    return None


def _factors(weights: Floats) -> Iterator[float]:
    """Those that may make the weights whole: powers of ten, and then one for any other unit."""
    yield from (10.0**decimals for decimals in range(_MOST_DECIMALS + 1))
    largest, multiple = float(weights.max()) or 1.0, 1
    for ratio in (weights / largest).tolist():
        fraction = Fraction(ratio).limit_denominator(_MOST_DENOMINATOR)
        multiple = math.lcm(multiple, fraction.denominator)
        if multiple > _MOST_DENOMINATOR:
            return
    yield multiple / largest
