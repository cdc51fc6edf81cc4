"""Cooperative games, and shares of their value.

Each layer imports only those before it:

- `coalitions`, then `cache`: coalitions as flags and bitmasks, and values kept under them;
- `definitions`: the games. `definitions/base.py` says what a new one must provide;
- `execution`: executors, checkpoints and journals;
- `exact` and `sampling`: enumeration, and the estimators;
- `solutions`: the public functions and their results.
"""

from provender.games.definitions.base import Game
from provender.games.definitions.function import FunctionGame
from provender.games.definitions.products import SumOfProductsGame
from provender.games.definitions.regression import RegressionGame
from provender.games.definitions.risk import CumulativeRiskGame, GaussianRiskGame
from provender.games.definitions.scenario import ScenarioRiskGame
from provender.games.definitions.table import TableGame
from provender.games.definitions.voting import VotingGame
from provender.games.solutions.allocation import Allocation
from provender.games.solutions.core import core_check
from provender.games.solutions.euler import euler
from provender.games.solutions.excess import CoreCheck
from provender.games.solutions.interactions import Dividends, Interactions, dividends, interactions
from provender.games.solutions.nucleolus import least_core, nucleolus
from provender.games.solutions.owen import owen
from provender.games.solutions.semivalues import banzhaf, shapley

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
    "SumOfProductsGame",
    "TableGame",
    "VotingGame",
    "banzhaf",
    "core_check",
    "dividends",
    "euler",
    "interactions",
    "least_core",
    "nucleolus",
    "owen",
    "shapley",
]
