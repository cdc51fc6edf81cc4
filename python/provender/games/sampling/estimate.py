"""Monte Carlo estimates with standard errors, from independent pieces that can be spread and saved.

A sampler draws samples in independent *batches*, numbered from 0. A *piece* is a stretch of batches
that makes one task and one line of a journal. With a target error, pieces are drawn in *rounds*,
each sized by the errors so far. The first is a few batches, so a loose target is met early.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from provender import _checks, _core
from provender._errors import SolveError
from provender._types import Floats
from provender.games.coalitions import CharacteristicFunction, standalone_values
from provender.games.definitions.base import Game
from provender.games.definitions.reduction import NativeGame, Reduction
from provender.games.definitions.table import rechecked
from provender.games.execution.evaluator import Evaluator
from provender.games.execution.executor import RunOptions
from provender.games.sampling.gaussian import FEWEST_CUBIC_SAMPLES, GaussianSampler
from provender.games.sampling.permutation import PermutationSampler
from provender.games.sampling.pooling import Piece, Pooled, Summaries, Total, pooled
from provender.games.sampling.saved_pieces import SavedPieces
from provender.games.sampling.scenario import ScenarioSampler, centred_reduction, is_sampled_by_size

Seed: TypeAlias = int | np.random.Generator | None

DEFAULT_SAMPLES = 10_000
DEFAULT_MOST_SAMPLES = 100_000_000
MAX_SAMPLES = 10**12

_PIECES_AT_ONCE = 4096
# A sampler that finishes another's run draws enough batches to know its own error.
_FEWEST_UNITS = 16
# The least round toward a target, in batches and in samples.
_ROUND_UNITS, _ROUND_SAMPLES = 4, 32
# Errors from few batches overstate the need. So a round multiplies the batches by at most a tenth
# of their number, within these bounds.
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 20


class Sampling(NamedTuple):
    """The options of an estimate, as they were given."""

    samples: int | None = None
    seed: Seed = None
    target_error: float | None = None
    budget: int | None = None

    def whole_seed(self) -> int | None:
        return None if self.seed is None else _checks.seed(self.seed)

    def is_used_by(self, method: str) -> bool:
        """A budget or a target error asks for an estimate, unless another method is named."""
        is_implied = self.budget is not None or self.target_error is not None
        return method == "sample" or (method == "auto" and is_implied)


class Estimate(NamedTuple):
    """The fields of an `Allocation` that sampling finds."""

    values: Floats
    standalone: Floats
    stderr: Floats
    reliable: bool
    samples: int | None = None
    evaluations: int | None = None


class Sampler(Protocol):
    @property
    def name(self) -> str:
        """Journals record it, so its number must rise whenever the draws or their use change."""

    @property
    def unit(self) -> int:
        """The samples in a batch."""

    @property
    def piece(self) -> int:
        """The batches in about a second's work."""

    def summary(self, first: int, count: int, runner: _core.Runner) -> Floats:
        """Of `count` batches from number `first` on, as in `Summaries`."""

    def judge(self, samples: int, units: int, error: Floats, events: Floats) -> tuple[Floats, bool]:
        """The standard errors, with room for what the samples may have missed, and whether they
        can be trusted."""


def estimate(
    game: Game,
    semivalue: _core.games.Semivalue,
    sampling: Sampling,
    run: RunOptions,
    groups: NDArray[np.intp] | None = None,
) -> Estimate:
    """With `groups`, which has each player's, only permutations that keep them together count."""
    samples, seed, target = sampling.samples, sampling.whole_seed(), sampling.target_error
    target = target if target is None else _checks.positive("target_error", target)
    if samples is None:
        samples = DEFAULT_SAMPLES if target is None else DEFAULT_MOST_SAMPLES
    samples = _checks.whole_number("samples", samples, at_least=4, at_most=MAX_SAMPLES)

    progress = _Progress(run)
    if groups is None and is_sampled_by_size(game):
        saved = SavedPieces(run.checkpoint, game, semivalue.name, samples, target, seed)
        # Permutations are saved as shares of another reduction, so they finish what they began.
        if all(stream.sampler == ScenarioSampler.name for stream in saved.streams):
            by_size = partial(ScenarioSampler, game, semivalue, threads=run.threads)
            draws = _Draws(game, centred_reduction(game), by_size, saved, run, progress)
            found = draws.in_rounds(min(samples, DEFAULT_SAMPLES), samples, target)
            return draws.result(found, game._standalone())

    reduction = game._reduction()
    players = len(reduction.kept)
    source: NativeGame | CharacteristicFunction
    if reduction.native is None:
        # It is the game's values that go to the executor and the checkpoint, and not the pieces.
        counting = run._replace(progress=lambda done, _: progress.report_values(done, players))
        evaluator = Evaluator(game, counting, MAX_SAMPLES**2, seed)
        source, seed, for_pieces = evaluator.values, evaluator.seed, RunOptions()
    else:
        evaluator, source, for_pieces = None, reduction.native(), run
    saved = SavedPieces(for_pieces.checkpoint, game, semivalue.name, samples, target, seed)

    cov = source.covariance() if isinstance(source, NativeGame) and groups is None else None
    seeded: Callable[[int], Sampler]
    if cov is not None and players:
        usual = samples if target is None else min(samples, FEWEST_CUBIC_SAMPLES)
        seeded = partial(GaussianSampler, cov, semivalue, usual, threads=run.threads)
    else:
        usual = samples if target is None else min(samples, DEFAULT_SAMPLES)
        if groups is not None:
            groups = np.unique(groups[reduction.kept], return_inverse=True)[1]
        seeded = partial(PermutationSampler, source, players, semivalue, groups, usual)
    draws = _Draws(game, reduction, seeded, saved, for_pieces, progress)
    if evaluator is not None:
        evaluator.drawn_by(draws.sampler.name, unit=draws.sampler.unit)

    found = draws.in_rounds(usual, samples, target)
    standalone = standalone_values(evaluator.values, players) if evaluator else game._standalone()
    return draws.result(found, standalone)


@dataclass
class _Progress:
    """Counts batches, and reports samples."""

    run: RunOptions
    unit: int = 1
    earlier: int = 0
    """The samples that other samplers left in the journal."""
    done: int = 0
    wanted: int = 0

    def report(self, under_way: float = 0) -> None:
        # With a target the end is not known, so it is reported only when it has come.
        if (done := self.done + int(under_way)) < self.wanted:
            self.run.report(self.earlier + self.unit * done, self.earlier + self.unit * self.wanted)

    def report_values(self, values: int, players: int) -> None:
        """Given all the values so far, of which a sample takes n + 1."""
        self.report(values / (self.unit * (players + 1)) - self.done)


class _Draws:
    """One sampler's stream of batches, on top of whatever the journal holds."""

    def __init__(
        self,
        game: Game,
        reduction: Reduction,
        seeded: Callable[[int], Sampler],
        saved: SavedPieces,
        run: RunOptions,
        progress: _Progress,
    ) -> None:
        self._game, self._reduction, self._saved, self._run = game, reduction, saved, run
        self.sampler = seeded(saved.seed)
        self._stream = saved.stream_of(self.sampler.name, self.sampler.unit)
        if self._stream.seed != saved.seed:
            self.sampler = seeded(self._stream.seed)
        self._total = Total(len(reduction.kept), self.sampler.unit)
        self._others = [
            Total(len(reduction.kept), stream.unit).add(summaries, sorted(summaries))
            for stream, summaries in saved.streams.items()
            if stream != self._stream
        ]
        self._earlier = sum(other.samples for other in self._others)
        self._progress, progress.unit, progress.earlier = progress, self.sampler.unit, self._earlier

    def in_rounds(self, usual: int, most: int, target: float | None) -> Pooled:
        """`most` samples, or as few as bring every standard error within the target. Errors that
        cannot be trusted count only from the `usual` number of samples on."""
        unit, earlier = self.sampler.unit, self._earlier
        ahead, fewest = math.ceil(earlier / unit), min(_FEWEST_UNITS, usual // unit)
        limit = max(math.ceil((most - earlier) / unit), fewest) if most > earlier else 0
        step = max(_ROUND_UNITS, _ROUND_SAMPLES // unit)
        wanted = limit if target is None else 0 if earlier else step
        while True:
            # No round leaves a remainder too short to tell its own error.
            self._draw_until(wanted if wanted + step <= limit else limit)
            found = pooled([*self._others, self._total], self.sampler.judge)
            if target is None:
                return found
            excess = self._reduction.spread(found.stderr).max() / target
            if excess <= 1 and (found.reliable or found.samples >= usual):
                return found
            needed = _units_for_target(ahead + self._total.units, excess, ahead + limit, unit)
            wanted = max(needed - ahead, self._total.units + step)

    def result(self, found: Pooled, standalone: Floats) -> Estimate:
        self._progress.run.report(found.samples, found.samples)
        values, stderr = self._reduction.shares(found.mean), self._reduction.spread(found.stderr)
        return Estimate(values, standalone, stderr, found.reliable, found.samples)

    def _draw_until(self, units: int) -> None:
        own, self._progress.wanted = self._saved.streams.get(self._stream, {}), units
        while self._total.units < units:
            pieces = _pieces(self._total.units, units, self.sampler.piece, own)
            self._total.add(self._summaries(pieces, own), pieces)

    def _summaries(self, pieces: list[Piece], own: Summaries) -> Summaries:
        """Draws and saves the pieces that are not among the sampler's `own` saved ones."""
        progress, summaries = self._progress, {p: own[p] for p in pieces if p in own}
        progress.done += sum(piece.units for piece in summaries)
        progress.report()
        tasks = ((p, partial(self.sampler.summary, *p)) for p in pieces if p not in summaries)
        with self._run.results(
            tasks, lambda part: progress.report(part * pieces[0].units)
        ) as ended:
            for piece, summary in ended:
                summaries[piece] = rechecked(self._game, summary)
                self._saved.add(self._stream, piece, summary)
                progress.done += piece.units
                progress.report()
        return summaries


def _pieces(start: int, end: int, size: int, saved: Summaries) -> list[Piece]:
    """The next pieces: even in size, but giving way to saved ones that were cut otherwise."""
    count = math.ceil((end - start) / size)
    even = [start + (end - start) * k // count for k in range(min(count, _PIECES_AT_ONCE) + 1)]
    kept = sorted(piece for piece in saved if start <= piece.first < even[-1])
    edges = {edge for piece in kept for edge in (piece.first, piece.end)}
    for edge in even:
        before = bisect_left(kept, edge, key=lambda piece: piece.first)
        if not before or kept[before - 1].end <= edge:
            edges.add(edge)
    return [Piece(low, high - low) for low, high in pairwise(sorted(edges))]


def _units_for_target(done: int, excess: float, most: int, unit: int) -> int:
    """The batches to have by the next look. `excess` is the largest error over the target."""
    if excess <= 1:
        return math.ceil(_LEAST_GROWTH * done)
    needed = done * min(excess, 1e100) ** 2
    growth = min(max(done / 10, _LEAST_GROWTH), _MOST_GROWTH)
    # The estimate of the need is itself uncertain, so only a hopeless run is refused early.
    if done >= most or needed > 4 * most * _MOST_GROWTH / growth:
        raise SolveError(
            f"target_error needs about {needed * unit:.1e} samples, and the most allowed is "
            f"{most * unit:,}; raise samples, or accept a larger error"
        )
    return math.ceil(min(1.1 * needed, growth * done))
