"""A game given by a vectorised Python function."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from provender import _checks, _core
from provender._checks import Floats
from provender._errors import InputError
from provender.games.game import Game, Players, bad_value, count_players, name_players

# 4,096 coalitions a call hide the cost of calling, and the function's arrays stay in cache.
_BATCH_PLAYERS = 12


class FunctionGame(Game):
    """A game whose values are computed on demand, in batches. No table is stored.

    Args:
        fn: Takes an (m, n) bool array, one coalition in each row, and returns m values. It is
            called on the calling thread only, and sees each coalition once.
        players: Their number, or their names.
        cost: Whether the values are costs. It does not change Shapley or Banzhaf values.
    """

    fn: Callable[[NDArray[np.bool_]], ArrayLike]

    _auto_limit = 28

    def __init__(
        self, fn: Callable[[NDArray[np.bool_]], ArrayLike], players: Players, *, cost: bool = False
    ) -> None:
        if not callable(fn):
            raise InputError(f"fn must be a function of coalitions, not {_checks.brief(fn)}")
        if isinstance(players, Iterator):
            players = tuple(players)
        self._set(fn=fn, players=name_players(players, count_players(players)), cost=bool(cost))

    def _enumerate(self, semivalue: _core.Semivalue, runner: _core.Runner) -> Floats:
        count = len(self.players)
        batch_players = min(count, _BATCH_PLAYERS)
        bits = 1 << np.arange(count, dtype=np.int64)
        members = (np.arange(1 << batch_players)[:, None] & bits).astype(bool)

        def batch(first: int) -> Floats:
            # From one batch to the next, only two players change on average.
            changed = first ^ max(first - len(members), 0)
            for player in range(batch_players, changed.bit_length()):
                members[:, player] = first >> player & 1
            # A copy, because the function is free to keep or overwrite its argument.
            return self._checked(self.fn(members.copy()), first, members.shape)

        return _core.batched_shares(batch, count, batch_players, semivalue, runner)

    def _checked(self, returned: object, first: int, shape: tuple[int, ...]) -> Floats:
        array = _checks.numeric("what fn returns", returned)
        if array.shape != shape[:1]:
            raise InputError(
                f"fn must return one value for each row, shape {shape[:1]} for an argument of "
                f"shape {shape}, but returned shape {array.shape}"
            )
        values: Floats = np.require(array, np.float64, ["C", "A"])
        in_range = np.abs(values) <= _core.MAX_MAGNITUDE
        if not in_range.all():
            place = int(in_range.argmin())
            raise bad_value("fn returned", first + place, self.players, values[place])
        return values
