"""Runs an enumeration here or on an executor, in one go or in parts that a checkpoint keeps.

Parts are subcubes: nodes of the one binary tree along which the kernels join their sums. So the
bits do not depend on how the work is split, on who does it, or on the order in which it ends.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from provender import _core
from provender._types import Floats
from provender.games.coalitions import BATCH_PLAYERS, Subcube
from provender.games.definitions.base import Game
from provender.games.definitions.function import MOST_CACHED_PLAYERS
from provender.games.definitions.reduction import Reduction
from provender.games.definitions.table import rechecked
from provender.games.exact.enumerators import Enumerator, FunctionEnumerator, enumerator_of
from provender.games.execution.checkpoint import Checkpoint, PartialSums
from provender.games.execution.evaluator import Evaluator
from provender.games.execution.executor import RunOptions
from provender.games.execution.journal import is_journal

# The work is cut into 2⁶ to 2¹⁶ parts.
_FEWEST_LEVELS, _MOST_LEVELS = 6, 16
# A function that takes longer for a value has each value saved, however many there are.
_SLOW_SECONDS = 1e-3


def sum_all(game: Game, reduction: Reduction, run: RunOptions) -> _core.games.SumsBySize:
    """The reduced game's values and marginal contributions, summed by coalition size."""
    enumerator = enumerator_of(game, reduction)
    if isinstance(enumerator, FunctionEnumerator) and _keeps_values(enumerator, run):
        return _sum_kept_values(game, run)
    if run.is_plain:
        return enumerator.job(Subcube(0, enumerator.players))(run.runner())
    return _sum_in_parts(enumerator, run)


def _keeps_values(function: FunctionEnumerator, run: RunOptions) -> bool:
    """Whether the values themselves are cached and saved, and not only their sums."""
    if run.checkpoint is not None and run.checkpoint.exists():
        return is_journal(run.checkpoint)
    if function.players <= MOST_CACHED_PLAYERS:
        return True
    return not run.is_plain and function.seconds_per_value() > _SLOW_SECONDS


def _sum_kept_values(game: Game, run: RunOptions) -> _core.games.SumsBySize:
    """The kernel takes a leaf at a time, but values are fetched in blocks that fill the workers."""
    players = len(game.players)
    evaluator = Evaluator(game, run, 1 << players)
    block_players, leaf_players = min(players, MOST_CACHED_PLAYERS), min(players, BATCH_PLAYERS)

    @lru_cache(1)
    def block(number: int) -> Floats:
        return evaluator.lookup(Subcube(number << block_players, block_players).bitmasks())

    def leaf(first: int) -> Floats:
        number, offset = divmod(first, 1 << block_players)
        return block(number)[offset:][: 1 << leaf_players].copy()

    return _core.games.batched_sums(leaf, players, leaf_players, None, _core.Runner())


def _sum_in_parts(enumerator: Enumerator, run: RunOptions) -> _core.games.SumsBySize:
    game, players, leaf_players = enumerator.game, enumerator.players, enumerator.leaf_players
    whole = Subcube(0, players)
    checkpoint = run.checkpoint and Checkpoint(
        run.checkpoint, game, enumerator.identity(), players, leaf_players
    )
    finished = checkpoint.open() if checkpoint else PartialSums()
    levels = min(max(players - enumerator.part_players(), _FEWEST_LEVELS), _MOST_LEVELS)
    parts = list(finished.missing(whole, max(players - levels, leaf_players)))
    least = min((1 << part.players for part in parts), default=0)

    def report(under_way: float = 0) -> None:
        run.report(finished.coalitions + int(under_way * least), 1 << players)

    try:
        report()
        with run.results(((part, enumerator.job(part)) for part in parts), report) as results:
            for part, sums in results:
                # Arrays that come from a worker may lie at any address.
                totals = rechecked(game, np.require(sums["totals"], requirements="A"))
                marginals = rechecked(game, np.require(sums["marginals"], requirements="A"))
                finished.add(part, {"totals": totals, "marginals": marginals})
                if checkpoint:
                    checkpoint.save(finished)
                report()
    finally:
        if checkpoint:
            checkpoint.save(finished, is_last=True)
    return finished.sums[whole]
