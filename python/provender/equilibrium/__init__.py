"""Complementarity problems, variational inequalities and generalised Nash equilibria."""

from provender.equilibrium.batch import BatchSolution, solve_lcp_batch
from provender.equilibrium.complementarity import solve_lcp, solve_mcp
from provender.equilibrium.nash import Player, solve_gnep
from provender.equilibrium.solution import Solution, Status
from provender.equilibrium.variational import solve_vi

__all__ = [
    "BatchSolution",
    "Player",
    "Solution",
    "Status",
    "solve_gnep",
    "solve_lcp",
    "solve_lcp_batch",
    "solve_mcp",
    "solve_vi",
]
