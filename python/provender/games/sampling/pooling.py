"""Joins independent pieces of an estimate, which several samplers may have drawn."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import scipy

from provender._types import Floats


class Stream(NamedTuple):
    """A numbered sequence of independent batches of draws. No two in one run share a seed."""

    sampler: str
    unit: int
    """The samples in a batch."""
    seed: int


class Piece(NamedTuple):
    """Consecutive batches of a stream."""

    first: int
    units: int

    @property
    def end(self) -> int:
        return self.first + self.units


Summaries: TypeAlias = dict[Piece, Floats]
"""Four rows over the players: the estimate, its standard error, the degrees of freedom of that,
and the events on which it rests. A journal stores them in this order."""

Judge: TypeAlias = Callable[[int, int, Floats, Floats], tuple[Floats, bool]]
"""As `Sampler.judge`."""


def widening(freedom: Floats) -> Floats:
    """Student's t quantile over the normal one, for these degrees of freedom. With this factor,
    1.96 standard errors make a 95% interval from few draws too."""
    factor: Floats = scipy.special.stdtrit(freedom, 0.975) / scipy.special.ndtri(0.975)
    return factor


class Total:
    """Pieces of one stream, weighted by their sizes."""

    def __init__(self, players: int, unit: int) -> None:
        self.unit, self.units = unit, 0
        self.mean, self.error, self._freedom, self.events = np.zeros((4, players))

    @property
    def samples(self) -> int:
        return self.unit * self.units

    def add(self, summaries: Summaries, pieces: Iterable[Piece]) -> Self:
        for piece in pieces:
            mean, error, freedom, events = summaries[piece]
            self.units += piece.units
            part = piece.units / self.units
            self.mean += part * (mean - self.mean)
            self.error = np.hypot((1 - part) * self.error, part * error)
            self._freedom += freedom
            self.events += events
        return self

    def judged(self, judge: Judge) -> tuple[Floats, bool]:
        error, reliable = judge(self.samples, self.units, self.error, self.events)
        return widening(self._freedom) * error, reliable


class Pooled(NamedTuple):
    mean: Floats
    stderr: Floats
    samples: int
    reliable: bool


def pooled(totals: list[Total], judge: Judge) -> Pooled:
    """Weights the streams by inverse variance, since one sampler may be far better than another.

    A stream has one weight for all players, so that the shares still add up. Errors that cannot be
    trusted must not set weights, and then the streams count by their sizes.
    """
    totals = [total for total in totals if total.units]
    errors, verdicts = zip(*(total.judged(judge) for total in totals), strict=True)
    sizes, norms = [total.samples for total in totals], np.hypot.reduce(errors, axis=1)
    weights = (norms.min() / norms) ** 2 if all(verdicts) and norms.all() else np.array(sizes)
    weights = (weights / weights.sum())[:, None]
    stderr = np.hypot.reduce(weights * errors)
    events = np.sum([total.events for total in totals], axis=0)
    _, reliable = judge(sum(sizes), sum(total.units for total in totals), stderr, events)
    mean = (weights * [total.mean for total in totals]).sum(axis=0)
    return Pooled(mean, stderr, sum(sizes), reliable)
