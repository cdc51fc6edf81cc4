"""How much to make in each period, when demand is normal around a forecast."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import compress
from statistics import NormalDist
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from provender import _checks, _core
from provender._errors import InputError
from provender._frozen import Frozen, Result, short
from provender._labelled import match_labels
from provender._types import Floats, Labels, Progress
from provender.barrier import Chance, CorrelatedWalk, IndependentWalk
from provender.games import CumulativeRiskGame, GaussianRiskGame, shapley
from provender.games.game import DEFAULT_TAIL, MAX_AUTO_PLAYERS, Game
from provender.games.risk import avar_factor
from provender.games.sampling import Sampling
from provender.games.semivalues import Method, check_method
from provender.models.production.service_level import least_stock
from provender.models.production.stock import produce_up_to

EXPOSED_PROBABILITY = 0.05

MAX_CORRELATED_PERIODS = 1_000
MAX_SERVICE_PERIODS = 750
MAX_CORRELATED_SERVICE_PERIODS = 110

# Beyond these, the chance or its complement is lost in the error of computing it.
_SERVICE_LEVELS = (0.01, 1 - 1e-9)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProductionPlan(Result):
    """A production plan and its risks. Arrays have one entry for each period."""

    periods: Labels
    forecast: Floats
    production: Floats
    stock_target: Floats
    """The stock to have after production and before demand."""
    stock_target_stderr: Floats | None
    """Its standard error when it is sampled. Otherwise None."""
    standalone_target: Floats
    """The target that the period would need if it were protected on its own."""
    expected_stock: Floats
    """The mean closing stock."""
    stock_sd: Floats
    """The standard deviation of the closing stock, since production is fixed in advance."""
    stockout_probability: Floats
    """The chance that the closing stock is negative."""
    horizon_stockout_probability: float
    """The true chance of at least one stock-out."""
    horizon_stockout_stderr: float | None
    """Its standard error under correlated demand, for which it is estimated. Otherwise None."""
    horizon_stockout_if_independent: float
    """The paper's index 1 − Π(1 − εᵢ), which treats the periods' stock-outs as independent."""
    tail: float | None
    service_level: float | None

    _view = "provender.views.production:PlanView"

    @property
    def exposed_periods(self) -> Labels:
        """Periods with over a 5% chance of a stock-out. A service-level plan has none."""
        return tuple(compress(self.periods, self._exposed()))

    def _exposed(self) -> NDArray[np.bool_]:
        return (self.stockout_probability > EXPOSED_PROBABILITY) & (self.service_level is None)

    def _columns(self) -> dict[str, Any]:
        return {
            "period": self.periods,
            "forecast": self.forecast,
            "production": self.production,
            "stock_target": self.stock_target,
            **(
                {}
                if self.stock_target_stderr is None
                else {"stock_target_stderr": self.stock_target_stderr}
            ),
            "standalone_target": self.standalone_target,
            "expected_stock": self.expected_stock,
            "stock_sd": self.stock_sd,
            "stockout_probability": self.stockout_probability,
        }

    def __repr__(self) -> str:
        exposed = f", {len(self.exposed_periods)} exposed" if self.exposed_periods else ""
        return (
            f"ProductionPlan({len(self.periods)} periods{exposed}, "
            f"production={short(self.production)}, "
            f"horizon_stockout_probability={self.horizon_stockout_probability:.4g})"
        )


class ProductionPlanning(Frozen):
    """Production for a horizon, fixed in advance (Ueno, Taguchi and Okuhara 2015).

    Args:
        forecast: Each period's mean demand, or one for all.
        sd: Each period's standard deviation, or one for all, if periods are independent.
        cov: The covariance of the periods' demands (not of cumulative demand), in place of `sd`.
        initial_stock: The stock before the first period. A negative stock is a backlog.
        periods: The periods' names. By default 1, 2, 3, …
    """

    forecast: Floats
    sd: Floats
    cov: Floats | None
    initial_stock: float
    periods: Labels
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
    ) -> None:
        if (sd is None) == (cov is None):
            raise InputError("give either sd, for independent periods, or cov, for correlated ones")
        periods, (forecast, sd, cov) = match_labels(periods, forecast=forecast, sd=sd, cov=cov)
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
        )

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        item: Hashable | None = None,
        initial_stock: float = 0.0,
        columns: Mapping[str, Any] | None = None,
    ) -> Self:
        """From a pandas or Polars frame with the columns of `provender plan`.

        Rows are put in order of period. `notes` tells what was assumed or skipped.

        Args:
            frame: `period, forecast, sd`, or a forecast with a prediction interval, as
                statsforecast's `ds, AutoETS, AutoETS-lo-90, AutoETS-hi-90`.
            item: Which to plan, if the frame has several.
            initial_stock: Unless the frame has a column of that name.
            columns: The frame's own titles, as `{"forecast": "AutoARIMA"}`.
        """
        from provender.tables.inputs.forecast import from_frame

        notes: list[str] = []
        given = from_frame(frame, item, columns, notes.append)
        stock = initial_stock if given.initial_stock is None else given.initial_stock
        model = cls(given.forecast, sd=given.sd, initial_stock=stock, periods=given.periods)
        model._set(notes=tuple(dict.fromkeys(notes)))
        return model

    def __repr__(self) -> str:
        return (
            f"ProductionPlanning(forecast={short(self.forecast)}, sd={short(self.sd)}, "
            f"correlated={self._is_correlated()}, initial_stock={self.initial_stock:g})"
        )

    def solve(
        self,
        *,
        tail: float | None = None,
        service_level: float | None = None,
        method: Method = "auto",
        threads: int | None = None,
        progress: Progress | None = None,
        samples: int | None = None,
        seed: int | None = None,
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
        """
        tail, service_level = planning_goal(tail, service_level)
        check_method(method, Sampling(samples, seed, target_error))
        self._check_size(service_level, method)
        _checks.runner(threads, progress)
        walk: IndependentWalk | CorrelatedWalk
        if self.cov is not None and self._is_correlated():
            walk = CorrelatedWalk(self.cov)
        else:
            walk = IndependentWalk(self.sd, _checks.runner(threads))

        chance: Chance | None = None
        stderr = None
        if service_level is None:
            assert tail is not None
            factor = avar_factor(tail)
            game = _game_of_deviations(walk, tail)
            shares = shapley(
                game,
                method=method,
                threads=threads,
                progress=progress,
                samples=samples,
                seed=seed,
                target_error=target_error,
            )
            safety_stock, stderr = shares.values, shares.stderr
        else:
            factor = NormalDist().inv_cdf(service_level)
            safety_stock, chance = least_stock(
                walk, self.forecast, self.initial_stock, service_level
            )
            if progress is not None:
                progress(1, 1)

        production, stock = produce_up_to(safety_stock, self.forecast, self.initial_stock)
        chance = chance or walk.near(stock).chance(stock)
        singles = walk.single_probabilities(stock)
        with np.errstate(divide="ignore"):
            if_independent = abs(np.expm1(np.log1p(-singles).sum()))
        return ProductionPlan(
            periods=self.periods,
            forecast=self.forecast,
            production=production,
            stock_target=self.forecast + safety_stock,
            stock_target_stderr=stderr,
            standalone_target=self.forecast + factor * walk.spread,
            expected_stock=stock,
            stock_sd=walk.spread,
            stockout_probability=singles,
            horizon_stockout_probability=chance.probability,
            horizon_stockout_stderr=chance.stderr,
            horizon_stockout_if_independent=float(if_independent),
            tail=tail,
            service_level=service_level,
        )

    def _is_correlated(self) -> bool:
        return self.cov is not None and not _checks.is_diagonal(self.cov)

    def _check_size(self, service_level: float | None, method: Method) -> None:
        count, correlated = len(self.periods), self._is_correlated()
        if service_level is not None:
            if method != "auto":
                raise InputError(f'method="{method}" applies to a tail, not to a service level')
            limit = MAX_CORRELATED_SERVICE_PERIODS if correlated else MAX_SERVICE_PERIODS
            if count > limit:
                raise InputError(
                    f"planning {'correlated' if correlated else 'independent'} demand to a service "
                    f"level takes up to {limit} periods, not {count}; use fewer, longer periods"
                )
        elif correlated and method == "auto" and MAX_AUTO_PLAYERS < count <= MAX_CORRELATED_PERIODS:
            raise InputError(
                f"correlated demand is planned exactly for up to {MAX_AUTO_PLAYERS} periods, not "
                f"{count}. "
                'Use method="sample" for an estimate with its error, or plan to a service level'
            )
        elif correlated and count > MAX_CORRELATED_PERIODS:
            raise InputError(
                f"correlated demand takes up to {MAX_CORRELATED_PERIODS:,} periods, not {count:,}; "
                "use fewer, longer periods, or give sd instead of a covariance"
            )


def planning_goal(
    tail: float | None, service_level: float | None
) -> tuple[float | None, float | None]:
    """The two options, checked. Exactly one of the two returned is None."""
    if service_level is None:
        return _checks.probability("tail", DEFAULT_TAIL if tail is None else tail), None
    if tail is not None:
        raise InputError("give either tail or service_level: they are two ways to set the stock")
    level = _checks.probability("service_level", service_level)
    least, most = _SERVICE_LEVELS
    if not least <= level <= most:
        raise InputError(f"service_level must lie between {least:g} and {most:.9f}, not {level!r}")
    return None, level


def _game_of_deviations(walk: IndependentWalk | CorrelatedWalk, tail: float) -> Game:
    """The periods' game without its means, whose rounding would swamp a small safety stock."""
    if isinstance(walk, IndependentWalk):
        return CumulativeRiskGame(0.0, walk.step, tail=tail)
    return GaussianRiskGame._centred(walk.covariance, tail)
