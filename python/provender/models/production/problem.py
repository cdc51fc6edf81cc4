"""One item's checked data, from which its plan is solved."""

from provender import _checks
from provender._frozen import Frozen
from provender._types import Floats, Labels


class PlanningProblem(Frozen):
    """The numbers of a `ProductionPlanning`, which describes them."""

    forecast: Floats
    sd: Floats
    cov: Floats | None
    initial_stock: float
    periods: Labels
    capacity: Floats | None = None
    """None where there is no limit."""

    def _is_correlated(self) -> bool:
        return self.cov is not None and not _checks.is_diagonal(self.cov)
