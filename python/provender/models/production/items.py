"""One production plan for each of several items."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from provender._errors import InputError, SolveError
from provender._frozen import Result
from provender._types import Progress
from provender.games.semivalues import Method
from provender.models.production.planning import ProductionPlan, ProductionPlanning, planning_goal


@dataclass(frozen=True, eq=False, repr=False)
class ItemPlans(Result):
    plans: Mapping[Hashable, ProductionPlan]
    """A single item without a name stands under None."""

    _view = ProductionPlan._view

    def _columns(self) -> dict[str, Any]:
        parts = [plan._columns() for plan in self.plans.values()]
        items = [item for item, plan in self.plans.items() for _ in plan.periods]
        return {
            **({} if None in self.plans else {"item": items}),
            "period": [period for part in parts for period in part.pop("period")],
            **{name: np.concatenate([part[name] for part in parts]) for name in parts[0]},
        }


def plan_items(
    models: Mapping[Hashable, ProductionPlanning],
    *,
    tail: float | None,
    service_level: float | None,
    method: Method,
    progress: Progress,
    **options: Any,
) -> ItemPlans:
    """Checks every item's size before it solves any."""
    tail, service_level = planning_goal(tail, service_level)
    for item, model in models.items():
        with naming(item):
            model._check_size(service_level, method)

    plans: dict[Hashable, ProductionPlan] = {}
    for item, model in models.items():
        with naming(item):
            plans[item] = model.solve(
                tail=tail,
                service_level=service_level,
                method=method,
                progress=lambda done, total: progress(
                    len(plans) * total + done, len(models) * total
                ),
                **options,
            )
    return ItemPlans(plans)


@contextmanager
def naming(item: Hashable) -> Iterator[None]:
    try:
        yield
    except (InputError, SolveError) as error:
        if item is None:
            raise
        raise type(error)(f"item {item}: {error}") from None
