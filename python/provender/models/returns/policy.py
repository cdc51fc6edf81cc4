"""A closed loop's policy at work, on any paths of return rates."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from provender._types import Floats
from provender.control.conditions import Cumulative
from provender.control.dynamics import Bounds
from provender.control.play import play
from provender.models.returns.response import FLOW, Loop, Response, course_of

# With bounds in the way, all corners are tried up to the first horizon, and single changes to
# the worst corner found up to the second.
_MOST_PERIODS_ENUMERATED, _MOST_PERIODS_SEARCHED = 14, 52
_PATH_PERIODS_AT_ONCE = 200_000
_NOT_NEGATIVE = Bounds.at_least(0.0, 3, 2)


class WorstCase(NamedTuple):
    cost: float
    rates: Floats
    is_exact: bool


@dataclass(frozen=True, eq=False)
class Policy:
    loop: Loop
    assumed: Floats
    bounded: bool
    clairvoyant: bool = False

    @cached_property
    def _response(self) -> Response:
        respond = Response.foreseeing if self.clairvoyant else Response.assuming
        return respond(self.loop, self.assumed)

    def is_affine(self, low: Floats, high: Floats) -> bool:
        # Each period's plan runs on with the assumed rates, so they belong to the range.
        low, high = np.minimum(low, self.assumed), np.maximum(high, self.assumed)
        return not self.bounded or self._response.stays_in_bounds(low, high)

    def plan(self, period: int, stock: Floats) -> Floats:
        """The course from this period on, if the assumed rates come true."""
        game = self.loop.game(self.assumed).from_period(period, stock)
        return course_of(play(game, "open-loop", _NOT_NEGATIVE if self.bounded else None))

    def course(self, rates: Floats) -> Floats:
        if np.array_equal(rates, self.assumed):
            return self.plan(0, self.loop.initial_stock)
        if self.is_affine(rates, rates):
            return self._response.at(rates)
        course: Floats = self._bounded_courses(rates[None])[0]
        return course

    def costs(self, paths: Floats) -> Floats:
        if self.is_affine(paths.min(axis=0), paths.max(axis=0)):
            return self._response.costs(paths)
        parts = np.array_split(paths, -(-paths.size // _PATH_PERIODS_AT_ONCE))
        return np.concatenate([self.loop.cost(self._bounded_courses(part), part) for part in parts])

    def worst_case(self, middle: Floats, spread: Floats) -> WorstCase:
        low, high = middle - spread, middle + spread
        uncertain = np.flatnonzero(spread * self.loop.demand)
        if len(uncertain) == 0:
            return WorstCase(float(self.loop.cost(self.course(high), high)), high, True)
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

    def _bounded_courses(self, paths: Floats) -> Floats:
        loop, game = self.loop, self.loop.game(self.assumed)
        drift = loop.drift(paths)
        if self.clairvoyant:
            on_target = loop.initial_stock + (drift + game.target_control @ FLOW.T).cumsum(axis=1)
            levels = np.maximum(Cumulative(game, _NOT_NEGATIVE).solve(on_target)[0], 0)
            stock = loop.initial_stock + (drift + levels @ FLOW.T).cumsum(axis=1)
            return np.concatenate([levels, np.maximum(stock, 0)], axis=2)

        courses = np.empty((*paths.shape, 5))
        stock, starts = np.tile(loop.initial_stock, (len(paths), 1)), None
        for period in range(game.periods):
            rest = game.from_period(period, np.zeros(2))
            conditions = Cumulative(rest, _NOT_NEGATIVE)
            # Paths that have not parted yet share a plan.
            _, first, same = np.unique(stock @ [1, 1j], return_index=True, return_inverse=True)
            on_target = stock[first, None] + rest.follow(rest.target_control)
            plans, unknowns = conditions.solve(on_target, None if starts is None else starts[first])
            starts = conditions.next_start(unknowns)[same]
            levels = _as_returns_allow(
                np.maximum(plans[same, 0], 0), stock[:, 1] + drift[:, period, 1]
            )
            stock = np.maximum(stock + levels @ FLOW.T + drift[:, period], 0)
            courses[:, period] = np.hstack([levels, stock])
        return courses


def _as_returns_allow(levels: Floats, available: Floats) -> Floats:
    """When returns fall short, less is scrapped first, and then new units replace remade ones."""
    make, remanufacture, scrap = levels.T
    remade = np.minimum(remanufacture, available)
    return np.column_stack(
        [make + remanufacture - remade, remade, np.minimum(scrap, available - remade)]
    )
