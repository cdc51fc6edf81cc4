"""Cooperative games, and shares of their value."""

from provender.games.allocation import Allocation
from provender.games.core import CoreCheck, core_check
from provender.games.function import FunctionGame
from provender.games.game import Game
from provender.games.nucleolus import least_core, nucleolus
from provender.games.owen import owen
from provender.games.regression import RegressionGame
from provender.games.risk import CumulativeRiskGame, GaussianRiskGame
from provender.games.scenario import ScenarioRiskGame
from provender.games.semivalues import banzhaf, shapley
from provender.games.structure import Dividends, Interactions, dividends, interactions
from provender.games.table import TableGame
from provender.games.voting import VotingGame

__all__ = [
    "Allocation",
    "CoreCheck",
    "CumulativeRiskGame",
    "Dividends",
    "FunctionGame",
    "Game",
    "GaussianRiskGame",
    "Interactions",
    "RegressionGame",
    "ScenarioRiskGame",
    "TableGame",
    "VotingGame",
    "banzhaf",
    "core_check",
    "dividends",
    "interactions",
    "least_core",
    "nucleolus",
    "owen",
    "shapley",
]
