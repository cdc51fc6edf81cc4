"""What every solver returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from provender import _checks
from provender._errors import InputError, SolveError
from provender._frozen import Result, short
from provender._keyed import keyed
from provender._labelled import align, order_of
from provender._types import Floats, Labels
from provender.equilibrium.linearization import Affine, Curved, violations
from provender.equilibrium.sensitivity import SolvedSystem, checked_columns
from provender.equilibrium.setup import Setup

_WORST_SHOWN = 3


class Status(StrEnum):
    """How a solve ended. In the order in which the kernel numbers them."""

    __module__ = "provender"

    SOLVED = "solved"
    STALLED = "stalled"
    PRECISION_LIMIT = "precision limit"
    ITERATION_LIMIT = "iteration limit"
    TIME_LIMIT = "time limit"
    NOT_FINITE = "not finite"
    INFEASIBLE = "infeasible"


STATUSES = tuple(Status)

_REASONS = {
    Status.STALLED: "No strategy makes progress, so there may be no solution.",
    Status.PRECISION_LIMIT: "Rounding error in F is above tol; loosen it, or scale F down.",
    Status.ITERATION_LIMIT: "max_iterations was reached.",
    Status.TIME_LIMIT: "time_limit was reached.",
    Status.NOT_FINITE: "F is not finite at or near the start.",
    Status.INFEASIBLE: (
        "There is no solution, unless it hangs on the matrix's digits beyond the 12th: no point "
        "within the bounds gives every equation the sign it needs."
    ),
}
_FEW_DIGITS = (
    "Rounding error in F is above tol: F is noisy, as if computed in float32 or by an inexact "
    "inner solve. Loosen tol, or compute F more exactly."
)


class Iteration(NamedTuple):
    attempt: int
    """0 at first, and one more after each restart."""
    kind: str
    step: float
    """The part of the full step that was taken."""
    residual: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(Result):
    """A solution, or on failure the best point found. It is always within the bounds."""

    x: Floats
    success: bool
    """Whether `residual`, computed at the returned point, is within the tolerance."""
    status: Status
    message: str
    residual: float
    """The largest |x − clip(x − F(x), lower, upper)|, over the constraints' equations too."""
    iterations: int
    lower_multipliers: Floats
    upper_multipliers: Floats
    multipliers: tuple[Floats, ...] = ()
    """One array for each constraint: positive at its upper limit, negative at its lower."""
    gains: Floats | None = None
    """Each player's best gain from moving alone, if it was asked for."""
    log: tuple[Iteration, ...] = ()
    """Every iteration, if it was asked for."""
    names: Labels | None = None
    """Of the unknowns, if any were given."""
    _system: SolvedSystem | None = None

    _view = "provender.views.equilibrium:SolutionView"

    def sensitivity(self, d_fun: Any) -> Floats:
        """dx/dθ, for parameters θ of F. Bounds and constraints stay as they are.

        Where an unknown is at a bound with F = 0, a `RuntimeWarning` says so, and the derivatives
        are those for a rise in each parameter. A Jacobian that is singular, or too
        nearly so for its accuracy, raises `SolveError`.

        Args:
            d_fun: ∂F/∂θ at `x`, of shape (n,) or (n, parameters), or a function of x that gives it.
                The result has the same shape.
        """
        if not self.success:
            raise SolveError(f"only a solution has a sensitivity. {self.message}")
        if self._system is None:
            raise InputError("this solution was saved without its Jacobian; solve again from it")
        given = d_fun(self.x.copy()) if callable(d_fun) else d_fun
        found = keyed(given, self.names or ())
        is_table = found and found.rows and len(found.labels) > 1
        if getattr(given, "ndim", 1) == 1 and not is_table:
            _, (given,) = align("unknown", self.names, d_fun=found or given)
        elif self.names and found and found.rows:
            order = order_of("d_fun", found.rows, self.names, "unknown", may_be_unrelated=True)
            given = _checks.numeric("d_fun", found.entries).T[order or slice(None)]
        columns = checked_columns(given, len(self.x))
        change = self._system.response(columns.reshape(len(self.x), -1))
        return change.reshape(columns.shape)

    def _columns(self) -> dict[str, Any]:
        return {
            "x": self.x,
            "lower_multiplier": self.lower_multipliers,
            "upper_multiplier": self.upper_multipliers,
            **({"name": list(self.names)} if self.names else {}),
        }

    def __repr__(self) -> str:
        return (
            f"Solution(success={self.success}, status={self.status.value!r}, "
            f"residual={self.residual:.1e}, iterations={self.iterations}, x={short(self.x)})"
        )


def namer(names: Labels | None) -> Callable[[int], str]:
    """The user's word for each equation."""
    return partial(_equation_name, names)


def _equation_name(names: Labels | None, index: int) -> str:
    return f"F[{names[index] if names else index}]"


def from_kernel(
    outcome: tuple[Any, ...],
    setup: Setup,
    function: Affine | Curved,
    name: Callable[[int], str],
    names: Labels | None,
) -> Solution:
    (x, f, lower_multipliers, upper_multipliers), number, residual, iterations, log, noisy = outcome
    status = STATUSES[number]
    system = None
    if status is Status.SOLVED:
        system = SolvedSystem(x, f, setup, function, name)
        message = f"Solved: the residual is within {setup.tol:g}."
    else:
        missed = violations(x, f, setup.lower, setup.upper)
        worst = np.argsort(-missed, kind="stable")[:_WORST_SHOWN]
        listed = (f"{name(i)} = {f[i]:.3g}" for i in worst if missed[i] > setup.tol)
        reason = _FEW_DIGITS if noisy else _REASONS[status]
        message = f"{reason} The worst equations are {', '.join(listed)}."
    return Solution(
        x=x,
        success=status is Status.SOLVED,
        status=status,
        message=message,
        residual=residual,
        iterations=iterations,
        lower_multipliers=lower_multipliers,
        upper_multipliers=upper_multipliers,
        log=tuple(map(Iteration._make, log)),
        names=names,
        _system=system,
    )
