"""Production plans for many items."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any, Unpack

import numpy as np

from provender._errors import InputError, warn
from provender._frozen import Frozen, announces_warnings
from provender._types import Floats, Labels, Progress
from provender.games.sampling.estimate import Sampling, Seed
from provender.games.solutions.semivalues import Method
from provender.models.items import ItemResults, per_item, sort_out
from provender.models.production.errors import PastErrors
from provender.models.production.plan import ProductionPlan, exposure
from provender.models.production.planning import ProductionPlanning, warn_of_own_terms
from provender.models.production.solving import Goal, plan_all
from provender.tables.formats.frames import frame_reading, table_of
from provender.tables.inputs import errors as past, forecast as coming
from provender.tables.inputs.covariance import Covariance
from provender.tables.inputs.forecast import Forecast
from provender.tables.inputs.uncertainty import Assumed
from provender.tables.options import FrameOptions


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CataloguePlans(ItemResults):
    """Each item's production plan, or else the reason why it has none.

    Attributes:
        items: Their names. The sole item of a table without an item column is None.
        plans: A `ProductionPlan` by item, for those that have one.
        problem: In the order of `items`, why there is no plan, or None.
        notes: What was assumed in reading the forecasts and their errors.

    Examples:
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"item": ["A", "B"], "period": 1, "forecast": [10, 50]})
        >>> found = pv.ProductionCatalogue(frame, sd="10%").solve(service_level=0.95)
        >>> found.plans["B"].production.round(1), found.problem
        (array([58.2]), (None, None))
    """

    items: Labels
    plans: Mapping[Hashable, ProductionPlan]
    problem: tuple[str | None, ...]
    notes: tuple[str, ...]

    _kind = "plan"
    _view = ProductionPlan._view

    def _each(self) -> Mapping[Hashable, ProductionPlan]:
        return self.plans

    def _warnings(self) -> Iterator[str]:
        yield from super()._warnings()
        yield from exposure(self.plans)


class ProductionCatalogue(Frozen):
    """Many items, each with the model of `ProductionPlanning`. They share no capacity.

    Args:
        forecasts: A frame with the columns `item, period, forecast` and `sd` or a prediction
            interval, as forecasting tools write them. It may also have `initial_stock` and
            `capacity`.
        errors: Past forecasts beside what happened, as a frame of `item, period, cutoff, actual,
            forecast` or statsforecast's `cross_validation`. The size and correlation of errors are
            learnt from it, so no sd is needed. Without it, errors are independent.
        cov: Instead, one covariance of the periods' demands for every item.
        sd: For forecasts without one: a number, or a part of the forecast such as "20%".
        interval_level: Such as 0.8, for an interval whose titles do not tell it.
        initial_stock: For items whose rows have none: one number, or a dict by item.
        capacity: For periods whose rows have none: one number, or a dict by item.
        columns: The frames' own titles, as `{"forecast": "AutoETS"}`.
        reading: Options such as `where` and `first_period`, named like the command's.

    Raises:
        InputError: If a frame cannot be read, both `errors` and `cov` are given, or there are too
            few past errors. A fault in one item's rows becomes that item's `problem`.

    Examples:
        >>> import pandas as pd
        >>> rows = {"item": ["A", "A", "B"], "period": [1, 2, 1], "forecast": [10, 20, 50]}
        >>> found = pv.ProductionCatalogue(pd.DataFrame(rows), sd="10%").solve(service_level=0.95)
        >>> found.plans["A"].production.round(1)
        array([12.1, 21.9])
    """

    items: Labels
    notes: tuple[str, ...]
    _models: tuple[ProductionPlanning | str, ...]
    """Each item's model, or what is wrong with its rows."""

    def __init__(
        self,
        forecasts: Any,
        *,
        errors: Any = None,
        cov: Any = None,
        sd: float | str | None = None,
        interval_level: float | None = None,
        initial_stock: float | Mapping[Any, float] = 0.0,
        capacity: float | Mapping[Any, float] = inf,
        columns: Mapping[str, Any] | None = None,
        **reading: Unpack[FrameOptions],
    ) -> None:
        if errors is not None and cov is not None:
            raise InputError(
                "give either errors or a covariance: each sets the errors' correlation"
            )
        notes: list[str] = []
        assumed = Assumed(
            sd, interval_level, needs_sd=errors is None and cov is None, takes_errors=True
        )
        if not coming.are_read(forecasts):
            names = (*coming.COLUMNS, *past.COLUMNS)
            both = frame_reading(names, columns, notes.append, reading)
            first, second = past.split_reading(both)
            forecasts = coming.read_forecasts(table_of("forecasts", forecasts, first)[0], assumed)
            if errors is not None:
                errors = past.read_errors(table_of("errors", errors, second)[0], forecasts[0].title)
            both.warn_of_idle_options()
        valid = [each for each in forecasts if not each.problem]
        covariance: Callable[[Forecast], Any] = lambda _: cov  # noqa: E731
        if errors is not None and valid:
            learnt = PastErrors(errors, valid)
            covariance = learnt.covariance
            notes += learnt.notes()
        elif isinstance(cov, Covariance):
            covariance = partial(_stated, cov)
        elif cov is not None and any(each.sd is not None for each in valid):
            warn("the sds are not used, since cov takes their place")
        if cov is not None and len(forecasts) > 1:
            notes.append("the covariance is used for every item")

        items = tuple(each.item for each in forecasts)
        stocks, limits = (
            per_item("initial_stock", initial_stock, items, 0.0),
            per_item("capacity", capacity, items, inf),
        )

        warn_of_own_terms(forecasts, stocks, limits)

        def model(given: Forecast, stock: float, limit: float) -> ProductionPlanning | str:
            try:
                return given.problem or ProductionPlanning._of(
                    given, stock, limit, covariance(given)
                )
            except InputError as error:
                return str(error)

        models = tuple(map(model, forecasts, stocks, limits))
        self._set(items=items, notes=tuple(dict.fromkeys(notes)), _models=models)

    def __repr__(self) -> str:
        return f"ProductionCatalogue({len(self.items):,} items)"

    @announces_warnings
    def solve(
        self,
        *,
        tail: float | None = None,
        service_level: float | None = None,
        method: Method = "auto",
        threads: int | None = None,
        progress: Progress | None = None,
        samples: int | None = None,
        seed: Seed = None,
        target_error: float | None = None,
    ) -> CataloguePlans:
        """Every item's plan, in parallel.

        Args:
            tail, service_level: The goal for all items, as for `ProductionPlanning.solve`.
            method, samples, seed, target_error: For a tail, as for `shapley`.
            threads: The most threads to use. By default, one for each core.
            progress: Called with the work done and the total, as for `shapley`.

        Returns:
            `CataloguePlans`. An item without a plan has the reason in `problem`.

        Raises:
            InputError: If an option is not valid.
            InputError, SolveError: The first item's problem, if no item has a plan.
        """
        goal = Goal.checked(tail, service_level, method, Sampling(samples, seed, target_error))
        solved = iter(
            plan_all([m for m in self._models if not isinstance(m, str)], goal, threads, progress)
        )
        outcomes = [
            InputError(model) if isinstance(model, str) else next(solved) for model in self._models
        ]
        plans, problem = sort_out(self.items, outcomes)
        return CataloguePlans(items=self.items, plans=plans, problem=problem, notes=self.notes)


def _stated(covariance: Covariance, given: Forecast) -> Floats:
    matrix = covariance.for_periods(given.periods)
    if given.sd is not None and not np.allclose(np.sqrt(np.diag(matrix)), given.sd, 0.01, 0):
        warn(f"the sd column disagrees with {covariance.name}, and is not used")
    return matrix
