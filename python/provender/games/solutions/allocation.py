"""The result of a solution, and what it keeps of its game for display."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from provender._frozen import Result, short
from provender._types import Floats, Labels
from provender.games.definitions.base import Game
from provender.games.definitions.function import FunctionGame
from provender.games.definitions.regression import RegressionGame
from provender.games.definitions.risk import NormalRiskGame
from provender.games.definitions.scenario import ScenarioRiskGame
from provender.games.solutions.excess import CoreCheck, greatest_excess


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Allocation(Result):
    """Each player's share of a game. Arrays have an entry for each player, in the game's units.

    Attributes:
        values: The shares.
        players: The players' names.
        method: "enumerate", "sample", or the name of the other exact method that was used.
        standalone: What each player would pay, or earn, on its own: v({i}) − v(∅).
        cost: Whether the shares are of a cost, as opposed to a gain.
        stderr: Standard errors, or None when the values are exact. Noise in a function's own values
            is not counted in full.
        scenario_stderr: With `resamples`, the standard errors that come from the scenarios being a
            sample themselves. Otherwise None.
        samples: How many an estimate rests on. None if it is exact, or under a budget.
        evaluations: How many of the game's values the regression estimator asked for, or None.
        reliable: False if the draws were too few, or varied too little, to trust the errors.
        epsilon: For the least core, the most that any group would gain on its own. Otherwise None.

    Examples:
        >>> shares = pv.shapley(pv.TableGame([10, 20, 24], cost=True))
        >>> shares.values, shares.standalone, shares.saving
        (array([ 7., 17.]), array([10., 20.]), array([3., 3.]))
    """

    values: Floats
    players: Labels
    method: str
    standalone: Floats
    cost: bool
    stderr: Floats | None = None
    scenario_stderr: Floats | None = None
    samples: int | None = None
    evaluations: int | None = None
    reliable: bool = True
    epsilon: float | None = None
    _rule: str = "Shapley"
    _subject: str | None = None
    """What is shared, if there is more to say than a cost or a gain."""
    _measure: str | None = None
    """What the values are, if they measure a fit and the players are its features."""
    _is_tail_thin: bool = False
    """Whether the tail holds too few scenarios for `scenario_stderr`."""
    _game: Game | None = None
    """It is kept only where the core is quick to check."""

    _view = "provender.views.games:AllocationView"

    @classmethod
    def _of(cls, game: Game, rule: str, **fields: Any) -> Self:
        checkable = fields.get("stderr") is None and _is_quick_to_check(game)
        return cls(
            players=game.players,
            cost=game.cost,
            _rule=rule,
            _subject=_subject_of(game),
            _measure="R²" if isinstance(game, RegressionGame) else None,
            _game=game if checkable else None,
            **fields,
        )

    @cached_property
    def _stability(self) -> CoreCheck | None:
        return None if self._game is None else greatest_excess(self._game, self.values)

    def _to_pickle(self) -> dict[str, Any]:
        # The verdict travels in place of the game, which may be large.
        return {**vars(self), "_stability": self._stability, "_game": None}

    @property
    def saving(self) -> Floats:
        """How much better off each player is than on its own."""
        return self.standalone - self.values if self.cost else self.values - self.standalone

    def _warnings(self) -> Iterator[str]:
        if not self.reliable:
            yield (
                "The standard errors cannot be trusted: too few of the draws showed any "
                "variation. Give more samples or a larger budget."
            )
        if self._is_tail_thin:
            yield (
                "The scenario errors are likely too small: the tail holds only a few scenarios. "
                "Give more scenarios or a larger tail."
            )

    def _columns(self) -> dict[str, Any]:
        error = {} if self.stderr is None else {"stderr": self.stderr}
        return {
            "player": self.players,
            "value": self.values,
            **error,
            "standalone": self.standalone,
            "saving": self.saving,
            **({} if self.scenario_stderr is None else {"scenario_stderr": self.scenario_stderr}),
        }

    def __repr__(self) -> str:
        error = "" if self.stderr is None else f", stderr up to {self.stderr.max():.2g}"
        error += "" if self.reliable else ", not reliable"
        if self.scenario_stderr is not None:
            error += f", scenario_stderr up to {self.scenario_stderr.max():.2g}"
        how = f"method={self.method!r}{error}"
        return f"Allocation({short(self.values)}, {len(self.players)} players, {how})"


def _is_quick_to_check(game: Game) -> bool:
    """Whether a summary may try every coalition unasked, to tell if any would leave."""
    # A function may be slow. Features do not walk away, so the core has nothing to say of them.
    if isinstance(game, FunctionGame | RegressionGame):
        return False
    return 1 < len(game.players) <= game._auto_limit() - 12


def _subject_of(game: Game) -> str | None:
    if isinstance(game, ScenarioRiskGame) and game._is_pooling:
        return "a period's holding and shortage cost, with one stock for all"
    if isinstance(game, NormalRiskGame | ScenarioRiskGame):
        source = (
            "if losses are normal" if isinstance(game, NormalRiskGame) else "from the scenarios"
        )
        return f"the mean loss in the worst {100 * game.tail:.7g}% of cases, {source}"
    if isinstance(game, RegressionGame):
        return "R², the part of the target's variance that a linear fit explains"
    return None
