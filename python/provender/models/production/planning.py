"""How much to make in each period, when demand is normal around a forecast."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from math import inf, isnan, nan
from numbers import Real
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError
from provender._frozen import announces_warnings, short
from provender._labelled import align, square
from provender._matching import match
from provender._types import Floats, Progress
from provender._wording import some
from provender.games.sampling.estimate import Sampling, Seed
from provender.games.solutions.semivalues import Method
from provender.models.items import warn_if_overridden
from provender.models.production.plan import ProductionPlan
from provender.models.production.problem import PlanningProblem
from provender.models.production.solving import Goal, plan_all
from provender.tables.inputs.forecast import Forecast, forecasts_from_frame
from provender.tables.inputs.uncertainty import Assumed
from provender.tables.options import FrameOptions


class ProductionPlanning(PlanningProblem):
    """Production for a horizon, fixed in advance (Ueno, Taguchi and Okuhara 2015).

    Args:
        forecast: Each period's mean demand, or one for all.
        sd: Each period's standard deviation, or one for all, if periods are independent.
        cov: The covariance of the periods' demands (not of cumulative demand), in place of `sd`.
        initial_stock: The stock before the first period. A negative stock is a backlog.
        periods: The periods' names. By default 1, 2, 3, …
        capacity: The most that each period can make, or one limit for all. What a period cannot
            make itself is built ahead.
    """

    notes: tuple[str, ...] = ()
    """What `from_frame` assumed or skipped."""

    def __init__(
        self,
        forecast: ArrayLike,
        *,
        sd: ArrayLike | None = None,
        cov: ArrayLike | None = None,
        initial_stock: float = 0.0,
        periods: Iterable[Hashable] | None = None,
        capacity: ArrayLike = inf,
    ) -> None:
        if (sd is None) == (cov is None):
            raise InputError("give either sd, for independent periods, or cov, for correlated ones")
        periods, (forecast, sd, cov, capacity) = align(
            "period", periods, forecast=forecast, sd=sd, cov=square(cov), capacity=capacity
        )
        if cov is None:
            count = _checks.common_length(
                "period", _core.games.MAX_PERIODS, forecast=forecast, sd=sd
            )
        else:
            cov = _checks.covariance("cov", cov)
            sd = np.sqrt(np.diag(cov))
            count = _checks.common_length(
                "period", _core.games.MAX_PERIODS, forecast=forecast, cov=sd
            )
        self._set(
            forecast=_checks.vector("forecast", forecast, count, at_least=0),
            sd=_checks.vector("sd", sd, count, at_least=0),
            cov=cov,
            initial_stock=_checks.number("initial_stock", initial_stock),
            periods=_checks.numbered("periods", periods, count, first=1),
            capacity=_capacity(capacity, count),
        )

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        item: Hashable | None = None,
        initial_stock: float = 0.0,
        columns: Mapping[str, Any] | None = None,
        sd: float | str | None = None,
        interval_level: float | None = None,
        capacity: ArrayLike = inf,
        **reading: Unpack[FrameOptions],
    ) -> Self:
        """From a pandas or Polars frame with the columns of `provender plan`.

        Rows are put in order of period. `notes` tells what was assumed or skipped.

        Args:
            frame: `period, forecast, sd`, or a forecast with a prediction interval, as
                statsforecast's `ds, AutoETS, AutoETS-lo-90, AutoETS-hi-90`.
            item: Which to plan, if the frame has several.
            initial_stock: Unless the frame has a column of that name.
            columns: The frame's own titles, as `{"forecast": "AutoARIMA"}`.
            sd: As for `ProductionCatalogue`, as are the rest.
        """
        assumed = Assumed(sd, interval_level)
        read, notes = forecasts_from_frame("frame", frame, assumed, (), columns, reading)
        items = [each.item for each in read]
        if item is None and len(items) > 1:
            raise InputError(
                f"frame has {some('item', items)}; choose one with item=, or use "
                "ProductionCatalogue"
            )
        given = read[0 if item is None else match("item is", [item], items, "item")[0]]
        if given.problem:
            raise InputError(given.problem)
        model = cls._of(given, initial_stock, capacity)
        one_limit = capacity if isinstance(capacity, Real) else inf
        warn_of_own_terms([given], _checks.number("initial_stock", initial_stock), one_limit)
        model._set(notes=notes)
        return model

    @classmethod
    def _of(
        cls, given: Forecast, initial_stock: float, capacity: ArrayLike, cov: Any = None
    ) -> Self:
        """The table's own stock and capacities come first."""
        if given.capacity is not None:
            capacity = np.where(np.isnan(given.capacity), capacity, given.capacity)
        return cls(
            given.forecast,
            sd=given.sd if cov is None else None,
            cov=cov,
            initial_stock=given.terms.get("initial_stock", initial_stock),
            periods=given.periods,
            capacity=capacity,
        )

    def __repr__(self) -> str:
        return (
            f"ProductionPlanning(forecast={short(self.forecast)}, sd={short(self.sd)}, "
            f"correlated={self._is_correlated()}, initial_stock={self.initial_stock:g})"
        )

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
    ) -> ProductionPlan:
        """The Shapley plan for a `tail` (0.01 by default), or the least stock for a service level.

        Args:
            tail: Periods share the AVaR of their cumulative demands at this tail, and each one's
                Shapley value is its stock target. This promises no service level: over a long
                horizon it leaves early periods exposed.
            service_level: The least chance of getting through all periods without a stock-out.
                The plan has the least total expected stock that achieves it.
            method: As for `shapley`, as are the rest. Correlated demand needs "sample" or
                "enumerate" beyond 36 periods.
            progress: A search for a service level reports only its end.

        Raises `SolveError` if capacity is too small, and names the first period that it fails.
        """
        goal = Goal.checked(tail, service_level, method, Sampling(samples, seed, target_error))
        (outcome,) = plan_all([self], goal, threads, progress)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome


def warn_of_own_terms(
    forecasts: Sequence[Forecast], initial_stock: ArrayLike, capacity: ArrayLike
) -> None:
    items = tuple(each.item for each in forecasts)
    stocks = [each.terms.get("initial_stock", nan) for each in forecasts]
    warn_if_overridden("initial_stock", initial_stock, stocks, items, 0.0)
    if np.any(np.less(capacity, inf)):
        # An item's first cell that differs from the argument stands for all its periods.
        cells = (() if each.capacity is None else each.capacity.tolist() for each in forecasts)
        limits = [
            next((cell for cell in own if cell != limit and not isnan(cell)), nan)
            for own, limit in zip(cells, np.broadcast_to(capacity, len(items)), strict=True)
        ]
        warn_if_overridden("capacity", capacity, limits, items, inf)


def _capacity(given: ArrayLike, periods: int) -> Floats | None:
    if isinstance(given, float) and given == inf:
        return None
    limits: Floats = _checks.over_time("capacity", given, 1, (periods,), at_least=0, no_limit=inf)[
        0
    ]
    return None if (limits == inf).all() else limits
