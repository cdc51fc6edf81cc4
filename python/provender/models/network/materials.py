"""Which bills of materials make sense, and the hours that they call for.

This is Leontief's input-output model: `flow` is I − A with each column times its item's rate, where
A holds the parts in one unit.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from provender import _checks
from provender._errors import InputError
from provender._labelled import by_name
from provender._matching import match
from provender._types import Floats, Labels

# A loop must make at least this part more than it uses up.
_LEAST_SURPLUS = 1e-9


def flow_of(items: Labels, rate: Any, bill_of_materials: Any) -> Floats:
    """The change in every stock from an hour of making each item."""
    rates = _checks.positive_vector("rate", by_name("rate", rate, items, "item"), len(items))
    if not isinstance(bill_of_materials, Mapping):
        raise InputError("bill_of_materials must be a dict such as {'bike': {'wheel': 2}}")
    per_unit = np.eye(len(items))
    parents = by_name("bill_of_materials", bill_of_materials, items, "item", {})
    for parent, (item, parts) in enumerate(zip(items, parents, strict=True)):
        name = f"bill_of_materials[{item!r}]"
        if not isinstance(parts, Mapping):
            raise InputError(
                f"{name} must be a dict of parts and quantities, such as {{'wheel': 2}}"
            )
        for place, part in zip(
            match(f"{name} names", list(parts), items, "item"), parts, strict=True
        ):
            per_unit[place, parent] -= _checks.number(f"{name}[{part!r}]", parts[part], at_least=0)
    return per_unit * rates


def check_productive(flow: Floats, items: Labels) -> None:
    """Refuses items that, alone or in a loop, use up as much as they make (Hawkins-Simon)."""
    made = flow.diagonal()
    if (made <= 0).any():
        raise InputError(
            f"no production can satisfy this bill of materials: making {items[made.argmin()]!r} "
            "must add to its own stock"
        )
    if has_by_products(flow):
        # By-products can feed a loop from outside. Solving will tell.
        return
    graph = scipy.sparse.csr_array(flow)
    loops = scipy.sparse.csgraph.connected_components(graph, connection="strong")[1]
    for loop in np.flatnonzero(np.bincount(loops) > 1):
        members = np.flatnonzero(loops == loop)
        # A loop is productive if some hours of each member add to all their stocks.
        net = flow[np.ix_(members, members)] - np.diag(_LEAST_SURPLUS * made[members])
        hours = _hours_for(net, made[members])
        if hours is None or not (hours > 0).all():
            raise InputError(
                "no production can satisfy this bill of materials: the items "
                f"{_checks.brief([items[i] for i in members])} are parts of each other, and use up "
                "at least as much as they make"
            )


def has_by_products(flow: Floats) -> bool:
    return bool(np.count_nonzero(flow > 0) > np.count_nonzero(flow.diagonal() > 0))


def required_hours(flow: Floats, demand: Floats) -> Floats:
    """The hours that meet each period's demand, parts included: the Leontief inverse applied."""
    if (hours := _hours_for(flow, demand.T)) is None:
        raise InputError("flow is singular, so target_hours must be given as numbers")
    return np.maximum(hours.T, 0.0)


def _hours_for(flow: Floats, amounts: Floats) -> Floats | None:
    """Solves flow @ hours = amounts by sparse LU, or gives None if that is singular.

    Without by-products `flow` is an M-matrix, which needs no pivoting. Then nothing cancels, and
    each item's hours are exact to rounding in any units.
    """
    rows = np.abs(flow).max(axis=1, keepdims=True)
    try:
        factors = scipy.sparse.linalg.splu(
            scipy.sparse.csc_array(flow / rows),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=float(has_by_products(flow)),
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return None
    hours: Floats = factors.solve(amounts.reshape(len(flow), -1) / rows)
    return hours
