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
    """Finds a feasible x with F(x)·(y − x) ≥ 0 for every feasible y.

    Args:
        constraints: `LinearConstraint` and convex `NonlinearConstraint` objects from
            `scipy.optimize`. The result has their multipliers, in the same order.
        lower: Unlike in `solve_mcp`, variables are free by default.
        tol: By default 1e-10, or 1e-7 if a constraint has no `jac`.

    The other arguments are those of `solve_mcp`. An earlier solution as `x0` brings its
    multipliers too.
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
