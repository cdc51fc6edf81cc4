"""The coalition with the greatest excess: what it would gain by leaving the others."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from provender import _checks, _core
from provender._frozen import Result
from provender._types import Floats, Labels
from provender.games.coalitions import Subcube, joined, named, subset_sums
from provender.games.definitions.base import Game

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoreCheck(Result):
    """What `core_check` found. It is true in a condition when the shares are in the core.

    Attributes:
        in_core: Whether the shares add up, and no group would be better off on its own.
        coalition: The group with most reason to leave. All players together do not count as one.
        excess: How much better off that group would be on its own. Below 0, it does best to stay.
        standalone: What it would pay, or earn, on its own.
        unallocated: v(N) − v(∅), less the sum of the shares.
        cost: Whether the amounts are costs, as opposed to gains.

    Examples:
        >>> check = pv.core_check(pv.TableGame([10, 20, 24], cost=True), [12, 12])
        >>> bool(check), check.coalition, check.excess
        (False, (0,), 2.0)
    """

    in_core: bool
    coalition: Labels
    excess: float
    standalone: float
    unallocated: float
    cost: bool

    _view = "provender.views.games:CoreCheckView"

    def __bool__(self) -> bool:
        return self.in_core

    def _columns(self) -> dict[str, Any]:
        return {**super()._columns(), "coalition": [joined(self.coalition)]}

    def __repr__(self) -> str:
        unallocated = f", unallocated={self.unallocated:.7g}" * (self.unallocated != 0)
        worst = f"coalition={_checks.brief(self.coalition)}, excess={self.excess:.7g}"
        return f"CoreCheck(in_core={self.in_core}, {worst}{unallocated})"


def greatest_excess(game: Game, shares: Floats, tol: float | None = None) -> CoreCheck:
    """Tries every coalition. Amounts of up to `tol` count as 0."""
    tol = _ROUNDING * np.abs(shares).max() if tol is None else tol
    whole = Subcube(0, len(game.players))
    sign, last = -1.0 if game.cost else 1.0, (1 << whole.players) - 1
    empty_value, unallocated = None, 0.0
    excess, coalition, standalone = -np.inf, 0, 0.0
    for cube in whole.split(_core.games.LEAF_PLAYERS):
        worth = game._subcube_values(cube)
        empty_value = worth[0] if empty_value is None else empty_value
        excesses = sign * (worth - empty_value - subset_sums(shares, cube))
        if cube.first + len(worth) > last:
            unallocated, excesses[-1] = sign * excesses[-1], -np.inf
        if cube.first == 0:
            excesses[0] = -np.inf
        if excesses[place := int(excesses.argmax())] > excess:
            excess, coalition = excesses[place], cube.first + place
            standalone = worth[place] - empty_value
    excess, unallocated = (
        0.0 if abs(x) <= tol or x == -np.inf else float(x) for x in (excess, unallocated)
    )
    return CoreCheck(
        in_core=excess <= 0 and unallocated == 0,
        coalition=named(coalition, game.players),
        excess=excess,
        standalone=float(standalone),
        unallocated=unallocated,
        cost=game.cost,
    )
