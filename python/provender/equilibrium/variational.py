"""Variational inequalities, through their Karush-Kuhn-Tucker conditions."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from provender.equilibrium.complementarity import by_label, checked_names, in_order
from provender.equilibrium.constraints import as_constraints
from provender.equilibrium.kkt import KktSystem
from provender.equilibrium.setup import (
    DEFAULT_ITERATIONS,
    Function,
    checked_function,
    make_setup,
    point_of,
)
from provender.equilibrium.solution import Solution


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
    names: Iterable[Hashable] | None = None,
) -> Solution:
    """Solves a variational inequality: a feasible x with F(x)·(y − x) ≥ 0 for every feasible y.

    Its Karush-Kuhn-Tucker (KKT) conditions are solved as a mixed complementarity problem.

    Args:
        fun: F, from n values to n. It is called within the bounds, but also where a constraint
            does not hold.
        x0: The start, of shape (n,), or an earlier solution, which brings its multipliers too.
        jac: F's (n, n) Jacobian, dense or `scipy.sparse`. By default, finite differences.
        lower, upper: One number or n. Unlike in `solve_mcp`, variables are free by default.
        constraints: `LinearConstraint` and convex `NonlinearConstraint` objects from
            `scipy.optimize`.
        tol: The largest residual of the KKT conditions. By default 1e-10, or 1e-7 if a constraint
            has no `jac`.
        max_iterations, time_limit, log, names: As in `solve_mcp`.

    Returns:
        A `Solution`, with the constraints' multipliers in their order. Failure is reported there.

    Raises:
        InputError: The shapes disagree, or the feasible set is empty.

    Examples:
        The projection of (2, 1.5) on the half-plane x₀ + x₁ ≤ 1:

        >>> from scipy.optimize import LinearConstraint
        >>> limit = LinearConstraint([[1, 1]], ub=1)
        >>> found = pv.solve_vi(lambda x: x - [2, 1.5], [0, 0], constraints=limit)
        >>> found.x.round(6), found.multipliers[0].round(6)
        (array([0.75, 0.25]), array([1.25]))
    """
    names, (start, lower, upper) = by_label(names, x0=point_of(x0), lower=lower, upper=upper)
    setup = make_setup(start, lower, upper, 1.0, max_iterations, time_limit, log)
    size = len(setup.start)
    labels = checked_names(names, size)
    system = KktSystem(
        checked_function("fun", in_order(fun, labels), size),
        in_order(jac, labels),
        as_constraints("constraints", constraints, setup, np.ones(size)),
        setup,
    )
    return system.solve(x0, system.tolerance(tol), labels)
