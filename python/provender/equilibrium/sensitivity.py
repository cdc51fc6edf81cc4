"""Sensitivity analysis: how a solution moves with the parameters of F.

Under strict complementarity this is the implicit function theorem on the reduced Jacobian. At a
degenerate solution the directional derivative solves a linear complementarity problem instead.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from provender import _checks, _core
from provender._errors import InputError, SolveError, warn
from provender._types import Floats
from provender.equilibrium.linearization import (
    SHIFT,
    Affine,
    Linearization,
    Nonlinear,
    linearized,
    shifted,
    solved,
)
from provender.equilibrium.scaling import equilibrate
from provender.equilibrium.setup import Setup, for_kernel, is_sparse

# The residual that counts as solved, for an equilibrated matrix and a right-hand side of size 1.
_SOLVED = 1e-7
# An answer that the Jacobian's error can change by this part is no answer.
_UNSETTLED = 0.1
_NAMES_SHOWN = 3


@dataclass
class SolvedSystem:
    """The whole system at a solution, with any multipliers as unknowns."""

    x: Floats
    f: Floats
    setup: Setup
    function: Affine | Nonlinear | None
    name: Callable[[int], str]
    linearization: Linearization | None = None
    """Found only on demand, so that a solve pays nothing for it."""

    def __getstate__(self) -> dict[str, Any]:
        """The caller's functions may not pickle, so their linearisation goes in their place."""
        if self.function is None:
            return vars(self)
        if isinstance(self.function, Affine):
            names = [self.name(i) for i in range(len(self.x))]
            return vars(replace(self, name=names.__getitem__))
        try:
            weak = _weakly_active(self._linearized())[:_NAMES_SHOWN]
        except Exception:
            weak = []
        return vars(replace(self, function=None, name={i: self.name(i) for i in weak}.__getitem__))

    def _linearized(self) -> Linearization:
        if self.linearization is None:
            if self.function is None:
                raise InputError(
                    "F's Jacobian could not be kept when this was pickled; solve again"
                )
            with np.errstate(all="ignore"):
                self.linearization = linearized(
                    self.function, self.x, self.f, self.setup, self.name
                )
        return self.linearization

    def response(self, d_fun: Floats) -> Floats:
        """`d_fun` has a column for each parameter, and rows for the caller's unknowns only."""
        moving, matrix, error, at_lower, at_upper = linearization = self._linearized()
        rhs, change = np.zeros((2, len(self.x), d_fun.shape[1]))
        rhs[: len(d_fun)] = -d_fun
        if len(moving):
            rows, units = equilibrate(matrix)
            # A second matrix, as plausible as the first, shows whether the answer can be told.
            random = np.random.default_rng(0)
            mix = random.uniform(1, 2, len(moving)) * random.choice([-1, 1], len(moving))
            pair = [
                m * rows[:, None] * units for m in (matrix, matrix + error * mix[:, None] * mix)
            ]
            columns, wanted = rhs[moving].T * rows, moving < len(d_fun)
            if weak := _weakly_active(linearization):
                self._warn(weak)
                # An unknown that touches a bound can only move off it.
                bounds = np.where(at_lower, 0.0, -np.inf), np.where(at_upper, 0.0, np.inf)
                found = _one_sided(pair, columns, wanted, *bounds)
            else:
                found = _two_sided(pair, columns, wanted)
            change[moving] = (found * units).T
        return change[: len(d_fun)]

    def _warn(self, weak: list[int]) -> None:
        listed = ", ".join(self.name(i) for i in weak[:_NAMES_SHOWN])
        more = f" and {len(weak) - _NAMES_SHOWN:,} more" if len(weak) > _NAMES_SHOWN else ""
        warn(
            f"the solution is degenerate: {listed}{more} is 0 just at a bound. These derivatives "
            "are for a rise in each parameter; a fall may differ, and they may not be unique",
            RuntimeWarning,
        )


def _weakly_active(linearization: Linearization) -> list[int]:
    return list(linearization.moving[linearization.at_lower | linearization.at_upper].tolist())


def _two_sided(pair: list[Any], columns: Floats, wanted: Any) -> Floats:
    """Each row of `columns` is a right-hand side."""
    # The caller's columns may happen to miss a singular direction, but a random one does not.
    probe = np.random.default_rng(1).normal(size=len(wanted))
    found, other = (solved(matrix, np.vstack([columns, probe])) for matrix in pair)
    if found is not None and _agree(found, other):
        return found[:-1]
    if not wanted.all():
        # Repeated constraints leave their multipliers open, but not x. A shift picks small ones.
        pair = [shifted(matrix, SHIFT * ~wanted) for matrix in pair]
        found, other = (solved(matrix, np.vstack([columns, probe * wanted])) for matrix in pair)
        if found is not None and _agree(found, other, wanted):
            bias = solved(pair[0], SHIFT * ~wanted * found[:-1])
            if bias is not None and _agree(found[:-1], found[:-1] + bias, wanted):
                return found[:-1] + bias
    raise _singular()


def _one_sided(
    pair: list[Any], columns: Floats, wanted: Any, lower: Floats, upper: Floats
) -> Floats:
    found, other = (
        np.array([_moves(packed, column, lower, upper) for column in columns])
        for packed in map(for_kernel, pair)
    )
    if not _agree(found, other, wanted):
        raise _singular()
    return found


def _agree(found: Floats, other: Floats | None, wanted: Any = True) -> bool:
    if other is None:
        return False
    allowed = _UNSETTLED * abs(found).max(axis=1, keepdims=True)
    return bool((abs(found - other) * wanted <= allowed).all())


def _moves(packed: Any, rhs: Floats, lower: Floats, upper: Floats) -> Floats:
    """A solution of the linearised problem, whose bounds are all 0 or infinite."""
    size = float(abs(rhs).max() or 1.0)
    setup = Setup(np.zeros(len(rhs)), lower, upper, 1e-12, 200, None, False)
    outcome = _core.equilibrium.solve_linear(packed, -rhs / size, setup, _core.Runner())
    if outcome["residual"] > _SOLVED:
        raise _singular()
    return outcome["x"] * size


def _singular() -> SolveError:
    return SolveError(
        "there is no sensitivity: the solution is degenerate, since the Jacobian of the unknowns "
        "off their bounds is singular, as far as its accuracy can tell. It may not be unique, or "
        "may jump"
    )


def checked_columns(d_fun: Any, size: int) -> Floats:
    values = _checks.finite("d_fun", d_fun.toarray() if is_sparse(d_fun) else d_fun)
    if values.ndim > 2 or values.shape[:1] not in ((), (size,)) or not values.size:
        raise InputError(
            f"d_fun must have a row for each of the {size} equations and a column for each "
            f"parameter, but has shape {values.shape}"
        )
    return values if values.ndim else np.full(size, values)
