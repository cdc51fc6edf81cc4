"""Runs an enumeration here or on an executor, in one go or in parts that a checkpoint keeps.

Parts are nodes of the one binary tree along which the kernels join their sums. So the bits do not
depend on how the work is split, on who does it, or on the order in which it is finished.
"""

import os
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from contextlib import closing
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, Self

import numpy as np

from provender import _checks, _core
from provender._errors import InputError
from provender._types import Floats, Progress
from provender.games.checkpoint import Checkpoint, Finished
from provender.games.game import Game, Job, Part

# A part is 2⁻⁸ of what method="auto" allows, or about a quarter of a second, as long as that
# makes 2⁶ to 2¹⁶ parts.
_PART_LEVELS, _FEWEST_LEVELS, _MOST_LEVELS = 8, 6, 16
_MOST_IN_FLIGHT = 2048
_WATCH_SECONDS = 0.1


class Run(NamedTuple):
    threads: int | None = None
    progress: Progress | None = None
    executor: Any = None
    checkpoint: Any = None

    def checked(self) -> Self:
        _checks.runner(self.threads, self.progress)
        executor, path = self.executor, self.checkpoint
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
            raise InputError(
                f"executor must be a concurrent.futures.Executor, not {_checks.brief(executor)}"
            )
        if path is not None and not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint must be the path of a file, not {_checks.brief(path)}")
        return self._replace(executor=executor, checkpoint=path if path is None else Path(path))


def sum_all(game: Game, players: int, run: Run) -> Floats:
    """The sums of the reduced game, which has this many `players`."""
    whole, job_of = Part(0, players), game._jobs()
    if run.executor is None and run.checkpoint is None:
        return job_of(whole)(_checks.runner(run.threads, run.progress))

    checkpoint = run.checkpoint and Checkpoint(run.checkpoint, game, players)
    finished = checkpoint.open() if checkpoint else Finished()
    levels = min(max(players - game._auto_limit() + _PART_LEVELS, _FEWEST_LEVELS), _MOST_LEVELS)
    parts = finished.missing(whole, max(players - levels, game._leaf_players))

    def report(under_way: int = 0) -> None:
        if run.progress is not None:
            run.progress(finished.coalitions + under_way, 1 << players)

    work = _here if run.executor is None else _on_executor
    try:
        report()
        with closing(work(iter(list(parts)), job_of, run, report)) as results:
            for part, sums in results:
                finished.add(part, game._checked(sums))
                if checkpoint:
                    checkpoint.save_if_due(finished)
                report()
    finally:
        if checkpoint:
            checkpoint.save(finished)
    return finished.sums[whole]


def _here(
    parts: Iterator[Part], job_of: Callable[[Part], Job], run: Run, report: Callable[[int], None]
) -> Generator[tuple[Part, Floats], None, None]:
    def within_part(done: int, total: int) -> None:
        # A part counts as done only once it is safe.
        if done < total:
            report(done)

    for part in parts:
        yield part, job_of(part)(_checks.runner(run.threads, within_part))


def _on_executor(
    parts: Iterator[Part], job_of: Callable[[Part], Job], run: Run, report: Callable[[int], None]
) -> Generator[tuple[Part, Floats], None, None]:
    in_flight: dict[Future[Floats], Part] = {}
    done: SimpleQueue[Future[Floats]] = SimpleQueue()
    instructions = _core.instruction_sets()[-1]
    try:
        part = next(parts, None)
        while part or in_flight:
            if part and len(in_flight) < _MOST_IN_FLIGHT and done.empty():
                future = run.executor.submit(work_on, job_of(part), run.threads or 1, instructions)
                in_flight[future], part = part, next(parts, None)
                future.add_done_callback(done.put)
                continue
            try:
                future = done.get(timeout=_WATCH_SECONDS)
            except Empty:
                report(0)
            else:
                yield in_flight.pop(future), np.require(future.result(), requirements="A")
    finally:
        for future in in_flight:
            future.cancel()


def work_on(job: Job, threads: int, instructions: str) -> Floats:
    """On a worker. Last digits depend on the instructions, so it takes the caller's if it can."""
    known = instructions in _core.instruction_sets()
    return job(_checks.runner(threads, instructions=instructions if known else None))
