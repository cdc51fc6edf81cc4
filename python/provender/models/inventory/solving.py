"""The typed front of the catalogue's kernel."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from provender import _core
from provender._types import Floats
from provender.models.inventory.demand import DEMAND_MODELS
from provender.models.inventory.policies import Costs, Measures, Terms

Training: TypeAlias = tuple[int, list[float]]
"""What the adaptive model learnt. Handing it back saves time, and changes no result."""


class Problem(NamedTuple):
    """Read by the kernel under these names."""

    demands: Floats
    starts: NDArray[np.uintp]
    costs: Floats
    """Item after item, the numbers of `Costs` and then those of `Terms`."""
    lost_sales: bool
    on_closing: bool
    model: _core.inventory.DemandModel
    season: int
    held_back: int = 0
    """How many of the last periods the kernel must not see."""
    training: Training | None = None
    stock: tuple[Floats, Floats, bool] | None = None
    """On hand, on order item after item, and whether the risk is wanted."""

    def by_item(self) -> tuple[Costs, Terms]:
        """With an array in each field."""
        columns = self.costs.reshape(len(self.starts) - 1, -1).T
        return Costs(*columns[: len(Costs._fields)]), Terms(*columns[len(Costs._fields) :])

    def lead_times(self) -> NDArray[np.intp]:
        """With 0 for any that is not valid, since the kernel will report it."""
        given = np.asarray(self.by_item()[0].lead_time)
        valid = (given >= 0) & (given <= _core.inventory.MAX_LEAD_TIME)
        return np.where(valid, given, 0).astype(np.intp)

    def faults(self) -> dict[int, str]:
        """What is wrong with each item's costs, if anything."""
        return dict(_core.inventory.cost_faults(self.lost_sales, self.costs))


class Today(NamedTuple):
    """In the order in which the kernel gives them. The last three need the stock."""

    mean: Floats
    is_rough: Floats
    """1 where lost sales with a lead time got an estimate that is known to be poor."""
    quantity: Floats
    position: Floats
    risk: Floats


class Solved(NamedTuple):
    measures: Measures
    today: Today
    models: NDArray[np.uint8]
    problems: dict[int, str]
    training: Training | None


def solve_problem(problem: Problem, known: dict[int, str], runner: _core.Runner) -> Solved:
    """Items with a problem, whether `known` or found here, get NaN."""
    flat, models, failures, training = _core.inventory.solve_catalogue(problem, runner)
    problems = dict(failures) | known
    table = flat.reshape(len(models), -1)
    table[list(problems)] = np.nan
    split = len(Measures._fields)
    return Solved(Measures(*table.T[:split]), Today(*table.T[split:]), models, problems, training)


def model_names(models: NDArray[np.uint8]) -> tuple[str, ...]:
    return tuple(map(list(DEMAND_MODELS).__getitem__, models.tolist()))
