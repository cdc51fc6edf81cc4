"""Files that are replaced whole or not at all."""

import errno
import os
import secrets
import shutil
import stat
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar

from provender._errors import InputError

T = TypeVar("T")

# In seconds, about two and a half in all.
_RETRY_WAITS = [0.01 * 2**attempt for attempt in range(8)]


def check_writable(option: str, path: Path) -> None:
    """Finds what can be found before the work is done."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        if not os.path.isdir(path.parent):
            raise InputError(f"{option}: there is no folder {path.parent}") from None
    except OSError as error:
        raise InputError(f"{option}: cannot write {path}: {error.strerror}") from None


def write_file(path: Path, content: bytes | Iterable[bytes]) -> None:
    parts = [content] if isinstance(content, bytes) else content
    try:
        if path.exists() and (not path.is_file() or _is_open_stream(path)):
            # A pipe, a device or a stream must be written to, never replaced.
            with broken_pipes(path), path.open("ab") as file:
                file.writelines(parts)
        else:
            _replace(Path(os.path.realpath(path)), parts)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def patiently(action: Callable[[], T]) -> T:
    """Windows denies access to a file for as long as a scanner or a sync client has it open."""
    for seconds in _RETRY_WAITS:
        with suppress(PermissionError):
            return action()
        time.sleep(seconds)
    return action()


@contextmanager
def broken_pipes(target: Path | IO[Any]) -> Iterator[None]:
    """Raises BrokenPipeError for the EINVAL by which Windows tells of a closed pipe."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.EINVAL and not _is_regular_file(target):
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
        raise


def _is_regular_file(target: Path | IO[Any]) -> bool:
    with suppress(OSError, AttributeError):
        return stat.S_ISREG(
            os.stat(target if isinstance(target, Path) else target.fileno()).st_mode
        )
    return False


def _is_open_stream(path: Path) -> bool:
    """Whether the path leads through a descriptor, as /dev/stdout does."""
    folder = path.parent.resolve()
    if folder.name == "fd" and folder.parts[1] in ("dev", "proc"):
        return True
    return path.is_symlink() and _is_open_stream(folder / path.readlink())


def _replace(path: Path, parts: Iterable[bytes]) -> None:
    draft = path.with_name(f".provender-{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as file:
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        patiently(lambda: draft.replace(path))
    finally:
        with suppress(OSError):
            patiently(draft.unlink)
