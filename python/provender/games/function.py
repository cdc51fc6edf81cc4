"""A game given by a vectorised Python function."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial
from hashlib import shake_128

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError
from provender._types import Floats
from provender.games.game import (
    Game,
    Job,
    Members,
    Part,
    Players,
    bad_value,
    count_players,
    members_of,
    name_players,
)

# 4,096 coalitions a call hide the cost of calling, and the function's arrays stay in cache.
_BATCH_PLAYERS = 12
_PROBES = 2048


class FunctionGame(Game):
    """A game whose values are computed on demand, in batches. No table is stored.

    Args:
        fn: Takes an (m, n) bool array, one coalition in each row, and returns m values. It is
            called on the calling thread, or else by an executor's workers.
        players: Their number, or their names.
        cost: Whether the values are costs. It matters to the core and the nucleolus.
    """

    fn: Callable[[Members], ArrayLike]

    _leaf_players = _BATCH_PLAYERS

    def __init__(
        self, fn: Callable[[Members], ArrayLike], players: Players, *, cost: bool = False
    ) -> None:
        if not callable(fn):
            raise InputError(f"fn must be a function of coalitions, not {_checks.brief(fn)}")
        if isinstance(players, Iterator):
            players = tuple(players)
        self._set(
            fn=fn,
            players=name_players(players, count_players(players)),
            cost=_checks.flag("cost", cost),
        )

    def _auto_limit(self) -> int:
        return 28

    def _is_quick_to_check(self) -> bool:
        return False

    def _values(self, members: Members) -> Floats:
        batches = range(0, len(members), 1 << _BATCH_PLAYERS)
        parts = [self._call(members[first:][: 1 << _BATCH_PLAYERS]) for first in batches]
        return np.concatenate([np.empty(0), *parts])

    def _identity(self) -> tuple[str, list[ArrayLike]]:
        # Only samples of a function can be compared, and machines differ in its last digits.
        count = len(self.players)
        noise = np.frombuffer(shake_128(b"provender").digest(_PROBES * count), np.uint8)
        drawn = noise.reshape(_PROBES, count) < np.arange(_PROBES)[:, None] % 257
        fraction, exponent = np.frexp(self._values(np.vstack([np.eye(count, dtype=bool), drawn])))
        return "function", [
            np.ldexp(fraction.astype(np.float32).astype(np.float64), exponent) + 0.0
        ]

    def _jobs(self) -> Callable[[Part], Job]:
        count = len(self.players)

        @cache
        def empty_value() -> float:
            # From the very batch in which a single run meets it, to keep its bits.
            return float(self._part_values(Part(0, min(count, _BATCH_PLAYERS)))[0])

        return lambda part: partial(self._sums, part, empty_value() if part.first else None)

    def _sums(self, part: Part, empty_value: float | None, runner: _core.Runner) -> Floats:
        batch_players = min(part.players, _BATCH_PLAYERS)
        members = members_of(Part(part.first, batch_players), len(self.players))

        def batch(offset: int) -> Floats:
            # From one batch to the next, only two players change on average.
            changed = offset ^ max(offset - len(members), 0)
            for player in range(batch_players, changed.bit_length()):
                members[:, player] = offset >> player & 1
            return self._call(members)

        return _core.games.batched_sums(batch, part.players, batch_players, empty_value, runner)

    def _call(self, members: Members) -> Floats:
        # Copies both ways, because the function is free to keep or overwrite its arrays.
        array = _checks.numeric("what fn returns", self.fn(members.copy()))
        if array.shape != members.shape[:1]:
            raise InputError(
                f"fn must return one value for each row, shape {members.shape[:1]} for an argument "
                f"of shape {members.shape}, but returned shape {array.shape}"
            )
        values = array.astype(np.float64)
        in_range = np.abs(values) <= _core.MAX_MAGNITUDE
        if not in_range.all():
            row = int(in_range.argmin())
            coalition = sum(1 << player for player in np.flatnonzero(members[row]).tolist())
            raise bad_value("fn returned", coalition, self.players, values[row])
        return values
