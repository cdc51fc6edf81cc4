"""Supply planning by exact mathematics.

The names listed here are the public interface. Submodules are private and may move.
"""

from provender import _core
from provender._errors import InputError, SolveError
from provender.games import (
    Allocation,
    CumulativeRiskGame,
    FunctionGame,
    GaussianRiskGame,
    TableGame,
    banzhaf,
    shapley,
)
from provender.models.production import ProductionPlan, ProductionPlanning
from provender.papers import Reproduction, reproduce

__version__: str = _core.VERSION

__all__ = [
    "Allocation",
    "CumulativeRiskGame",
    "FunctionGame",
    "GaussianRiskGame",
    "InputError",
    "ProductionPlan",
    "ProductionPlanning",
    "Reproduction",
    "SolveError",
    "TableGame",
    "banzhaf",
    "reproduce",
    "shapley",
]
