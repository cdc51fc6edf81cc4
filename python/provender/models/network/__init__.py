"""Firms that supply each other."""

from provender.models.network.firms import FirmNetwork, NetworkPlan

__all__ = ["FirmNetwork", "NetworkPlan"]
