"""The Karush-Kuhn-Tucker conditions of a problem with constraints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np
import scipy

from provender import _checks
from provender._errors import warn
from provender._types import Floats, Labels
from provender._wording import some
from provender.equilibrium.complementarity import solve_callbacks
from provender.equilibrium.constraints import (
    Constraint,
    refuse_empty_convex_set,
    refuse_empty_linear_set,
)
from provender.equilibrium.scaling import row_sizes
from provender.equilibrium.setup import (
    Bordered,
    Function,
    Setup,
    check_dense_size,
    checked_jacobian,
    flat,
    is_sparse,
)
from provender.equilibrium.solution import Solution, Status, namer

# The default tolerances: with exact first derivatives, and with differences inside F.
_EXACT_TOLERANCE, _DIFFERENCED_TOLERANCE = 1e-10, 1e-7

# A linear row whose coefficients are further than this from 1 is divided by the largest.
_WELL_SCALED = 1e4

# Up to this many unknowns and multipliers, sparse objects cost more than they save.
_DENSE_UP_TO = 150

# A solve that has asked for this many Jacobians may have an empty feasible set.
_SUSPICIOUSLY_MANY = 100


class KktSystem:
    """F(x) + Σ reach·∇c(x)ᵀλ = 0 and the constraints, as one complementarity problem.

    An equation has a free multiplier. Each finite side of an inequality has one that is signed.
    The linear constraints' part of the system is a matrix, which is built once.
    """

    def __init__(
        self, fun: Function, jac: Function | None, constraints: Sequence[Constraint], setup: Setup
    ) -> None:
        self._fun, self._constraints, self._setup = fun, constraints, setup
        self._size = size = len(setup.start)
        self._jac, self._linearized = checked_jacobian(jac, size), 0
        self._ends = np.cumsum([0, *(constraint.size for constraint in constraints)]).tolist()
        lb = np.concatenate([[], *(constraint.lb for constraint in constraints)])
        ub = np.concatenate([[], *(constraint.ub for constraint in constraints)])
        # For each multiplier: its row among all constraints, that row's limit, and its bounds.
        self._rows, is_top = np.array([(lb > -inf) & (lb < ub), ub < inf]).T.nonzero()
        self._limits = np.where(is_top, ub[self._rows], lb[self._rows])
        self._lower = np.where(is_top & (lb < ub)[self._rows], 0.0, -inf)
        self._upper = np.where(is_top, inf, 0.0)
        # For each nonlinear constraint: its multipliers' places, and their rows within it.
        self._nonlinear = []
        for constraint, start in zip(constraints, self._ends, strict=False):
            if not constraint.is_linear:
                first, last = self._rows.searchsorted([start, start + constraint.size])
                places = slice(size + first, size + last)
                self._nonlinear.append((constraint, places, self._rows[first:last] - start))
        self._assemble_linear_part()

    def _assemble_linear_part(self) -> None:
        size, constraints = self._size, self._constraints
        blocks = [c.jacobian(self._setup.start) if c.is_linear else None for c in constraints]
        self._is_small = size + len(self._rows) <= _DENSE_UP_TO
        sparse = not self._is_small and any(b is None or is_sparse(b) for b in blocks)
        form: Any = scipy.sparse.csr_array if sparse else _dense
        empty: Any = scipy.sparse.csr_array if sparse else np.zeros
        stack: Any = partial(scipy.sparse.vstack, format="csr") if sparse else np.concatenate
        pairs = zip(constraints, blocks, strict=True)
        own = [empty((c.size, size)) if block is None else form(block) for c, block in pairs]
        below = stack([empty((0, size)), *own])[self._rows]
        self._sizes = row_sizes(below) if len(self._rows) else np.ones(0)
        self._sizes[abs(np.log(self._sizes)) <= np.log(_WELL_SCALED)] = 1
        self._limits /= self._sizes
        # Both have a row for each multiplier.
        self._below = self._beside = _divided(below, self._sizes)
        if any((c.reach != 1).any() for c in constraints):
            reached = [form(block * c.reach) for c, block in zip(constraints, own, strict=True)]
            self._beside = _divided(stack(reached)[self._rows], self._sizes)

    def tolerance(self, tol: float | None, *, differenced: bool = False) -> float:
        if tol is not None:
            return _checks.positive("tol", tol)
        exact = not differenced and all(constraint.has_jacobian for constraint in self._constraints)
        return _EXACT_TOLERANCE if exact else _DIFFERENCED_TOLERANCE

    def solve(self, x0: object, tol: float, names: Labels | None) -> Solution:
        constraints, setup, size = self._constraints, self._setup, self._size
        whole = setup._replace(
            start=np.concatenate([setup.start, self._first_multipliers(x0)]),
            lower=np.concatenate([setup.lower, self._lower]),
            upper=np.concatenate([setup.upper, self._upper]),
            tol=tol,
        )
        jacobian = self._jacobian if self._has_all_derivatives() else None
        found = solve_callbacks(self._values, jacobian, whole, lambda i: self._name(i, names))
        if found.status not in (Status.SOLVED, Status.TIME_LIMIT):
            refuse_empty_linear_set(constraints, setup)
            refuse_empty_convex_set(constraints, setup, found.x[:size].copy())
        net = np.bincount(self._rows, found.x[size:] / self._sizes, self._ends[-1]).astype(float)
        return replace(
            found,
            x=found.x[:size],
            lower_multipliers=found.lower_multipliers[:size],
            upper_multipliers=found.upper_multipliers[:size],
            multipliers=tuple(net[a:b] for a, b in pairwise(self._ends)),
            names=names,
        )

    def _has_all_derivatives(self) -> bool:
        """Without any one of them the whole system is differenced, and the rest go unused."""
        lacking = [] if self._jac else ["jac"]
        lacking += [
            f"{c.name}.{part}"
            for c in self._constraints
            for part, is_there in (("jac", c.has_jacobian), ("hess", c.has_hessian))
            if not (c.is_linear or is_there)
        ]
        given = ["jac"] if self._jac else []
        given += [f"{c.name}.hess" for c in self._constraints if c.has_hessian]
        if given and lacking:
            warn(
                f"differences are taken in place of {some('function', given)}, for lack of "
                f"{some('function', lacking)}; give all of these, or none"
            )
        return not lacking

    def _first_multipliers(self, x0: object) -> Floats:
        if isinstance(x0, Solution):
            earlier = np.concatenate([[], *x0.multipliers])
            if len(earlier) == self._ends[-1]:
                multipliers: Floats = earlier[self._rows].clip(self._lower, self._upper)
                return multipliers * self._sizes
        return np.zeros(len(self._rows))

    def _values(self, unknowns: Floats) -> Floats:
        size, x = self._size, unknowns[: self._size]
        stationarity = self._fun(x.copy()) + self._beside.T @ unknowns[size:]
        values = np.concatenate([stationarity, self._limits - self._below @ x])
        for constraint, places, rows in self._nonlinear:
            values[places] -= constraint.values(x)[rows]
            if np.count_nonzero(unknowns[places]):
                net = np.bincount(rows, unknowns[places], constraint.size)
                values[:size] += constraint.reach * (net @ constraint.jacobian(x))
        return values

    def _jacobian(self, unknowns: Floats) -> Any:
        assert self._jac is not None
        self._linearized += 1
        if self._linearized == _SUSPICIOUSLY_MANY:
            refuse_empty_linear_set(self._constraints, self._setup)
        size, x = self._size, unknowns[: self._size]
        given = self._jac(x.copy())
        if not len(self._rows):
            return given
        nonlinear = []
        for constraint, places, rows in self._nonlinear:
            net = np.bincount(rows, unknowns[places], constraint.size).astype(float, copy=False)
            hessian = constraint.hessian(x, net)
            nonlinear.append((constraint.reach, places, rows, constraint.jacobian(x), hessian))
        if is_sparse(given) and not self._is_small:
            return self._sparse_jacobian(given, nonlinear)
        core, (below, beside) = _dense(given), self._dense_border
        if nonlinear:
            below, beside = below.copy(), beside.copy()
        for reach, places, rows, slopes, hessian in nonlinear:
            own, slopes = slice(places.start - size, places.stop - size), _dense(slopes)[rows]
            below[own], beside[own] = -slopes, slopes * reach
            core = core + reach[:, None] * _dense(hessian)
        return Bordered(flat(core), flat(below), flat(beside))

    def _sparse_jacobian(self, given: Any, nonlinear: Sequence[tuple[Any, ...]]) -> Any:
        entries = [self._sparse_border, _entries(given)]
        for reach, places, rows, slopes, hessian in nonlinear:
            i, j, values = _entries(slopes.tocsr()[rows] if is_sparse(slopes) else slopes[rows])
            entries += [(i + places.start, j, -values), (j, i + places.start, values * reach[j])]
            i, j, values = _entries(hessian)
            entries.append((i, j, values * reach[i]))
        i, j, values = map(np.concatenate, zip(*entries, strict=True))
        return scipy.sparse.coo_array((values, (i, j)), shape=2 * (self._size + len(self._rows),))

    @cached_property
    def _dense_border(self) -> tuple[Floats, Floats]:
        check_dense_size(self._size + len(self._rows))
        return -_dense(self._below), _dense(self._beside)

    @cached_property
    def _sparse_border(self) -> tuple[Any, ...]:
        (i, j, below), (m, k, beside) = _entries(self._below), _entries(self._beside)
        return np.append(i + self._size, k), np.append(j, m + self._size), np.append(-below, beside)

    def _name(self, equation: int, names: Labels | None) -> str:
        if equation < self._size:
            return namer(names)(equation)
        row = self._rows[equation - self._size]
        owner = np.searchsorted(self._ends, row, side="right") - 1
        return (
            f"limit less value of {self._constraints[owner].name}, row {row - self._ends[owner]},"
        )


def _dense(matrix: Any) -> Any:
    return matrix.toarray() if is_sparse(matrix) else matrix


def _divided(matrix: Any, sizes: Floats) -> Any:
    """Row by row. A product with reciprocals would not leave the largest entry exactly 1."""
    if (sizes == 1).all():
        return matrix
    if not is_sparse(matrix):
        return matrix / sizes[:, None]
    matrix.data = matrix.data / np.repeat(sizes, np.diff(matrix.indptr))
    return matrix


def _entries(matrix: Any) -> tuple[Any, Any, Floats]:
    listed = matrix.tocoo() if is_sparse(matrix) else scipy.sparse.coo_array(matrix)
    return listed.row, listed.col, listed.data
