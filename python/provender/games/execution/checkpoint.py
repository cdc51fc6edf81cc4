"""The finished parts of an enumeration, and the file that keeps them. See docs/long-runs.md."""

from __future__ import annotations

import hashlib
import json
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from provender import _core
from provender._errors import InputError, ResultWarning, warn
from provender._files import write_file
from provender.games.coalitions import Subcube
from provender.games.definitions.base import Game, Identity

_MAGIC = b"provender-checkpoint"
_VERSION = 1
_MAX_BYTES = 256 * 2**20
_SECONDS_BETWEEN_SAVES, _SECONDS_AFTER_FAILURE = 1.0, 30.0


class PartialSums:
    """The sums of an enumeration's finished parts, each of which is a subcube.

    Two halves are joined as soon as both are there, so few parts are held at a time.
    """

    def __init__(self) -> None:
        self.sums: dict[Subcube, _core.games.SumsBySize] = {}
        self.coalitions = 0

    def add(self, part: Subcube, sums: _core.games.SumsBySize) -> None:
        size, halves = 1 << part.players, []
        while (other := Subcube(part.first ^ 1 << part.players, part.players)) in self.sums:
            halves.append(other)
            pair = (sums, self.sums[other]) if part < other else (self.sums[other], sums)
            part = Subcube(min(part, other).first, part.players + 1)
            sums = _core.games.join_sums(*pair)
        # In one step, so that Ctrl-C cannot leave a part both whole and in halves.
        self.sums = {key: value for key, value in self.sums.items() if key not in halves} | {
            part: sums
        }
        self.coalitions += size

    def missing(self, part: Subcube, players: int) -> Iterator[Subcube]:
        """What is left of `part`, in pieces of at most this many players."""
        if part in self.sums:
            return
        if any(done.first >> part.players == part.first >> part.players for done in self.sums):
            for half in part.split(part.players - 1):
                yield from self.missing(half, players)
        else:
            yield from part.split(players)


def digest(game: Game, identity: Identity | None = None) -> str:
    """The hash by which a file recognises its game: that of its own identity, by default."""
    kind, arrays = identity or game._identity()
    found = hashlib.sha256(f"{kind} {len(game.players)}\n".encode())
    for array in arrays:
        found.update(np.ascontiguousarray(array, "<f8").data)
    return found.hexdigest()


def refusal(path: Path, reason: str) -> InputError:
    return InputError(
        f"the checkpoint {path} {reason}. It is left as it is; give another path to start anew"
    )


def read_checkpoint(path: Path, most_bytes: int) -> bytes:
    if not path.is_file():
        raise refusal(path, "is not a file")
    try:
        with path.open("rb") as file:
            return file.read(most_bytes)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


class Saver:
    """Spaces out a run's saves. One that fails is no reason to lose the run, so it only warns."""

    def __init__(self, seconds_between: float) -> None:
        self._seconds_between, self._due, self._has_warned = seconds_between, 0.0, False

    def attempt(self, save: Callable[[], None], *, is_last: bool = False) -> None:
        if time.monotonic() < self._due and not is_last:
            return
        try:
            save()
            self._due = time.monotonic() + self._seconds_between
        except InputError as error:
            self._due = time.monotonic() + _SECONDS_AFTER_FAILURE
            if not self._has_warned:
                self._has_warned = True
                warn(
                    f"{error}. The checkpoint lacks the latest work until a save succeeds",
                    ResultWarning,
                )


class Checkpoint:
    """The file of an enumeration of `players`, whose parts have at least `leaf_players`."""

    def __init__(
        self, path: Path, game: Game, identity: Identity, players: int, leaf_players: int
    ) -> None:
        self._path, self._game, self._players = path, game, players
        self._heading = {"game": digest(game, identity), "kind": identity.kind, "players": players}
        self._least_players = min(players, leaf_players)
        self._saved, self._saver = -1, Saver(_SECONDS_BETWEEN_SAVES)

    def open(self) -> PartialSums:
        """Starts the file if there is none, so that a bad path shows before any work is done."""
        finished = PartialSums()
        if not self._path.exists():
            self._write(finished)
            return finished
        body = self._read_body()
        try:
            content = json.loads(body)
            # The first release named no kind, and always used the game's own identity.
            own = self._heading["game"] if "kind" in content else digest(self._game)
            if (content["game"], content["players"]) != (own, self._players):
                raise refusal(self._path, "belongs to another game")
            end = 0
            for entry in content["parts"]:
                part = Subcube(entry["first"], entry["players"])
                sums: _core.games.SumsBySize = {
                    "totals": np.array(entry["totals"], np.float64),
                    "marginals": np.array(entry["marginals"], np.float64),
                }
                if part.first < end or not self._fits(part, sums):
                    raise refusal(self._path, "is damaged")
                finished.add(part, sums)
                end = part.first + (1 << part.players)
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            raise refusal(self._path, "is damaged") from None
        self._saved = finished.coalitions
        return finished

    def _read_body(self) -> bytes:
        header, _, body = read_checkpoint(self._path, _MAX_BYTES).partition(b"\n")
        words = header[:200].split()
        if len(words) < 2 or words[0] != _MAGIC or not words[1].isdigit():
            raise refusal(self._path, "is damaged, or is not a checkpoint of an enumeration")
        if int(words[1]) != _VERSION:
            raise refusal(
                self._path, f"has format version {int(words[1])}, which needs a later Provender"
            )
        if words[2:] != [hashlib.sha256(body).hexdigest().encode()]:
            raise refusal(self._path, "is damaged")
        return body

    def _fits(self, part: Subcube, sums: _core.games.SumsBySize) -> bool:
        return (
            self._least_players <= part.players <= self._players
            and part.first % (1 << part.players) == 0
            and part.first >> self._players == 0
            and sums["totals"].shape == (part.players + 1,)
            and sums["marginals"].shape == (part.players**2,)
            and bool(np.isfinite(sums["totals"]).all() and np.isfinite(sums["marginals"]).all())
        )

    def save(self, finished: PartialSums, *, is_last: bool = False) -> None:
        self._saver.attempt(lambda: self._write(finished), is_last=is_last)

    def _write(self, finished: PartialSums) -> None:
        if finished.coalitions == self._saved:
            return
        parts = [
            {
                **part._asdict(),
                "totals": sums["totals"].tolist(),
                "marginals": sums["marginals"].tolist(),
            }
            for part, sums in sorted(finished.sums.items())
        ]
        content = self._heading | {"parts": parts}
        body = json.dumps(content, allow_nan=False).encode() + b"\n"
        header = b"%s %d %s\n" % (_MAGIC, _VERSION, hashlib.sha256(body).hexdigest().encode())
        write_file(self._path, header + body)
        self._saved = finished.coalitions
