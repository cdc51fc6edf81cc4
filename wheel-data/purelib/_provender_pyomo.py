"""Makes `SolverFactory("provender")` known as soon as `pyomo.environ` is imported.

Pyomo looks for no plug-ins but its own, so provender_pyomo.pth runs this when Python starts. It
imports nothing, and Provender itself is loaded only when the solver is asked for.
"""

import sys


def _solver(**options: object) -> object:
    from provender.equilibrium.pyomo import Solver

    return Solver(**options)


class _Watcher:
    """A finder that finds nothing. It only notices that Pyomo's own solvers are being loaded."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == "pyomo.solvers.plugins":
            from pyomo.opt import SolverFactory

            SolverFactory.register("provender", "Square complementarity problems")(_solver)


sys.meta_path.insert(0, _Watcher())
