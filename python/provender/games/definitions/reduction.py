"""A game in the form in which it is enumerated or sampled."""

import os
from collections.abc import Callable
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from provender import _checks
from provender._types import Floats


class NativeGame(NamedTuple):
    """A game that the Rust kernels evaluate by themselves, without calling back into Python."""

    kind: Literal["table", "gaussian", "cumulative", "scenario", "regression", "voting"]
    players: int
    data: Floats
    """By kind: the values, the covariance, the periods' cumulative variances, each player's losses,
    the correlations with the target last, or the weights. A matrix is flattened."""
    level: float = 0.0
    """A table's v(∅), the scenarios' tail, or the voters' quota."""
    ends: tuple[int, ...] = ()
    """In a regression, how many features the players up to each have."""
    probabilities: Floats | None = None
    """Those of the scenarios, unless they are equal."""

    def aligned(self) -> Self:
        """An array that has travelled to a worker may lie at any address."""
        chances = self.probabilities
        return self._replace(
            data=np.require(self.data, requirements="A"),
            probabilities=None if chances is None else np.require(chances, requirements="A"),
        )

    def covariance(self) -> Floats | None:
        """If v(S) is the standard deviation of a sum, and the matrix is within the size limit."""
        if self.kind == "gaussian":
            return self.data.reshape(self.players, self.players)
        if self.kind == "cumulative" and self.players <= _checks.MAX_COVARIANCE_SIZE:
            return np.minimum.outer(self.data, self.data)
        return None


class Reduction(NamedTuple):
    """v(S) = Σ over S of additiveᵢ + scale·w(S), where w is a game of the `kept` players only.

    Semivalues are linear, so only w is solved. The other players are dummies.
    """

    kept: NDArray[np.intp]
    """In the order in which w numbers them."""
    additive: Floats
    scale: float = 1.0
    native: Callable[[], NativeGame] | None = None
    """Builds w, which may be large. Without it, w must be the game itself."""

    @classmethod
    def trivial(cls, players: int, native: Callable[[], NativeGame] | None = None) -> Self:
        return cls(np.arange(players), np.zeros(players), native=native)

    def spread(self, amounts: Floats) -> Floats:
        """Amounts of w's players, for all the game's players and in its units."""
        full = np.zeros(len(self.additive))
        full[self.kept] = self.scale * amounts
        return full

    def shares(self, amounts: Floats) -> Floats:
        """The game's shares, given those of w."""
        return self.additive + self.spread(amounts)


def most_threads(tasks: int) -> int:
    """How many threads a kernel may start, for an estimate of its memory."""
    return max(min(os.cpu_count() or 1, tasks), 1)
