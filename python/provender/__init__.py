"""Supply planning by exact mathematics.

The names listed here are the public interface. Submodules are private and may move.
"""

from provender import _core
from provender._errors import InputError, SolveError
from provender.equilibrium import (
    Player,
    Solution,
    Status,
    solve_gnep,
    solve_lcp,
    solve_mcp,
    solve_vi,
)
from provender.games import (
    Allocation,
    CumulativeRiskGame,
    FunctionGame,
    GaussianRiskGame,
    TableGame,
    banzhaf,
    shapley,
)
from provender.models.catalogue import CataloguePolicies, InventoryCatalogue
from provender.models.economic_order import EconomicOrder, OrderCycle
from provender.models.newsvendor import Newsvendor, NewsvendorStock
from provender.models.production import ProductionPlan, ProductionPlanning
from provender.models.reorder import BackorderInventory, InventoryPolicy, LostSalesInventory
from provender.models.reorder_simulation import PolicySimulation
from provender.models.supplier_results import (
    BuyerSplit,
    SupplierEquilibrium,
    SupplierScenarios,
    UniquenessCheck,
)
from provender.models.suppliers import SupplierCompetition, buyer_split
from provender.papers import Reproduction, reproduce
from provender.renewal import RenewalFunction, renewal_function, renewal_series

__version__: str = _core.VERSION

__all__ = [
    "Allocation",
    "BackorderInventory",
    "BuyerSplit",
    "CataloguePolicies",
    "CumulativeRiskGame",
    "EconomicOrder",
    "FunctionGame",
    "GaussianRiskGame",
    "InputError",
    "InventoryCatalogue",
    "InventoryPolicy",
    "LostSalesInventory",
    "Newsvendor",
    "NewsvendorStock",
    "OrderCycle",
    "Player",
    "PolicySimulation",
    "ProductionPlan",
    "ProductionPlanning",
    "RenewalFunction",
    "Reproduction",
    "Solution",
    "SolveError",
    "Status",
    "SupplierCompetition",
    "SupplierEquilibrium",
    "SupplierScenarios",
    "TableGame",
    "UniquenessCheck",
    "banzhaf",
    "buyer_split",
    "renewal_function",
    "renewal_series",
    "reproduce",
    "shapley",
    "solve_gnep",
    "solve_lcp",
    "solve_mcp",
    "solve_vi",
]
