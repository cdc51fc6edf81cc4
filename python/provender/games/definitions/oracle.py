"""A value oracle: a black box that is asked for coalitions' values, behind a cache."""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from provender import _checks
from provender._types import Floats
from provender.games.cache import Cache
from provender.games.coalitions import BATCH_PLAYERS, Keys, Members, keys_of, members_of

Computed: TypeAlias = Generator[tuple[slice, Floats], None, None]
"""Places among some keys, with their rows of values, in any order."""


@dataclass(frozen=True)
class ValueOracle:
    compute: Callable[[Members], Floats]
    """Takes m coalitions to m rows of `outputs` values: a column for each of several games."""
    players: int
    outputs: int = 1
    output: int = 0
    """The column of the game in question."""
    batched: bool = True
    """Whether many coalitions in one call cost less than each in its own."""
    cache: Cache = field(default_factory=Cache)
    seed: int | None = None
    """For estimates that are given none, so that the several games draw the same coalitions."""

    def values(self, members: Members) -> Floats:
        keys, places = np.unique(keys_of(members), return_inverse=True)
        return self.lookup(keys)[places]

    def uncached(self, members: Members) -> Floats:
        return self.compute(members)[:, self.output]

    def lookup(self, keys: Keys, compute: Callable[[Keys], Computed] | None = None) -> Floats:
        """The values of distinct coalitions. Those that the cache lacks go to `compute`, and are
        cached even if it is stopped midway."""
        shape = len(keys), self.outputs
        _checks.fits_memory(f"{math.prod(shape):,} values", 32 * math.prod(shape))
        values = np.empty(shape)
        missing = _where(~self.cache.recall(keys, values))
        keys = keys[missing]
        rows, done = np.empty((len(keys), self.outputs)), np.zeros(len(keys), bool)
        try:
            with closing((compute or self._in_batches)(keys)) as computed:
                for places, found in computed:
                    rows[places], done[places] = found, True
        finally:
            if self.cache.has_room(keys.nbytes + rows.nbytes):
                self.cache.add(keys[_where(done)], rows[_where(done)])
        values[missing] = rows
        return values[:, self.output]

    def _in_batches(self, keys: Keys) -> Computed:
        start, most = 0, 1 << BATCH_PLAYERS
        while start < len(keys):
            # Where batches save nothing they grow slowly, so that Ctrl-C loses little work.
            places = slice(start, start + (most if self.batched else min(1 + start // 16, most)))
            yield places, self.compute(members_of(keys[places], self.players))
            start = places.stop


def _where(flags: NDArray[np.bool_]) -> NDArray[np.bool_] | slice:
    """An index that copies nothing when it takes all."""
    return slice(None) if flags.all() else flags
