"""The pieces that release 873f52d saved in journals of format 1, which lack their sizes.

The sizes follow from how that release cut its work. Its rules are repeated here, and share nothing
with the samplers on purpose: those may change, and this file may not.
"""

import math
from itertools import pairwise

import numpy as np
import scipy

from provender._types import Floats
from provender.games.definitions.base import Game
from provender.games.sampling.pooling import Piece, Stream, Summaries


def released_pieces(
    game: Game, samples: int, target: float | None, seed: int, saved: dict[int, Floats]
) -> tuple[Stream, Summaries]:
    """`saved` has each piece's summary under the number of its first batch."""
    reduction = game._reduction()
    assert reduction.native is not None
    native = reduction.native()
    players = native.players
    is_normal = native.kind in ("gaussian", "cumulative") and 0 < players <= 5000
    first = samples if target is None else min(samples, 2000 if is_normal else 10_000)
    if is_normal:
        stream, size = Stream("normal 1", 1, seed), min(max(int(1e7 / players), 10_000), 50_000)
    else:
        most = min(max(math.isqrt(first // 8), 1), 50)
        unit = 2 * next((k for k in range(most, most // 2, -1) if first % (2 * k) == 0), most)
        passes = {"table": 0, "regression": players // 8}.get(native.kind, 1)
        cost = 60 * players + 1 + len(native.data) * passes // 3
        stream = Stream("permutation 1", unit, seed)
        size = max(int(min(5e8 / (cost * unit), 2**20 / (players + 1))), 16)

    found: Summaries = {}
    done, wanted, most = 0, math.ceil(first / stream.unit), math.ceil(samples / stream.unit)
    while done < wanted:
        count = math.ceil((wanted - done) / size)
        edges = [done + (wanted - done) * k // count for k in range(min(count, 4096) + 1)]
        found |= {Piece(a, b - a): saved[a] for a, b in pairwise(edges) if a in saved}
        done = edges[-1]
        # No round began before the last was whole.
        if sum(piece.units for piece in found) < done:
            break
        if target is not None and done == wanted and players:
            error = _errors(found, leaves_room=not is_normal and players > 2)
            excess = (reduction.scale * error).max() / target
            if excess > 1:
                wanted = min(math.ceil(1.1 * (done * min(excess, 1e100) ** 2)), 20 * done, most)
    return stream, found


def _errors(found: Summaries, *, leaves_room: bool) -> Floats:
    """The standard errors by which that release sized its next round."""
    units = np.array([piece.units for piece in found])[:, None]
    _, errors, freedom, events = np.stack(list(found.values()), axis=1)
    error, events = np.hypot.reduce(units / units.sum() * errors), events.sum(axis=0)
    if leaves_room:
        one_event = (error[events > 0] / np.sqrt(events[events > 0])).max(initial=0)
        error = np.where(events > 0, error, np.hypot(error, 1.5 * one_event))
    widened: Floats = error * scipy.special.stdtrit(freedom.sum(axis=0), 0.975) / 1.959963984540054
    return widened
