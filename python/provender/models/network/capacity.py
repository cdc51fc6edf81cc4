"""Whether a network's capacity can meet its demand, and if not, what is lacking."""

from collections.abc import Iterator

import numpy as np
import scipy
from numpy.typing import NDArray

from provender import _checks
from provender._errors import LimitsError, SolveError
from provender._highs import linprog
from provender._types import Floats, Labels
from provender.control.sizes import Sizes
from provender.models.network.materials import has_by_products

# Of the fixed-point iteration for items that are parts of each other.
_MOST_SWEEPS = 200
_ROUNDING = 1e-12
_BYTES_PER_ENTRY = 1_000


def check_capacity(
    flow: Floats, need: Floats, capacity: Floats, sizes: Sizes, items: Labels, periods: Labels
) -> None:
    """Raises for the first period that cannot be met, which is found by bisection.

    `need` is the demand up to each period, less the initial stock.
    """
    latest, by_products = _LatestPlan(flow, sizes), has_by_products(flow)

    def overtime(horizon: int) -> Floats:
        extra = latest.overtime(need[:horizon], capacity[:horizon])
        if extra is None or (by_products and extra.any()):
            return _least_overtime(flow, need[:horizon], capacity[:horizon], sizes)
        return extra

    if (lack := latest.overtime(need, capacity)) is not None and not lack.any():
        return
    # Doubling keeps the linear programmes small when the trouble comes early.
    met, horizon = 0, 1
    extra = overtime(horizon)
    while not extra.any():
        if horizon == len(need):
            return
        met, horizon = horizon, min(2 * horizon, len(need))
        extra = overtime(horizon)
    while horizon - met > 1:
        middle = (met + horizon) // 2
        if (earlier := overtime(middle)).any():
            horizon, extra = middle, earlier
        else:
            met = middle
    short = [f"{items[i]} needs {extra[i]:.4g} more hours" for i in np.argsort(-extra) if extra[i]]
    more = f", and {len(short) - 3} more items fall short" if len(short) > 3 else ""
    raise LimitsError(
        f"capacity cannot meet demand in period {periods[horizon - 1]}: by then "
        f"{', '.join(short[:3])}{more}"
    )


class _LatestPlan:
    """Backward scheduling: makes everything as late as capacity allows, parents before their parts.

    Without by-products no other plan does better, so this usually spares the linear programme.
    """

    def __init__(self, flow: Floats, sizes: Sizes) -> None:
        self._made = flow.diagonal()
        self._stock_in_hours = sizes.states / self._made
        used = scipy.sparse.csr_array(flow)
        used.setdiag(0)
        used.eliminate_zeros()
        self._used = -used
        self._levels = list(self._in_levels())

    def _in_levels(self) -> Iterator[NDArray[np.intp]]:
        """By low-level code: items after those that they go into, then any loops and parts."""
        users, parts = np.diff(self._used.indptr), self._used.tocsc()
        while len(level := np.flatnonzero(users == 0)):
            yield level
            users[level] = -1
            for item in level:
                users[parts.indices[parts.indptr[item] : parts.indptr[item + 1]]] -= 1
        yield np.flatnonzero(users > 0)

    def overtime(self, need: Floats, capacity: Floats) -> Floats | None:
        """The hours that each item lacks, or `None` if a loop does not settle."""
        totals, extra = np.zeros(need.shape[::-1]), np.zeros(len(self._made))

        def plan(level: NDArray[np.intp]) -> bool:
            wanted = need.T[level] + self._used[level] @ totals
            wanted = np.maximum.accumulate(np.maximum(wanted, 0) / self._made[level, None], axis=1)
            rounding = _ROUNDING * (wanted[:, -1] + self._stock_in_hours[level])
            hours = capacity.T[level]
            lack = np.maximum.accumulate(np.maximum(wanted - hours.cumsum(axis=1), 0), axis=1)
            extra[level] = np.where(lack[:, -1] > rounding, lack[:, -1], 0.0)
            _bring_forward(wanted, hours + np.diff(lack, prepend=0))
            settled = (np.abs(wanted - totals[level]) <= rounding[:, None]).all()
            totals[level] = wanted
            return bool(settled)

        *ordered, loops = self._levels
        for level in ordered:
            plan(level)
        settles = not len(loops) or any(plan(loops) for _ in range(_MOST_SWEEPS))
        return extra if settles else None


def _bring_forward(totals: Floats, capacity: Floats) -> None:
    """Raises each row's running totals until no period adds more than its capacity."""
    span, within = 1, capacity[:, 1:]
    while span < totals.shape[1]:
        np.maximum(totals[:, :-span], totals[:, span:] - within, out=totals[:, :-span])
        span, within = 2 * span, within[:, :-span] + within[:, span:]


def _least_overtime(flow: Floats, need: Floats, capacity: Floats, sizes: Sizes) -> Floats:
    """The fewest hours beyond capacity that would meet the need, for each item."""
    sparse, (periods, count), unit = scipy.sparse, need.shape, sizes.controls
    entries = periods * (np.count_nonzero(flow) + 5 * count)
    _checks.fits_memory("checking the capacities", _BYTES_PER_ENTRY * entries)
    scaled = flow * unit
    rows = np.abs(scaled).max(axis=1)
    stocks = sparse.kron(sparse.eye_array(periods), sparse.csr_array(scaled / rows[:, None]), "csr")
    each = sparse.eye_array(need.size, format="csr")
    hours = each - sparse.eye_array(need.size, k=-count)
    limited = np.flatnonzero(np.isfinite(capacity))
    found = linprog(
        np.repeat([0.0, 1.0], need.size),
        A_ub=sparse.block_array(
            [[-stocks, None], [-hours, None], [hours[limited], -each[limited]]]
        ),
        b_ub=np.concatenate(
            [-(need / rows).ravel(), np.zeros(need.size), (capacity / unit).ravel()[limited]]
        ),
        options={"primal_feasibility_tolerance": 1e-10},
    )
    if found.status == 2:
        raise LimitsError("no production can meet the demand with these flows, at any capacity")
    if not found.success:
        raise SolveError(f"capacity could not be checked: {found.message}")
    extra = found.x[need.size :].reshape(need.shape).sum(axis=0)
    return np.where(extra > 1e-9, extra * unit, 0.0)
