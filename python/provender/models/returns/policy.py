"""A closed loop's policy at work, on any paths of return rates."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from provender._types import Floats
from provender.control.play import play
from provender.models.returns.response import Loop, Response, trajectory_of

# With bounds in the way, all corners are tried up to the first horizon, and single changes to
# the worst corner found up to the second.
_MOST_PERIODS_ENUMERATED, _MOST_PERIODS_SEARCHED = 14, 52
_PATH_PERIODS_AT_ONCE = 200_000


class WorstCase(NamedTuple):
    cost: float
    rates: Floats
    is_exact: bool


@dataclass(frozen=True, eq=False)
class Policy:
    """Certainty-equivalent control: it plans as if the `assumed` rates were sure.

    While no bound is reached that is affine feedback, with closed forms. Otherwise it is model
    predictive control, which the kernel follows period by period.
    """

    loop: Loop
    assumed: Floats
    bounded: bool
    clairvoyant: bool = False

    @cached_property
    def _response(self) -> Response:
        respond = Response.foreseeing if self.clairvoyant else Response.assuming
        return respond(self.loop, self.assumed)

    def is_affine(self, low: Floats, high: Floats) -> bool:
        """Whether no bound interferes while the rates stay in this range."""
        # Each period's plan runs on with the assumed rates, so they belong to the range.
        low, high = np.minimum(low, self.assumed), np.maximum(high, self.assumed)
        return not self.bounded or self._response.stays_in_bounds(low, high)

    def plan(self, period: int, stock: Floats) -> Floats:
        """The trajectory from this period on, if the assumed rates come true."""
        rest, rates = self.loop.from_period(period, stock), self.assumed[period:]
        if not self.bounded:
            return trajectory_of(play(rest.game(rates), "open-loop"))
        trajectory: Floats = rest.bounded_trajectories(rates[None], None)[0]
        return trajectory

    def trajectory(self, rates: Floats) -> Floats:
        if np.array_equal(rates, self.assumed):
            return self.plan(0, self.loop.initial_stock)
        if self.is_affine(rates, rates):
            return self._response.at(rates)
        trajectory: Floats = self._bounded_trajectories(rates[None])[0]
        return trajectory

    def costs(self, paths: Floats) -> Floats:
        if self.is_affine(paths.min(axis=0), paths.max(axis=0)):
            return self._response.costs(paths)
        parts = np.array_split(paths, -(-paths.size // _PATH_PERIODS_AT_ONCE))
        return np.concatenate(
            [self.loop.cost(self._bounded_trajectories(part), part) for part in parts]
        )

    def worst_case(self, middle: Floats, spread: Floats) -> WorstCase:
        """The dearest corner of the box of rates, or under bounds the dearest that is found."""
        low, high = middle - spread, middle + spread
        uncertain = np.flatnonzero(spread * self.loop.demand)
        if len(uncertain) == 0:
            return WorstCase(float(self.loop.cost(self.trajectory(high), high)), high, True)
        worst = self._response.worst_rates(middle, spread)
        if self.is_affine(low, high):
            return WorstCase(float(self._response.costs(worst)), worst, True)

        enumerated = len(uncertain) <= _MOST_PERIODS_ENUMERATED
        if enumerated:
            is_high = np.ones((1 << len(uncertain), len(middle)), bool)
            is_high[:, uncertain] = np.indices([2] * len(uncertain)).reshape(len(uncertain), -1).T
            corners = np.where(is_high, high, low)
        else:
            corners = np.array([worst, low, high])
        found = WorstCase(-np.inf, worst, False)
        while (costs := self.costs(corners)).max() > found.cost:
            # Only foresight keeps the cost convex under bounds, and so its maximum at a corner.
            found = WorstCase(
                float(costs.max()), corners[costs.argmax()], enumerated and self.clairvoyant
            )
            if enumerated or len(middle) > _MOST_PERIODS_SEARCHED:
                break
            other_end = np.where(found.rates == high, low, high)
            corners = np.where(np.eye(len(middle), dtype=bool)[uncertain], other_end, found.rates)
        return found

    def _bounded_trajectories(self, paths: Floats) -> Floats:
        return self.loop.bounded_trajectories(paths, None if self.clairvoyant else self.assumed)
