"""How much to stock for one period of uncertain demand."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks
from provender._errors import InputError, warn
from provender._frozen import Frozen, Result
from provender._types import Floats
from provender.models.inventory.demand import (
    ContinuousDemand,
    Demand,
    DemandModel,
    fit_history,
    given_or_fitted,
)
from provender.models.inventory.policies import HOLDING_BASES, HoldingBasis
from provender.renewal.quadrature import averages

_TIE = 1e-13
_GRID_POINTS = 2000
_MINIMA_REFINED = 5
_ZOOMS, _ZOOM_POINTS = 6, 41


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NewsvendorStock(Result):
    """A stock for one period, from `Newsvendor.solve` or `Newsvendor.evaluate`.

    Attributes:
        order_up_to: The stock, in units. It is whole if demand is.
        cost: The expected loss: all costs less the revenue. A profit is negative.
        expected_sales: The mean number of units sold.
        fill_rate: The part of demand that is met.
        stockout_probability: The chance that demand exceeds the stock.

    Examples:
        >>> best = pv.Newsvendor([0.2, 0.5, 0.3], unit_cost=4, price=10).solve()
        >>> best.order_up_to, round(best.cost, 2), round(best.stockout_probability, 2)
        (1, -4.0, 0.3)
    """

    order_up_to: float
    cost: float
    expected_sales: float
    fill_rate: float
    stockout_probability: float
    _model: Newsvendor
    _is_best: bool = True

    _view = "provender.views.inventory.one_order:NewsvendorStockView"

    def __repr__(self) -> str:
        return self._repr_of("order_up_to", "cost", "fill_rate")


class _Curve(NamedTuple):
    stock: Floats
    sales: Floats
    """E[min(D, S)]."""
    short: Floats
    """P(D > S)."""


class Newsvendor(Frozen):
    """The newsvendor model: one period's stock S, at the global minimum of

        S(c + b₀ − b₁S) + K·[S > 0] + A·P(D > S) + B·E(D − S)⁺ − a·E[min(D, S)] − v·E(S − D)⁺.

    As in the paper, holding is paid on every unit stocked. Most textbooks charge it only on what
    is left over, c·E(S − D)⁺: for their answer give `holding_basis="closing"`.

    Args:
        demand: A SciPy distribution, or the probabilities of 0, 1, 2, … units. The negative part
            of a continuous one counts as no demand.
        unit_cost: b₀, the price of a unit before any discount.
        holding_cost: c, per unit stocked, or per unit left over.
        price: a, earned per unit sold.
        stockout_penalty: A, paid once if demand exceeds the stock.
        shortage_cost: B, per unit short.
        fixed_cost: K, paid if anything is stocked.
        quantity_discount: b₁, by which each unit bought lowers the price of all.
        max_stock: An upper limit on S. A quantity discount needs one.
        salvage: v, earned per unit left over. A cost of disposal is negative.
        holding_basis: "opening" charges holding on the stock, and "closing" on what is left.

    Raises:
        InputError: If the demand or a cost is not valid, or more stock always pays.

    Examples:
        With only a unit cost and a price, the stock is demand's quantile at the critical ratio:

        >>> from scipy import stats
        >>> best = pv.Newsvendor(stats.uniform(0, 100), unit_cost=3, price=10).solve()
        >>> round(best.order_up_to, 2)
        70.0

    References:
        Arrow, Harris and Marschak (1951), Optimal inventory policy, §2.
    """

    unit_cost: float
    holding_cost: float
    price: float
    stockout_penalty: float
    shortage_cost: float
    fixed_cost: float
    quantity_discount: float
    max_stock: float | None
    salvage: float = 0.0
    holding_basis: HoldingBasis = "opening"
    _demand: Demand

    def __init__(
        self,
        demand: Any,
        *,
        unit_cost: float = 0.0,
        holding_cost: float = 0.0,
        price: float = 0.0,
        stockout_penalty: float = 0.0,
        shortage_cost: float = 0.0,
        fixed_cost: float = 0.0,
        quantity_discount: float = 0.0,
        max_stock: float | None = None,
        salvage: float = 0.0,
        holding_basis: HoldingBasis = "opening",
    ) -> None:
        costs = {
            "unit_cost": unit_cost,
            "holding_cost": holding_cost,
            "price": price,
            "stockout_penalty": stockout_penalty,
            "shortage_cost": shortage_cost,
            "fixed_cost": fixed_cost,
            "quantity_discount": quantity_discount,
        }
        self._set(**{name: _checks.number(name, cost, at_least=0) for name, cost in costs.items()})
        limit = None if max_stock is None else _checks.number("max_stock", max_stock, at_least=0)
        self._set(
            max_stock=limit,
            salvage=_checks.number("salvage", salvage),
            holding_basis=_checks.choice("holding_basis", holding_basis, HOLDING_BASES),
            _demand=given_or_fitted(demand),
        )
        if limit is None and self.quantity_discount > 0:
            raise InputError("a quantity_discount leaves no finite optimum; give max_stock")
        if limit is not None and self.quantity_discount * limit > self.unit_cost:
            raise InputError(
                "quantity_discount takes the price below 0 before max_stock is reached"
            )
        if limit is None and self._cost_if_unsold() <= 0:
            raise InputError(
                "there is no finite optimum when an unsold unit costs nothing; give max_stock, or "
                "unit_cost and holding_cost that add up to more than salvage"
            )
        if self.holding_basis == "closing" and not self.holding_cost:
            warn('holding_basis="closing" has no effect without a holding_cost')
        if not (self.price or self.shortage_cost or self.stockout_penalty or self.salvage > 0):
            warn(
                "a sale earns nothing and running out costs nothing, so the best stock is 0; give "
                "price, shortage_cost or stockout_penalty"
            )

    def _cost_if_unsold(self) -> float:
        return self.unit_cost + self.holding_cost - self.salvage

    def _gain_by_selling(self) -> float:
        """What a unit brings when it is sold rather than left over, the shortage cost aside."""
        saved = self.holding_cost if self.holding_basis == "closing" else 0.0
        return self.price + saved - self.salvage

    @classmethod
    def from_history(
        cls, history: ArrayLike, *, demand_model: DemandModel = "empirical", **costs: Any
    ) -> Self:
        """The model for an item's past demands.

        Args:
            history: The units demanded in each period. NaN or None marks a period that was not
                observed.
            demand_model: "empirical" takes the observed frequencies. "poisson", "negative-binomial"
                and "gamma" are fitted by their moments.
            **costs: As for the class itself.

        Returns:
            The model, with the fitted demand.

        Raises:
            InputError: If the history is not valid, or does not suit the demand model.
        """
        return cls(fit_history(history, demand_model), **costs)

    def solve(self) -> NewsvendorStock:
        """Finds the stock of least expected loss, which can be none.

        Returns:
            The stock, with its cost and service.

        Raises:
            InputError: If the best stock may lie beyond the demands that can be listed, or the
                costs overflow.
        """
        curve = self._curve()
        if isinstance(self._demand, ContinuousDemand):
            curve = self._refined(self._demand, curve)
        losses = self._losses(curve)
        best = int(losses.argmin())
        if not isinstance(self._demand, ContinuousDemand):
            # The least stock wins a tie, which rounding would settle differently in other units.
            scale = abs(losses[best]) + abs(self._cost_if_unsold()) * curve.stock[best]
            best = int(np.argmax(losses <= losses[best] + _TIE * scale))
        return self._stock_at(curve, best, is_best=True)

    def evaluate(self, stock: float) -> NewsvendorStock:
        """Prices a given stock.

        Args:
            stock: S, in units, up to `max_stock`. It must be whole if demand is.

        Returns:
            That stock, with its cost and service.

        Raises:
            InputError: If the model cannot have that stock, or the costs overflow.

        Examples:
            >>> model = pv.Newsvendor([0.2, 0.5, 0.3], unit_cost=4, price=10)
            >>> round(model.evaluate(2).cost, 2), round(model.solve().cost, 2)
            (-3.0, -4.0)
        """
        stock = _checks.number("stock", stock, at_least=0)
        if self.max_stock is not None and stock > self.max_stock:
            raise InputError(f"stock is {stock:g}, but max_stock is {self.max_stock:g}")
        if not (isinstance(self._demand, ContinuousDemand) or stock.is_integer()):
            raise InputError(f"stock must be a whole number, as demand is whole, not {stock:g}")
        curve = self._curve_to(stock)
        if curve.stock[-1] < stock:
            raise InputError(f"stock passes the limit of {curve.stock[-1]:,.0f} units")
        return self._stock_at(curve, -1, is_best=False)

    def _stock_at(self, curve: _Curve, place: int, *, is_best: bool) -> NewsvendorStock:
        stock, mean = float(curve.stock[place]), self._demand.mean
        return NewsvendorStock(
            order_up_to=stock if isinstance(self._demand, ContinuousDemand) else int(stock),
            cost=float(self._losses(curve)[place]),
            expected_sales=float(curve.sales[place]),
            fill_rate=min(float(curve.sales[place]) / mean, 1.0) if mean else 1.0,
            stockout_probability=float(curve.short[place]),
            _model=self,
            _is_best=is_best,
        )

    def _losses(self, curve: _Curve) -> Floats:
        stock, sales, short = curve
        with np.errstate(all="ignore"):
            losses: Floats = (
                stock * (self._cost_if_unsold() - self.quantity_discount * stock)
                + self.fixed_cost * (stock > 0)
                + self.stockout_penalty * short
                + self.shortage_cost * (self._demand.mean - sales).clip(0.0)
                - self._gain_by_selling() * sales
            )
        if not np.isfinite(losses).all():
            raise InputError("the demand and costs are too large to compute with")
        return losses

    def _limit(self) -> float:
        """The highest stock that can be best."""
        if self.max_stock is not None:
            return self.max_stock
        per_unit = max(self.shortage_cost + self._gain_by_selling(), 0.0)
        at_stake = self.stockout_penalty + per_unit * self._demand.mean
        return min(at_stake / self._cost_if_unsold(), 1e290)

    def _curve(self) -> _Curve:
        """Rising stocks, among which or between which the best one lies."""
        curve = self._curve_to(limit := self._limit())
        is_cut_short = (
            not isinstance(self._demand, ContinuousDemand) and limit >= curve.stock[-1] + 1
        )
        if is_cut_short and (self.quantity_discount or self._more_could_pay(curve.short[-1])):
            raise InputError(f"the best stock may pass the limit of {curve.stock[-1]:,.0f} units")
        return curve

    def _curve_to(self, limit: float) -> _Curve:
        """Stocks from 0 to `limit`, or to the last demand that a long tail lets be listed."""
        demand = self._demand
        if isinstance(demand, ContinuousDemand):
            chances = np.append(np.linspace(0, 1, _GRID_POINTS)[1:-1], np.logspace(-15, -3, 200))
            quantiles = demand.distribution.quantile(chances, upper=True)
            even = np.linspace(demand.low, min(demand.high, limit), _GRID_POINTS)
            stocks = np.concatenate([[0.0, limit], even, quantiles[np.isfinite(quantiles)]])
            stocks = np.unique(stocks.clip(0.0, limit))
            # Near twins would pass for a local minimum, with no room to zoom in between.
            distinct = np.append(np.diff(stocks) > 1e-12 * stocks[1:], True)
            return _continuous_curve(demand, stocks[distinct], 0.0)

        # Between possible demands the loss is concave, so only they and the far ends matter.
        listed, masses = demand.chances()
        stocks = np.unique(np.append([0.0, math.floor(limit)], listed[listed <= limit]))
        beyond = np.append(masses[:0:-1].cumsum()[::-1], 0.0)
        if demand.long_tailed:
            beyond += demand.long_tailed.survival(listed[-1])
            stocks = stocks[stocks <= listed[-1]]
        short = np.append(1.0, beyond)[np.searchsorted(listed, stocks, side="right")]
        return _Curve(stocks, np.append(0.0, (short[:-1] * np.diff(stocks)).cumsum()), short)

    def _more_could_pay(self, short: float) -> bool:
        """Whether more stock could pay, at this chance of running short."""
        marginal = short * (self.shortage_cost + self._gain_by_selling() + self.stockout_penalty)
        return marginal > self._cost_if_unsold()

    def _refined(self, demand: ContinuousDemand, coarse: _Curve) -> _Curve:
        """Zooms in on the lowest local minima."""
        losses = self._losses(coarse)
        padded = np.pad(losses, 1, constant_values=np.inf)
        minima = np.flatnonzero((losses <= padded[:-2]) & (losses <= padded[2:]))
        pieces = []
        for index in minima[np.argsort(losses[minima], kind="stable")][:_MINIMA_REFINED]:
            curve = coarse
            for _ in range(_ZOOMS):
                left, right = max(index - 1, 0), min(index + 1, len(curve.stock) - 1)
                stocks = np.linspace(curve.stock[left], curve.stock[right], _ZOOM_POINTS)
                curve = _continuous_curve(demand, stocks, curve.sales[left])
                index = self._losses(curve).argmin()
            pieces.append(curve)
        return _Curve(*np.concatenate([coarse, *pieces], axis=1))


def _continuous_curve(demand: ContinuousDemand, stocks: Floats, first_sales: float) -> _Curve:
    survival = demand.distribution.survival
    sales = first_sales + np.append(0.0, (averages(survival, stocks) * np.diff(stocks)).cumsum())
    return _Curve(stocks, sales.clip(max=demand.mean), survival(stocks))
