"""Many linear complementarity problems of one size, in one call."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from provender import _checks, _core
from provender._errors import InputError
from provender._frozen import Result
from provender._keyed import Keyed, keyed
from provender._labelled import align, order_of, square
from provender._types import Floats, Labels
from provender.equilibrium.complementarity import by_label, checked_names, packed_matrix
from provender.equilibrium.setup import (
    DEFAULT_ITERATIONS,
    Setup,
    check_dense_size,
    checked_matrix,
    checked_options,
    flat,
    for_kernel,
    is_sparse,
    limits,
    point_of,
)
from provender.equilibrium.solution import (
    REASONS,
    STATUSES,
    Solution,
    Status,
    namer,
    worst_equations,
)

# Bytes that a batch holds for each unknown of each problem, and for each entry of its matrices.
_PER_UNKNOWN, _PER_ENTRY = 160, 17


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BatchSolution(Result):
    """The solutions of k problems of n unknowns, or for those that failed the best points found.

    Attributes:
        x: The points, of shape (k, n). They are always within the bounds.
        success: For each problem, whether its `residual` is within the tolerance.
        status: Each problem's `Status`.
        residual: Each problem's natural residual.
        iterations: Each problem's count.
        lower_multipliers, upper_multipliers: The bounds' Lagrange multipliers, of shape (k, n).
        failures: For the position of each problem that failed, why, and its worst equations.
        names: The unknowns' names, if any were given.
        problems: The problems' names, if the rows of a frame gave any.

    Examples:
        >>> found = pv.solve_lcp_batch([[[2.0]], [[-1.0]]], -1)
        >>> found.success, list(found.failures)
        (array([ True, False]), [1])
        >>> found.status[1] is pv.Status.INFEASIBLE
        True
    """

    x: Floats
    success: NDArray[np.bool_]
    status: NDArray[np.object_]
    residual: Floats
    iterations: NDArray[np.int64]
    lower_multipliers: Floats
    upper_multipliers: Floats
    failures: dict[int, str]
    names: Labels | None = None
    problems: Labels | None = None

    _view = "provender.views.equilibrium:BatchSolutionView"

    def _columns(self) -> dict[str, Any]:
        count, size = self.x.shape
        return {
            "problem": list(self.problems or range(count)),
            "success": self.success,
            "status": [status.value for status in self.status],
            "residual": self.residual,
            "iterations": self.iterations,
            **{f"x[{name}]": self.x[:, i] for i, name in enumerate(self.names or range(size))},
        }

    def __repr__(self) -> str:
        count, size = self.x.shape
        return f"BatchSolution(problems={count}, unknowns={size}, failures={len(self.failures)})"


def solve_lcp_batch(
    matrices: Any,
    offsets: ArrayLike,
    *,
    x0: ArrayLike | Solution | BatchSolution = 0.0,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = inf,
    tol: float = 1e-10,
    max_iterations: int = DEFAULT_ITERATIONS,
    time_limit: float | None = None,
    threads: int | None = None,
    names: Iterable[Hashable] | None = None,
) -> BatchSolution:
    """Solves k linear complementarity problems of n unknowns, each as `solve_lcp` would.

    Args:
        matrices: One (n, n) matrix for all, dense or `scipy.sparse`; or k, as a list or as an
            array of shape (k, n, n).
        offsets: Of shape (k, n), or one number or n for all. A frame has a row for each problem.
        x0: The starts, shaped like `offsets`, or an earlier result. A batch's labels are matched.
        lower, upper: Shaped like `offsets`. They may be infinite, and equal bounds fix a variable.
        tol, max_iterations, time_limit: As in `solve_mcp`, for each problem by itself.
        threads: By default, all cores. The result does not depend on it.
        names: Of the unknowns. By default, the labels among the arguments, which are matched.

    Returns:
        A `BatchSolution`. A problem that fails is reported there and affects no other. So is one
        whose own matrix or offset is not finite, as `Status.NOT_FINITE`.

    Raises:
        InputError: The shapes disagree, the bounds cross, a start or something that all problems
            share is not finite, or the batch is too large.

    Examples:
        >>> pv.solve_lcp_batch([[2, 1], [1, 2]], [[-2, 3], [-3, -3], [1, 1]]).x
        array([[1., 0.],
               [1., 1.],
               [0., 0.]])
    """
    vectors: dict[str, Any] = {"offsets": offsets, "x0": _start(x0)}
    vectors |= {"lower": lower, "upper": upper}
    labels = _Labels(names)
    matrices = labels.matrices(matrices)
    vectors = {name: labels.vectors(name, value) for name, value in vectors.items()}
    count, size = _shape(matrices, vectors)
    entries = 0 if isinstance(matrices, list) else matrices.size
    needed = _PER_UNKNOWN * count * size + _PER_ENTRY * entries
    _checks.fits_memory(f"solving {count:,} problems of {size:,} unknowns", needed)
    unknowns, runner = checked_names(labels.unknowns, size), _checks.runner(threads)

    given = vectors.pop("offsets")
    offset = np.empty((count, size))
    offset[:] = given if given.ndim == 2 else _checks.finite("offsets", given)
    packed = _packed(matrices, offset)
    shape = np.broadcast_shapes((size,), *(vector.shape for vector in vectors.values()))
    low, high = limits("lower", vectors["lower"], "upper", vectors["upper"], *shape)
    start = _checks.finite("x0", vectors["x0"]).clip(low, high)
    options = checked_options(tol, max_iterations, time_limit)
    setup = Setup(start.ravel(), low.ravel(), high.ravel(), *options, log=False)
    found = _core.equilibrium.solve_batch(count, size, packed, offset.ravel(), setup, runner)

    x, f = found["x"].reshape(count, size), found["f"].reshape(count, size)
    low, high = np.broadcast_to(low, x.shape), np.broadcast_to(high, x.shape)
    status = np.array(STATUSES, object)[found["status"]]
    success = found["status"] == STATUSES.index(Status.SOLVED)
    return BatchSolution(
        x=x,
        success=success,
        status=status,
        residual=found["residual"],
        iterations=found["iterations"],
        lower_multipliers=found["lower_multipliers"].reshape(x.shape),
        upper_multipliers=found["upper_multipliers"].reshape(x.shape),
        failures={
            k: f"{REASONS[status[k]]} "
            + worst_equations(x[k], f[k], low[k], high[k], setup.tol, namer(unknowns))
            for k in np.flatnonzero(~success).tolist()
        },
        names=unknowns,
        problems=labels.problems and _checks.labels("the problems' names", labels.problems, count),
    )


def _start(x0: Any) -> Any:
    """An earlier result's points keep its labels."""
    if isinstance(x0, BatchSolution) and (x0.names or x0.problems):
        count, size = x0.x.shape
        rows = Keyed(list(x0.problems or range(count)), (), is_bare=not x0.problems)
        return Keyed(list(x0.names or range(size)), x0.x.T, not x0.names, rows)
    return point_of(x0)


class _Labels:
    """Takes the unknowns' and problems' names from the first argument that has them, and puts the
    later arguments in that order."""

    def __init__(self, unknowns: Any) -> None:
        self.unknowns, _ = align("unknown", unknowns)
        self.problems: Any = None

    def matrices(self, given: Any) -> Any:
        """One matrix, an array of them, or a list of sparse ones."""
        if is_sparse(given) and given.ndim == 3:
            raise InputError(
                "sparse matrices must come as a list, not as one array of 3 dimensions"
            )
        if not _has_parts(given):
            self.unknowns, (given,) = by_label(self.unknowns, matrices=square(given))
            return given if is_sparse(given) else _checks.numeric("matrices", given)
        each = list(map(self.matrices, given))
        return each if any(map(is_sparse, each)) else _checks.numeric("matrices", each)

    def vectors(self, name: str, given: Any) -> NDArray[Any]:
        if _has_parts(given):
            return _checks.numeric(name, [self.vectors(name, row) for row in given])
        found = keyed(given, self.unknowns or ())
        if found is None or found.rows is None:
            self.unknowns, (given,) = by_label(self.unknowns, **{name: found or given})
            return _checks.numeric(name, given)
        columns = Keyed(found.labels, np.arange(len(found.labels)), found.is_bare)
        self.unknowns, (across,) = by_label(self.unknowns, **{name: columns})
        table = _checks.numeric(name, found)[:, across]
        if self.problems is None and not found.rows.is_bare:
            self.problems = found.rows.labels
        down = self.problems and order_of(name, found.rows, self.problems, "problem")
        return table[down] if down else table


def _has_parts(given: Any) -> bool:
    """Whether this is a list of things that NumPy would not stack, or would strip of labels."""
    if not isinstance(given, list | tuple):
        return False
    samples = {type(part): part for part in given}.values()
    return any(is_sparse(part) or keyed(part) for part in samples)


def _shape(matrices: Any, vectors: dict[str, Any]) -> tuple[int, int]:
    """How many problems, and how many unknowns."""
    if isinstance(matrices, list):
        if len(shapes := {matrix.shape for matrix in matrices}) > 1:
            raise InputError(f"matrices must all have one shape, but have {sorted(shapes)[:3]}")
        shape = (len(matrices), *shapes.pop())
    else:
        shape = matrices.shape
    if len(shape) not in (2, 3) or shape[-2] != shape[-1] or not shape[-1]:
        raise InputError(f"matrices must have shape (n, n) or (k, n, n), not {shape}")
    size, counts = shape[-1], {"matrices": shape[0]} if len(shape) == 3 else {}
    for name, vector in vectors.items():
        if vector.ndim > 2 or vector.shape[-1:] not in ((), (size,)):
            raise InputError(
                f"{name} must be one number, or have shape ({size},) or with a row for each "
                f"problem (k, {size}), but has shape {vector.shape}"
            )
        if vector.ndim == 2:
            counts[name] = len(vector)
    distinct = set(counts.values()) - {1}
    if len(distinct) > 1:
        found = " and ".join(f"{name} has {count:,}" for name, count in counts.items())
        raise InputError(f"each argument must be for all problems or for each, but {found}")
    return max(distinct, default=1), size


def _packed(matrices: Any, offsets: Floats) -> list[Any]:
    """In the kernel's form. Where a problem's own data are not finite, its offset becomes NaN."""
    most, size = _core.MAX_MAGNITUDE, offsets.shape[1]
    offsets[abs(offsets) > most] = np.nan
    if isinstance(matrices, list):
        checked = (checked_matrix("matrices", matrix, (size, size)) for matrix in matrices)
        packed = [for_kernel(scipy.sparse.csr_array(matrix)) for matrix in checked]
        is_finite = [(abs(matrix.values) <= most).all() for matrix in packed]
        offsets[~np.broadcast_to(is_finite, len(offsets))] = np.nan
        return packed
    if matrices.ndim == 2:
        return [packed_matrix("matrices", matrices)]
    check_dense_size(size)
    stack = flat(matrices).reshape(matrices.shape)
    if not -most <= stack.min(initial=0) <= stack.max(initial=0) <= most:
        offsets[np.broadcast_to(~(abs(stack) <= most).all(axis=2), offsets.shape)] = np.nan
    return [stack.ravel()]
