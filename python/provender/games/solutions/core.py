"""Whether any group would rather leave."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError
from provender._frozen import Result
from provender._labelled import by_name
from provender._types import Floats, Labels
from provender.games.definitions.base import Game, checked_game, joined, named, subset_sums
from provender.games.solutions.allocation import Allocation

MAX_CHECKED_PLAYERS = 32
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoreCheck(Result):
    """It is true in a condition when the shares are in the core."""

    in_core: bool
    """Whether the shares add up, and no group would be better off on its own."""
    coalition: Labels
    """The group with most reason to leave. All players together are not counted as one."""
    excess: float
    """How much better off that group would be on its own. Below 0, it is better off staying."""
    standalone: float
    """What it would pay, or earn, on its own."""
    unallocated: float
    """v(N) − v(∅), less the sum of the shares."""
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


def core_check(
    game: Game, values: Allocation | ArrayLike, *, tol: float | None = None
) -> CoreCheck:
    """Tries every coalition against these shares, for up to 32 players.

    Args:
        game: A cost game or a profit game, as its `cost` says.
        values: An allocation, a share for each player, or a dict of them by name.
        tol: The largest excess that counts as rounding. By default 10⁻⁹ of the largest share.
    """
    game = checked_game(game)
    whole = game._whole("core_check", MAX_CHECKED_PLAYERS)
    shares = _shares(game, values)
    tol = (
        _ROUNDING * np.abs(shares).max() if tol is None else _checks.number("tol", tol, at_least=0)
    )
    sign, last = -1.0 if game.cost else 1.0, (1 << whole.players) - 1
    empty_value, unallocated = None, 0.0
    excess, coalition, standalone = -np.inf, 0, 0.0
    for part in whole.split(_core.games.LEAF_PLAYERS):
        worth = game._part_values(part)
        empty_value = worth[0] if empty_value is None else empty_value
        excesses = sign * (worth - empty_value - subset_sums(shares, part))
        if part.first + len(worth) > last:
            unallocated, excesses[-1] = sign * excesses[-1], -np.inf
        if part.first == 0:
            excesses[0] = -np.inf
        if excesses[place := int(excesses.argmax())] > excess:
            excess, coalition, standalone = (
                excesses[place],
                part.first + place,
                worth[place] - empty_value,
            )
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


def _shares(game: Game, values: Any) -> Floats:
    if isinstance(values, Allocation):
        values = dict(zip(values.players, values.values, strict=True))
    ordered = by_name("values", values, game.players, "player")
    if (shape := _checks.numeric("values", ordered).shape) != (len(game.players),):
        raise InputError(
            f"values must hold a share for each of {len(game.players)} players, but has shape "
            f"{shape}"
        )
    return _checks.finite("values", ordered)
