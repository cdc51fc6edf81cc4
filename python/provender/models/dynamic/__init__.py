"""Reorder policies for demand that changes by period."""
