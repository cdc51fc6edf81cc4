"""Estimates with standard errors, from independent pieces that can be spread and saved."""

import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, Protocol, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from provender import _checks, _core
from provender._errors import SolveError
from provender._types import Floats
from provender.games.allocation import Allocation
from provender.games.checkpoint import digest, refusal
from provender.games.game import Game, alone
from provender.games.journal import Journal
from provender.games.normal import FEWEST_CUBIC_SAMPLES, NormalSampler
from provender.games.orders import OrderSampler
from provender.games.work import Run

Seed: TypeAlias = int | np.random.Generator | None

DEFAULT_SAMPLES = 10_000
DEFAULT_MOST_SAMPLES = 100_000_000
MAX_SAMPLES = 10**12

_PIECES_AT_ONCE = 4096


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
    def unit(self) -> int:
        """The samples that are drawn together."""

    @property
    def piece(self) -> int:
        """The units in about a second's work."""

    def summary(self, first: int, count: int, runner: _core.Runner) -> Floats:
        """Of these units, four rows over the players: the estimate, its standard error, the
        degrees of freedom of that, and the events on which it rests."""

    def judge(self, units: int, error: Floats, events: Floats) -> tuple[Floats, bool]:
        """The errors of this many units, with room for what they may have missed, and whether
        those can be trusted."""


def widening(freedom: Floats) -> Floats:
    """As of Student's t, so that 1.96 standard errors make a 95% interval from few draws too."""
    factor: Floats = scipy.special.stdtrit(freedom, 0.975) / scipy.special.ndtri(0.975)
    return factor


class _Total:
    def __init__(self, players: int) -> None:
        self.units = 0
        self.mean, self._error, self._freedom, self._events = np.zeros((4, players))

    def add(self, units: int, summary: Floats) -> None:
        self.units += units
        part = units / self.units
        self.mean += part * (summary[0] - self.mean)
        self._error = np.hypot((1 - part) * self._error, part * summary[1])
        self._freedom += summary[2]
        self._events += summary[3]

    def errors(self, sampler: Sampler) -> tuple[Floats, bool]:
        """The standard errors, and whether they can be trusted."""
        error, reliable = sampler.judge(self.units, self._error, self._events)
        return widening(self._freedom) * error, reliable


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
    players, journal, inquiry = len(reduction.kept), None, None
    rule = semivalue.name if groups is None else "Owen"
    if groups is not None:
        groups = np.unique(groups[reduction.kept], return_inverse=True)[1]

    def report(under_way: float = 0) -> None:
        # With a target the end is not known, so it is reported only when it has come.
        if (done := units_done + int(under_way)) < wanted:
            run.report(sampler.unit * done, sampler.unit * wanted)

    def report_values(done: int, _: int) -> None:
        report(done / (sampler.unit * (players + 1)) - units_done)

    sampler: Sampler
    total, units_done, wanted, here = _Total(players), 0, 0, run
    if native is None:
        # It is the function's values that go to the executor and the checkpoint.
        inquiry = game._inquiry(run._replace(progress=report_values), MAX_SAMPLES**2, seed)
        here = Run()
        seed = inquiry.seed
    else:
        journal = _open_journal(game, f"{semivalue.name} {samples} {target}", seed, run)
        seed = journal.seed if journal else secrets.randbits(63) if seed is None else seed
    if groups is None and players and (cov := game._covariance()) is not None:
        first = first if target is None else min(first, FEWEST_CUBIC_SAMPLES)
        sampler = NormalSampler(cov, semivalue, first, seed, run.threads)
    else:
        source = native if inquiry is None else inquiry.values
        assert source is not None
        sampler = OrderSampler(source, players, semivalue, groups, first, seed)

    wanted, most = (math.ceil(count / sampler.unit) for count in (first, samples))
    while total.units < wanted:
        pieces = _pieces(total.units, wanted, sampler.piece)
        summaries = _saved(journal, pieces)
        units_done += sum(count for _, count in summaries)
        report()
        tasks = ((p, partial(sampler.summary, *p)) for p in pieces if p not in summaries)
        with here.results(tasks, _times(pieces[0][1], report)) as results:
            for piece, summary in results:
                summaries[piece] = game._checked(summary)
                if journal:
                    journal.add(np.array([piece[0]]), summary.reshape(1, -1))
                units_done += piece[1]
                report()
        for piece in pieces:
            total.add(piece[1], summaries[piece])
        if target is not None and total.units == wanted:
            excess = reduction.spread(total.errors(sampler)[0]).max() / target
            wanted = _units_for_target(wanted, excess, most, sampler.unit)
    standalone = game._standalone() if inquiry is None else alone(inquiry.values, players)
    run.report(sampler.unit * wanted, sampler.unit * wanted)
    stderr, reliable = total.errors(sampler)
    return Allocation._of(
        game,
        rule,
        values=reduction.shares(total.mean),
        method="sample",
        standalone=standalone,
        stderr=reduction.spread(stderr),
        samples=sampler.unit * wanted,
        reliable=reliable,
    )


def _times(factor: int, report: Callable[[float], None]) -> Callable[[float], None]:
    return lambda part: report(factor * part)


def _open_journal(game: Game, options: str, seed: int | None, run: Run) -> Journal | None:
    if run.checkpoint is None:
        return None
    subject = f"samples {digest(game, game._identity())} {options}"
    width, drawn = 4 * len(game._reduction().kept), secrets.randbits(63)
    journal = Journal(
        run.checkpoint, subject, drawn if seed is None else seed, np.dtype("<u8"), width
    )
    if seed not in (None, journal.seed):
        raise refusal(run.checkpoint, f"was drawn with seed {journal.seed}")
    return journal


def _saved(journal: Journal | None, pieces: list[tuple[int, int]]) -> dict[tuple[int, int], Floats]:
    rows = dict(zip(journal.keys.tolist(), journal.numbers, strict=True)) if journal else {}
    return {piece: rows[piece[0]].reshape(4, -1) for piece in pieces if piece[0] in rows}


def _pieces(start: int, end: int, size: int) -> list[tuple[int, int]]:
    """The first unit and the count of the next pieces, which are even in size."""
    count = math.ceil((end - start) / size)
    edges = [start + (end - start) * k // count for k in range(min(count, _PIECES_AT_ONCE) + 1)]
    return [(low, high - low) for low, high in pairwise(edges)]


def _units_for_target(done: int, excess: float, most: int, unit: int) -> int:
    """`excess` is the largest standard error over the target."""
    if excess <= 1:
        return done
    needed = done * min(excess, 1e100) ** 2
    # The estimate of the need is itself uncertain, so only a hopeless run is refused early.
    if done == most or needed > 4 * most:
        raise SolveError(
            f"target_error needs about {needed * unit:.1e} samples, and the most allowed is "
            f"{most * unit:,}; raise samples, or accept a larger error"
        )
    return min(math.ceil(1.1 * needed), 20 * done, most)
