"""The object that Pyomo calls."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from provender import _checks, _core
from provender._errors import InputError, warn
from provender.equilibrium.pyomo.solving import solve_system
from provender.equilibrium.pyomo.system import System
from provender.equilibrium.setup import DEFAULT_ITERATIONS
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

_ENDINGS = {
    Status.SOLVED: TerminationCondition.optimal,
    Status.INFEASIBLE: TerminationCondition.infeasible,
    Status.ITERATION_LIMIT: TerminationCondition.maxIterations,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
}


class Solver:
    """Solves a model of equations and `pyomo.mpec` complementarity conditions.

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
        found = solve_system(system, {**settings, "log": tee})
        if tee:
            for count, entry in enumerate(found.log, 1):
                print(f"{count:5} {entry.kind:12} residual {entry.residual:.2e}  {entry.phase}")
            print(found.message)

        pairs = zip(system.variables, found.x.tolist(), strict=True)
        values = [(variable, x) for variable, x in pairs if variable is not None]
        results = _results(found, model.name, system, time.perf_counter() - started)
        values += system.pinned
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


def _results(found: Solution, name: str, system: System, seconds: float) -> Any:
    results = SolverResults()
    problem, solver = results.problem, results.solver
    problem.name, problem.number_of_objectives = name, len(system.objective_names)
    problem.number_of_variables = sum(variable is not None for variable in system.variables)
    problem.number_of_constraints = problem.number_of_variables + system.surplus
    solver.name, solver.iterations, solver.time = Solver.name, found.iterations, seconds
    solver.status = SolverStatus.ok if found.success else SolverStatus.warning
    solver.termination_condition = _ENDINGS.get(found.status, TerminationCondition.other)
    solver.message = solver.termination_message = found.message
    return results
