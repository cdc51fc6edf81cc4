"""A run's options, and the running of its tasks in this process or on an executor."""

import concurrent.futures
import os
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import closing
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar

from provender import _checks, _core
from provender._errors import InputError
from provender._types import Progress

K = TypeVar("K")
T = TypeVar("T")
Tasks: TypeAlias = Iterator[tuple[K, Callable[[_core.Runner], T]]]
"""Jobs, each with a key by which the caller knows its result. Jobs may be pickled."""

# Few at first, so that later tasks can be sized by what the first ones took.
_FIRST_IN_FLIGHT, _MOST_IN_FLIGHT = 8, 2048
_WATCH_SECONDS = 0.1


class RunOptions(NamedTuple):
    """How a solution is computed. None of this changes its result."""

    threads: int | None = None
    progress: Progress | None = None
    executor: Any = None
    checkpoint: Any = None

    def checked(self) -> Self:
        self.runner()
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

    @property
    def is_plain(self) -> bool:
        """Whether the work can be done in one go, with no need to cut it into tasks."""
        return self.executor is None and self.checkpoint is None

    def runner(self) -> _core.Runner:
        return _checks.runner(self.threads, self.progress)

    def report(self, done: int, total: int) -> None:
        if self.progress is not None:
            self.progress(done, total)

    def results(
        self, tasks: Tasks[K, T], under_way: Callable[[float], None]
    ) -> closing[Generator[tuple[K, T], None, None]]:
        """Each task's key and result as it ends. `under_way` is called in between, with the
        fraction of the current task that is done, or 0 if that is not known."""
        work = _here if self.executor is None else _on_executor
        return closing(work(tasks, self, under_way))


def _here(
    tasks: Tasks[K, T], run: RunOptions, under_way: Callable[[float], None]
) -> Generator[tuple[K, T], None, None]:
    def within_task(done: int, total: int) -> None:
        # A task counts as done only once the caller has saved its result.
        if done < total:
            under_way(done / total)

    runner = _checks.runner(run.threads, within_task)
    for key, job in tasks:
        yield key, job(runner)


def _on_executor(
    tasks: Tasks[K, T], run: RunOptions, under_way: Callable[[float], None]
) -> Generator[tuple[K, T], None, None]:
    in_flight: dict[Future[T], K] = {}
    done: SimpleQueue[Future[T]] = SimpleQueue()
    instructions, room = _core.instruction_sets()[-1], _FIRST_IN_FLIGHT
    # Python 3.11's process pool hangs at exit if it loses a worker while it holds a cancelled
    # task. So it gets only the tasks that it starts on at once, and none is cancelled.
    is_pool = isinstance(run.executor, concurrent.futures.ProcessPoolExecutor)
    most = 2 * run.executor._max_workers + 1 if is_pool else _MOST_IN_FLIGHT
    cancels = not is_pool
    try:
        task = next(tasks, None)
        while task or in_flight:
            if task and len(in_flight) < min(room, most) and done.empty():
                future = run.executor.submit(work_on, task[1], run.threads or 1, instructions)
                in_flight[future], task = task[0], next(tasks, None)
                future.add_done_callback(done.put)
                continue
            try:
                future = done.get(timeout=_WATCH_SECONDS)
            except Empty:
                under_way(0)
            else:
                room += 1
                yield in_flight.pop(future), future.result()
    except BrokenExecutor:
        # It is failing its tasks itself, and may be a process pool in a wrapper.
        cancels = False
        raise
    finally:
        for future in in_flight if cancels else ():
            future.cancel()


def work_on(job: Callable[[_core.Runner], T], threads: int, instructions: str) -> T:
    """On a worker. Last digits depend on the SIMD instructions, so it tries the caller's."""
    known = instructions in _core.instruction_sets()
    return job(_checks.runner(threads, instructions=instructions if known else None))
