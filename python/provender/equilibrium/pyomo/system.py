"""A Pyomo model as one square complementarity problem."""

from collections.abc import Iterable
from math import inf
from typing import Any

import numpy as np
import scipy
from pyomo.core import Objective, expr as nodes

from provender._errors import InputError
from provender._wording import listed
from provender.equilibrium.pyomo.components import (
    active,
    check_components,
    fixing_equal_bounds,
    objective_refused,
)
from provender.equilibrium.pyomo.conditions import (
    Condition,
    Evaluating,
    Limited,
    conditions,
    is_variable,
)
from provender.equilibrium.pyomo.functions import Functions


class System:
    """Row i of F is the condition that unknown i complements.

    Attributes:
        functions: F.
        variables: Each unknown's Pyomo variable, or None if it stands in for an expression.
        pinned: The variables that equal bounds fix, each with its value.
        names, order: Each row's name, and its place among the conditions as they were read.
        surplus: How many more equations than variables there are. So many last unknowns are
            slacks, which are in no row until one is set aside.
        stated: The lower and upper limits that the conditions put on the unknowns.
        imposed: The same, but a fixed variable's are its value, so its row is `left_out`.
        is_equation, has_pairs: Which rows have no such limit, and whether any has a range.
        bounds: Those within the variables' own bounds, and the limits stated beside an equation.
        limited_equations: For each unknown with such a limit, the condition's name.
        objectives, objective_names: Those that are not constant.
    """

    functions: Functions
    is_equation: Any

    def __init__(self, model: Any) -> None:
        check_components(model)
        self.variables: list[Any] = []
        self.limited_equations: dict[int, str] = {}
        self._columns: dict[int, int] = {}
        self._partners: dict[int, int] = {}
        self._rows: list[Condition] = []
        self._besides: list[tuple[int, float, float]] = []
        with fixing_equal_bounds(model) as self.pinned:
            self._read(model)
            self._set_limits()
            self.start = np.array([getattr(each, "value", 0) or 0.0 for each in self.variables])

    def _read(self, model: Any) -> None:
        goals = {}
        for objective in active(model, Objective):
            with Evaluating(objective):
                if not nodes.is_fixed(objective.expr):
                    goals[objective.name] = objective.expr
        self.objective_names = list(goals)
        found = list(conditions(model, next(iter(goals), None)))
        for condition in sorted(found, key=lambda condition: not condition.partner.limits):
            if condition.function is not None:
                self._add(condition)
        if self.pinned and not self._rows:
            self._stand_in("the fixed variables", 0)
        self._compile()
        # An equation that says nothing counts for a variable that it leaves open.
        vacuous = [condition for condition in found if condition.function is None]
        vacuous = vacuous[: max(len(self.variables) - len(self._rows), 0)]
        self._rows += vacuous
        self.functions = self.functions.plus([], [], np.zeros(len(vacuous)))
        self.objectives = self._compiled_objectives(goals)
        if not self._rows:
            raise InputError("the model has no active equation or complementarity condition")
        self.surplus = max(len(self._rows) - len(self.variables), 0)
        self.variables += [None] * self.surplus
        self.order = self._rows_by_unknown()
        self.functions = self.functions.in_order(self.order)
        self.names = [self._rows[i].name for i in self.order]

    def _compiled_objectives(self, goals: dict[str, Any]) -> Functions:
        size, objectives = len(self.variables), Functions.of(goals.items(), self._column)
        for i, j in zip(*objectives.places(), strict=True):
            if j >= size:
                reason = f"no equation has {self.variables[j].name}"
                raise objective_refused(self.objective_names[i], reason)
        return objectives

    def _set_limits(self) -> None:
        self.stated = np.array([self._rows[i].partner[1:3] for i in self.order], dtype=np.float64).T
        own = np.array([_declared(variable) for variable in self.variables], dtype=np.float64).T
        for column, lower, upper in self._besides:
            own[:, column] = max(own[0, column], lower), min(own[1, column], upper)
        self.bounds = np.array(
            [np.maximum(self.stated[0], own[0]), np.minimum(self.stated[1], own[1])]
        )
        for i in np.flatnonzero(self.bounds[0] > self.bounds[1]):
            owner = getattr(self.variables[i], "name", "one side")
            raise InputError(f"the bounds of {owner} contradict {self.names[i]}")
        self.imposed = np.where(own[0] == own[1], self.bounds, self.stated)
        self.bounds[:, len(self.variables) - self.surplus :] = 0
        self.left_out = np.flatnonzero((self.imposed != self.stated).any(axis=0))
        self.is_equation = np.isinf(self.imposed).all(axis=0)
        self.has_pairs = bool((~self.is_equation & (self.imposed[0] < self.imposed[1])).any())

    def _column(self, variable: Any) -> int:
        if id(variable) not in self._columns:
            if not (variable.is_continuous() or variable.fixed):
                raise InputError(f"{variable.name} must be continuous, or be fixed")
            self._columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._columns[id(variable)]

    def _add(self, condition: Condition) -> None:
        body, limits = condition.partner.body, condition.partner.limits
        is_open = is_variable(body) and self._columns.get(id(body)) not in self._partners
        if is_open and (limits or not body.fixed):
            self._partners[self._column(body)] = len(self._rows)
        elif limits:
            self._partners[len(self.variables)] = len(self._rows) + 1
            self._stand_in(condition.name, body)
        self._rows.append(condition)
        if condition.beside.limits:
            body, lower, upper, _ = condition.beside
            if is_variable(body) and not body.fixed:
                column = self._column(body)
            else:
                column = self._stand_in(condition.name, body)
                self._partners[column] = len(self._rows) - 1
            self._besides.append((column, lower, upper))
            if lower < upper:
                self.limited_equations[column] = condition.name

    def _stand_in(self, name: str, body: Any) -> int:
        """Adds an unknown and the equation that it equals `body`, whose partner is its column."""
        self._rows.append(Condition(name, -body, Limited(len(self.variables))))
        self.variables.append(None)
        return len(self.variables) - 1

    def _compile(self) -> None:
        functions = Functions.of(((row.name, row.function) for row in self._rows), self._column)
        stand_ins = {
            i: row.partner.body for i, row in enumerate(self._rows) if type(row.partner.body) is int
        }
        self.functions = functions.plus(list(stand_ins), list(stand_ins.values()))
        self._pair_fixed_variables()
        for column in self._fixed_partners_to_release():
            level = self.variables[column].value
            self.functions = self.functions.plus([len(self._rows)], [column], [-level])
            self._rows.append(self._rows[self._partners[column]]._replace(partner=Limited(column)))
            self.variables[column] = None

    def _pair_fixed_variables(self) -> None:
        """An equation paired with a fixed variable serves another variable if one needs it, as
        when a policy is solved for. If none does, it is left to follow from the others."""
        for i, row in enumerate(self._rows):
            body = row.partner.body
            is_spare = len(self._rows) > len(self.variables)
            if is_spare and is_variable(body) and body.fixed and id(body) not in self._columns:
                self._partners[self._column(body)] = i

    def _fixed_partners_to_release(self) -> list[int]:
        """A condition paired with a fixed variable also serves another variable if one needs it.
        The fixed one then becomes a stand-in for its value."""
        lacking = len(self.variables) - len(self._rows)
        if lacking <= 0:
            return []
        useful = {
            i for i, j in zip(*self.functions.places(), strict=True) if j not in self._partners
        }
        return [
            j
            for j, i in self._partners.items()
            if i in useful and getattr(self.variables[j], "fixed", False)
        ][:lacking]

    def _rows_by_unknown(self) -> Any:
        """Pairs each plain equation with a variable in it where it can, for a full diagonal."""
        count, size, pattern = len(self._rows), len(self.variables), self.pattern()
        if count < size:
            raise self._too_few_equations(pattern)
        order = np.full(size, -1)
        order[list(self._partners)] = list(self._partners.values())
        rows, columns = np.setdiff1d(np.arange(count), order), np.flatnonzero(order < 0)
        if len(rows):
            matched = scipy.sparse.csgraph.maximum_bipartite_matching(pattern[rows][:, columns])
            order[columns[matched >= 0]] = rows[matched[matched >= 0]]
        order[order < 0] = np.setdiff1d(rows, order)
        return order

    def _too_few_equations(self, pattern: Any) -> InputError:
        pattern = pattern.tolil()
        pattern[list(self._partners.values()), list(self._partners)] = 1
        stand_ins = sum(variable is None for variable in self.variables)
        count, size = (length - stand_ins for length in pattern.shape)
        counts = f"it has {count:,} equations and conditions for {size:,} variables"
        names = self.variable_names(unmatched(pattern))
        if self.objective_names:
            return objective_refused(self.objective_names[0], f"{counts}, and leaves {names} open")
        return InputError(f"the model is not square: {counts}. Look first at {names}")

    def pattern(self) -> Any:
        """Which unknowns each row has."""
        places, shape = self.functions.places(), (len(self._rows), len(self.variables))
        return scipy.sparse.csr_array((np.ones(len(places[0])), places), shape)

    def variable_names(self, columns: Iterable[int]) -> str:
        variables = (self.variables[j] for j in columns)
        return listed([variable.name for variable in variables if variable is not None])

    def set_aside(self, rows: Any) -> None:
        """Gives each of these rows a slack, which then shows by how much it fails."""
        slacks = np.arange(len(self.variables))[-self.surplus :]
        self.functions = self.functions.plus(rows, slacks)
        self.bounds[:, slacks] = [[-inf], [inf]]


def unmatched(pattern: Any) -> Any:
    """The columns that some maximum matching leaves without a row, the nearest to one first.

    They are the underdetermined part in Dulmage and Mendelsohn's decomposition.
    """
    pattern, graphs = scipy.sparse.csr_array(pattern), scipy.sparse.csgraph
    row_of, size = graphs.maximum_bipartite_matching(pattern), pattern.shape[1]
    spare, matched = np.flatnonzero(row_of < 0), np.flatnonzero(row_of >= 0)
    # A column may take any row that it is in, and that row's column is then spare.
    shared = pattern[row_of[matched]].tocoo()
    edges = np.r_[shared.col, np.full(len(spare), size)], np.r_[matched[shared.row], spare]
    graph = scipy.sparse.csr_array((np.ones(len(edges[0])), edges), (size + 1, size + 1))
    return graphs.breadth_first_order(graph, size, return_predecessors=False)[1:]


def _declared(variable: Any) -> tuple[float, float]:
    if variable is None:
        return -inf, inf
    with Evaluating(variable):
        lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
    return -inf if lower is None else lower, inf if upper is None else upper
