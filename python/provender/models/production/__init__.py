"""How much to make in each period."""

from provender.models.production.planning import ProductionPlan, ProductionPlanning

__all__ = ["ProductionPlan", "ProductionPlanning"]
