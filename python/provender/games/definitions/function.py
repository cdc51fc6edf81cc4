"""A game given by a Python function."""

from __future__ import annotations

import math
import secrets
from collections.abc import Callable, Hashable, Iterator, Sized
from contextlib import AbstractContextManager, contextmanager, nullcontext
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from hashlib import shake_128
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from provender import _checks, _core
from provender._errors import InputError
from provender._types import Floats, Labels
from provender.games.cache import Cache
from provender.games.coalitions import Members, Subcube, values_in
from provender.games.definitions.base import Game, Identity
from provender.games.definitions.oracle import ValueOracle
from provender.games.definitions.players import Players, bad_value, count_players, name_players

# Beyond this, the values of all coalitions are too many to cache.
MOST_CACHED_PLAYERS = 20
_IDENTITY_PROBES = 2048


class FunctionGame(Game):
    """A game whose characteristic function is your own, and is called on demand.

    The function must give a coalition the same value throughout a solution. If it is noisy, each
    coalition's first value stands, and no `stderr` counts that noise in full.

    Args:
        fn: Takes an (m, n) bool array, one coalition in each row, and returns m values. It is
            called on the calling thread, or else by an executor's workers.
        players: Their number, or their names.
        cost: Whether the values are costs. It matters to the core and the nucleolus.
        batched: If false, `fn` takes one coalition, as n bools, and returns one value.
        remember: True caches values for later solutions, so `fn` must never change. By default
            each solution asks anew.

    Raises:
        InputError: If `fn` cannot be called, or there are not 1 to 10,000 players. A solution
            raises it if `fn` returns the wrong shape, or a value that is not finite.

    Examples:
        An airport game, in which a coalition pays for the longest runway that it needs:

        >>> def runway(members):
        ...     return (members * [8, 11, 13, 18]).max(axis=1)
        >>> pv.shapley(pv.FunctionGame(runway, 4, cost=True)).values.round(6)
        array([2., 3., 4., 9.])
    """

    fn: Callable[[Members], ArrayLike]

    _batched, _remember = True, False

    # Of a game that `several` made.
    _row_shape: tuple[int, ...] = ()
    _output = 0
    _seed: int | None = None
    """So that all the games draw the same coalitions, even when no seed is given."""
    _owner: FunctionGame | None = None
    """The game that holds the values of them all, if it is another."""

    def __init__(
        self,
        fn: Callable[[Members], ArrayLike],
        players: Players,
        *,
        cost: bool = False,
        batched: bool = True,
        remember: bool | None = None,
    ) -> None:
        if not callable(fn):
            raise InputError(f"fn must be a function of coalitions, not {_checks.brief(fn)}")
        if isinstance(players, Iterator):
            players = tuple(players)
        self._set(
            fn=fn,
            players=name_players(players, count_players(players)),
            cost=_checks.flag("cost", cost),
            _batched=_checks.flag("batched", batched),
            _remember=remember is not None and _checks.flag("remember", remember),
        )

    @classmethod
    def several(
        cls,
        fn: Callable[[Members], ArrayLike],
        players: Players,
        outputs: Players,
        *,
        cost: bool = False,
        batched: bool = True,
    ) -> dict[Hashable, Self]:
        """A game for each of `fn`'s outputs. A value computed for one serves them all: they have
        `remember=True`, so make them anew if `fn` changes.

        Args:
            fn: Takes (m, n) bools to (m, k) values, or if not `batched`, n bools to k values.
            players, cost, batched: As for `FunctionGame`.
            outputs: k, or the games' k names.

        Returns:
            The games by name, or else by 0, 1, 2, …

        Examples:
            >>> prices = np.array([[1, 10], [2, 20]])
            >>> games = pv.FunctionGame.several(lambda m: m @ prices, 2, ["low", "high"])
            >>> pv.shapley(games["high"]).values
            array([10., 20.])
        """
        first = cls(fn, players, cost=cost, batched=batched, remember=True)
        if isinstance(outputs, Iterator):
            outputs = tuple(outputs)
        count = len(outputs) if isinstance(outputs, Sized) else outputs
        count = _checks.whole_number("the number of outputs", count, at_least=1, at_most=10**6)
        names = _checks.labels("outputs", outputs if np.iterable(outputs) else range(count), count)
        first._set(_row_shape=(count,), _seed=secrets.randbits(63))
        games = {name: copy(first) for name in names}
        for output, game in enumerate(games.values()):
            game._set(_output=output, _owner=first)
        return games

    def _to_pickle(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_cache"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({k: v for k, v in state.items() if k not in ("_oracle", "_probed")})
        if (oracle := state.get("_oracle")) is not None:
            # Release 873f52d pickled these settings in an object that `several` games shared.
            owner = vars(oracle).setdefault("owner", self)
            self._set(
                _batched=oracle.batched,
                _remember=not oracle.may_change,
                _row_shape=oracle.compute.row_shape,
                _seed=oracle.seed,
                _owner=None if owner is self else owner,
            )

    @cached_property
    def _cache(self) -> Cache:
        return Cache() if self._owner is None else self._owner._cache

    def _oracle(self) -> ValueOracle:
        return ValueOracle(
            _Call(self.fn, self.players, self._batched, self._row_shape),
            len(self.players),
            outputs=math.prod(self._row_shape),
            output=self._output,
            batched=self._batched,
            cache=self._cache if self._remember else Cache(),
            seed=self._seed,
        )

    def _values(self, members: Members) -> Floats:
        return self._oracle().values(members)

    def _subcube_values(self, cube: Subcube) -> Floats:
        if len(self.players) <= MOST_CACHED_PLAYERS:
            return self._oracle().lookup(cube.bitmasks())
        return values_in(cube, self._oracle().uncached, len(self.players))

    def _identity(self) -> Identity:
        """A function has no data but its values. Only checkpoints that name no kind use so many:
        others go by the few of `FunctionEnumerator.identity`."""
        count = len(self.players)
        drawn = probes(np.arange(_IDENTITY_PROBES) % 257, count)
        members = np.vstack([np.eye(count, dtype=bool), drawn])
        return Identity("function", [leading_digits(self._oracle().uncached(members))])


def checked_game(game: object) -> Game:
    """The game that a solution was given. One of shapiq's becomes a `FunctionGame`."""
    if callable(game) and isinstance(count := getattr(game, "n_players", None), Integral):
        names = getattr(game, "player_name_lookup", None)
        return FunctionGame(game, sorted(names, key=names.get) if names else int(count))
    if not isinstance(game, Game):
        raise InputError(
            f"game must be a game, such as TableGame(values), not {_checks.brief(game)}"
        )
    return game


def cached_for_one_solution(game: Game) -> AbstractContextManager[Game]:
    """The checked game. A function's values are cached until this block ends, unless its game
    remembers them for good."""
    game = checked_game(game)
    if isinstance(game, FunctionGame) and not game._remember:
        return _remembering(game)
    return nullcontext(game)


@contextmanager
def _remembering(game: FunctionGame) -> Iterator[FunctionGame]:
    game = copy(game)
    game._set(_remember=True)
    try:
        yield game
    finally:
        # Other games need the room, and reference cycles could hold it for long.
        game._cache.clear()


def probes(chances: NDArray[Any], count: int) -> Members:
    """Pseudorandom coalitions that are the same everywhere and for ever. Each of `count` players
    joins a row's with that row's chance, which is in 256ths."""
    noise = np.frombuffer(shake_128(b"provender").digest(len(chances) * count), np.uint8)
    return noise.reshape(-1, count) < chances[:, None]


def leading_digits(values: Floats) -> Floats:
    """Rounded to single precision, since machines differ in a function's last digits."""
    fraction, exponent = np.frexp(values)
    rounded: Floats = np.ldexp(fraction.astype(np.float32).astype(np.float64), exponent) + 0.0
    return rounded


class _Released:
    """Receives the oracle and the cache in a pickle of release 873f52d. See `__setstate__`."""


@dataclass(frozen=True)
class _Call:
    """The user's function, with what it returns checked."""

    fn: Callable[[Members], ArrayLike]
    players: Labels
    batched: bool
    row_shape: tuple[int, ...] = ()

    def __call__(self, members: Members) -> Floats:
        array = self._ask(members) if self.batched else np.array(list(map(self._ask, members)))
        values = array.reshape(len(members), -1)
        in_range = np.abs(values) <= _core.MAX_MAGNITUDE
        if not in_range.all():
            row, output = np.argwhere(~in_range)[0]
            coalition = sum(1 << player for player in np.flatnonzero(members[row]).tolist())
            raise bad_value("fn returned", coalition, self.players, values[row, output])
        return values

    def _ask(self, members: Members) -> Floats:
        # Copies both ways, because the function is free to keep or overwrite its arrays.
        array = _checks.numeric("what fn returns", self.fn(members.copy()))
        shape = members.shape[:-1] + self.row_shape
        # A model that predicts one row returns a batch of one.
        if array.shape != shape and (self.batched or array.shape != (1, *shape)):
            what = "a value for each output" if self.row_shape else "one value"
            hint = ". For one coalition at a time, pass batched=False" * self.batched
            raise InputError(
                f"fn must return {what}{' for each row' * self.batched}, shape {shape} for an "
                f"argument of shape {members.shape}, but returned shape {array.shape}{hint}. For "
                "many games at once, see FunctionGame.several"
            )
        return array.astype(np.float64).reshape(shape)
