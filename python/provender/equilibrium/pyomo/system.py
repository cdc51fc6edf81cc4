"""A Pyomo model as one square complementarity problem."""

from math import inf
from typing import Any

import numpy as np
import scipy
from pyomo.repn import generate_standard_repn

from provender._errors import InputError
from provender._types import Floats
from provender.equilibrium.pyomo.conditions import (
    Condition,
    Evaluating,
    Limited,
    conditions,
    is_variable,
)
from provender.equilibrium.pyomo.tape import Tape

_NAMES_SHOWN = 5


class System:
    """Row i of F is the condition that unknown i complements.

    Attributes:
        variables: Each unknown's Pyomo variable, or None if it stands in for an expression.
        names: Of each row's condition.
        stated: The lower and upper limits that the conditions put on the unknowns.
        declared: The variables' own bounds, and limits stated beside an equation. Those of a fixed
            variable are its value.
    """

    matrix: Any
    offset: Floats
    _curved: Any

    def __init__(self, model: Any) -> None:
        self.variables: list[Any] = []
        self._columns: dict[int, int] = {}
        self._partners: dict[int, int] = {}
        self._rows: list[Condition] = []
        self._besides: list[tuple[int, float, float]] = []
        found = list(conditions(model))
        if not found:
            raise InputError("the model has no active equation or complementarity condition")
        for condition in sorted(found, key=lambda condition: not condition.partner.limits):
            self._add(condition)
        self._compile()
        self._order = self._rows_by_unknown()
        self.matrix, self.offset = self.matrix[self._order], self.offset[self._order]
        self._curved = np.argsort(self._order)[self._curved]
        rows = [self._rows[i] for i in self._order]
        self.names = [row.name for row in rows]
        self.stated = np.array([row.partner[1:3] for row in rows], dtype=np.float64).T
        self.declared = np.array([_declared(variable) for variable in self.variables]).T
        for column, lower, upper in self._besides:
            own = self.declared[:, column]
            own[:] = max(own[0], lower), min(own[1], upper)
        self.start = np.array([getattr(variable, "value", 0) or 0.0 for variable in self.variables])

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

    def _stand_in(self, name: str, body: Any) -> int:
        """Adds an unknown and the equation that it equals `body`, whose partner is its column."""
        self._rows.append(Condition(name, -body, Limited(len(self.variables))))
        self.variables.append(None)
        return len(self.variables) - 1

    def _compile(self) -> None:
        entries, offset, trees, curved = [], [], [], []
        for i, row in enumerate(self._rows):
            with Evaluating(row.name):
                parts = generate_standard_repn(row.function, quadratic=False)
            terms = zip(parts.linear_vars, parts.linear_coefs, strict=True)
            entries += [(i, self._column(variable), factor) for variable, factor in terms]
            if isinstance(row.partner.body, int):
                entries.append((i, row.partner.body, 1.0))
            offset.append(parts.constant)
            if parts.nonlinear_expr is not None:
                trees.append((parts.nonlinear_expr, row.name))
                curved.append(i)
        self._tape, self._curved = Tape(trees, self._column), np.array(curved, dtype=np.intp)
        self._pair_fixed_variables()
        for column in self._fixed_partners_to_release(entries):
            entries.append((len(offset), column, 1.0))
            offset.append(-self.variables[column].value)
            self._rows.append(self._rows[self._partners[column]]._replace(partner=Limited(column)))
            self.variables[column] = None
        rows, columns, values = np.array(entries, dtype=np.float64).reshape(-1, 3).T
        places, shape = (rows.astype(int), columns.astype(int)), (len(offset), len(self.variables))
        self.matrix = scipy.sparse.csr_array((values, places), shape=shape)
        self.offset = np.array(offset, dtype=np.float64)
        for i in (*places[0][~np.isfinite(values)], *np.flatnonzero(~np.isfinite(self.offset))):
            raise InputError(f"{self._rows[i].name} holds a number that is not finite")

    def _pair_fixed_variables(self) -> None:
        """An equation paired with a fixed variable serves another variable if one needs it, as
        when a policy is solved for. If none does, it is left to follow from the others."""
        for i, row in enumerate(self._rows):
            body = row.partner.body
            is_spare = len(self._rows) > len(self.variables)
            if is_spare and is_variable(body) and body.fixed and id(body) not in self._columns:
                self._partners[self._column(body)] = i

    def _fixed_partners_to_release(self, entries: list[tuple[int, int, float]]) -> list[int]:
        """A condition paired with a fixed variable also serves another variable if one needs it.
        The fixed one then becomes a stand-in for its value."""
        lacking = len(self.variables) - len(self._rows)
        if lacking <= 0:
            return []
        curved = zip(self._curved[self._tape.trees], self._tape.columns, strict=True)
        useful = {i for i, j, *_ in (*entries, *curved) if j not in self._partners}
        return [
            j
            for j, i in self._partners.items()
            if i in useful and getattr(self.variables[j], "fixed", False)
        ][:lacking]

    def _rows_by_unknown(self) -> Any:
        """Pairs each plain equation with a variable in it where it can, for a full diagonal."""
        count, size = self.matrix.shape
        order = np.full(size, -1)
        order[list(self._partners)] = list(self._partners.values())
        rows, columns = np.setdiff1d(np.arange(count), order), np.flatnonzero(order < 0)
        if len(rows) and len(columns):
            pattern = abs(self.matrix) + self._curvature(np.ones(len(self._tape.columns)))
            matched = scipy.sparse.csgraph.maximum_bipartite_matching(pattern[rows][:, columns])
            order[columns[matched >= 0]] = rows[matched[matched >= 0]]
            rows, columns = np.setdiff1d(rows, order), np.flatnonzero(order < 0)
        if count != size:
            stand_ins = sum(variable is None for variable in self.variables)
            spare = (
                [self._rows[i].name for i in rows]
                if count > size
                else [self.variables[j].name for j in columns]
            )
            raise InputError(
                f"the model is not square: it has {count - stand_ins:,} equations and conditions "
                f"for {size - stand_ins:,} variables. Look first at "
                f"{', '.join(spare[:_NAMES_SHOWN])}"
            )
        order[columns] = rows
        return order

    def _curvature(self, slopes: Floats) -> Any:
        places = self._curved[self._tape.trees], self._tape.columns
        return scipy.sparse.csr_array((slopes, places), shape=self.matrix.shape)

    @property
    def is_linear(self) -> bool:
        return not len(self._curved)

    def values(self, x: Floats) -> Floats:
        values: Floats = self.matrix @ x + self.offset
        values[self._curved] += self._tape.values(x)
        return values

    def jacobian(self, x: Floats) -> Any:
        return self.matrix + self._curvature(self._tape.slopes(x))


def _declared(variable: Any) -> tuple[float, float]:
    if variable is None:
        return -inf, inf
    with Evaluating(variable):
        lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
    return -inf if lower is None else lower, inf if upper is None else upper
