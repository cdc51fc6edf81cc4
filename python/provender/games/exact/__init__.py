"""Exact Shapley and Banzhaf values of any game, by enumeration."""
