"""What every solver returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from provender import _checks, _core
from provender._errors import InputError, SolveError
from provender._frozen import Result, short
from provender._keyed import keyed
from provender._labelled import align, order_of
from provender._types import Floats, Labels
from provender.equilibrium.linearization import Affine, Nonlinear, violations
from provender.equilibrium.sensitivity import SolvedSystem, checked_columns
from provender.equilibrium.setup import Setup

if TYPE_CHECKING:
    from provender._core.equilibrium import _Outcome

_WORST_SHOWN = 3


class Status(StrEnum):
    """How a solve ended. Each member is also a string, such as "iteration limit".

    Attributes:
        SOLVED: The residual is within `tol`.
        STALLED: No strategy makes progress. There may be no solution.
        PRECISION_LIMIT: Rounding error in F is above `tol`.
        ITERATION_LIMIT, TIME_LIMIT: `max_iterations` or `time_limit` was reached.
        NOT_FINITE: F is not finite at or near the start.
        INFEASIBLE: A Farkas certificate proves that a linear problem has no solution.

    Examples:
        >>> pv.solve_lcp([[-1]], [-1]).status is pv.Status.INFEASIBLE
        True
    """

    __module__ = "provender"

    SOLVED = "solved"
    STALLED = "stalled"
    PRECISION_LIMIT = "precision limit"
    ITERATION_LIMIT = "iteration limit"
    TIME_LIMIT = "time limit"
    NOT_FINITE = "not finite"
    INFEASIBLE = "infeasible"


# The status that each code in a kernel's array stands for.
STATUSES = tuple(map(Status, _core.equilibrium.statuses()))

_STATUS_NAMED = {status.value: status for status in Status}

REASONS = {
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


class _IterationTuple(NamedTuple):
    attempt: int
    kind: str
    step: float
    residual: float


class Iteration(_IterationTuple):
    """One entry of a log. It unpacks into its first four fields; the rest go by name only.

    Attributes:
        attempt: 0 at first, and one more after each restart.
        kind: The direction: "active set", "smoothed", "newton", "proximal", "regularised",
            "damped" (Levenberg-Marquardt), "interior" or "pivoting".
        step: The step length, as a fraction of the full step.
        residual: The natural residual after the step.
        phase: The method in use: "crash", "smoothing", "semismooth Newton", "logarithmic",
            "proximal perturbation", "interior point", "Lemke" or "Lemke-Howson".
        factorization: The one that was last used, such as "dense LU" or "multifrontal LU".
    """

    phase: str = ""
    factorization: str = ""

    def __new__(cls, attempt: int, kind: str, step: float, residual: float, **named: str) -> Self:
        entry = super().__new__(cls, attempt, kind, step, residual)
        vars(entry).update(named)
        return entry

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | vars(self)

    def _replace(self, **changes: Any) -> Self:
        if unknown := changes.keys() - {*self._fields, "phase", "factorization"}:
            raise ValueError(f"an iteration has no field {min(unknown)!r}")
        return type(self)(**self._asdict() | changes)

    __replace__ = _replace

    def __repr__(self) -> str:
        return f"Iteration({', '.join(f'{k}={v!r}' for k, v in self._asdict().items())})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(Result):
    """A solution, or on failure the best point found.

    Attributes:
        x: The point, of shape (n,). It is always within the bounds.
        success: Whether `residual`, computed at `x`, is within the tolerance.
        status: How the solve ended.
        message: The same in words. After a failure it names the worst equations.
        residual: The natural residual: the largest |x − clip(x − F(x), lower, upper)|, over the
            constraints' equations too.
        iterations: Over all restarts.
        lower_multipliers, upper_multipliers: The bounds' Lagrange multipliers, of shape (n,) and
            at least 0.
        multipliers: One array for each constraint: positive at its upper limit, negative at its
            lower.
        gains: With `gains=True`, each player's best gain from moving alone.
        log: With `log=True`, each iteration's `attempt`, `kind`, `step`, `residual`, `phase`
            and `factorization`.
        names: The unknowns' names, if any were given.

    Examples:
        >>> found = pv.solve_lcp([[2, 1], [1, 2]], [-2, 3], log=True)
        >>> found.success, found.x, found.lower_multipliers
        (True, array([1., 0.]), array([0., 4.]))
        >>> found.log[0].phase
        'crash'
    """

    x: Floats
    success: bool
    status: Status
    message: str
    residual: float
    iterations: int
    lower_multipliers: Floats
    upper_multipliers: Floats
    multipliers: tuple[Floats, ...] = ()
    gains: Floats | None = None
    log: tuple[Iteration, ...] = ()
    names: Labels | None = None
    _system: SolvedSystem | None = None

    _view = "provender.views.equilibrium:SolutionView"

    def sensitivity(self, d_fun: Any) -> Floats:
        """dx/dθ, for parameters θ of F. Bounds and constraints stay as they are.

        Where an unknown is at a bound with F = 0, a `RuntimeWarning` says so, and the derivatives
        are those for a rise in each parameter.

        Args:
            d_fun: ∂F/∂θ at `x`, of shape (n,) or (n, parameters), or a function of x that gives it.

        Returns:
            dx/dθ, in the shape of `d_fun`.

        Raises:
            SolveError: This is no solution, or the Jacobian is singular as far as its accuracy
                can tell.
            InputError: `d_fun` has the wrong shape, or F has changed since the solve.

        Examples:
            >>> pv.solve_lcp([[2, 1], [1, 2]], [-9, -8]).sensitivity([1, 0]).round(4)
            array([-0.6667,  0.3333])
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


@lru_cache(maxsize=8)
def _solved_message(tol: float) -> str:
    return f"Solved: the residual is within {tol:g}."


def worst_equations(
    x: Floats, f: Floats, lower: Floats, upper: Floats, tol: float, name: Callable[[int], str]
) -> str:
    missed = violations(x, f, lower, upper)
    worst = np.argsort(-missed, kind="stable")[:_WORST_SHOWN]
    listed = (f"{name(i)} = {f[i]:.3g}" for i in worst if missed[i] > tol)
    return f"The worst equations are {', '.join(listed)}."


def from_kernel(
    outcome: _Outcome,
    setup: Setup,
    function: Affine | Nonlinear,
    name: Callable[[int], str],
    names: Labels | None,
) -> Solution:
    x, f, status = outcome["x"], outcome["f"], _STATUS_NAMED[outcome["status"]]
    system = None
    if status is Status.SOLVED:
        system = SolvedSystem(x, f, setup, function, name)
        message = _solved_message(setup.tol)
    else:
        reason = _FEW_DIGITS if outcome["is_noisy"] else REASONS[status]
        message = f"{reason} {worst_equations(x, f, setup.lower, setup.upper, setup.tol, name)}"
    for array in (x, outcome["lower_multipliers"], outcome["upper_multipliers"]):
        array.setflags(write=False)
    # The constructor, which guards arrays that a caller holds, takes longer than a small solve.
    solution = Solution.__new__(Solution)
    vars(solution).update(
        x=x,
        success=status is Status.SOLVED,
        status=status,
        message=message,
        residual=outcome["residual"],
        iterations=outcome["iterations"],
        lower_multipliers=outcome["lower_multipliers"],
        upper_multipliers=outcome["upper_multipliers"],
        multipliers=(),
        gains=None,
        log=tuple(Iteration(**entry) for entry in outcome["log"]) if setup.log else (),
        names=names,
        _system=system,
    )
    return solution
