"""Cooperative games, and exact shares of their value."""

from provender.games.allocation import Allocation
from provender.games.function import FunctionGame
from provender.games.risk import CumulativeRiskGame, GaussianRiskGame
from provender.games.semivalues import banzhaf, shapley
from provender.games.table import TableGame

__all__ = [
    "Allocation",
    "CumulativeRiskGame",
    "FunctionGame",
    "GaussianRiskGame",
    "TableGame",
    "banzhaf",
    "shapley",
]
