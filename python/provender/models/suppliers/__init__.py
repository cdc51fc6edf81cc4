"""Suppliers who compete for one buyer."""

from provender.models.suppliers.competition import SupplierCompetition

__all__ = ["SupplierCompetition"]
