"""Pyomo's expressions as array operations, with exact derivatives by the reverse mode."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pyomo.core import expr as nodes, value

from provender._errors import InputError
from provender._types import Floats
from provender.equilibrium.pyomo.conditions import Evaluating

# An operation's value from its arguments, and its partial derivatives from the value and those.
_OPERATIONS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "prod": (np.multiply, lambda y, a, b: (b, a)),
    "div": (np.divide, lambda y, a, b: (1 / b, -y / b)),
    "pow": (
        np.power,
        lambda y, a, b: (np.where(b, b * a ** (b - 1), 0), np.where(y, y * np.log(a), 0)),
    ),
    "neg": (np.negative, lambda y, a: (-1,)),
    "abs": (np.abs, lambda y, a: (np.sign(a),)),
    "exp": (np.exp, lambda y, a: (y,)),
    "log": (np.log, lambda y, a: (1 / a,)),
    "log10": (np.log10, lambda y, a: (1 / (a * np.log(10)),)),
    "sqrt": (np.sqrt, lambda y, a: (0.5 / y,)),
    "sin": (np.sin, lambda y, a: (np.cos(a),)),
    "cos": (np.cos, lambda y, a: (-np.sin(a),)),
    "tan": (np.tan, lambda y, a: (1 + y * y,)),
    "asin": (np.arcsin, lambda y, a: ((1 - a * a) ** -0.5,)),
    "acos": (np.arccos, lambda y, a: (-((1 - a * a) ** -0.5),)),
    "atan": (np.arctan, lambda y, a: (1 / (1 + a * a),)),
    "sinh": (np.sinh, lambda y, a: (np.cosh(a),)),
    "cosh": (np.cosh, lambda y, a: (np.sinh(a),)),
    "tanh": (np.tanh, lambda y, a: (1 - y * y,)),
    "asinh": (np.arcsinh, lambda y, a: ((a * a + 1) ** -0.5,)),
    "acosh": (np.arccosh, lambda y, a: ((a * a - 1) ** -0.5,)),
    "atanh": (np.arctanh, lambda y, a: (1 / (1 - a * a),)),
    "Expr_if": (np.where, lambda y, test, a, b: (0, test, 1 - test)),
    "<": (np.less, lambda y, a, b: (0, 0)),
    "<=": (np.less_equal, lambda y, a, b: (0, 0)),
    "==": (np.equal, lambda y, a, b: (0, 0)),
    "<= <=": (lambda a, b, c: (a <= b) & (b <= c), lambda y, a, b, c: (0, 0, 0)),
    "<= <": (lambda a, b, c: (a <= b) & (b < c), lambda y, a, b, c: (0, 0, 0)),
    "< <=": (lambda a, b, c: (a < b) & (b <= c), lambda y, a, b, c: (0, 0, 0)),
    "< <": (lambda a, b, c: (a < b) & (b < c), lambda y, a, b, c: (0, 0, 0)),
}
_KNOWN = {*_OPERATIONS, "sum"}


class Tape:
    """Expression trees, whose nodes of one depth and operation are computed together."""

    def __init__(self, trees: Sequence[tuple[Any, str]], column: Callable[[Any], int]) -> None:
        """Each tree comes with its owner's name. `column` gives a variable's place in x."""
        self._count, constants, leaves = len(trees), {}, []
        groups: dict[tuple[int, str], list[tuple[int, ...]]] = defaultdict(list)
        waiting = [(tree, root, 0) for root, (tree, _) in enumerate(trees)]
        # A node's number is its place in the list, which grows as the nodes are met.
        for number, (node, root, depth) in enumerate(waiting):
            while getattr(node, "is_named_expression_type", bool)():
                node = node.expr
            operation = _operation(node)
            if operation not in _KNOWN and nodes.is_fixed(node):
                with Evaluating(trees[root][1]):
                    constants[number] = value(node)
            elif operation is None:
                leaves.append((number, root, column(node)))
            elif operation not in _KNOWN:
                owner = trees[root][1]
                raise InputError(f"{owner} uses {operation}, which Provender cannot differentiate")
            else:
                children = range(len(waiting), len(waiting) + node.nargs())
                waiting.extend((child, root, depth + 1) for child in node.args)
                if operation == "sum":
                    groups[depth, operation].extend((number, child) for child in children)
                else:
                    groups[depth, operation].append((number, *children))
        self._start = np.zeros(len(waiting))
        self._start[list(constants)] = list(constants.values())
        self._leaves, self.trees, self.columns = np.array(leaves, dtype=np.intp).reshape(-1, 3).T
        self._steps = [(key[1], np.array(groups[key]).T) for key in sorted(groups)]

    def _forward(self, x: Floats) -> Floats:
        values = self._start.copy()
        values[self._leaves] = x[self.columns]
        for operation, places in reversed(self._steps):
            if operation == "sum":
                np.add.at(values, places[0], values[places[1]])
            else:
                values[places[0]] = _OPERATIONS[operation][0](*values[places[1:]])
        return values

    def values(self, x: Floats) -> Floats:
        return self._forward(x)[: self._count]

    def slopes(self, x: Floats) -> Floats:
        """One for each of `trees` and `columns`. Those of a repeated pair add up."""
        values, slopes = self._forward(x), np.ones(len(self._start))
        for operation, places in self._steps:
            above = slopes[places[0]]
            partials = (1,) if operation == "sum" else _OPERATIONS[operation][1](*values[places])
            for children, partial in zip(places[1:], partials, strict=True):
                # A branch that is not taken may be undefined.
                slopes[children] = np.where(above, above * partial, 0)
        return slopes[self._leaves]


def _operation(node: Any) -> str | None:
    if not (nodes.is_potentially_variable(node) and node.is_expression_type()):
        return None
    if isinstance(node, nodes.SumExpression):
        return "sum"
    if isinstance(node, nodes.ProductExpression):
        return "prod"
    if isinstance(node, nodes.EqualityExpression):
        return "=="
    if isinstance(node, nodes.InequalityExpression | nodes.RangedExpression):
        return " ".join("<" if strict else "<=" for strict in np.ravel(node.strict))
    if isinstance(node, nodes.RelationalExpression | nodes.ExternalFunctionExpression):
        return str(node)
    return str(node.getname())
