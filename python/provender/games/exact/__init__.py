"""Exact Shapley and Banzhaf values, by enumeration or by counting."""
