from dataclasses import dataclass
from typing import Any

from provender._checks import Floats, Labels
from provender._frozen import Result, short


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Allocation(Result):
    """Each player's share of a game."""

    values: Floats
    players: Labels
    method: str
    """`"enumerate"`, or the name of the faster exact method that was used."""
    stderr: Floats | None = None
    """Standard errors, or None when the values are exact."""

    def _columns(self) -> dict[str, Any]:
        return {"player": self.players, "value": self.values}

    def __repr__(self) -> str:
        return (
            f"Allocation({short(self.values)}, {len(self.players)} players, method={self.method!r})"
        )
