"""A market's checked data, which its scenarios, equilibria and sensitivities all read."""

from collections.abc import Hashable

import numpy as np
from numpy.typing import NDArray

from provender._errors import InputError
from provender._frozen import Frozen
from provender._matching import match
from provender._types import Floats, Labels

BUYER = ("demand_rate", "holding_cost")
SUPPLIER = ("price", "unit_cost", "dispatch_cost", "min_frequency", "max_frequency")

# A price within this part of the buyer's marginal cost is equal to it.
_ROUNDING = 1e-9


class Market(Frozen):
    """The numbers of a `SupplierCompetition`, which describes them."""

    price: Floats
    unit_cost: Floats
    dispatch_cost: Floats
    min_frequency: Floats
    max_frequency: Floats
    demand_rate: float
    holding_cost: float
    suppliers: Labels
    drop_out: bool | None = None

    def _room(self, frequency: Floats, share: Floats) -> Floats:
        """How far each price lies below the buyer's marginal cost, in holding costs.

        That is the share that each delivery wins. Below 0, a supplier is too dear to win any.
        """
        leader = share.argmax()
        level = share[leader] / frequency[leader]
        room: Floats = level - (self.price - self.price[leader]) / self.holding_cost
        return np.where(
            (abs(room) <= _ROUNDING * level) & (frequency <= self.min_frequency), 0.0, room
        )


def chosen(suppliers: Labels, name: str, supplier: Hashable) -> NDArray[np.bool_]:
    """True for the one supplier whose number of this name is to change."""
    if name in BUYER:
        raise InputError(f"{name} is the buyer's, and no supplier's")
    is_chosen: NDArray[np.bool_] = np.arange(len(suppliers)) == match(
        "supplier is", [supplier], suppliers, "supplier"
    )
    return is_chosen
