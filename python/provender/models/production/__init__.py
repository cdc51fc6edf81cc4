"""How much to make in each period."""

from provender.models.production.plan import ProductionPlan
from provender.models.production.planning import ProductionPlanning

__all__ = ["ProductionPlan", "ProductionPlanning"]
