"""`SolverFactory("provender")`. Importing this registers it, where installing has not."""

from pyomo.opt import SolverFactory

from provender.equilibrium.pyomo.solver import Solver

__all__ = ["Solver"]

SolverFactory.register("provender", "Square complementarity problems")(Solver)
