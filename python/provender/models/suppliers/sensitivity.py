"""What a change in one price or cost does to an equilibrium.

With the total frequency R, the buyer's level t and the multiplier μ as unknowns beside the
frequencies, each supplier's condition holds only its own frequency. The system is then sparse, and
the complementarity solver gives its comparative statics by the implicit function theorem.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from provender import _core
from provender._frozen import Result, short
from provender._types import Floats, Labels
from provender.equilibrium import solve_mcp
from provender.models.suppliers.market import Market

PARAMETERS = ("price", "unit_cost", "dispatch_cost", "demand_rate", "holding_cost")

# For complex-step differentiation, which takes no difference and so has no cancellation.
_STEP = 1e-40
_AT_EDGE = "A supplier is just at the edge of a limit, so a fall may not simply reverse a rise."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SupplierSensitivity(Result):
    """Comparative statics: each figure's derivative in one number, once all suppliers have reacted.

    Attributes:
        parameter: The number that rises, such as "price of Hill".
        suppliers: Their names.
        frequency, share, profit: The change per unit of rise, for each supplier.
        buyer_cost: The change in the buyer's cost.
        notes: Says so where a fall would not simply reverse a rise.

    Examples:
        >>> model = pv.SupplierCompetition(price=[1.0, 1.0], unit_cost=0.4, dispatch_cost=0.2)
        >>> model.solve().sensitivity("dispatch_cost").frequency.round(2)
        array([-3.75, -3.75])
    """

    parameter: str
    suppliers: Labels
    frequency: Floats
    share: Floats
    profit: Floats
    buyer_cost: float
    notes: tuple[str, ...]

    _view = "provender.views.suppliers:SensitivityView"

    def _warnings(self) -> tuple[str, ...]:
        return self.notes

    def _columns(self) -> dict[str, Any]:
        return {
            "supplier": self.suppliers,
            **{name: getattr(self, name) for name in ("frequency", "share", "profit")},
        }

    def __repr__(self) -> str:
        return f"SupplierSensitivity({self.parameter}, frequency={short(self.frequency)})"


class _Parameters(NamedTuple):
    """The numbers that can be differentiated by, and so may be complex."""

    price: Any
    unit_cost: Any
    dispatch_cost: Any
    demand_rate: Any
    holding_cost: Any


class Conditions:
    """The KKT conditions around one equilibrium.

    The unknowns are the frequencies, R, t and μ. `unit` is the frequency that counts as 1.
    """

    def __init__(
        self,
        model: Market,
        weights: Floats | float,
        frequency: Floats,
        share: Floats,
        multiplier: float,
    ) -> None:
        room = model._room(frequency, share)
        self.market = _Parameters(*(getattr(model, name) for name in PARAMETERS))
        self.suppliers, self.weights, self.wins = model.suppliers, weights, room > 0
        self.unit = frequency[self.wins].sum()
        self.leader, self.dearest = share.argmax(), model.price.argmax()
        # A supplier who must deliver, and is just kept out, holds the level at its price.
        self.kept_out = next(iter(np.flatnonzero((room == 0) & (frequency > 0))), None)
        total = self.unit
        if self.kept_out is not None:
            between = (
                self.wins & (frequency > model.min_frequency) & (frequency < model.max_frequency)
            )
            for i in np.flatnonzero(between)[:1]:
                total = frequency[i] / (1 - self._dispatch(self.market)[i] / (room[i] * self.unit))
        scaled = multiplier * model.holding_cost / self._revenue(self.market).max()
        self.start = np.append(
            frequency / self.unit, [total / self.unit, room[self.leader] * self.unit, scaled]
        )
        most = np.where(self.wins, model.max_frequency, frequency)
        self.lower = np.append(model.min_frequency / self.unit, [0, -np.inf, 0])
        self.upper = np.append(most / self.unit, [np.inf, np.inf, np.inf if multiplier else 0])

    def _revenue(self, market: _Parameters) -> Any:
        return (market.price - market.unit_cost) * market.demand_rate

    def _dispatch(self, market: _Parameters) -> Any:
        return market.dispatch_cost * self.unit / self._revenue(market)

    def _room(self, x: Any, market: _Parameters) -> Any:
        return x[-2] - (market.price - market.price[self.leader]) * self.unit / market.holding_cost

    def equations(self, x: Any, market: _Parameters) -> Any:
        frequency, total, room = x[:-3], x[-3], self._room(x, market)
        burden = self._revenue(self.market).max() / self._revenue(market) / self.weights
        loss = (
            self._dispatch(market)
            + x[-1] * burden * (room - room[self.dearest])
            - room * (1 - frequency / total)
        )
        closing = total - frequency @ self.wins if self.kept_out is None else room[self.kept_out]
        return np.append(
            loss,
            [
                closing,
                frequency @ (room * self.wins) - 1,
                room[self.dearest] - _core.suppliers.SHARE_MARGIN / total,
            ],
        )

    def jacobian(self, x: Floats) -> Any:
        count, room = len(x) - 3, self._room(x, self.market)
        last = [
            self.equations(x + 1j * _STEP * (np.arange(len(x)) == k), self.market).imag / _STEP
            for k in range(count, len(x))
        ]
        sums = [-1.0 * self.wins * (self.kept_out is None), room * self.wins, np.zeros(count)]
        first = scipy.sparse.vstack(
            [scipy.sparse.diags_array(room / x[-3]), scipy.sparse.csr_array(sums)]
        )
        return scipy.sparse.hstack([first, scipy.sparse.csr_array(np.transpose(last))])

    def figures(self, x: Any, market: _Parameters) -> dict[str, Any]:
        frequency, room = x[:-3] * self.unit, self._room(x, market) / self.unit
        share = frequency * room * self.wins
        return {
            "frequency": frequency,
            "share": share,
            "profit": self._revenue(market) * share - frequency * market.dispatch_cost,
            "buyer_cost": market.demand_rate
            * share
            @ (market.price + market.holding_cost * room / 2),
        }

    def sensitivity(self, name: str, whose: Any, label: str) -> SupplierSensitivity:
        """`whose` is 1 for each supplier whose number of this name rises."""
        solution = solve_mcp(
            lambda x: self.equations(x, self.market),
            self.start,
            jac=self.jacobian,
            lower=self.lower,
            upper=self.upper,
            tol=1e-9,
        )
        moved = self.market._replace(**{name: getattr(self.market, name) + 1j * _STEP * whose})
        with warnings.catch_warnings(record=True, action="always") as caught:
            change = solution.sensitivity(self.equations(solution.x, moved).imag / _STEP)
        figures = self.figures(solution.x + 1j * _STEP * change, moved)
        return SupplierSensitivity(
            parameter=label,
            suppliers=self.suppliers,
            notes=(_AT_EDGE,) * bool(caught),
            **{key: np.imag(value) / _STEP + 0.0 for key, value in figures.items()},
        )
