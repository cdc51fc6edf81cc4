"""Estimates with standard errors, from independent pieces that can be spread and saved."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from provender import _checks, _core
from provender._errors import SolveError
from provender._types import Floats
from provender.games.definitions.base import Game, alone
from provender.games.execution.executor import Run
from provender.games.sampling.gaussian import FEWEST_CUBIC_SAMPLES, NormalSampler
from provender.games.sampling.permutation import OrderSampler
from provender.games.sampling.pooling import Piece, Summaries, Total, pooled
from provender.games.sampling.saved_pieces import SavedPieces
from provender.games.solutions.allocation import Allocation

Seed: TypeAlias = int | np.random.Generator | None

DEFAULT_SAMPLES = 10_000
DEFAULT_MOST_SAMPLES = 100_000_000
MAX_SAMPLES = 10**12

_PIECES_AT_ONCE = 4096
# A sampler that finishes another's run draws enough batches to know its own error.
_FEWEST_UNITS = 16


@dataclass
class Sampling:
    """The options of an estimate, as they were given."""

    samples: int | None = None
    seed: Seed = None
    target_error: float | None = None
    budget: int | None = None

    def whole_seed(self) -> int | None:
        return None if self.seed is None else _checks.seed(self.seed)

    def _asdict(self) -> dict[str, Any]:
        return dict(vars(self))


class Sampler(Protocol):
    @property
    def name(self) -> str:
        """Journals record it, so its number must rise whenever the draws or their use change."""

    @property
    def unit(self) -> int:
        """The samples that are drawn together."""

    @property
    def piece(self) -> int:
        """The units in about a second's work."""

    def summary(self, first: int, count: int, runner: _core.Runner) -> Floats:
        """Of these units, as in `Summaries`."""

    def judge(self, samples: int, units: int, error: Floats, events: Floats) -> tuple[Floats, bool]:
        """The errors of these samples, with room for what they may have missed, and whether those
        can be trusted."""


def estimate(
    game: Game,
    semivalue: _core.games.Semivalue,
    sampling: Sampling,
    run: Run,
    groups: NDArray[np.intp] | None = None,
) -> Allocation:
    """With `groups`, each group's players arrive together."""
    samples, seed, target = sampling.samples, sampling.whole_seed(), sampling.target_error
    target = target if target is None else _checks.positive("target_error", target)
    if samples is None:
        samples = DEFAULT_SAMPLES if target is None else DEFAULT_MOST_SAMPLES
    samples = _checks.whole_number("samples", samples, at_least=4, at_most=MAX_SAMPLES)
    first = samples if target is None else min(samples, DEFAULT_SAMPLES)
    reduction, native = game._reduction(), game._native()
    players, inquiry = len(reduction.kept), None
    if groups is not None:
        groups = np.unique(groups[reduction.kept], return_inverse=True)[1]

    def report(under_way: float = 0) -> None:
        # With a target the end is not known, so it is reported only when it has come.
        if (done := units_done + int(under_way)) < wanted:
            run.report(earlier + sampler.unit * done, earlier + sampler.unit * wanted)

    def report_values(done: int, _: int) -> None:
        report(done / (sampler.unit * (players + 1)) - units_done)

    units_done, wanted, here = 0, 0, run
    if native is None:
        # It is the function's values that go to the executor and the checkpoint.
        inquiry = game._inquiry(run._replace(progress=report_values), MAX_SAMPLES**2, seed)
        here, seed = Run(), inquiry.seed
    saved = SavedPieces(here.checkpoint, game, semivalue.name, samples, target, seed)
    seeded: Callable[[int], Sampler]
    if groups is None and players and (cov := game._covariance()) is not None:
        first = first if target is None else min(first, FEWEST_CUBIC_SAMPLES)
        seeded = partial(NormalSampler, cov, semivalue, first, threads=run.threads)
    else:
        source = native if inquiry is None else inquiry.values
        assert source is not None
        seeded = partial(OrderSampler, source, players, semivalue, groups, first)
    sampler = seeded(saved.seed)
    stream = saved.stream_of(sampler.name, sampler.unit)
    if stream.seed != saved.seed:
        sampler = seeded(stream.seed)
    if inquiry is not None:
        inquiry.drawn_by(game, sampler.name, unit=sampler.unit)

    own, total = saved.streams.get(stream, {}), Total(players, sampler.unit)
    others = [
        Total(players, other.unit).add(summaries, sorted(summaries))
        for other, summaries in saved.streams.items()
        if other != stream
    ]
    earlier = sum(other.samples for other in others)
    ahead, fewest = math.ceil(earlier / sampler.unit), min(_FEWEST_UNITS, first // sampler.unit)

    def units_to_reach(count: int) -> int:
        return max(math.ceil((count - earlier) / sampler.unit), fewest) if count > earlier else 0

    wanted, most = units_to_reach(first), units_to_reach(samples)
    while True:
        while total.units < wanted:
            pieces = _pieces(total.units, wanted, sampler.piece, own)
            summaries = {piece: own[piece] for piece in pieces if piece in own}
            units_done += sum(piece.units for piece in summaries)
            report()
            tasks = ((p, partial(sampler.summary, *p)) for p in pieces if p not in summaries)
            with here.results(tasks, _times(pieces[0].units, report)) as results:
                for piece, summary in results:
                    summaries[piece] = game._checked(summary)
                    saved.add(stream, piece, summary)
                    units_done += piece.units
                    report()
            total.add(summaries, pieces)
        found = pooled([*others, total], sampler.judge)
        if target is None or (excess := reduction.spread(found.stderr).max() / target) <= 1:
            break
        in_all = _units_for_target(ahead + total.units, excess, ahead + most, sampler.unit)
        wanted = max(in_all - ahead, fewest)
    standalone = game._standalone() if inquiry is None else alone(inquiry.values, players)
    run.report(found.samples, found.samples)
    return Allocation._of(
        game,
        semivalue.name if groups is None else "Owen",
        values=reduction.shares(found.mean),
        method="sample",
        standalone=standalone,
        stderr=reduction.spread(found.stderr),
        samples=found.samples,
        reliable=found.reliable,
    )


def _times(factor: int, report: Callable[[float], None]) -> Callable[[float], None]:
    return lambda part: report(factor * part)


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
    """`excess` is the largest standard error over the target, and is above 1."""
    needed = done * min(excess, 1e100) ** 2
    # The estimate of the need is itself uncertain, so only a hopeless run is refused early.
    if done >= most or needed > 4 * most:
        raise SolveError(
            f"target_error needs about {needed * unit:.1e} samples, and the most allowed is "
            f"{most * unit:,}; raise samples, or accept a larger error"
        )
    return min(math.ceil(1.1 * needed), 20 * done, most)
