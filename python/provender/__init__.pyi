# The public interface. `__init__.py` reads this list, and imports each name on first use.

from ._errors import (
    InputError as InputError,
    InputWarning as InputWarning,
    ResultWarning as ResultWarning,
    SolveError as SolveError,
)
from .control import LinearQuadraticGame as LinearQuadraticGame, Trajectory as Trajectory
from .equilibrium import (
    BatchSolution as BatchSolution,
    Player as Player,
    Solution as Solution,
    Status as Status,
    solve_gnep as solve_gnep,
    solve_lcp as solve_lcp,
    solve_lcp_batch as solve_lcp_batch,
    solve_mcp as solve_mcp,
    solve_vi as solve_vi,
)
from .explainers import Explanation as Explanation, explain as explain
from .games import (
    Allocation as Allocation,
    CoreCheck as CoreCheck,
    CumulativeRiskGame as CumulativeRiskGame,
    Dividends as Dividends,
    FunctionGame as FunctionGame,
    Game as Game,
    GaussianRiskGame as GaussianRiskGame,
    Interactions as Interactions,
    RegressionGame as RegressionGame,
    ScenarioRiskGame as ScenarioRiskGame,
    SumOfProductsGame as SumOfProductsGame,
    TableGame as TableGame,
    VotingGame as VotingGame,
    banzhaf as banzhaf,
    core_check as core_check,
    dividends as dividends,
    euler as euler,
    interactions as interactions,
    least_core as least_core,
    nucleolus as nucleolus,
    owen as owen,
    shapley as shapley,
)
from .models.dynamic.catalogue import (
    DynamicCatalogue as DynamicCatalogue,
    DynamicPolicies as DynamicPolicies,
)
from .models.dynamic.inventory import (
    DynamicInventory as DynamicInventory,
    DynamicPolicy as DynamicPolicy,
)
from .models.inventory.backtest.replay import Backtest as Backtest
from .models.inventory.catalogue import (
    CataloguePolicies as CataloguePolicies,
    InventoryCatalogue as InventoryCatalogue,
)
from .models.inventory.economic_order import (
    EconomicOrder as EconomicOrder,
    OrderCycle as OrderCycle,
)
from .models.inventory.newsvendor import (
    Newsvendor as Newsvendor,
    NewsvendorStock as NewsvendorStock,
)
from .models.inventory.orders import OrderList as OrderList
from .models.inventory.reorder import (
    BackorderInventory as BackorderInventory,
    InventoryPolicy as InventoryPolicy,
    LostSalesInventory as LostSalesInventory,
)
from .models.inventory.simulation import PolicySimulation as PolicySimulation
from .models.mix import MixPlan as MixPlan, ProductMix as ProductMix
from .models.network.firms import FirmNetwork as FirmNetwork, NetworkPlan as NetworkPlan
from .models.production.catalogue import (
    CataloguePlans as CataloguePlans,
    ProductionCatalogue as ProductionCatalogue,
)
from .models.production.plan import ProductionPlan as ProductionPlan
from .models.production.planning import (
    ProductionPlanning as ProductionPlanning,
)
from .models.returns.closed_loop import ClosedLoop as ClosedLoop, ClosedLoopPlan as ClosedLoopPlan
from .models.suppliers.competition import (
    SupplierCompetition as SupplierCompetition,
    buyer_split as buyer_split,
)
from .models.suppliers.results import (
    BuyerSplit as BuyerSplit,
    SupplierEquilibrium as SupplierEquilibrium,
    SupplierScenarios as SupplierScenarios,
    UniquenessCheck as UniquenessCheck,
)
from .models.suppliers.sensitivity import SupplierSensitivity as SupplierSensitivity
from .papers import Reproduction as Reproduction, reproduce as reproduce
from .renewal import (
    RenewalFunction as RenewalFunction,
    renewal_function as renewal_function,
    renewal_series as renewal_series,
)

__version__: str
