"""Suppliers who compete for one buyer."""
