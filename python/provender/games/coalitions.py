"""Coalitions as rows of flags and as bitmasks. Player i is column i, and bit i."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from provender._types import Floats

Members: TypeAlias = NDArray[np.bool_]
"""A row for each coalition, and a column for each player."""

Keys: TypeAlias = NDArray[Any]
"""Coalitions as little-endian bitmasks: whole numbers up to 64 players, and bytes beyond."""

CharacteristicFunction: TypeAlias = Callable[[Members], Floats]
"""v: takes m coalitions to their m values."""


def keys_of(members: Members) -> Keys:
    packed = np.packbits(members, axis=1, bitorder="little")
    padded = np.zeros((len(packed), max(packed.shape[1], 8)), np.uint8)
    padded[:, : packed.shape[1]] = packed
    return padded.view("<u8" if padded.shape[1] == 8 else f"S{padded.shape[1]}")[:, 0]


def members_of(keys: Keys, count: int) -> Members:
    packed = np.ascontiguousarray(keys).view(np.uint8).reshape(len(keys), keys.itemsize)
    return np.unpackbits(packed, axis=1, count=count, bitorder="little").view(bool)
