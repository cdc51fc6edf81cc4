"""Runs an enumeration here or on an executor, in one go or in parts that a checkpoint keeps.

Parts are nodes of the one binary tree along which the kernels join their sums. So the bits do not
depend on how the work is split, on who does it, or on the order in which it is finished.
"""

import numpy as np

from provender._types import Floats
from provender.games.definitions.base import Game, Part
from provender.games.execution.checkpoint import Checkpoint, Finished
from provender.games.execution.executor import Run

_FEWEST_LEVELS, _MOST_LEVELS = 6, 16


def sum_in_parts(game: Game, players: int, run: Run) -> Floats:
    """The sums of the reduced game, which has this many `players`."""
    whole, job_of = Part(0, players), game._jobs()
    if run.is_plain:
        return job_of(whole)(run.runner())

    checkpoint = run.checkpoint and Checkpoint(run.checkpoint, game, players)
    finished = checkpoint.open() if checkpoint else Finished()
    levels = min(max(players - game._part_players(), _FEWEST_LEVELS), _MOST_LEVELS)
    parts = list(finished.missing(whole, max(players - levels, game._leaf_players)))
    least = min((1 << part.players for part in parts), default=0)

    def report(under_way: float = 0) -> None:
        run.report(finished.coalitions + int(under_way * least), 1 << players)

    try:
        report()
        with run.results(((part, job_of(part)) for part in parts), report) as results:
            for part, sums in results:
                finished.add(part, game._checked(np.require(sums, requirements="A")))
                if checkpoint:
                    checkpoint.save(finished)
                report()
    finally:
        if checkpoint:
            checkpoint.save(finished, is_last=True)
    return finished.sums[whole]
