"""What the solution methods need of a game."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sized
from numbers import Number
from typing import ClassVar, NamedTuple, TypeAlias

from provender import _checks, _core
from provender._checks import Floats, Labels
from provender._errors import InputError
from provender._frozen import Frozen

Players: TypeAlias = int | Iterable[Hashable]

MAX_PLAYERS = 10_000


class Shortcut(NamedTuple):
    """An exact method that is faster than enumeration."""

    name: str
    shares: Callable[[_core.Semivalue, _core.Runner], Floats]


class Game(Frozen, ABC):
    players: Labels
    """The players' names. Player i is bit i of a coalition."""

    cost: bool
    """Whether values are costs to be shared, as opposed to gains."""

    # The most players that method="auto" enumerates: about a minute's work.
    _auto_limit: ClassVar[int] = 36

    @abstractmethod
    def _enumerate(self, semivalue: _core.Semivalue, runner: _core.Runner) -> Floats: ...

    def _shortcut(self) -> Shortcut | None:
        return None

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.players)} players, cost={self.cost})"


def count_players(players: Players) -> int:
    if isinstance(players, Number) or not isinstance(players, Sized):
        count = _checks.whole_number("players (a count, or a list of names)", players, at_least=1)
    else:
        count = len(players)
    if not 1 <= count <= MAX_PLAYERS:
        raise InputError(f"a game has 1 to {MAX_PLAYERS:,} players, not {count:,}")
    return count


def name_players(players: Players | None, count: int) -> Labels:
    """The given names, or else 0, 1, 2, …"""
    if players is None:
        players = range(count)
    elif not isinstance(players, Iterable):
        players = range(count_players(players))
    return _checks.labels("players", players, count)


def describe(coalition: int, players: Labels) -> str:
    members = [str(name) for bit, name in enumerate(players) if coalition >> bit & 1]
    return f"coalition {{{', '.join(members)}}}" if members else "the empty coalition {}"


def bad_value(source: str, coalition: int, players: Labels, value: float) -> InputError:
    return InputError(
        f"{source} {_checks.show(value)} for {describe(coalition, players)}; "
        f"each value must be {_checks.FINITE}"
    )
