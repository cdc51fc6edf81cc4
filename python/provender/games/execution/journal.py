"""A checkpoint that only grows: numbers under keys, a line at a time. See docs/long-runs.md."""

import json
import os
import time
import zlib
from base64 import b64decode, b64encode
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from provender import _checks
from provender._errors import InputError
from provender._files import patiently, write_file
from provender._types import Floats
from provender.games.execution.checkpoint import Saver, read_checkpoint, refusal

Origin: TypeAlias = dict[str, Any]
"""The sampler and settings that drew a line's entries. Empty if none did, and in format 1."""

_MAGIC = b"provender-journal"
_FIRST_LINE = _MAGIC + b" 2\n"
_SECONDS_BETWEEN_SYNCS = 1.0


def is_journal(path: Path) -> bool:
    return read_checkpoint(path, len(_MAGIC)) == _MAGIC


class Journal:
    """An append-only log of entries, each a `key` and `width` numbers.

    It opens the file or starts it at once, so that a bad path shows before any work is done.
    """

    def __init__(self, path: Path, subject: str, seed: int, key: np.dtype[Any], width: int) -> None:
        self._path, self._due, self._saver, self._unsaved = path, 0.0, Saver(0), list[bytes]()
        self._entry = np.dtype([("key", key), ("numbers", "<f8", (width,))])
        if not path.exists():
            heading = json.dumps({"subject": subject, "seed": seed}).encode()
            write_file(path, _FIRST_LINE + _line(heading))
        if not is_journal(path):
            raise refusal(path, "is damaged, or is not a checkpoint of such a run")
        _checks.fits_memory(f"reading {path}", 4 * path.stat().st_size)
        content = read_checkpoint(path, -1)
        # A last line without its end was cut short by a kill.
        self._end = content.rfind(b"\n") + 1
        try:
            first, *lines = content[: self._end].splitlines()
            if (version := int(first.split()[1])) not in (1, 2):
                raise refusal(path, f"has format version {version}, which needs a later Provender")
            heading, *bodies = map(_body, lines)
            found = json.loads(heading)
            if found["subject"] != subject:
                raise refusal(path, "belongs to another game, or to other options")
            self.version, self.seed = version, int(found["seed"])
            """The seed is that of the first run, for later runs that give none."""
            parts = [body.partition(b" ") for body in bodies]
            self.origins: list[Origin] = [dict(json.loads(part[2] or b"{}")) for part in parts]
            """One for each line."""
            entries = np.frombuffer(b"".join(b64decode(part[0]) for part in parts), self._entry)
        except InputError:
            raise
        except (ValueError, TypeError, LookupError):
            raise refusal(path, "is damaged") from None
        self.keys: NDArray[Any] = entries["key"].copy()
        self.numbers: Floats = entries["numbers"].astype(np.float64)

    def add(self, keys: NDArray[Any], numbers: Floats, origin: Origin) -> None:
        entries = np.empty(len(keys), self._entry)
        entries["key"], entries["numbers"] = keys, numbers
        label = b" " + json.dumps(origin).encode() if origin else b""
        self._unsaved.append(_line(b64encode(entries.tobytes()) + label))
        self._saver.attempt(self._write)

    def _write(self) -> None:
        try:
            with patiently(lambda: self._path.open("r+b")) as file:
                # Format 2 only adds to format 1, so this is all that an older file needs.
                file.write(_FIRST_LINE)
                file.seek(self._end)
                file.writelines(self._unsaved)
                self._end, self._unsaved = file.truncate(), []
                if time.monotonic() >= self._due:
                    os.fsync(file.fileno())
                    self._due = time.monotonic() + _SECONDS_BETWEEN_SYNCS
        except OSError as error:
            raise InputError(f"cannot write {self._path}: {error.strerror}") from None


def _line(body: bytes) -> bytes:
    return b"%08x %s\n" % (zlib.crc32(body), body)


def _body(line: bytes) -> bytes:
    # Two runs of release 873f52d could write over each other. That left zeros or the start of a
    # lost line in front of a whole one, whose only space is then the last.
    for start, _, body in (line.partition(b" "), line.rpartition(b" ")):
        if start.endswith(b"%08x" % zlib.crc32(body)):
            return body
    raise ValueError
