"""Euler's rule: shares of a risk by each player's part in the tail of the whole."""

from __future__ import annotations

from provender import _checks
from provender._errors import InputError
from provender.games.definitions.base import Game
from provender.games.definitions.risk import NormalRiskGame
from provender.games.definitions.scenario import ScenarioRiskGame
from provender.games.solutions.allocation import Allocation


def euler(game: Game) -> Allocation:
    """Each player's Euler contribution: its mean loss over the worst `tail` of the total loss.

        aᵢ = E[Lᵢ | the total is in its tail],   or meanᵢ + K·(cov·1)ᵢ/√(1ᵀ cov 1) if normal

    That is the derivative of the expected shortfall in the size of player i's position. The shares
    add up to v(N), are always in the core, and are exact for any number of players. Scenarios that
    tie on the tail's boundary count in proportion to their probabilities. If the total does not
    vary, each player gets its mean.

    Args:
        game: A `ScenarioRiskGame`, `GaussianRiskGame` or `CumulativeRiskGame`.

    Returns:
        An `Allocation`.

    Raises:
        InputError: For any other game.

    Examples:
        >>> losses = {"North": [9, -2, 4, 0], "South": [-3, 8, 5, 1]}
        >>> pv.euler(pv.ScenarioRiskGame(losses, tail=0.5)).values
        array([3.75, 3.75])
        >>> pv.euler(pv.GaussianRiskGame([100, 80], [[400, -90], [-90, 225]])).values.round(1)
        array([139.2,  97.1])
    """
    if not isinstance(game, NormalRiskGame | ScenarioRiskGame):
        given = f"a {type(game).__name__}" if isinstance(game, Game) else _checks.brief(game)
        raise InputError(
            "euler needs a risk game, in which a position can be scaled: a ScenarioRiskGame, "
            f"GaussianRiskGame or CumulativeRiskGame, not {given}"
        )
    return Allocation._of(
        game, "Euler", values=game._euler(), method="euler", standalone=game._standalone()
    )
