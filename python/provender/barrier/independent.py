from typing import Self

import numpy as np

from provender import _core
from provender._types import Floats
from provender.barrier.walk import Chance, Walk


class IndependentWalk(Walk):
    """Independent steps, for which the chance is one convolution a step."""

    is_sampled = False

    def __init__(self, sd: Floats, runner: _core.Runner) -> None:
        self.step = sd
        self.spread = np.hypot.accumulate(sd)
        self._runner = runner

    def correlation(self) -> Floats:
        spread = self.spread[self.spread > 0]
        ratios: Floats = np.minimum.outer(spread, spread) / np.maximum.outer(spread, spread)
        return ratios

    def near(self, barrier: Floats, *, for_search: bool = False) -> Self:
        return self

    def chance(self, barrier: Floats) -> Chance:
        probability, _ = _core.barrier.barrier_crossing(self.step, barrier, False, self._runner)
        return Chance(self.bounded(probability, barrier), None)

    def probability_and_gradient(self, barrier: Floats) -> tuple[float, Floats]:
        return _core.barrier.barrier_crossing(self.step, barrier, True, self._runner)
