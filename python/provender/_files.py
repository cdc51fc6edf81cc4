"""Files that are replaced whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from provender._errors import InputError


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
            with path.open("ab") as file:
                file.writelines(parts)
        else:
            _replace(Path(os.path.realpath(path)), parts)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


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
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
