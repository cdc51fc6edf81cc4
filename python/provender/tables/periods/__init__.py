"""Periods: their names, their order in time and their calendar."""
