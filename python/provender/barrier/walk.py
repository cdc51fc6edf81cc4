from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np
import scipy

from provender._types import Floats


class Chance(NamedTuple):
    probability: float
    stderr: float | None
    """None when the probability is computed, not estimated."""


class Estimator(Protocol):
    """The chance of a crossing, as a fixed function of the barrier."""

    def chance(self, barrier: Floats) -> Chance: ...

    def probability_and_gradient(self, barrier: Floats) -> tuple[float, Floats]: ...


class Walk(ABC):
    spread: Floats
    """The standard deviation of the position after each step."""

    is_sampled: bool

    @abstractmethod
    def correlation(self) -> Floats:
        """The correlation of the positions whose spread is not 0."""

    @abstractmethod
    def near(self, barrier: Floats, *, for_search: bool = False) -> Estimator:
        """An estimator that is at its best for barriers like this one.

        One made for a search is quicker, and independent of the one that judges the outcome.
        """

    def scores(self, barrier: Floats) -> Floats:
        """The barrier in standard deviations, infinite where the position is certain."""
        certain = np.where(barrier < 0, -np.inf, np.inf)
        with np.errstate(over="ignore"):
            return np.divide(barrier, self.spread, out=certain, where=self.spread > 0)

    def single_probabilities(self, barrier: Floats) -> Floats:
        """The chance of being above the barrier at each step, whatever happens at the others."""
        probabilities: Floats = scipy.special.ndtr(-self.scores(barrier))
        return probabilities

    def bounded(self, probability: float, barrier: Floats) -> float:
        """Brings a probability within the bounds that hold for any union of events."""
        singles = self.single_probabilities(barrier)
        return float(np.clip(probability, singles.max(), min(singles.sum(), 1.0)))
