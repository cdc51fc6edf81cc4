"""Turns whatever ends a command into a message and an exit status."""

import os
import re
import signal
import socket
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

import click

from provender._errors import InputError, InputWarning, MissingExtraError, SolveError
from provender.cli.streams import OutputError, discard, say

# How long Ctrl-C waits for the command to stop by itself, and so to save its checkpoint.
_GRACE_SECONDS = 1.2


class Exit(IntEnum):
    NO_SOLUTION = 1
    BAD_INPUT = 2
    UNFINISHED = 3
    INTERRUPTED = 130
    PIPE_CLOSED = 141


@contextmanager
def guarded() -> Iterator[None]:
    try:
        with _prompt_interrupts(), _plain_warnings():
            yield
    except (click.ClickException, click.exceptions.Exit, click.Abort):
        raise
    except KeyboardInterrupt:
        say("Interrupted.")
        raise click.exceptions.Exit(Exit.INTERRUPTED) from None
    except BrokenPipeError:
        discard(1)
        raise click.exceptions.Exit(Exit.PIPE_CLOSED) from None
    except SystemExit:
        raise
    # A panic in Rust is no Exception.
    except BaseException as error:
        if os.environ.get("PROVENDER_TRACEBACK"):
            raise
        status, message = _verdict(error)
        if isinstance(error, OSError):
            discard(1)
        say(f"Error: {message}")
        raise click.exceptions.Exit(status) from None


def _verdict(error: BaseException) -> tuple[Exit, str]:
    if isinstance(error, InputError | MissingExtraError | SolveError):
        status = Exit.NO_SOLUTION if isinstance(error, SolveError) else Exit.BAD_INPUT
        return status, _with_flags(error)
    if isinstance(error, MemoryError):
        return Exit.UNFINISHED, "there is not enough memory; try a smaller problem, or a part of it"
    if isinstance(error, OutputError | OSError):
        return Exit.UNFINISHED, str(error)
    return Exit.UNFINISHED, (
        f"a fault in Provender ({type(error).__name__}: {error}); to report it, run again with "
        "PROVENDER_TRACEBACK=1 set"
    )


def _with_flags(message: object) -> str:
    """The library names its arguments as Python spells them."""
    return re.sub(r'(?:--method \w+, )?method="(\w+)"', r"--method \1", str(message))


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Says each of the library's warnings once, without a line of source."""
    said: set[str] = set()

    def show(message: Warning | str, *_: object) -> None:
        if (text := _with_flags(message)) not in said:
            said.add(text)
            say(f"Warning: {text}")

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextmanager
def _prompt_interrupts() -> Iterator[None]:
    """Ends the process soon after Ctrl-C, even inside a library that never looks for signals."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    finished = threading.Event()
    receiver, sender = socket.socketpair()

    def watch() -> None:
        while signals := receiver.recv(64):
            if signal.SIGINT in signals and not finished.wait(_GRACE_SECONDS):
                say("Interrupted.")
                os._exit(Exit.INTERRUPTED)

    watcher = threading.Thread(target=watch, daemon=True)
    sender.setblocking(False)
    with receiver, sender:
        earlier = signal.set_wakeup_fd(sender.fileno())
        watcher.start()
        try:
            yield
        finally:
            finished.set()
            signal.set_wakeup_fd(earlier)
            sender.shutdown(socket.SHUT_WR)
            watcher.join()
