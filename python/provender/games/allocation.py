from dataclasses import dataclass
from typing import Any

from provender._frozen import Result, short
from provender._types import Floats, Labels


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
    """Standard errors, or None when the values are exact."""
    samples: int | None = None
    """How many an estimate rests on."""

    @property
    def saving(self) -> Floats:
        """How much better off each player is than on its own."""
        return self.standalone - self.values if self.cost else self.values - self.standalone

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
        how = f"method={self.method!r}{error}"
        return f"Allocation({short(self.values)}, {len(self.players)} players, {how})"
