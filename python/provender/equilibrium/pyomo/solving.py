"""Solves a model's system, and checks what was left out of it."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

import numpy as np

from provender._types import Floats
from provender._wording import listed
from provender.equilibrium.complementarity import solve_callbacks, solve_packed
from provender.equilibrium.linearization import violations
from provender.equilibrium.pyomo.diagnosis import (
    check_objectives,
    explained,
    open_direction,
    redundant_rows,
)
from provender.equilibrium.pyomo.system import System
from provender.equilibrium.setup import Setup, for_kernel, make_setup
from provender.equilibrium.solution import Solution, Status
from provender.equilibrium.terms import Symbolic

# A condition left to follow from the others, as by Walras's law, sums their errors.
_IMPLIED_SLACK = 100
# For a run that may have no solution to find, and must leave iterations to the next.
_TRIAL_ITERATIONS = 200
# For a run that starts beside a solution.
_NEARBY_ITERATIONS = 20


def solve_system(system: System, settings: dict[str, Any]) -> Solution:
    """Surplus equations are first solved with the rest, by least squares. If that fails, they are
    set aside, so that it can be said by how much they fail where all the others hold."""
    setup = make_setup(system.start, system.bounds[0], system.bounds[1], **settings)
    runs, (aside, sources) = _Runs(system, setup), np.empty((2, 0), dtype=np.intp)
    with np.errstate(all="ignore"):
        if not system.surplus:
            found = runs.solve(setup.start)
        else:
            found = runs.solve(setup.start, _TRIAL_ITERATIONS)
            aside, sources = redundant_rows(system, found.x, setup.tol)
            if not found.success and found.status is not Status.NOT_FINITE:
                functions = system.functions
                system.set_aside(aside)
                found, system.functions = runs.solve(found.x), functions
        if not found.success:
            return replace(found, message=explained(system, found.x, found.message))
        if broken := _broken(found.x, system, aside, sources, setup.tol):
            residual = violations(found.x, system.functions.values(found.x), *system.stated).max()
            return replace(
                found, success=False, status=Status.STALLED, message=broken, residual=residual
            )
        remarks = _remarks(found.x, system, aside, setup)
        return replace(found, message=" ".join([found.message, *remarks]))


class _Runs:
    """Calls of the kernel that share one budget of iterations and time, and one log."""

    def __init__(self, system: System, setup: Setup) -> None:
        self._system, self._setup, self._started = system, setup, time.perf_counter()
        self._last: Solution | None = None

    def solve(self, start: Floats, most: float = inf) -> Solution:
        system, (lower, upper) = self._system, self._system.imposed
        functions, name = system.functions, system.names.__getitem__
        if functions.is_linear and not system.surplus and (found := self._solve_linear(start)):
            return found
        setup = self._left(start, system.bounds, most)
        symbolic = Symbolic(lower.copy(), upper.copy(), functions.terms)
        found = solve_callbacks(functions.values, functions.jacobian, setup, name, None, symbolic)
        return self._added(found)

    def _solve_linear(self, start: Floats) -> Solution | None:
        """The linear solver lets every bound excuse an equation, so it is tried without the
        variables' own and then with them. A proof of infeasibility holds either way."""
        system, functions = self._system, self._system.functions
        matrix, name = for_kernel(functions.jacobian(start)), system.names.__getitem__
        is_plain = (system.bounds == system.imposed).all()
        for bounds in (system.imposed, system.bounds):
            setup = self._left(start, bounds, inf if is_plain else _TRIAL_ITERATIONS)
            found = self._added(solve_packed(matrix, functions.offset, setup, name))
            inside = found.x.clip(*system.bounds)
            holds = violations(inside, functions.values(inside), *system.imposed).max() <= setup.tol
            if is_plain or found.status is Status.INFEASIBLE or (found.success and holds):
                return replace(found, x=inside)
        return None

    def _left(self, start: Floats, bounds: Floats, most: float) -> Setup:
        limit, used = self._setup.time_limit, self._last.iterations if self._last else 0
        return self._setup._replace(
            start=start,
            lower=bounds[0].copy(),
            upper=bounds[1].copy(),
            max_iterations=int(min(max(self._setup.max_iterations - used, 0), most)),
            time_limit=limit and max(limit - (time.perf_counter() - self._started), 0),
        )

    def _added(self, found: Solution) -> Solution:
        if last := self._last:
            found = replace(
                found, iterations=last.iterations + found.iterations, log=last.log + found.log
            )
        self._last = found
        return found


def _broken(x: Floats, system: System, aside: Any, sources: Any, tol: float) -> str | None:
    """A message, if a row fails that was set `aside` or belongs to a fixed variable."""
    f = system.functions.values(x)
    fails = ~(violations(x, f, *system.stated) <= _IMPLIED_SLACK * tol)
    surplus, of_fixed = (rows[fails[rows]] for rows in (aside, system.left_out))
    faults = [f"{system.names[i]} = {f[i]:.3g}" for i in surplus] + [
        f"{system.names[i]} = {f[i]:.3g}, with {system.variable_names([i]) or 'one side'} held at "
        f"{x[i]:g}"
        for i in of_fixed
    ]
    if not faults:
        return None
    message = f"No solution was found. What was set aside does not hold: {listed(faults)}."
    if len(surplus):
        if names := system.variable_names(system.pattern()[surplus[:1]].indices):
            message += f" {system.names[surplus[0]]} depends on {names}."
        if len(sources):
            message += f" It is at odds with {listed([system.names[i] for i in sources])}."
    if len(of_fixed):
        message += " To drop the condition of a fixed x, write complements(f, x == 1)."
    return message


def _remarks(x: Floats, system: System, aside: Any, setup: Setup) -> Iterator[str]:
    """On a solution. An objective with freedom is refused here."""
    if names := list(dict.fromkeys(system.names[i] for i in (*aside, *system.left_out))):
        yield f"Set aside as redundant, and found to hold: {listed(names, most=20)}."
    if system.objective_names or not system.has_pairs:
        direction = open_direction(system, x, setup.tol)
        solve = partial(_Runs(system, setup).solve, most=_NEARBY_ITERATIONS)
        check_objectives(system, x, direction, setup.tol, solve)
        if not system.has_pairs and (free := system.variable_names(np.flatnonzero(direction))):
            yield f"The Jacobian is singular here, and leaves open: {free}."
    if system.objective_names:
        yield f"Near this point there is no freedom to change {listed(system.objective_names)}."
