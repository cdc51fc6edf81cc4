"""Progress on standard error, for runs that turn out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import click

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LINES = 5.0


@contextmanager
def show_progress(task: str) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the fraction done: a bar on a terminal, lines in a log."""
    started = time.monotonic()
    show: Callable[[float], None] | None = None

    def update(fraction: float) -> None:
        nonlocal show
        if show is None and fraction < 1 and time.monotonic() - started > _QUIET_SECONDS:
            show = stack.enter_context(_bar(task)) if sys.stderr.isatty() else _lines(task)
        if show is not None:
            show(fraction)

    with ExitStack() as stack:
        yield update


@contextmanager
def _bar(task: str) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        row = bar.add_task(task, total=1.0)
        yield lambda fraction: bar.update(row, completed=fraction)


def _lines(task: str) -> Callable[[float], None]:
    due = 0.0

    def show(fraction: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            click.echo(f"{task}: {fraction:.0%}", err=True)

    return show
