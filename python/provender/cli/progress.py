"""Progress on standard error, for runs that turn out to be long."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from datetime import timedelta

from provender.cli.streams import say

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LINES = 5.0
_SECONDS_TO_HEARTBEAT = 2.0

# Held while something else tells the user what is going on.
_floor = threading.RLock()


@contextmanager
def heartbeat() -> Iterator[None]:
    """Shows the time that has passed, during work that cannot tell how much is left."""
    started, finished = time.monotonic(), threading.Event()

    def beat() -> None:
        wait = _SECONDS_TO_HEARTBEAT
        while not finished.wait(wait):
            if _floor.acquire(blocking=False):
                say(f"Working: {timedelta(seconds=round(time.monotonic() - started))} so far")
                _floor.release()
                wait = _SECONDS_BETWEEN_LINES

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()


def no_heartbeat() -> AbstractContextManager[object]:
    return _floor


@contextmanager
def show_progress(task: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of (done, total) that shows a bar on a terminal, lines in a log."""
    started = time.monotonic()
    show: Callable[[float, str], None] | None = None
    first: tuple[float, float] | None = None

    def update(done: int, total: int) -> None:
        nonlocal show, first
        now, fraction = time.monotonic(), done / total
        # A resumed run starts part-way, and a run to a target error can learn that it is longer.
        if first is None or fraction < first[1]:
            first = (now, fraction)
        if show is None and 0 < fraction < 1 and now - started > _QUIET_SECONDS:
            on_terminal = sys.stderr is not None and sys.stderr.isatty()
            show = stack.enter_context(_bar(task)) if on_terminal else _lines(task)
        if show is not None:
            show(fraction, _time_left(now - first[0], fraction - first[1], 1 - fraction))

    with ExitStack() as stack:
        yield update


def _time_left(seconds: float, done: float, left: float) -> str:
    return f"{timedelta(seconds=round(min(seconds * left / done, 1e10)))} left" if done > 0 else ""


@contextmanager
def _bar(task: str) -> Iterator[Callable[[float, str], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    columns = (task, BarColumn(), TaskProgressColumn(), "{task.description}")
    with no_heartbeat(), Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        row = bar.add_task("", total=1.0)
        yield lambda fraction, left: bar.update(row, completed=fraction, description=left)


def _lines(task: str) -> Callable[[float, str], None]:
    due = 0.0

    def show(fraction: float, left: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            say(f"{task}: {fraction:.0%}{left and ', '}{left}")

    return show
