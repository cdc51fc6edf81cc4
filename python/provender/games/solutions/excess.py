"""The coalition with the greatest excess: what it would gain by leaving the others."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from provender import _checks, _core
from provender._frozen import Result
from provender._types import Floats, Labels
from provender.games.coalitions import Subcube, joined, named, subset_sums
from provender.games.definitions.base import Game
from provender.games.definitions.scenario import ScenarioRiskGame
from provender.games.solutions.search import ExcessSearch

_ROUNDING, _ROUNDING_OF_SUMS = 1e-9, 1e-14


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoreCheck(Result):
    """What `core_check` found. It is true in a condition only if the shares are shown to be stable.

    Attributes:
        in_core: Whether the shares add up, and no group would be better off on its own. None
            if a search found no such group, which proves nothing.
        coalition: The group with most reason to leave, of those tried. All players together do not
            count as one.
        excess: How much better off that group would be on its own. Below 0, it does best to stay.
        standalone: What it would pay, or earn, on its own.
        unallocated: v(N) − v(∅), less the sum of the shares.
        cost: Whether the amounts are costs, as opposed to gains.
        exhaustive: Whether every group was tried. A search can only refute.

    Examples:
        >>> check = pv.core_check(pv.TableGame([10, 20, 24], cost=True), [12, 12])
        >>> bool(check), check.coalition, check.excess
        (False, (0,), 2.0)
    """

    in_core: bool | None
    coalition: Labels
    excess: float
    standalone: float
    unallocated: float
    cost: bool
    exhaustive: bool = True

    _view = "provender.views.games:CoreCheckView"

    def __bool__(self) -> bool:
        return bool(self.in_core)

    def _warnings(self) -> Iterator[str]:
        if self.in_core is None:
            yield (
                "There are too many groups to try them all. A search found none that would be "
                "better off alone, but it can only refute: the shares may still be outside the "
                "core."
            )

    def _columns(self) -> dict[str, Any]:
        return {**super()._columns(), "coalition": [joined(self.coalition)]}

    def __repr__(self) -> str:
        unallocated = f", unallocated={self.unallocated:.7g}" * (self.unallocated != 0)
        worst = f"coalition={_checks.brief(self.coalition)}, excess={self.excess:.7g}"
        searched = ", exhaustive=False" * (not self.exhaustive)
        return f"CoreCheck(in_core={self.in_core}, {worst}{unallocated}{searched})"


def greatest_excess(game: Game, shares: Floats, tol: float | None = None) -> CoreCheck:
    """Tries every coalition. Amounts of up to `tol` count as 0."""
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
    found = _Found(named(coalition, game.players), excess, standalone, unallocated)
    return _verdict(game, shares, tol, found, exhaustive=True)


def searched_excess(game: Game, shares: Floats, tol: float | None = None) -> CoreCheck:
    """`greatest_excess` among the coalitions that a local search visits."""
    search = ExcessSearch(game, shares)
    search.run()
    found = _Found(
        tuple(compress(game.players, search.coalition)),
        search.excess,
        standalone=game._values(search.coalition[None])[0] - search.empty_value,
        unallocated=search.whole_value - search.empty_value - shares.sum(),
    )
    return _verdict(game, shares, tol, found, exhaustive=False)


class _Found(NamedTuple):
    coalition: Labels
    excess: float
    standalone: float
    unallocated: float


def _default_tolerance(game: Game, shares: Floats) -> float:
    # Where losses cancel the shares may all be 0, but the sums are rounded at the losses' size.
    apart = np.abs(game._standalone()).sum() if isinstance(game, ScenarioRiskGame) else 0.0
    return float(max(_ROUNDING * np.abs(shares).max(), _ROUNDING_OF_SUMS * apart))


def _verdict(
    game: Game, shares: Floats, tol: float | None, found: _Found, *, exhaustive: bool
) -> CoreCheck:
    tol = _default_tolerance(game, shares) if tol is None else tol
    excess, unallocated = (
        0.0 if abs(x) <= tol or x == -np.inf else float(x)
        for x in (found.excess, found.unallocated)
    )
    is_refuted = excess > 0 or unallocated != 0
    return CoreCheck(
        in_core=not is_refuted if is_refuted or exhaustive else None,
        coalition=found.coalition,
        excess=excess,
        standalone=float(found.standalone),
        unallocated=unallocated,
        cost=game.cost,
        exhaustive=exhaustive,
    )
