"""The object that Pyomo calls."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from provender import _checks, _core
from provender._errors import InputError, warn
from provender._types import Floats
from provender.equilibrium.complementarity import solve_callbacks, solve_packed
from provender.equilibrium.linearization import violations
from provender.equilibrium.pyomo.system import System
from provender.equilibrium.setup import DEFAULT_ITERATIONS, for_kernel, make_setup
from provender.equilibrium.solution import Solution, Status

_DEFAULTS = {"tol": 1e-8, "max_iterations": DEFAULT_ITERATIONS, "time_limit": None}

# Pyomo's keywords that have no effect here, and why. Other keywords are refused.
_NO_FILES = "Provender writes no files; tee=True prints a log"
_UNUSED = {
    "keepfiles": _NO_FILES,
    "logfile": _NO_FILES,
    "report_timing": "the time is in results.solver.time",
    "suffixes": "Provender returns no suffixes",
}

# A condition left to follow from the others, as by Walras's law, sums their errors.
_IMPLIED_SLACK = 100

_ENDINGS = {
    Status.SOLVED: TerminationCondition.optimal,
    Status.INFEASIBLE: TerminationCondition.infeasible,
    Status.ITERATION_LIMIT: TerminationCondition.maxIterations,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
}


class Solver:
    """Solves a square model of equations and `pyomo.mpec` complementarity conditions.

    Its `options` are `tol`, `max_iterations` and `time_limit`, as in `solve_mcp`.
    """

    name = "provender"

    def __init__(self, options: Any = None, **others: Any) -> None:
        self.options = Bunch(**_as_options(options))
        # Pyomo's factory would turn a refusal into a solver that is "unavailable".
        for keyword in (keyword for keyword, given in others.items() if given is not None):
            warn(f"SolverFactory's {keyword} is ignored; its options= takes {', '.join(_DEFAULTS)}")

    def set_options(self, options: Any) -> None:
        """From a dict, or from text such as "tol=1e-9 max_iterations=100". None sets nothing."""
        self.options.update({k: v for k, v in _as_options(options).items() if v is not None})

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, _core.VERSION.split(".")[:3]))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: Any = None,
        options_string: str = "",
        symbolic_solver_labels: bool = True,
        warmstart: bool = True,
        **others: Any,
    ) -> Any:
        """Returns Pyomo's `SolverResults`. After a failure, the values are the best found.

        Messages always use the model's own names, whatever `symbolic_solver_labels` says.
        """
        started = time.perf_counter()
        settings = _DEFAULTS | self.options | _as_options(options) | _as_options(options_string)
        if unknown := (settings.keys() - _DEFAULTS.keys()) | (others.keys() - _UNUSED.keys()):
            raise InputError(f"{min(unknown)} is no option; options takes {', '.join(_DEFAULTS)}")
        for keyword in filter(others.get, others):
            warn(f"{keyword} is ignored: {_UNUSED[keyword]}")
        if not warmstart:
            warn("warmstart=False is ignored: the variables' values are always the start")
        limits = {"timelimit": timelimit, "time_limit": settings["time_limit"]}
        seconds = [_checks.number(k, s, at_least=0) for k, s in limits.items() if s is not None]
        settings["time_limit"] = min(seconds, default=None)
        system = System(model)
        found = _solved(system, {**settings, "log": tee})
        if tee:
            for count, entry in enumerate(found.log, 1):
                print(f"{count:5} {entry.kind:12} residual {entry.residual:.2e}  {entry.phase}")
            print(found.message)

        pairs = zip(system.variables, found.x.tolist(), strict=True)
        values = [(variable, x) for variable, x in pairs if variable is not None]
        results = _results(found, model.name, len(values), time.perf_counter() - started)
        if load_solutions:
            for variable, x in values:
                variable.set_value(x, skip_validation=True)
        else:
            solution, results._smap = results.solution.add(), SymbolMap()
            solution.status = SolutionStatus.optimal if found.success else SolutionStatus.other
            solution._cuid = False
            for variable, x in values:
                results._smap.addSymbol(variable, variable.name)
                solution.variable[variable.name] = {"Value": x}
        return results


def _as_options(given: Any) -> dict[str, Any]:
    if isinstance(given, str):
        with suppress(ValueError):
            given = OptSolver._options_string_to_dict(given)
    if given and not isinstance(given, Mapping):
        raise InputError(
            f"options must be a dict, or text such as 'tol=1e-9', not {_checks.brief(given)}"
        )
    return dict(given or {})


def _solved(system: System, settings: dict[str, Any]) -> Solution:
    """A variable's own bounds keep F defined, but may not hold it against its condition.

    Where they do, or nothing is found, the conditions are solved without them, and then with them
    as mirrors.
    """
    stated, declared, limit = system.stated, system.declared, settings["time_limit"]
    both = np.array([np.maximum(stated[0], declared[0]), np.minimum(stated[1], declared[1])])
    for i in np.flatnonzero(both[0] > both[1]):
        owner = getattr(system.variables[i], "name", "one side")
        raise InputError(f"the bounds of {owner} contradict {system.names[i]}")
    started = time.perf_counter()
    found = _checked(_within(both, system, settings), system, settings["tol"])
    loose = np.where(declared[0] == declared[1], both, stated)
    if found.success or found.status is Status.TIME_LIMIT or np.array_equal(loose, both):
        return found
    for attempt in (partial(_within, loose), partial(_mirrored, both, loose)):
        left = limit and max(limit - (time.perf_counter() - started), 0)
        other = attempt(system, {**settings, "time_limit": left})
        if other.success:
            other = _checked(replace(other, x=other.x.clip(*both)), system, settings["tol"])
        iterations, log = found.iterations + other.iterations, found.log + other.log
        found = replace(other if other.success else found, iterations=iterations, log=log)
        if found.success:
            break
    return found


def _mirrored(both: Floats, loose: Floats, system: System, settings: dict[str, Any]) -> Solution:
    """An unknown that passes one of its own bounds stands for its reflection in it.

    So no such bound can hold it, whatever its equation's sign, and every root is within them.
    """
    lower, upper = both
    is_mirror, period = both != loose, 2 * (upper - lower)

    def reflected(y: Floats) -> tuple[Floats, Floats]:
        """The point, and its slopes."""
        is_below, x, slopes = y < lower, y.copy(), np.ones(len(y))
        out = np.flatnonzero(is_below | (y > upper))
        edge, inward = np.where(is_below, lower, upper)[out], np.where(is_below, 1, -1)[out]
        depth = abs(y[out] - edge) % period[out]
        x[out] = edge + inward * np.minimum(depth, period[out] - depth)
        slopes[out] = np.where(2 * depth > period[out], 1, -1)
        return x.clip(lower, upper), slopes

    def jacobian(y: Floats) -> Any:
        x, slopes = reflected(y)
        return system.jacobian(x) * slopes

    # Slopes often vanish on a bound, which is where a variable without a value starts.
    start, margin = system.start.clip(lower, upper), np.minimum(1, period / 4)
    start = start + margin * (is_mirror[0] & (start == lower))
    start = start - margin * (is_mirror[1] & (start == upper))
    setup = make_setup(start, *np.where(is_mirror, [[-np.inf], [np.inf]], both), **settings)
    name = system.names.__getitem__
    found = solve_callbacks(lambda y: system.values(reflected(y)[0]), jacobian, setup, name)
    return replace(found, x=reflected(found.x)[0])


def _within(bounds: Floats, system: System, settings: dict[str, Any]) -> Solution:
    setup = make_setup(system.start, bounds[0], bounds[1], **settings)
    if system.is_linear:
        packed = for_kernel(system.matrix)
        return solve_packed(packed, system.offset, setup, system.names.__getitem__)
    return solve_callbacks(system.values, system.jacobian, setup, system.names.__getitem__)


def _checked(found: Solution, system: System, tol: float) -> Solution:
    """Against the conditions as they were stated."""
    if not found.success:
        return found
    with np.errstate(all="ignore"):
        f = system.values(found.x)
    missed = violations(found.x, f, *system.stated)
    is_fixed = system.declared[0] == system.declared[1]
    worst = int(np.argmax(missed / np.where(is_fixed, _IMPLIED_SLACK, 1)))
    if missed[worst] <= tol * (_IMPLIED_SLACK if is_fixed[worst] else 1):
        return found
    variable = system.variables[worst]
    cause = "" if variable is None else f", with {variable.name} held at {found.x[worst]:g}"
    message = (
        f"No solution was found within the bounds and limits: {system.names[worst]} = "
        f"{f[worst]:.3g}{cause}."
    )
    return replace(
        found, success=False, status=Status.STALLED, message=message, residual=missed.max()
    )


def _results(found: Solution, name: str, size: int, seconds: float) -> Any:
    results = SolverResults()
    problem, solver = results.problem, results.solver
    problem.name, problem.number_of_objectives = name, 0
    problem.number_of_variables = problem.number_of_constraints = size
    solver.name, solver.iterations, solver.time = Solver.name, found.iterations, seconds
    solver.status = SolverStatus.ok if found.success else SolverStatus.warning
    solver.termination_condition = _ENDINGS.get(found.status, TerminationCondition.other)
    solver.message = solver.termination_message = found.message
    return results
