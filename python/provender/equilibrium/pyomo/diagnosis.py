"""Which equations are redundant, which unknowns are left open, and why a solve failed."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from provender._types import Floats
from provender._wording import listed
from provender.equilibrium.linearization import SHIFT, shifted, solved, violations
from provender.equilibrium.pyomo.components import objective_refused
from provender.equilibrium.pyomo.system import System, unmatched
from provender.equilibrium.scaling import equilibrate
from provender.equilibrium.solution import Solution

# Of a random vector's entries, which are near 1: what is left where a null space keeps it, and
# the fraction of that which is only rounding.
_KEPT, _ROUNDING = 1e-2, 1e-6
# An objective is tried this far along a null vector, since its slope may vanish at one point. It
# has freedom if more than the next fraction of its slope's terms is left.
_NUDGE, _UNCANCELLED = 1e-5, 1e-3
# A second solution is sought this far away, relatively. Either may be off by so many tolerances.
_STRIDE, _MAGNIFIED = 0.1, 100
# Authors expect the last market to be the redundant one, so it may be this much less involved.
_LAST_PREFERRED = 100
# A variable counts as held if it is this near to a bound, relatively.
_NEAR = 1e-6


class _Reduced(NamedTuple):
    """The equilibrated Jacobian of some rows, by the unknowns that may move."""

    matrix: Any
    rows: Any
    columns: Any
    factors: Floats
    units: Floats

    @classmethod
    def at(cls, system: System, x: Floats, tol: float, rows: Any, is_moving: Any) -> Self:
        # Equilibration would blow the rounding in an answer of 0 up to a slope.
        matrix = system.functions.jacobian(np.where(abs(x) < tol, 0, x))
        np.nan_to_num(matrix.data, copy=False, nan=1, posinf=1, neginf=-1)
        columns = np.flatnonzero(is_moving[: len(x) - system.surplus])
        matrix = matrix.tocsr()[rows][:, columns]
        factors, units = equilibrate(matrix) if matrix.nnz else map(np.ones, matrix.shape)
        return cls(matrix * factors[:, None] * units, rows, columns, factors, units)


def _null_vectors(matrix: Any, count: int) -> Floats:
    """What is left of random vectors, one to a row, after projection onto the null space."""
    height, width = matrix.shape
    rng = np.random.default_rng(0)
    vectors: Floats = rng.uniform(1, 2, (count, width)) * rng.choice([-1, 1], (count, width))
    if not matrix.nnz:
        return vectors
    # This system's inverse has the block δ·(AᵀA + δ²I)⁻¹.
    augmented = scipy.sparse.block_array([[None, matrix.T], [matrix, None]], format="csr")
    for shift in SHIFT * 100.0 ** np.arange(4):
        regular = shifted(augmented, np.repeat([shift, -shift], [width, height]))
        for _ in range(2):
            found = solved(regular, np.pad(vectors, ((0, 0), (0, height))))
            if found is None:
                break
            vectors = shift * found[:, :width]
        else:
            break
    return vectors


def redundant_rows(system: System, x: Floats, tol: float) -> tuple[Any, Any]:
    """As many equations as there are too many, without which the Jacobian keeps its rank; and
    the others from which they follow, the most involved first.

    A left null vector weighs the equations into 0 = 0. Those of most weight are chosen, since the
    errors of the others are then not magnified in them.
    """
    (lower, upper), f = system.imposed, system.functions.values(x)
    is_held = (f > np.maximum(x - lower, tol)) | (f < np.minimum(x - upper, -tol))
    binds = ~is_held & (lower < upper)
    reduced = _Reduced.at(system, x, tol, np.flatnonzero(binds), binds)
    is_equation = system.is_equation[reduced.rows]
    weights = _null_vectors(reduced.matrix.T, system.surplus)
    weights[abs(weights) < _ROUNDING * abs(weights).max()] = 0
    rows, weights = reduced.rows[is_equation], (weights * reduced.factors)[:, is_equation]
    places = system.order[rows]
    preference = _LAST_PREFERRED ** (places / len(system.order))
    chosen = scipy.linalg.qr(weights * preference, mode="r", pivoting=True)[1][: system.surplus]
    involvement = abs(weights).max(axis=0)
    involvement[chosen] = 0
    others = np.argsort(-involvement)[: np.count_nonzero(involvement)]
    return rows[chosen[np.argsort(places[chosen])]], rows[others]


def open_direction(system: System, x: Floats, tol: float) -> Floats:
    """A way in which the unknowns can move and break no equation, to first order; or zeros.

    Complementarity conditions are not counted, since each may hold in more ways than one.
    """
    lower, upper = system.imposed
    reduced = _Reduced.at(system, x, tol, np.flatnonzero(system.is_equation), lower < upper)
    direction, (vector,) = np.zeros(len(x)), _null_vectors(reduced.matrix, 1)
    if (most := abs(vector).max(initial=0)) > _KEPT:
        direction[reduced.columns] = vector * (abs(vector) > _ROUNDING * most) * reduced.units
    return direction


def check_objectives(
    system: System, x: Floats, direction: Floats, tol: float, solve: Callable[[Floats], Solution]
) -> None:
    """Refuses an objective that changes along the open `direction`.

    A slope shows most. A slight one, or none at a stationary point, takes a second solution.
    """
    moving, objectives = np.flatnonzero(direction), system.objectives
    if not (system.objective_names and len(moving)):
        return

    def moved(fraction: float, least: float) -> Floats:
        most = (abs(direction[moving]) / np.maximum(abs(x[moving]), least)).max()
        return np.asarray(x + fraction / most * direction)

    terms = objectives.jacobian(moved(_NUDGE, _NUDGE)).tocsr()[:, moving].toarray()
    terms *= direction[moving]
    changes = ~(abs(terms.sum(axis=1)) <= _UNCANCELLED * abs(terms).sum(axis=1))
    for fraction in (_STRIDE, -_STRIDE):
        if not changes.any() and (other := solve(moved(fraction, 1).clip(*system.bounds))).success:
            noise = abs(objectives.jacobian(x)) @ (_MAGNIFIED * tol * np.maximum(abs(x), 1))
            changes = abs(objectives.values(other.x) - objectives.values(x)) > noise + tol
    for i in np.flatnonzero(changes):
        aside = ", and complementarity conditions may have several solutions" * system.has_pairs
        free = system.variable_names(moving[terms[i] != 0] if terms[i].any() else moving)
        raise objective_refused(
            system.objective_names[i], f"the equations leave {free} open{aside}"
        )


def explained(system: System, x: Floats, message: str) -> str:
    """The message of a failure at `x`, with the variables at fault and what may be done."""
    f, pattern = system.functions.values(x), system.pattern()
    missed = violations(x, f, *system.imposed)
    worst = int(np.argmax(missed))
    is_own = (system.bounds != system.imposed) & np.isfinite(system.bounds)
    held = np.flatnonzero((is_own & np.isclose(x, system.bounds, _NEAR, _NEAR)).any(axis=0))
    held = held[held < len(x) - system.surplus]
    inside = pattern[[worst]].indices
    own = next((j for j in held if j in inside and system.variables[j] is not None), None)
    if own is not None:
        bound = system.bounds[np.argmin(abs(system.bounds[:, own] - x[own])), own]
        message += (
            f" Within the bounds and limits, {system.names[worst]} = {f[worst]:.3g}, with "
            f"{system.variables[own].name} held at {bound:g}."
        )
    elif names := system.variable_names(inside):
        message += f" {system.names[worst]} depends on {names}."
    if names := system.variable_names(held[held != own]):
        message += f" Held at bounds of their own: {names}."

    paired = scipy.sparse.diags_array((~system.is_equation).astype(float))
    structure = (pattern + paired).tocsr()[:, : len(x) - system.surplus]
    if names := system.variable_names(unmatched(structure)):
        crowded = listed([system.names[i] for i in unmatched(structure.T)])
        message += f" Too few equations have {names}, and too few variables are in {crowded}."
    limited = sorted(system.limited_equations, key=lambda j: j not in held)
    if limited:
        message += (
            f" In {system.limited_equations[limited[0]]}, the equation must hold even at the "
            "limit, as complements(f == 0, x >= 0) says. If it is to lapse there, as when GAMS "
            "pairs f with x, write complements(f >= 0, x >= 0), or for two limits "
            "complements(f, inequality(a, x, b))."
        )
    return message
