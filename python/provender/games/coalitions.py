"""Coalitions as rows of flags and as bitmasks. Player i is column i, and bit i."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from provender._types import Floats, Labels

Members: TypeAlias = NDArray[np.bool_]
"""A row for each coalition, and a column for each player."""

Keys: TypeAlias = NDArray[Any]
"""Coalitions as little-endian bitmasks: whole numbers up to 64 players, and bytes beyond."""

CharacteristicFunction: TypeAlias = Callable[[Members], Floats]
"""v: takes m coalitions to their m values."""

# 4,096 coalitions a call hide the cost of calling, and a function's arrays stay in cache.
BATCH_PLAYERS = 12


class Subcube(NamedTuple):
    """The coalitions from bitmask `first` on that differ only in the lowest `players`."""

    first: int
    players: int

    def split(self, players: int) -> Iterator["Subcube"]:
        """In order, into subcubes of at most this many players."""
        size = min(players, self.players)
        firsts = range(self.first, self.first + (1 << self.players), 1 << size)
        return (Subcube(first, size) for first in firsts)

    def bitmasks(self) -> Keys:
        return np.arange(self.first, self.first + (1 << self.players), dtype="<u8")


def keys_of(members: Members) -> Keys:
    packed = np.packbits(members, axis=1, bitorder="little")
    padded = np.zeros((len(packed), max(packed.shape[1], 8)), np.uint8)
    padded[:, : packed.shape[1]] = packed
    return padded.view("<u8" if padded.shape[1] == 8 else f"S{padded.shape[1]}")[:, 0]


def members_of(keys: Keys, count: int) -> Members:
    packed = np.ascontiguousarray(keys).view(np.uint8).reshape(len(keys), keys.itemsize)
    return np.unpackbits(packed, axis=1, count=count, bitorder="little").view(bool)


def values_in(subcube: Subcube, value: CharacteristicFunction, count: int) -> Floats:
    """In bitmask order, in a game of `count` players."""
    batches = subcube.split(BATCH_PLAYERS)
    return np.concatenate([value(members_of(batch.bitmasks(), count)) for batch in batches])


def standalone_values(value: CharacteristicFunction, count: int) -> Floats:
    """v({i}) − v(∅), for each of `count` players."""
    found = value(np.eye(count + 1, count, -1, dtype=bool))
    added: Floats = found[1:] - found[0]
    return added


def subset_sums(terms: Floats, cube: Subcube) -> Floats:
    """The sum of the members' terms, for each coalition of the subcube."""
    sums = np.empty(1 << cube.players)
    sums[0] = sum(term for player, term in enumerate(terms) if cube.first >> player & 1)
    for player in range(cube.players):
        np.add(sums[: 1 << player], terms[player], out=sums[1 << player : 2 << player])
    return sums


def named(coalition: int, players: Labels) -> Labels:
    return tuple(name for bit, name in enumerate(players) if coalition >> bit & 1)


def joined(names: Labels) -> str:
    return " + ".join(map(str, names))
