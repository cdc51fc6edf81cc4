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
    """Production for each period, fixed in advance, when demand is normal around a forecast.

    Unmet demand is backordered. `solve` sets the safety stocks either by the Shapley value of a
    risk game, or as the least that meet a service level.

    Args:
        forecast: Each period's mean demand in units, shape (periods,), or one for all.
        sd: Each period's standard deviation, or one for all, if periods are independent.
        cov: In place of `sd`, the covariance of the periods' demands (not of cumulative demand),
            shape (periods, periods).
        initial_stock: The units in stock before the first period. A negative stock is a backlog.
        periods: The periods' names. By default 1, 2, 3, …
        capacity: The most units that each period can make, or one limit for all. What a period
            cannot make itself is built ahead.

    Raises:
        InputError: If not exactly one of `sd` and `cov` is given, lengths differ, a forecast or sd
            is negative, or `cov` is not positive semidefinite.

    Examples:
        >>> model = pv.ProductionPlanning([10, 20, 24, 6, 12], sd=3, initial_stock=10)
        >>> model.solve(service_level=0.95).production.round(1)
        array([ 7.3, 22. , 25.4,  7.3, 13.6])

    References:
        Ueno, Taguchi and Okuhara (2015), "Weekly production planning on the basis of average
        value-at-risk: a game theory approach", in Japanese.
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
        """One item's model, from a pandas or Polars frame with the columns of `provender plan`.

        Args:
            frame: `period, forecast, sd`, or a forecast with a prediction interval, as
                statsforecast's `ds, AutoETS, AutoETS-lo-90, AutoETS-hi-90`.
            item: Which to plan, if the frame has several.
            initial_stock: In units, unless the frame has a column of that name.
            columns: The frame's own titles, as `{"forecast": "AutoARIMA"}`.
            sd: For forecasts without one: a number, or a part of the forecast such as "20%".
            interval_level: Such as 0.8, for an interval whose titles do not tell it.
            capacity: In units, for periods whose rows have none.
            reading: Options such as `where` and `first_period`, named like the command's.

        Returns:
            The model, with its periods in order. Its `notes` tell what was assumed or skipped.

        Raises:
            InputError: If the frame cannot be read, or has several items and none is chosen.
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
            tail: Periods share the average value-at-risk (AVaR, also called CVaR or expected
                shortfall) of their cumulative demands at this tail probability, and each one's
                Shapley value is its stock target. This promises no service level: over a long
                horizon it leaves early periods exposed.
            service_level: The least chance of getting through all periods without a stock-out, a
                joint chance constraint. The plan has the least total expected stock that meets it.
            method, samples, seed, target_error: For a tail, as for `shapley`. Correlated demand
                needs the method "sample" or "enumerate" beyond 36 periods.
            threads: The most threads to use. By default, one for each core.
            progress: Called with the work done and the total, as for `shapley`. A search for a
                service level reports only its end.

        Returns:
            A `ProductionPlan`.

        Raises:
            InputError: If both goals are given, or the horizon is too long for the method.
            SolveError: If capacity is too small. It names the first period that fails.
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
