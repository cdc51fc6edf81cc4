"""A game's players: their number and names as given, and their coalitions in messages."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sized
from numbers import Number
from typing import Any, TypeAlias

from provender import _checks
from provender._errors import InputError
from provender._keyed import keyed
from provender._labelled import columns_by_name, names_of
from provender._types import Labels
from provender.games.coalitions import named

Players: TypeAlias = int | Iterable[Hashable]

MAX_PLAYERS = 10_000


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


def columns_of_players(
    name: str, table: Any, players: Players | None, data: Labels
) -> tuple[Players | None, Any]:
    """The players, and `table` with a column for each in their order. `data` is as for `keyed`."""
    if isinstance(players, Iterable):
        players = tuple(players) if isinstance(players, Iterator) else players
        data = (*data, *players)
    found = keyed(table, data, loss="gets no share")
    titles = names_of(found)
    if found is None or (titles is None and not isinstance(players, Iterable)):
        return players, table
    names = name_players(titles if players is None else players, len(titles or found.labels))
    return names, columns_by_name(name, found, names, "player", may_be_unrelated=True)


def members_in(key: Hashable) -> Labels:
    """Of a coalition that is a mapping's key: a tuple, a frozenset, or else a single player."""
    if isinstance(key, frozenset):
        # A set's own order changes from one run of Python to the next.
        return tuple(sorted(key, key=repr))
    members = key if isinstance(key, tuple) else (key,)
    if len(set(members)) < len(members):
        raise InputError(f"coalition {key!r} names {Counter(members).most_common()[0][0]!r} twice")
    return members


def describe(coalition: int, players: Labels) -> str:
    members = list(map(str, named(coalition, players)))
    return f"coalition {{{', '.join(members)}}}" if members else "the empty coalition {}"


def bad_value(source: str, coalition: int, players: Labels, value: float) -> InputError:
    return InputError(
        f"{source} {_checks.show(value)} for {describe(coalition, players)}; "
        f"each value must be {_checks.FINITE}"
    )
