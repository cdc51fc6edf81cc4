"""SciPy's constraint objects, as values, Jacobians and limits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from provender import _checks, _highs
from provender._errors import InputError, warn
from provender._types import Floats
from provender.equilibrium.differences import derivative
from provender.equilibrium.scaling import equilibrate
from provender.equilibrium.setup import Setup, checked_function, checked_matrix, is_sparse, limits

_FEASIBLE = 1e-6
_LINPROG_INFEASIBLE = 2
_LEAST_ENTRY, _LARGEST_LIMIT = 1e-8, 1e9


class Constraint:
    """lb ≤ c(x) ≤ ub, from a `LinearConstraint` or a `NonlinearConstraint`."""

    def __init__(self, name: str, given: Any, setup: Setup, reach: Floats) -> None:
        """`reach` is the factor on this constraint's multiplier in each variable's equation."""
        self.name, self.reach, self._given, self._setup = name, reach, given, setup
        self.is_linear = isinstance(given, scipy.optimize.LinearConstraint)
        if self.is_linear:
            self.size = given.A.shape[0]
            matrix = checked_matrix(f"{name}.A", given.A, (self.size, len(reach)))
            self._matrix = scipy.sparse.csr_array(matrix) if is_sparse(matrix) else matrix
            _checks.finite(f"{name}.A", self._matrix.data if is_sparse(matrix) else matrix)
        elif isinstance(given, scipy.optimize.NonlinearConstraint):
            with np.errstate(all="ignore"):
                self.size = np.size(given.fun(setup.start.copy()))
            self._function = checked_function(f"{name}.fun", given.fun, self.size)
        else:
            raise InputError(
                f"{name} must be a LinearConstraint or NonlinearConstraint from scipy.optimize, "
                f"not {_checks.brief(given)}"
            )
        self.lb, self.ub = limits(f"{name}.lb", given.lb, "ub", given.ub, self.size)
        self.has_jacobian = self.is_linear or callable(given.jac)
        self.has_hessian = not self.is_linear and callable(given.hess)
        self._warn_of_unused_settings()

    def _warn_of_unused_settings(self) -> None:
        name, given = self.name, self._given
        if np.count_nonzero(given.keep_feasible):
            warn(
                f"{name}.keep_feasible is ignored: functions are also called where the constraint "
                "does not hold. Only lower and upper are always kept; where a function is "
                "undefined, let it return NaN"
            )
        if self.size and not np.count_nonzero(np.isfinite([self.lb, self.ub])):
            warn(f"{name} has no effect, since it has no finite limit; give its lb or ub")
        if self.is_linear:
            return
        # SciPy's defaults for these two are "2-point" and BFGS().
        is_given = {
            "jac": not callable(given.jac) and str(given.jac) not in ("2-point", "None"),
            "hess": not isinstance(given.hess, scipy.optimize.BFGS | None) and not self.has_hessian,
            "finite_diff_rel_step": given.finite_diff_rel_step is not None,
            "finite_diff_jac_sparsity": given.finite_diff_jac_sparsity is not None,
        }
        for setting in filter(is_given.get, is_given):
            warn(
                f"{name}.{setting} is ignored: Provender takes differences in its own way, unless "
                "jac and hess are functions"
            )

    def values(self, x: Floats) -> Floats:
        values: Floats = self._matrix @ x if self.is_linear else self._function(x.copy())
        return values

    def jacobian(self, x: Floats) -> Any:
        if self.is_linear:
            return self._matrix
        if self.has_jacobian:
            shape = (self.size, len(x))
            return checked_matrix(f"what {self.name}.jac returns", self._given.jac(x.copy()), shape)
        return derivative(self._function, x, self._setup.lower, self._setup.upper, range(len(x)))

    def hessian(self, x: Floats, multipliers: Floats) -> Any:
        hessian = self._given.hess(x.copy(), multipliers)
        return checked_matrix(f"what {self.name}.hess returns", hessian, (len(x), len(x)))

    def violations(self, x: Floats) -> Floats:
        values = self.values(x)
        beyond: Floats = values - values.clip(self.lb, self.ub)
        return beyond


def as_constraints(name: str, given: Any, setup: Setup, reach: Floats) -> list[Constraint]:
    if isinstance(given, Sequence):
        return [Constraint(f"{name}[{i}]", each, setup, reach) for i, each in enumerate(given)]
    return [Constraint(name, given, setup, reach)]


def refuse_empty_linear_set(constraints: Sequence[Constraint], setup: Setup) -> None:
    linear = [constraint for constraint in constraints if constraint.is_linear]
    if not any(constraint.violations(setup.start).any() for constraint in linear):
        return
    matrix = scipy.sparse.vstack([scipy.sparse.csr_array(c.jacobian(setup.start)) for c in linear])
    matrix = scipy.sparse.vstack([matrix, -matrix], "csr")
    tops = np.concatenate([*(c.ub for c in linear), *(-c.lb for c in linear)])
    matrix, tops = matrix[tops < np.inf], tops[tops < np.inf]
    # HiGHS drops small entries and refuses large ones, and SciPy calls either infeasible.
    rows, units = equilibrate(matrix)
    matrix, tops = matrix * rows[:, None] * units, tops * rows
    if abs(matrix.data[matrix.data != 0]).min(initial=1.0) < _LEAST_ENTRY:
        return
    size = max(abs(tops).max() / _LARGEST_LIMIT, min(abs(tops).max(), 1.0)) or 1.0
    bounds = np.column_stack([setup.lower, setup.upper]) / (size * units[:, None])
    outcome = _highs.linprog(np.zeros(len(units)), matrix, tops / size, bounds=bounds)
    if (
        outcome.status == _LINPROG_INFEASIBLE
        and "model_status is Model error" not in outcome.message
    ):
        raise _empty(linear)


def refuse_empty_convex_set(constraints: Sequence[Constraint], setup: Setup, near: Floats) -> None:
    """The squared violation of convex constraints is convex, so its local minimum is global."""

    def squares(x: Floats) -> tuple[float, Floats]:
        gaps = [constraint.violations(x) for constraint in constraints]
        slope = sum(c.jacobian(x).T @ gap for c, gap in zip(constraints, gaps, strict=True))
        return float(sum(gap @ gap for gap in gaps)) / 2, np.asarray(slope)

    if all(constraint.is_linear for constraint in constraints):
        return
    bounds = scipy.optimize.Bounds(setup.lower, setup.upper)
    with np.errstate(all="ignore"):
        least = scipy.optimize.minimize(squares, near, jac=True, bounds=bounds, tol=1e-20)
        violated = [c for c in constraints if abs(c.violations(least.x)).max() > _FEASIBLE]
    # Only a point that is really stationary shows that nothing better exists.
    slope = least.x - (least.x - least.jac).clip(setup.lower, setup.upper)
    if violated and abs(slope).max() <= 1e-4 * np.sqrt(least.fun):
        raise _empty(violated)


def _empty(constraints: Sequence[Constraint]) -> InputError:
    names = " and ".join(constraint.name for constraint in constraints)
    return InputError(f"the feasible set is empty: no point within the bounds meets {names}")
