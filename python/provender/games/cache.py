"""A cache of coalitions' values, with one limit on the memory of all caches together."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from provender._types import Floats
from provender.games.coalitions import Keys

_MOST_BYTES_IN_ALL = 2**27
# A slow function has few values, and must not lose them to a fast one.
_BYTES_FOR_EACH = 2**16


class Cache:
    """A few sorted runs of keys, each with its rows of values, as in a log-structured merge tree.

    Threads may share it, and at worst a race forgets a value.
    """

    _bytes_in_all: ClassVar[int] = 0

    def __init__(self) -> None:
        self.entries: list[tuple[Keys, Floats]] = []
        self.seed: int | None = None
        """Of the last design whose values it holds, so that a larger one can start with those."""
        self.seconds_per_value: float | None = None
        """What the values took, once that has been measured."""
        self._bytes = 0

    def __del__(self) -> None:
        self.clear()

    def clear(self) -> None:
        type(self)._bytes_in_all -= self._bytes
        self.entries, self._bytes = [], 0

    def has_room(self, size: int) -> bool:
        """For this many more bytes."""
        return (
            self._bytes + size <= _BYTES_FOR_EACH or self._bytes_in_all + size <= _MOST_BYTES_IN_ALL
        )

    def add(self, keys: Keys, values: Floats) -> None:
        """It may keep the arrays themselves."""
        if len(keys):
            self.entries.append(_sorted(keys, values))
            self._bytes += keys.nbytes + values.nbytes
            type(self)._bytes_in_all += keys.nbytes + values.nbytes

    def recall(self, keys: Keys, values: Floats) -> NDArray[np.bool_]:
        """Fills in the values that are known, and tells which those are."""
        entries, known = self.entries[:], np.zeros(len(keys), bool)
        # Merging only runs of like length keeps them few, at a logarithmic cost for each value.
        while len(entries) > 1 and len(entries[-2][0]) <= 2 * len(entries[-1][0]):
            entries[-2:] = [_sorted(*map(np.concatenate, zip(*entries[-2:], strict=True)))]
        self.entries = entries
        for stored, numbers in entries:
            places = stored.searchsorted(keys).clip(max=len(stored) - 1)
            found = stored[places] == keys
            values[found] = numbers[places[found]]
            known |= found
        return known


def _sorted(keys: Keys, values: Floats) -> tuple[Keys, Floats]:
    if (keys[:-1] <= keys[1:]).all():
        return keys, values
    order = keys.argsort(kind="stable")
    return keys[order], values[order]
