"""Pyomo's expressions as one function of a vector, with its Jacobian and its terms."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy
from pyomo.core import expr as nodes
from pyomo.repn import generate_standard_repn

from provender._errors import InputError
from provender._types import Floats
from provender.equilibrium.pyomo.conditions import Evaluating
from provender.equilibrium.pyomo.tape import Tape
from provender.equilibrium.terms import Terms


@dataclass(frozen=True)
class Functions:
    """Row i is offset[i], plus `coefficients` times unknowns, plus `factors` times trees."""

    offset: Floats
    rows: Any
    columns: Any
    coefficients: Floats
    tape: Tape
    tree_rows: Any
    factors: Floats

    @classmethod
    def of(cls, named: Iterable[tuple[str, Any]], column: Callable[[Any], int]) -> Self:
        """`column` gives a variable's place in x."""
        names, entries, offset, trees, summands = [], [], [], [], []
        for i, (name, function) in enumerate(named):
            with Evaluating(name):
                parts = generate_standard_repn(function, quadratic=False)
            linear = zip(parts.linear_vars, parts.linear_coefs, strict=True)
            entries += [(i, column(variable), factor) for variable, factor in linear]
            names.append(name)
            offset.append(parts.constant)
            for factor, tree in _summands(parts.nonlinear_expr):
                trees.append((tree, name))
                summands.append((i, factor))
        *places, coefficients = np.array(entries, dtype=np.float64).reshape(-1, 3).T
        place, factors = np.array(summands, dtype=np.float64).reshape(-1, 2).T
        rows, columns, tree_rows = (each.astype(np.intp) for each in (*places, place))
        constants = np.array(offset, dtype=np.float64)
        owners = np.r_[rows, tree_rows, : len(names)]
        for i in owners[~np.isfinite(np.r_[coefficients, factors, constants])]:
            raise InputError(f"{names[i]} holds a number that is not finite")
        return cls(constants, rows, columns, coefficients, Tape(trees, column), tree_rows, factors)

    def plus(self, rows: Any, columns: Any, constants: Any = ()) -> Self:
        """With an unknown added to each of these rows. Each of the `constants` begins a new row."""
        return replace(
            self,
            offset=np.append(self.offset, constants),
            rows=np.append(self.rows, rows).astype(np.intp),
            columns=np.append(self.columns, columns).astype(np.intp),
            coefficients=np.append(self.coefficients, np.ones(len(rows))),
        )

    def in_order(self, order: Any) -> Self:
        places = np.argsort(order)
        rows, tree_rows = places[self.rows], places[self.tree_rows]
        return replace(self, offset=self.offset[order], rows=rows, tree_rows=tree_rows)

    @property
    def is_linear(self) -> bool:
        return not len(self.factors)

    def places(self) -> tuple[Any, Any]:
        """The row and the column of each entry of the Jacobian, some more than once."""
        rows = np.append(self.rows, self.tree_rows[self.tape.trees])
        return rows, np.append(self.columns, self.tape.columns)

    def values(self, x: Floats) -> Floats:
        size = len(self.offset)
        linear = np.bincount(self.rows, self.coefficients * x[self.columns], size) + self.offset
        return linear + np.bincount(self.tree_rows, self.factors * self.tape.values(x), size)

    def jacobian(self, x: Floats) -> Any:
        return scipy.sparse.csc_array((self._slopes(x), self.places()), (len(self.offset), len(x)))

    def terms(self, x: Floats) -> Terms:
        linear, count = self.coefficients * x[self.columns], len(self.rows)
        return Terms(
            rows=np.r_[self.rows, self.tree_rows, : len(self.offset)].astype(np.uintp),
            values=np.r_[linear, self.factors * self.tape.values(x), self.offset],
            owners=np.r_[:count, count + self.tape.trees].astype(np.uintp),
            columns=self.places()[1].astype(np.uintp),
            slopes=self._slopes(x),
        )

    def _slopes(self, x: Floats) -> Floats:
        return np.append(self.coefficients, self.factors[self.tape.trees] * self.tape.slopes(x))


def _summands(expression: Any) -> Iterator[tuple[float, Any]]:
    """Factors and trees whose products add up to the expression. No tree is a sum."""
    waiting = [] if expression is None else [(1.0, expression)]
    for factor, node in waiting:
        if isinstance(node, nodes.SumExpression):
            waiting += [(factor, part) for part in node.args]
        elif isinstance(node, nodes.NegationExpression):
            waiting.append((-factor, node.arg(0)))
        elif isinstance(node, nodes.ProductExpression) and isinstance(node.arg(0), int | float):
            waiting.append((factor * node.arg(0), node.arg(1)))
        else:
            yield factor, node
