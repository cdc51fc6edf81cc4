"""Estimates with standard errors, from independent batches of stratified, mirrored draws."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from provender import _checks, _core
from provender._errors import SolveError
from provender._types import Floats, Progress
from provender.games.allocation import Allocation
from provender.games.enumeration import Run
from provender.games.game import Game

DEFAULT_SAMPLES = 10_000
DEFAULT_MOST_SAMPLES = 100_000_000
MAX_SAMPLES = 10**12

_MOST_SLICES = 50
_NUMBERS_AT_ONCE = 1 << 20


class Sampling(NamedTuple):
    samples: int | None = None
    seed: int | None = None
    target_error: float | None = None


class _Moments:
    """Of the batch means, around the first. Dividing by a unit keeps squares in range."""

    def __init__(self) -> None:
        self.count = 0

    def add(self, means: Floats) -> None:
        if self.count == 0:
            self._origin, self._unit = means[0], np.abs(means).max(initial=0) or 1.0
            self._sum, self._squares = np.zeros((2, means.shape[1]))
        gaps = (means - self._origin) / self._unit
        self._sum += gaps.sum(axis=0)
        self._squares += (gaps * gaps).sum(axis=0)
        self.count += len(means)

    def mean(self) -> Floats:
        mean: Floats = self._origin + self._unit * self._sum / self.count
        return mean

    def stderr(self) -> Floats:
        variance = (self._squares - self._sum**2 / self.count).clip(0) / (self.count - 1)
        # Widened as Student's t is, so that 1.96 of them make a 95% interval from few batches too.
        widening = scipy.special.stdtrit(self.count - 1, 0.975) / scipy.special.ndtri(0.975)
        error: Floats = widening * self._unit * np.sqrt(variance / self.count)
        return error


def estimate(
    game: Game,
    semivalue: _core.games.Semivalue,
    sampling: Sampling,
    run: Run,
    groups: NDArray[np.intp] | None = None,
) -> Allocation:
    """With `groups`, each group's players arrive together."""
    samples, seed, target = sampling
    target = target if target is None else _checks.positive("target_error", target)
    if samples is None:
        samples = DEFAULT_SAMPLES if target is None else DEFAULT_MOST_SAMPLES
    samples = _checks.whole_number("samples", samples, at_least=4, at_most=MAX_SAMPLES)
    rng = np.random.default_rng(
        seed if seed is None else _checks.whole_number("seed", seed, at_least=0)
    )

    reduction = game._reduction()
    first = samples if target is None else min(samples, DEFAULT_SAMPLES)
    slices = _slices(first)
    wanted, most = (math.ceil(count / (2 * slices)) for count in (first, samples))
    if groups is not None:
        groups = np.unique(groups[reduction.kept], return_inverse=True)[1]
    batch_means = _sampler(
        game, semivalue, slices, None if groups is None else groups.astype(np.uintp)
    )
    moments = _Moments()

    def report(done: int, _: int) -> None:
        # With a target the end is not known, so it is reported only when it has come.
        if run.progress is not None and moments.count + done < wanted:
            run.progress(2 * slices * (moments.count + done), 2 * slices * wanted)

    runner = _checks.runner(run.threads, report)
    while moments.count < wanted:
        count = min(wanted - moments.count, _NUMBERS_AT_ONCE // len(game.players))
        seeds = rng.integers(2**64, size=count, dtype=np.uint64)
        moments.add(game._checked(batch_means(seeds, runner, report)))
        if target is not None and moments.count == wanted:
            excess = reduction.spread(moments.stderr()).max() / target
            wanted = _batches_for_target(wanted, excess, most, 2 * slices)
    if run.progress is not None:
        run.progress(2 * slices * wanted, 2 * slices * wanted)
    return Allocation._of(
        game,
        semivalue.name,
        values=reduction.shares(moments.mean()),
        method="sample",
        standalone=game._standalone(),
        stderr=reduction.spread(moments.stderr()),
        samples=2 * slices * wanted,
    )


def _slices(samples: int) -> int:
    """More slices make the error smaller, and more batches make it better known."""
    most = min(max(math.isqrt(samples // 8), 1), _MOST_SLICES)
    return next((count for count in range(most, most // 2, -1) if samples % (2 * count) == 0), most)


def _batches_for_target(done: int, excess: float, most: int, batch_size: int) -> int:
    """`excess` is the largest standard error over the target."""
    if excess <= 1:
        return done
    needed = done * min(excess, 1e100) ** 2
    # The estimate of the need is itself uncertain, so only a hopeless run is refused early.
    if done == most or needed > 4 * most:
        raise SolveError(
            f"target_error needs about {needed * batch_size:.1e} samples, and the most allowed is "
            f"{most * batch_size:,}; raise samples, or accept a larger error"
        )
    return min(math.ceil(1.1 * needed), 20 * done, most)


def _sampler(
    game: Game, semivalue: _core.games.Semivalue, slices: int, groups: NDArray[np.uintp] | None
) -> Callable[[NDArray[np.uint64], _core.Runner, Progress], Floats]:
    """A function from seeds to their batches' means."""
    native = game._native()

    def in_kernel(seeds: NDArray[np.uint64], runner: _core.Runner, _: Progress) -> Floats:
        assert native is not None
        if native.players == 0:
            return np.empty((len(seeds), 0))
        means = _core.games.batch_means(native, semivalue, slices, groups, seeds, runner)
        return means.reshape(len(seeds), -1)

    def by_calling(seeds: NDArray[np.uint64], _: _core.Runner, report: Progress) -> Floats:
        count = len(game.players)
        means = np.empty((len(seeds), count))
        for done, seed in enumerate(seeds.tolist()):
            times = _core.games.arrival_times(count, slices, groups, seed).reshape(-1, count)
            pieces = np.array_split(
                times, min(1 + times.size * count // (16 * _NUMBERS_AT_ONCE), len(times))
            )
            means[done] = sum(
                _marginals(game, semivalue, piece).sum(axis=0) for piece in pieces
            ) / len(times)
            report(done + 1, len(seeds))
        return means

    return by_calling if native is None else in_kernel


def _marginals(game: Game, semivalue: _core.games.Semivalue, times: Floats) -> Floats:
    """Every player's, for each row of arrival times."""
    rows, count = times.shape
    if semivalue == _core.games.Semivalue.Shapley:
        turns = times.argsort(axis=1).argsort(axis=1)
        members = turns[:, None] < np.arange(count + 1)[:, None]
        values = game._values(members.reshape(-1, count)).reshape(rows, -1)
        return np.take_along_axis(np.diff(values), turns, axis=1)
    drawn = times < 0.5
    members = drawn[:, None] ^ np.eye(count + 1, count, -1, dtype=bool)
    values = game._values(members.reshape(-1, count)).reshape(rows, -1)
    return np.where(drawn, -1.0, 1.0) * (values[:, 1:] - values[:, :1])
