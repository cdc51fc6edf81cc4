"""Whether given shares are in the core, so that no group would rather leave."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from provender import _checks
from provender._errors import InputError
from provender._frozen import announces_warnings
from provender._labelled import by_name
from provender._types import Floats
from provender.games.definitions.base import Game
from provender.games.definitions.function import cached_for_one_solution, checked_game
from provender.games.solutions.allocation import Allocation
from provender.games.solutions.excess import CoreCheck, greatest_excess, searched_excess

MAX_ENUMERATED_PLAYERS = 32
MAX_SEARCHED_PLAYERS = 10_000


@announces_warnings
def core_check(
    game: Game, values: Allocation | ArrayLike, *, tol: float | None = None
) -> CoreCheck:
    """Whether these shares are in the core: they add up, and no group would do better alone.

    It tries every coalition, for up to 32 players. Beyond that it makes a local search, which can
    only refute: `in_core` is then False, or None with a warning, and never True.

    Args:
        game: A cost game or a profit game, as its `cost` says.
        values: An allocation, a share for each player, or a dict of them by name.
        tol: The largest excess that counts as rounding. By default 10⁻⁹ of the largest share,
            and for scenarios at least 10⁻¹⁴ of the stand-alone costs' sum.

    Returns:
        A `CoreCheck`, with the coalition whose excess is greatest.

    Raises:
        InputError: If the shares are not one finite number for each player, or there are over
            10,000 players.

    Examples:
        >>> depots = pv.TableGame([900, 800, 1100, 1000, 1750, 1650, 2080], cost=True)
        >>> pv.core_check(depots, pv.shapley(depots))
        CoreCheck(in_core=False, coalition=(0, 1), excess=36.66667)
    """
    game = checked_game(game)
    _checks.size("players", len(game.players), MAX_SEARCHED_PLAYERS)
    shares = _shares(game, values)
    tol = tol if tol is None else _checks.number("tol", tol, at_least=0)
    if len(game.players) <= MAX_ENUMERATED_PLAYERS:
        return greatest_excess(game, shares, tol)
    with cached_for_one_solution(game) as game:
        return searched_excess(game, shares, tol)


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
