"""What every solver returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from provender._frozen import Result, short
from provender._types import Floats
from provender.equilibrium.setup import Setup

_WORST_SHOWN = 3


class Status(StrEnum):
    """How a solve ended. In the order in which the kernel numbers them."""

    SOLVED = "solved"
    STALLED = "stalled"
    PRECISION_LIMIT = "precision limit"
    ITERATION_LIMIT = "iteration limit"
    TIME_LIMIT = "time limit"
    NOT_FINITE = "not finite"


STATUSES = tuple(Status)

_REASONS = {
    Status.STALLED: "No strategy makes progress, so there may be no solution.",
    Status.PRECISION_LIMIT: "Rounding error in F is above tol; loosen it, or scale F down.",
    Status.ITERATION_LIMIT: "max_iterations was reached.",
    Status.TIME_LIMIT: "time_limit was reached.",
    Status.NOT_FINITE: "F is not finite at or near the start.",
}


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

    _view = "provender.views.equilibrium:SolutionView"

    def _columns(self) -> dict[str, Any]:
        return {
            "x": self.x,
            "lower_multiplier": self.lower_multipliers,
            "upper_multiplier": self.upper_multipliers,
        }

    def __repr__(self) -> str:
        return (
            f"Solution(success={self.success}, status={self.status.value!r}, "
            f"residual={self.residual:.1e}, iterations={self.iterations}, x={short(self.x)})"
        )


def from_kernel(outcome: tuple[Any, ...], setup: Setup, name: Callable[[int], str]) -> Solution:
    """`name` gives the user's word for an equation."""
    (x, f, lower_multipliers, upper_multipliers), number, residual, iterations, log = outcome
    status = STATUSES[number]
    if status is Status.SOLVED:
        message = f"Solved: the residual is within {setup.tol:g}."
    else:
        violations = abs(np.minimum(x - setup.lower, np.maximum(x - setup.upper, f)))
        violations[~np.isfinite(f)] = np.inf
        worst = np.argsort(-violations, kind="stable")[:_WORST_SHOWN]
        listed = (f"{name(i)} = {f[i]:.3g}" for i in worst if violations[i] > setup.tol)
        message = f"{_REASONS[status]} The worst equations are {', '.join(listed)}."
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
    )
