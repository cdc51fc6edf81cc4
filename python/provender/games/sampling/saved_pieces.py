"""The finished pieces of an estimate, and the journal that keeps them. See docs/long-runs.md."""

import secrets
from pathlib import Path

import numpy as np

from provender._types import Floats
from provender.games.definitions.base import Game
from provender.games.execution.checkpoint import digest, refusal
from provender.games.execution.journal import Journal
from provender.games.sampling.pooling import Piece, Stream, Summaries
from provender.games.sampling.unlabelled import released_pieces


class SavedPieces:
    """The pieces in the journal at `path`, by stream. With no path, nothing is read or kept."""

    def __init__(
        self,
        path: Path | None,
        game: Game,
        rule: str,
        samples: int,
        target: float | None,
        seed: int | None,
    ) -> None:
        self.seed = secrets.randbits(63) if seed is None else seed
        self.streams: dict[Stream, Summaries] = {}
        self._journal = None
        if path is None:
            return
        subject = f"samples {digest(game)} {rule} {samples} {target}"
        width = 4 * len(game._reduction().kept)
        journal = self._journal = Journal(path, subject, self.seed, np.dtype("<u8"), width)
        if seed not in (None, journal.seed):
            raise refusal(path, f"was drawn with seed {journal.seed}")
        self.seed, unlabelled = journal.seed, {}
        try:
            for origin, first, numbers in zip(
                journal.origins, journal.keys.tolist(), journal.numbers, strict=True
            ):
                if origin:
                    stream = Stream(origin["sampler"], origin["unit"], origin["seed"])
                    pieces = self.streams.setdefault(stream, {})
                    pieces[Piece(first, origin["units"])] = numbers.reshape(4, -1)
                else:
                    unlabelled[first] = numbers.reshape(4, -1)
        except (ValueError, TypeError, KeyError):
            raise refusal(path, "is damaged") from None
        if unlabelled:
            stream, pieces = released_pieces(game, samples, target, self.seed, unlabelled)
            self.streams.setdefault(stream, {}).update(pieces)

    def stream_of(self, sampler: str, unit: int) -> Stream:
        """The stream that this sampler began, or else a new one."""
        for stream in self.streams:
            if (stream.sampler, stream.unit) == (sampler, unit):
                return stream
        if not self.streams:
            return Stream(sampler, unit, self.seed)
        # From the same seed, another sampler could repeat draws that are already counted.
        child = np.random.SeedSequence(self.seed, spawn_key=[len(self.streams)])
        return Stream(sampler, unit, int(np.random.default_rng(child).integers(2**63)))

    def add(self, stream: Stream, piece: Piece, summary: Floats) -> None:
        if self._journal:
            origin = stream._asdict() | {"units": piece.units}
            self._journal.add(np.array([piece.first]), summary.reshape(1, -1), origin)
