"""The results of supplier competition. Rates and costs are per unit of time."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from provender import _checks
from provender._errors import InputError
from provender._frozen import Frozen, Result, announces_warnings, short
from provender._types import Floats, Labels
from provender._wording import quantity, some
from provender.models.suppliers.market import Market, chosen
from provender.models.suppliers.sensitivity import PARAMETERS, Conditions, SupplierSensitivity


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BuyerSplit(Result):
    """How the buyer divides its demand among the suppliers.

    Attributes:
        suppliers: Their names.
        share: Each one's part of the demand. They sum to 1.
        buyer_cost: For purchases and holding, per unit of time.

    Examples:
        >>> split = pv.buyer_split(price=1.0, frequency=[1, 3])
        >>> split.share, split.buyer_cost
        (array([0.25, 0.75]), 1.125)
    """

    suppliers: Labels
    share: Floats
    buyer_cost: float

    _view = "provender.views.suppliers:SplitView"

    def _columns(self) -> dict[str, Any]:
        return {"supplier": self.suppliers, "share": self.share}

    def __repr__(self) -> str:
        return f"BuyerSplit(share={short(self.share)}, buyer_cost={self.buyer_cost:.6g})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SupplierEquilibrium(Result):
    """How often each supplier delivers, and what it wins. Arrays have an entry for each supplier.

    Attributes:
        suppliers: Their names.
        frequency: Deliveries per unit of time.
        share: Of the buyer's demand.
        profit: Per unit of time.
        buyer_cost: For purchases and holding, per unit of time.
        multiplier: The Lagrange multiplier of the paper's constraint, which keeps every share
            positive. Above 0 when that binds.
        locally_unique: Whether the diagonal dominance of the paper's Theorem 4 holds here, so that
            for these weights no other equilibrium is near. It is sufficient, not necessary, and
            says nothing of distant points.
        iterations: The steps of the search.
        notes: What is unusual about this equilibrium.
        gains: Each supplier's best gain from moving alone, under the buyer's true split. It is 0
            unless the paper's constraint binds. A result that was pickled without it has None.

    Examples:
        >>> model = pv.SupplierCompetition(price=[1.0, 1.0], unit_cost=0.4, dispatch_cost=0.2)
        >>> found = model.solve()
        >>> found.share.round(2), found.profit.round(2), found.gains
        (array([0.5, 0.5]), array([0.15, 0.15]), array([0., 0.]))
    """

    suppliers: Labels
    frequency: Floats
    share: Floats
    profit: Floats
    buyer_cost: float
    multiplier: float
    locally_unique: bool
    iterations: int
    notes: tuple[str, ...]
    gains: Floats | None = None
    _model: Market | None = None
    _weights: Floats | float = 1.0

    _view = "provender.views.suppliers:EquilibriumView"

    @announces_warnings
    def sensitivity(self, name: str, supplier: Hashable | None = None) -> SupplierSensitivity:
        """What a small rise in one number does, per unit of it, once all suppliers have reacted.

        Args:
            name: "price", "unit_cost", "dispatch_cost", "demand_rate" or "holding_cost".
            supplier: Whose number rises. By default, everyone's.

        Returns:
            A `SupplierSensitivity`.

        Raises:
            InputError: If the name or supplier is unknown, or the result was saved without its
                model.
        """
        if self._model is None:
            raise InputError("this result was saved without its model; solve that again")
        _checks.choice("name", name, PARAMETERS)
        whose = 1.0 if supplier is None else chosen(self.suppliers, name, supplier)
        conditions = Conditions(
            self._model, self._weights, self.frequency, self.share, self.multiplier
        )
        return conditions.sensitivity(
            name, whose, name if supplier is None else f"{name} of {supplier}"
        )

    def _warnings(self) -> Iterator[str]:
        if self.multiplier > 0 and self.gains is not None and self.gains.any():
            most = self.gains.argmax()
            yield (
                f"This is no equilibrium of the market: supplier {self.suppliers[most]} would "
                f"add {quantity(self.gains[most])} to its profit of "
                f"{quantity(self.profit[most])} by moving alone."
            )
        yield from self.notes

    def _columns(self) -> dict[str, Any]:
        names = ("frequency", "share", "profit")
        gain = {} if self.gains is None else {"gain": self.gains}
        return {"supplier": self.suppliers, **{name: getattr(self, name) for name in names}, **gain}

    def __repr__(self) -> str:
        return (
            f"SupplierEquilibrium(frequency={short(self.frequency)}, share={short(self.share)}"
            f"{', dearest kept in by assumption' if self.multiplier > 0 else ''})"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SupplierScenarios(Result):
    """The equilibria of a sweep, with one row for each scenario.

    A scenario without an equilibrium has NaN for its numbers.

    Attributes:
        suppliers: Their names.
        frequency, share, profit, gains: As in `SupplierEquilibrium`, shape (scenarios, suppliers).
        buyer_cost, multiplier: Likewise, shape (scenarios,).
        problem: For each scenario, why it has no equilibrium, or None.

    Examples:
        >>> model = pv.SupplierCompetition(price=[1.0, 1.0], unit_cost=0.4, dispatch_cost=0.2)
        >>> model.sweep(dispatch_cost=[0.1, 0.3]).frequency.round(2)
        array([[1.5, 1.5],
               [0.5, 0.5]])
    """

    suppliers: Labels
    frequency: Floats
    share: Floats
    profit: Floats
    buyer_cost: Floats
    multiplier: Floats
    problem: tuple[str | None, ...]
    gains: Floats | None = None
    _changes: dict[str, Floats]

    _view = "provender.views.suppliers:ScenariosView"

    def _warnings(self) -> Iterator[str]:
        if (self.multiplier > 0).any():
            yield (
                "For some values only the model's assumption keeps the dearest supplier in. "
                "Those rows are no equilibria of the market; for these, let suppliers drop out "
                "(--drop-out, drop_out=True)."
            )
        if failed := [row for row, problem in enumerate(self.problem) if problem]:
            yield f"There is no answer for {some('scenario', failed)}; each one's row says why."

    def _columns(self) -> dict[str, Any]:
        scenario = np.arange(len(self.problem))[:, None]
        grids = {
            **self._changes,
            **{name: getattr(self, name) for name in ("frequency", "share", "profit")},
            "buyer_cost": self.buyer_cost[:, None],
            "multiplier": self.multiplier[:, None],
        }
        return {
            "scenario": np.broadcast_to(scenario, self.share.shape).ravel(),
            "supplier": self.suppliers * len(self.problem),
            **{
                name: np.broadcast_to(grid, self.share.shape).ravel()
                for name, grid in grids.items()
            },
            "problem": [problem for problem in self.problem for _ in self.suppliers],
            **({} if self.gains is None else {"gain": self.gains.ravel()}),
        }

    def _axis(self) -> tuple[str, Floats]:
        """The one thing that varies among the scenarios, or else their numbers."""
        varying = [
            (name if grid.shape[1] == 1 else f"{name} of {self.suppliers[column]}", grid[:, column])
            for name, grid in self._changes.items()
            for column in np.flatnonzero((grid != grid[0]).any(axis=0))
        ]
        return (
            varying[0]
            if len(varying) == 1
            else ("scenario", np.arange(len(self.problem), dtype=np.float64))
        )

    def __repr__(self) -> str:
        return f"SupplierScenarios({self.problem.count(None):,} of {len(self.problem):,} solved)"


@dataclass(frozen=True, eq=False, kw_only=True)
class UniquenessCheck(Frozen):
    """The outcome of sampling the paper's sufficient condition for a unique equilibrium.

    Attributes:
        holds: Whether J + Jᵀ was strictly diagonally dominant at every point tried.
        points: How many were drawn.
        counterexample: Frequencies at which it is not, or None. The equilibrium may be unique all
            the same.

    Args:
        holds, points, counterexample: The attributes. `SupplierCompetition.check_uniqueness` sets
            them.

    Examples:
        >>> model = pv.SupplierCompetition(price=[1.0] * 5, unit_cost=0.4, dispatch_cost=0.2)
        >>> check = model.check_uniqueness(points=100)
        >>> check.holds, check.counterexample.shape
        (False, (5,))
    """

    holds: bool
    points: int
    counterexample: Floats | None
