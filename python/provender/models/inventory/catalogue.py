"""(s, S) policies for many items, from their demand history."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError
from provender._frozen import Frozen, Result
from provender._labelled import match_labels
from provender._types import Floats, Labels, Progress
from provender.models.inventory.demand import DEMAND_MODELS, DemandModel
from provender.models.inventory.history import History
from provender.models.inventory.policies import REPORTED, Costs, Measures
from provender.models.inventory.reorder import (
    BackorderInventory,
    InventoryPolicy,
    LostSalesInventory,
)
from provender.tables.inputs.demand import from_memory
from provender.tables.inputs.order_lines import SumBy

# Valid in either model, so that one cost can be checked among them.
_HARMLESS = Costs(1.0, 1.0, 1.0, 0.0, 0.0, 1.0)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CataloguePolicies(Result):
    """The fields of `InventoryPolicy`, as arrays with one entry for each item.

    An item that could not be solved has NaN for its numbers, and the reason in `problem`.
    """

    items: Labels
    reorder_point: Floats
    order_up_to: Floats
    cost: Floats
    fill_rate: Floats
    stockout_frequency: Floats
    orders_per_period: Floats
    cost_ordering: Floats
    cost_holding: Floats
    cost_shortage: Floats
    cost_penalty: Floats
    cost_error: Floats
    demand_model: tuple[str, ...]
    """As asked for, unless the item's history varies too little for that model."""
    problem: tuple[str | None, ...]
    notes: tuple[str, ...]
    """What was assumed in reading the history."""
    _model: InventoryCatalogue

    _view = "provender.views.inventory.policies:CatalogueView"

    def _columns(self) -> dict[str, Any]:
        names = (*REPORTED, "demand_model", "problem")
        return {"item": self.items, **{name: getattr(self, name) for name in names}}

    def _costliest(self) -> tuple[Hashable, InventoryPolicy]:
        if all(self.problem):
            raise InputError(f"no item has a policy; the first says: {self.problem[0]}")
        index = int(np.nanargmax(self.cost))
        return self.items[index], self._model._item_model(index).solve()

    def __repr__(self) -> str:
        solved = self.problem.count(None)
        return (
            f"CataloguePolicies({solved:,} of {len(self.items):,} items solved, "
            f"total cost {np.nansum(self.cost):.7g})"
        )


class InventoryCatalogue(Frozen):
    """Many items, each with the model of `BackorderInventory` or `LostSalesInventory`.

    Each cost is one number for all items, or one for each. A data frame may also have it as a
    column, which then serves wherever it is not blank.

    Args:
        history: An array with one row for each period and one column for each item, or a pandas
            or Polars frame, long (`item, period, demand`) or wide (`item`, then the periods).
            NaN or null marks a period that was not observed.
        fixed_cost: Per order.
        holding_cost: Per unit and period.
        shortage_cost: Per unit backordered and period, or per unit lost.
        stockout_penalty: Per period with a stock-out, for lost sales.
        lead_time: Whole periods from order to delivery, for backorders.
        discount: What a cost one period later is worth.
        lost_sales: Whether unmet demand is lost instead of backordered.
        demand_model: "empirical" takes each item's observed frequencies. "poisson",
            "negative-binomial" and "gamma" are fitted by their moments.
        items: Names for the columns of an array. By default 0, 1, 2, …
        columns: A frame's own titles, as `{"item": ["Store", "SKU"], "demand": "Sold"}`.
        sum_by: Adds a frame of dated order lines into a "day", "week" or "month" each.
    """

    items: Labels
    lost_sales: bool
    demand_model: DemandModel
    _history: History
    _costs: Floats
    """One row for each item."""

    def __init__(
        self,
        history: Any,
        *,
        fixed_cost: ArrayLike | None = None,
        holding_cost: ArrayLike | None = None,
        shortage_cost: ArrayLike | None = None,
        stockout_penalty: ArrayLike = 0.0,
        lead_time: ArrayLike = 0,
        discount: ArrayLike = 1.0,
        lost_sales: bool = False,
        demand_model: DemandModel = "empirical",
        items: Iterable[Hashable] | None = None,
        columns: Mapping[str, Any] | None = None,
        sum_by: SumBy | None = None,
    ) -> None:
        _checks.choice("demand_model", demand_model, DEMAND_MODELS)
        read = history
        if not isinstance(read, History):
            read = History(**from_memory(history, columns, sum_by))
        names = read.items if items is None else _checks.labels("items", items, len(read.items))
        self._set(
            items=names,
            lost_sales=_checks.flag("lost_sales", lost_sales),
            demand_model=demand_model,
            _history=read,
        )
        if lost_sales and shortage_cost is None:
            shortage_cost = 0.0
        given = (fixed_cost, holding_cost, shortage_cost, stockout_penalty, lead_time, discount)
        costs = [self._cost_column(*pair) for pair in zip(Costs._fields, given, strict=True)]
        self._set(_costs=np.column_stack(costs))

    def _cost_column(self, name: str, given: ArrayLike | None) -> Floats:
        count, own = len(self.items), self._history.costs.get(name)
        if given is None:
            if own is None:
                raise InputError(f"{name} is needed, for all items or in a column of that name")
            return own
        _, (matched,) = match_labels(self.items, **{name: given})
        values = _checks.with_gaps(name, matched)
        if values.ndim == 0:
            # A fault that every item would share is the caller's, not an item's.
            _core.inventory.Costs(self.lost_sales, _HARMLESS._replace(**{name: float(values)}))
        elif values.shape != (count,):
            raise InputError(
                f"{name} must be one number, or one for each of {count:,} items, "
                f"but has shape {values.shape}"
            )
        return np.full(count, values) if own is None else np.where(np.isnan(own), values, own)

    def __repr__(self) -> str:
        return (
            f"InventoryCatalogue({len(self.items):,} items, lost_sales={self.lost_sales}, "
            f"demand_model={self.demand_model!r})"
        )

    def solve(
        self, *, threads: int | None = None, progress: Progress | None = None
    ) -> CataloguePolicies:
        """Every item's best policy, in parallel. The options are those of `shapley`."""
        history = self._history
        flat, fitted, failures = _core.inventory.solve_catalogue(
            history.demands,
            history.starts,
            self._costs.ravel(),
            self.lost_sales,
            DEMAND_MODELS[self.demand_model],
            _checks.runner(threads, progress),
        )
        problems = dict(failures) | history.problems
        table = flat.reshape(len(self.items), -1)
        table[list(problems)] = np.nan
        return CataloguePolicies(
            items=self.items,
            **Measures(*table.T).reported(),
            demand_model=tuple(map(list(DEMAND_MODELS).__getitem__, fitted.tolist())),
            problem=tuple(map(problems.get, range(len(self.items)))),
            notes=history.notes,
            _model=self,
        )

    def _item_model(self, index: int) -> BackorderInventory | LostSalesInventory:
        costs = Costs(*self._costs[index])._asdict()
        del costs["lead_time" if self.lost_sales else "stockout_penalty"]
        kind = LostSalesInventory if self.lost_sales else BackorderInventory
        return kind.from_history(self._history.of(index), demand_model=self.demand_model, **costs)

    def _is_discounted(self) -> bool:
        return bool(np.any(Costs(*self._costs.T).discount < 1))
