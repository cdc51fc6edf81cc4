"""Which bills of materials make sense, and which demand a network can meet."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import scipy

from provender import _checks
from provender._errors import InputError, LimitsError, SolveError
from provender._highs import linprog
from provender._labelled import by_name, not_among
from provender._types import Floats, Labels

_MOST_SWEEPS = 200
_ROUNDING = 1e-12


def flow_of(items: Labels, rate: Any, bill_of_materials: Any) -> Floats:
    """The change in every stock from an hour of making each item."""
    rates = _checks.positive_vector("rate", by_name("rate", rate, items, "item"), len(items))
    if not isinstance(bill_of_materials, Mapping):
        raise InputError("bill_of_materials must be a dict such as {'bike': {'wheel': 2}}")
    places: dict[Hashable, int] = {item: place for place, item in enumerate(items)}
    per_unit = np.eye(len(items))
    for item, parts in zip(
        items, by_name("bill_of_materials", bill_of_materials, items, "item", {}), strict=True
    ):
        name = f"bill_of_materials[{item!r}]"
        if not isinstance(parts, Mapping):
            raise InputError(
                f"{name} must be a dict of parts and quantities, such as {{'wheel': 2}}"
            )
        for part, quantity in parts.items():
            if part not in places:
                raise InputError(f"{name} names {part!r}, {not_among(part, items, 'item')}")
            used = _checks.number(f"{name}[{part!r}]", quantity, at_least=0)
            per_unit[places[part], places[item]] -= used
    return per_unit * rates


def check_productive(flow: Floats, items: Labels) -> None:
    """Refuses items that, alone or in a loop, use up as much as they make."""
    made = flow.diagonal()
    if (made <= 0).any():
        raise InputError(
            f"no production can satisfy this bill of materials: making {items[made.argmin()]!r} "
            "must add to its own stock"
        )
    if np.count_nonzero(flow > 0) > len(flow):
        # By-products can feed a loop from outside. Solving will tell.
        return
    graph = scipy.sparse.csr_array(flow)
    loops = scipy.sparse.csgraph.connected_components(graph, connection="strong")[1]
    for loop in np.flatnonzero(np.bincount(loops) > 1):
        members = np.flatnonzero(loops == loop)
        used = np.eye(len(members)) - flow[np.ix_(members, members)] / made[members]
        if np.abs(np.linalg.eigvals(used)).max() >= 1 - 1e-9:
            raise InputError(
                "no production can satisfy this bill of materials: the items "
                f"{_checks.brief([items[i] for i in members])} are parts of each other, and use up "
                "at least as much as they make"
            )


def required_hours(flow: Floats, demand: Floats) -> Floats:
    """The hours that meet each period's demand, and the demand for parts that follows from it."""
    try:
        hours: Floats = np.maximum(np.linalg.solve(flow, demand.T).T, 0.0)
    except np.linalg.LinAlgError:
        raise InputError("flow is singular, so target_hours must be given as numbers") from None
    return hours


def check_capacity(
    flow: Floats, need: Floats, capacity: Floats, items: Labels, periods: Labels
) -> None:
    """`need` is the demand up to each period, less the initial stock."""

    def shortfall(horizon: int) -> Floats | None:
        if _met_just_in_time(flow, need[:horizon], capacity[:horizon]):
            return None
        extra = _least_overtime(flow, need[:horizon], capacity[:horizon])
        return extra if extra.any() else None

    if _met_just_in_time(flow, need, capacity):
        return
    # Doubling keeps the linear programmes small when the trouble comes early.
    met, horizon = 0, 1
    while (extra := shortfall(horizon)) is None:
        if horizon == len(need):
            return
        met, horizon = horizon, min(2 * horizon, len(need))
    while horizon - met > 1:
        middle = (met + horizon) // 2
        if (earlier := shortfall(middle)) is None:
            met = middle
        else:
            horizon, extra = middle, earlier
    short = [f"{items[i]} needs {extra[i]:.4g} more hours" for i in np.argsort(-extra) if extra[i]]
    more = f", and {len(short) - 3} more items fall short" if len(short) > 3 else ""
    raise LimitsError(
        f"capacity cannot meet demand in period {periods[horizon - 1]}: by then "
        f"{', '.join(short[:3])}{more}"
    )


def _met_just_in_time(flow: Floats, need: Floats, capacity: Floats) -> bool:
    """Tries the plan that makes everything as late as it can. Without by-products no other plan
    does better, so this usually spares the linear programme."""
    made = flow.diagonal()
    used = scipy.sparse.csr_array(np.diag(made) - flow)
    total = np.zeros_like(need)
    for _ in range(_MOST_SWEEPS):
        before, total = total, np.maximum.accumulate(np.maximum(need + total @ used.T, 0) / made)
        for period in range(len(need) - 1, 0, -1):
            np.maximum(total[period - 1], total[period] - capacity[period], out=total[period - 1])
        if (total[0] > capacity[0] + _ROUNDING * total[-1]).any():
            return False
        if (np.abs(total - before) <= _ROUNDING * total[-1]).all():
            return True
    return False


def _least_overtime(flow: Floats, need: Floats, capacity: Floats) -> Floats:
    """The fewest hours beyond capacity that would meet the need, for each item."""
    sparse, (periods, count) = scipy.sparse, need.shape
    # Each item's running total of hours is measured in its own rough size.
    rough = np.abs(np.linalg.lstsq(flow, np.abs(need).max(axis=0), rcond=None)[0])
    unit = np.maximum(rough, _ROUNDING * rough.max()) / periods
    scaled = flow * unit
    rows = np.abs(scaled).max(axis=1)
    stocks = sparse.kron(sparse.eye_array(periods), sparse.csr_array(scaled / rows[:, None]))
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
