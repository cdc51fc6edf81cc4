"""Variational inequalities, through their Karush-Kuhn-Tucker conditions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from provender import _checks
from provender._types import Floats
from provender.equilibrium.complementarity import solve_callbacks
from provender.equilibrium.constraints import (
    Constraint,
    as_constraints,
    refuse_empty_convex_set,
    refuse_empty_linear_set,
)
from provender.equilibrium.setup import (
    DEFAULT_ITERATIONS,
    Function,
    Setup,
    checked_function,
    checked_jacobian,
    is_sparse,
    make_setup,
)
from provender.equilibrium.solution import Solution, Status

# The default tolerances: with exact first derivatives, and with differences inside F.
_EXACT_TOLERANCE, _DIFFERENCED_TOLERANCE = 1e-10, 1e-7


def solve_vi(
    fun: Function,
    x0: ArrayLike | Solution,
    *,
    jac: Function | None = None,
    lower: ArrayLike = -inf,
    upper: ArrayLike = inf,
    constraints: Any = (),
    tol: float | None = None,
    max_iterations: int = DEFAULT_ITERATIONS,
    time_limit: float | None = None,
    log: bool = False,
) -> Solution:
    """Finds a feasible x with F(x)·(y − x) ≥ 0 for every feasible y.

    Args:
        constraints: `LinearConstraint` and convex `NonlinearConstraint` objects from
            `scipy.optimize`. The result has their multipliers, in the same order.
        lower: Unlike in `solve_mcp`, variables are free by default.
        tol: By default 1e-10, or 1e-7 if a constraint has no `jac`.

    The other arguments are those of `solve_mcp`. An earlier solution as `x0` brings its
    multipliers too.
    """
    setup = make_setup(x0, lower, upper, 1.0, max_iterations, time_limit, log)
    size = len(setup.start)
    system = KktSystem(
        checked_function("fun", fun, size),
        jac,
        as_constraints("constraints", constraints, setup, np.ones(size)),
        setup,
    )
    return system.solve(x0, system.tolerance(tol))


class KktSystem:
    """F(x) + Σ reach·∇c(x)ᵀλ = 0 and the constraints, as one complementarity problem.

    An equation has a free multiplier. Each finite side of an inequality has one that is signed.
    """

    def __init__(
        self, fun: Function, jac: Function | None, constraints: Sequence[Constraint], setup: Setup
    ) -> None:
        self._fun, self._constraints, self._setup = fun, constraints, setup
        self._size = len(setup.start)
        self._jac = checked_jacobian(jac, self._size)
        self._ends = np.cumsum([0, *(constraint.size for constraint in constraints)])
        lb = np.concatenate([np.empty(0), *(constraint.lb for constraint in constraints)])
        ub = np.concatenate([np.empty(0), *(constraint.ub for constraint in constraints)])
        tops, bottoms = np.flatnonzero(ub < inf), np.flatnonzero((lb > -inf) & (lb < ub))
        # For each multiplier: its row among all constraints, that row's limit, and its bounds.
        self._rows = np.append(tops, bottoms)
        self._limits = np.append(ub[tops], lb[bottoms])
        self._lower = np.append(np.where(lb[tops] < ub[tops], 0, -inf), np.full(len(bottoms), -inf))
        self._upper = np.append(np.full(len(tops), inf), np.zeros(len(bottoms)))

    def tolerance(self, tol: float | None, *, differenced: bool = False) -> float:
        if tol is not None:
            return _checks.positive("tol", tol)
        exact = not differenced and all(constraint.has_jacobian for constraint in self._constraints)
        return _EXACT_TOLERANCE if exact else _DIFFERENCED_TOLERANCE

    def solve(self, x0: object, tol: float) -> Solution:
        constraints, setup, size = self._constraints, self._setup, self._size
        whole = setup._replace(
            start=np.append(setup.start, self._first_multipliers(x0)),
            lower=np.append(setup.lower, self._lower),
            upper=np.append(setup.upper, self._upper),
            tol=tol,
        )
        refuse_empty_linear_set(constraints, setup)
        known = self._jac is not None and all(c.has_curvature for c in constraints)
        found = solve_callbacks(self._values, self._jacobian if known else None, whole, self._name)
        if found.status not in (Status.SOLVED, Status.TIME_LIMIT):
            refuse_empty_convex_set(constraints, setup, found.x[:size].copy())
        return replace(
            found,
            x=found.x[:size],
            lower_multipliers=found.lower_multipliers[:size],
            upper_multipliers=found.upper_multipliers[:size],
            multipliers=tuple(self._split(found.x)[1]),
        )

    def _first_multipliers(self, x0: object) -> Floats:
        if isinstance(x0, Solution):
            earlier = np.concatenate([np.empty(0), *x0.multipliers])
            if len(earlier) == self._ends[-1]:
                multipliers: Floats = earlier[self._rows].clip(self._lower, self._upper)
                return multipliers
        return np.zeros(len(self._rows))

    def _split(self, unknowns: Floats) -> tuple[Floats, list[Floats]]:
        net = np.bincount(self._rows, unknowns[self._size :], self._ends[-1]).astype(np.float64)
        return unknowns[: self._size], np.split(net, self._ends[1:])[:-1]

    def _values(self, unknowns: Floats) -> Floats:
        x, multipliers = self._split(unknowns)
        stationarity = self._fun(x.copy())
        for constraint, own in zip(self._constraints, multipliers, strict=True):
            if own.any():
                stationarity += constraint.reach * (constraint.jacobian(x).T @ own)
        values = np.concatenate([np.empty(0), *(c.values(x) for c in self._constraints)])
        return np.append(stationarity, self._limits - values[self._rows])

    def _jacobian(self, unknowns: Floats) -> Any:
        assert self._jac is not None
        x, multipliers = self._split(unknowns)
        given = self._jac(x.copy())
        if not self._constraints:
            return given
        matrix = scipy.sparse.csr_array
        corner, rows, columns = matrix(given), [], []
        for constraint, own in zip(self._constraints, multipliers, strict=True):
            reach = scipy.sparse.diags_array(constraint.reach)
            rows.append(matrix(constraint.jacobian(x)))
            columns.append(rows[-1] @ reach)
            if not constraint.is_linear:
                corner = corner + reach @ matrix(constraint.curvature(x, own))
        below, beside = (scipy.sparse.vstack(part, "csr")[self._rows] for part in (rows, columns))
        whole = scipy.sparse.block_array([[corner, beside.T], [-below, None]])
        return whole if is_sparse(given) else whole.toarray()

    def _name(self, equation: int) -> str:
        if equation < self._size:
            return f"F[{equation}]"
        row = self._rows[equation - self._size]
        owner = np.searchsorted(self._ends, row, side="right") - 1
        return (
            f"limit less value of {self._constraints[owner].name}, row {row - self._ends[owner]},"
        )
