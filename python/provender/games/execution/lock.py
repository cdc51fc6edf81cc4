"""Keeps a checkpoint to one run at a time.

The lock is on a file beside it, since a checkpoint is itself replaced as it is saved. The system
releases the lock when its process dies, so a file that a kill leaves behind stops nobody.
"""

import os
import sys
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from functools import partial
from pathlib import Path

from provender._errors import InputError, warn

# A POSIX lock belongs to the whole process, so its threads are told apart here.
_holders: dict[tuple[int, Path], object] = {}


def locked(checkpoint: Path | None) -> AbstractContextManager[object]:
    if checkpoint is None:
        return nullcontext()
    with ExitStack() as stack:
        _lock(checkpoint, stack)
        return stack.pop_all()


def _lock(checkpoint: Path, stack: ExitStack) -> None:
    real = Path(os.path.realpath(checkpoint))
    if os.path.exists(real) and not real.is_file():
        return
    path = real.with_name(f".{real.name}.provender-lock")
    try:
        if _holders.setdefault(key := (os.getpid(), path), stack) is not stack:
            raise BlockingIOError
        stack.callback(_holders.pop, key)
        stack.callback(_release, path, _acquire(path))
    except BlockingIOError:
        raise InputError(
            f"the checkpoint {checkpoint} is in use by another run. Wait for that to end, stop "
            "it, or give another path"
        ) from None
    except OSError as error:
        # What cannot be written needs no lock.
        if os.access(real if os.path.exists(real) else real.parent, os.W_OK):
            warn(
                f"the checkpoint {checkpoint} cannot be locked ({error.strerror}), so take care "
                "that no other run uses it"
            )


def _acquire(path: Path) -> int:
    """The locked file's descriptor. Raises BlockingIOError if another process has the lock."""
    while True:
        with ExitStack() as stack:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            stack.callback(os.close, descriptor)
            _try_lock(descriptor)
            # The last holder may have removed the file since it was opened here.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), path.stat()):
                    stack.pop_all()
                    return descriptor


def _try_lock(descriptor: int) -> None:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            # Not flock, which forked workers would inherit, and hold after their parent's death.
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except PermissionError:
        raise BlockingIOError from None


def _release(path: Path, descriptor: int) -> None:
    """POSIX must remove the file while it is locked. Windows can only once nobody has it open."""
    steps = [partial(os.unlink, path), partial(os.close, descriptor)]
    for step in reversed(steps) if sys.platform == "win32" else steps:
        with suppress(OSError):
            step()
