"""From production models to their plans, one or many at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from provender import _checks, _core
from provender._errors import InputError, LimitsError, SolveError, warn
from provender._types import Floats, Progress
from provender.first_passage import Walk
from provender.games import CumulativeRiskGame, GaussianRiskGame, shapley
from provender.games.definitions.base import DEFAULT_TAIL, MAX_AUTO_PLAYERS, Game
from provender.games.definitions.risk import avar_factor
from provender.games.sampling.estimate import Sampling
from provender.games.solutions.semivalues import METHODS, Method, check_method
from provender.models.production.plan import ProductionPlan
from provender.models.production.problem import PlanningProblem

MAX_CORRELATED_PERIODS = 1_000
MAX_SERVICE_PERIODS = 750
MAX_CORRELATED_SERVICE_PERIODS = 110

# Beyond these, the chance or its complement is lost in the error of computing it.
_SERVICE_LEVELS = (0.01, 1 - 1e-9)
# Items go to the kernel in batches of about this many periods squared, to bound the memory.
_BATCH_SIZE = 40_000


class Goal(NamedTuple):
    tail: float | None
    service_level: float | None
    """Exactly one of the two is None."""
    method: Method
    sampling: Sampling

    @classmethod
    def checked(
        cls, tail: float | None, service_level: float | None, method: Method, sampling: Sampling
    ) -> Self:
        if service_level is None:
            sampling = check_method(method, sampling)
            method = "sample" if sampling.is_used_by(method) else method
            return cls(_checks.tail(DEFAULT_TAIL if tail is None else tail), None, method, sampling)
        if tail is not None:
            raise InputError(
                "give either tail or service_level: they are two ways to set the stock"
            )
        _check_unsampled(method, sampling)
        level = _checks.probability("service_level", service_level)
        least, most = _SERVICE_LEVELS
        if not least <= level <= most:
            raise InputError(
                f"service_level must lie between {least:g} and {most:.9f}, not {level!r}"
            )
        return cls(None, level, method, sampling)


def _check_unsampled(method: Method, sampling: Sampling) -> None:
    """A service level needs no Shapley values, so their options do not apply."""
    given = {
        f'--method {method}, method="{method}"': _checks.choice("method", method, METHODS)
        != "auto",
        "--samples, samples=": sampling.samples is not None,
        "--target-error, target_error=": sampling.target_error is not None,
    }
    if options := [f"({option})" for option, is_given in given.items() if is_given]:
        raise InputError(
            f"sampling or enumerating applies to a tail, not to a service level; leave out "
            f"{' and '.join(options)}"
        )
    if sampling.whole_seed() is not None:
        warn("the seed (--seed, seed=) has no effect on a plan for a service level")


class Task(NamedTuple):
    """One item, as the kernel reads it."""

    walk: Walk
    forecast: Floats
    initial_stock: float
    capacity: Floats
    safety_stock: Floats | None
    """The Shapley values, or None to search for a service level."""
    stderr: Floats | None
    """Of the Shapley values, if they were sampled."""


def plan_all(
    models: Sequence[PlanningProblem], goal: Goal, threads: int | None, progress: Progress | None
) -> list[ProductionPlan | InputError | SolveError]:
    """Each model's plan, or what is wrong with it."""
    _checks.runner(threads, progress)
    longest = max((len(model.periods) for model in models), default=1)
    batch = max(_BATCH_SIZE // longest**2, 4)
    outcomes: dict[int, ProductionPlan | InputError | SolveError] = {}

    def from_item(first: int, items: int) -> Progress | None:
        if progress is None:
            return None
        return lambda done, total: progress(first * total + done * items, len(models) * total)

    # Each item's time goes either into its Shapley values or into the kernel's search.
    is_shapley = goal.tail is not None
    for first in range(0, len(models), batch):
        tasks = {}
        for index, model in enumerate(models[first : first + batch], first):
            try:
                tasks[index] = _task(model, goal, threads, from_item(index, 1))
            except InputError as error:
                outcomes[index] = error
        runner = _checks.runner(
            threads, None if is_shapley or not tasks else from_item(first, len(tasks))
        )
        found = _core.production.plans(list(tasks.values()), goal.service_level or math.nan, runner)
        for (index, task), outcome in zip(tasks.items(), found, strict=True):
            outcomes[index] = _outcome(models[index], goal, task, outcome)
    return [outcomes[index] for index in range(len(models))]


def _task(
    model: PlanningProblem, goal: Goal, threads: int | None, progress: Progress | None
) -> Task:
    cov = model.cov if model._is_correlated() else None
    _check_size(len(model.periods), cov is not None, goal)
    walk = Walk.independent(model.sd) if cov is None else Walk.correlated(cov)
    capacity = np.full(len(model.periods), np.inf) if model.capacity is None else model.capacity
    task = Task(walk, model.forecast, model.initial_stock, capacity, None, None)
    if goal.tail is None:
        return task
    shares = shapley(
        _game_of_deviations(walk, goal.tail),
        method=goal.method,
        threads=threads,
        progress=progress,
        **goal.sampling._asdict(),
    )
    return task._replace(safety_stock=shares.values, stderr=shares.stderr)


def _game_of_deviations(walk: Walk, tail: float) -> Game:
    """The periods' game without its means, whose rounding would swamp a small safety stock."""
    if walk.covariance is not None:
        return GaussianRiskGame._centred(walk.covariance, tail)
    game = CumulativeRiskGame(0.0, walk.sd)
    # The goal has checked the tail. Checking it here would repeat any warning for each item.
    game._set(tail=tail)
    return game


def _outcome(
    model: PlanningProblem, goal: Goal, task: Task, found: _core.production.Planned
) -> ProductionPlan | SolveError:
    if shortfall := found["shortfall"]:
        aim = "its stock target" if goal.tail else "the service level"
        return LimitsError(
            "no plan fits the capacity: even at full production, period "
            f"{model.periods[shortfall['period']]} lacks {shortfall['units']:,.6g} units for {aim}"
        )
    if (plan := found["plan"]) is None:
        return SolveError("no plan was found that meets the service level")
    safety_stock = plan["expected_stock"] if task.safety_stock is None else task.safety_stock
    factor = avar_factor(goal.tail) if goal.tail else NormalDist().inv_cdf(goal.service_level or 0)
    with np.errstate(divide="ignore"):
        if_independent = abs(math.expm1(np.log1p(-plan["stockout_probability"]).sum()))
    return ProductionPlan(
        periods=model.periods,
        forecast=model.forecast,
        **plan,
        stock_target=model.forecast + safety_stock,
        stock_target_stderr=task.stderr,
        standalone_target=model.forecast + factor * task.walk.spread,
        stock_sd=task.walk.spread,
        horizon_stockout_if_independent=if_independent,
        tail=goal.tail,
        service_level=goal.service_level,
        capacity=model.capacity,
    )


def _check_size(count: int, correlated: bool, goal: Goal) -> None:
    if goal.service_level is not None:
        limit = MAX_CORRELATED_SERVICE_PERIODS if correlated else MAX_SERVICE_PERIODS
        if count > limit:
            raise InputError(
                f"planning {'correlated' if correlated else 'independent'} demand to a service "
                f"level takes up to {limit} periods, not {count}; use fewer, longer periods"
            )
    elif (
        correlated and goal.method == "auto" and MAX_AUTO_PLAYERS < count <= MAX_CORRELATED_PERIODS
    ):
        raise InputError(
            f"correlated demand is planned exactly for up to {MAX_AUTO_PLAYERS} periods, not "
            f"{count}. "
            'Sample for an estimate with its error (--method sample, method="sample")'
            + (", or plan to a service level" if count <= MAX_CORRELATED_SERVICE_PERIODS else "")
        )
    elif correlated and count > MAX_CORRELATED_PERIODS:
        raise InputError(
            f"correlated demand takes up to {MAX_CORRELATED_PERIODS:,} periods, not {count:,}; "
            "use fewer, longer periods, or give sds instead of a covariance or past errors"
        )
