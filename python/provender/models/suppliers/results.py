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
    suppliers: Labels
    share: Floats
    buyer_cost: float
    """For purchases and holding."""

    _view = "provender.views.suppliers:SplitView"

    def _columns(self) -> dict[str, Any]:
        return {"supplier": self.suppliers, "share": self.share}

    def __repr__(self) -> str:
        return f"BuyerSplit(share={short(self.share)}, buyer_cost={self.buyer_cost:.6g})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SupplierEquilibrium(Result):
    suppliers: Labels
    frequency: Floats
    share: Floats
    profit: Floats
    buyer_cost: float
    """For purchases and holding."""
    multiplier: float
    """On the paper's constraint, which keeps every share positive. Above 0 when that binds."""
    locally_unique: bool
    """Whether Theorem 4's condition holds at this point, so that for these weights no other
    equilibrium is near. It is sufficient, not necessary, and says nothing of distant points."""
    iterations: int
    notes: tuple[str, ...]
    gains: Floats | None = None
    """Each supplier's best gain from moving alone, under the buyer's true split. It is 0 unless
    the paper's constraint binds. A result that was pickled without it has None."""
    _model: Market | None = None
    _weights: Floats | float = 1.0

    _view = "provender.views.suppliers:EquilibriumView"

    @announces_warnings
    def sensitivity(self, name: str, supplier: Hashable | None = None) -> SupplierSensitivity:
        """What a small rise in one number does, per unit of it, once all suppliers have reacted.

        Args:
            name: "price", "unit_cost", "dispatch_cost", "demand_rate" or "holding_cost".
            supplier: Whose number rises. By default, everyone's.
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
    """The fields of `SupplierEquilibrium`, with one row for each scenario.

    A scenario without an equilibrium has NaN for its numbers, and the reason in `problem`.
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
    holds: bool
    """Whether J + Jᵀ was strictly diagonally dominant at every point tried."""
    points: int
    counterexample: Floats | None
    """Frequencies at which it is not. The equilibrium may be unique all the same."""
