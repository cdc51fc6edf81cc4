"""The typed front of the catalogue's kernel."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender import _core
from provender._types import Floats
from provender.models.inventory.policies import Constraints, Costs, Measures


class Stocks(NamedTuple):
    """The items' stock, as the kernel reads it."""

    on_hand: Floats
    on_order: Floats
    """Item after item, what arrives in each coming period."""
    with_risk: bool
    """Whether to work out each item's stock-out risk."""


class Problem(NamedTuple):
    """A catalogue, as the kernel reads it. Each of the costs and constraints is an array."""

    demands: Floats
    starts: NDArray[np.uintp]
    costs: Costs
    constraints: Constraints
    lost_sales: bool
    on_closing: bool
    model: str
    season: int
    held_back: int = 0
    """How many of the last periods the kernel must not see."""
    training: _core.inventory.Training | None = None
    """The adaptive model's hyperparameters from an earlier call. They save time, and change no
    result."""
    stock: Stocks | None = None

    def lead_times(self) -> NDArray[np.intp]:
        """Each item's lead time, with 0 for any that is not valid: the kernel will report it."""
        given = np.asarray(self.costs.lead_time)
        valid = (given >= 0) & (given <= _core.inventory.MAX_LEAD_TIME)
        return np.where(valid, given, 0).astype(np.intp)


class Today(NamedTuple):
    """Each item's mean demand and today's order. The last three are NaN without its stock."""

    mean: Floats
    is_rough: Floats
    """1 where lost sales with a lead time got an estimate that is known to be poor."""
    quantity: Floats
    position: Floats
    risk: Floats


class Solved(NamedTuple):
    measures: Measures
    today: Today
    models: tuple[str, ...]
    """The demand model that each item got."""
    problems: dict[int, str]
    training: _core.inventory.Training | None


def solve_problem(problem: Problem, known: dict[int, str], runner: _core.Runner) -> Solved:
    """Items with a problem, whether `known` or found here, get NaN."""
    found = _core.inventory.solve_catalogue(problem, runner)
    measures, today = Measures(**found["measures"]), Today(**found["today"])
    if known:
        rows = np.array(list(known))
        for column in (*measures, *today):
            column[rows] = np.nan
    problems = dict(found["problems"]) | known
    return Solved(measures, today, tuple(found["models"]), problems, found["training"])
