from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from provender._frozen import Result, short
from provender._types import Floats, Labels
from provender.games.definitions.base import Game

if TYPE_CHECKING:
    from provender.games.solutions.core import CoreCheck


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Allocation(Result):
    """Each player's share of a game."""

    values: Floats
    players: Labels
    method: str
    """`"enumerate"`, `"sample"`, or the name of the faster exact method that was used."""
    standalone: Floats
    """What each player would pay, or earn, on its own."""
    cost: bool
    stderr: Floats | None = None
    """Standard errors, or None when the values are exact. Noise in a function's own values is not
    counted in full."""
    samples: int | None = None
    """How many an estimate rests on."""
    evaluations: int | None = None
    """How many of the game's values an estimate under a budget rests on."""
    reliable: bool = True
    """False if the draws were too few, or varied too little, for the errors to be trusted."""
    epsilon: float | None = None
    """For the least core: the most that any group would gain on its own."""
    _rule: str = "Shapley"
    _subject: str | None = None
    _measure: str | None = None
    _game: Game | None = None
    """Only where the core is quick to check."""

    _view = "provender.views.games:AllocationView"

    @classmethod
    def _of(cls, game: Game, rule: str, **fields: Any) -> Self:
        checkable = fields.get("stderr") is None and game._is_quick_to_check()
        return cls(
            players=game.players,
            cost=game.cost,
            _rule=rule,
            _subject=game._subject(),
            _measure=game._measure,
            _game=game if checkable else None,
            **fields,
        )

    @cached_property
    def _stability(self) -> CoreCheck | None:
        from provender.games.solutions.core import core_check

        return None if self._game is None else core_check(self._game, self)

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

    def _columns(self) -> dict[str, Any]:
        error = {} if self.stderr is None else {"stderr": self.stderr}
        return {
            "player": self.players,
            "value": self.values,
            **error,
            "standalone": self.standalone,
            "saving": self.saving,
        }

    def __repr__(self) -> str:
        error = "" if self.stderr is None else f", stderr up to {self.stderr.max():.2g}"
        error += "" if self.reliable else ", not reliable"
        how = f"method={self.method!r}{error}"
        return f"Allocation({short(self.values)}, {len(self.players)} players, {how})"
