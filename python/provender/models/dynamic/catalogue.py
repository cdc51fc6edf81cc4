"""Many items' best (s, S) for each period, from their forecasts."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from math import inf, isnan, nan
from typing import Any, Literal, TypeAlias, Unpack

from provender import _checks
from provender._errors import InputError, warn
from provender._frozen import Frozen, announces_warnings
from provender._types import Labels, Progress
from provender.models.dynamic.grid import Counts, Normal
from provender.models.dynamic.inventory import DynamicInventory, DynamicPolicy, solve_all
from provender.models.items import ItemResults, per_item, sort_out, warn_if_overridden
from provender.tables.inputs.forecast import TERMS, Forecast, are_read, forecasts_from_frame
from provender.tables.inputs.uncertainty import Assumed
from provender.tables.options import FrameOptions

ByItem: TypeAlias = float | Mapping[Any, float]
ForecastModel: TypeAlias = Literal["normal", "poisson", "negative-binomial"]
FORECAST_MODELS: tuple[ForecastModel, ...] = ("normal", "poisson", "negative-binomial")

# Items go to the kernel in batches of about this many periods, to bound the memory.
_BATCH_PERIODS = 2_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DynamicPolicies(ItemResults):
    """Each item's reorder levels by period, or else the reason why it has none.

    Attributes:
        items: Their names. The sole item of a table without an item column is None.
        policies: A `DynamicPolicy` by item, for those that have one.
        problem: In the order of `items`, why there is no policy, or None.
        notes: What was assumed in reading the forecasts.

    Examples:
        >>> import pandas as pd
        >>> rows = {"item": "fan", "period": [1, 2, 3, 4], "forecast": [20, 40, 60, 40]}
        >>> costs = {"fixed_cost": 100, "holding_cost": 1, "shortage_cost": 10}
        >>> model = pv.DynamicCatalogue(pd.DataFrame(rows), demand_model="poisson", **costs)
        >>> found = model.solve()
        >>> found.items, found.problem, round(found.policies["fan"].cost)
        (('fan',), (None,), 332)
    """

    items: Labels
    policies: Mapping[Hashable, DynamicPolicy]
    problem: tuple[str | None, ...]
    notes: tuple[str, ...]

    _kind = "policy"
    _view = DynamicPolicy._view

    def _each(self) -> Mapping[Hashable, DynamicPolicy]:
        return self.policies

    def _warnings(self) -> Iterator[str]:
        yield from super()._warnings()
        for item, policy in self.policies.items():
            name = "" if item is None else f"Item {item}: "
            yield from (name + warning for warning in policy._warnings())


class DynamicCatalogue(Frozen):
    """Many items, each with the model of `DynamicInventory`.

    Each cost, the lead time, the discount and the stock is one number or a dict by item. A column
    of the frame comes before either, wherever it is not blank.

    Args:
        forecasts: A frame with the columns `item, period, forecast` and `sd` or a prediction
            interval, as forecasting tools write them.
        fixed_cost: Per order.
        holding_cost, shortage_cost: Per unit left, or backordered, at the end of a period.
        lead_time: Whole periods from order to delivery.
        discount: What a cost one period later is worth.
        initial_stock: In units, with nothing on order. A negative stock is a backlog.
        demand_model: "normal", or for whole units "poisson", which needs no sd, or
            "negative-binomial", which is Poisson where the sd is too small for it.
        sd: For forecasts without one: a number, or a part of the forecast such as "20%".
        interval_level: Such as 0.8, for an interval whose titles do not tell it.
        columns: The frame's own titles, as `{"forecast": "AutoETS"}`.
        reading: Options such as `where` and `first_period`, named like the command's.

    Raises:
        InputError: If the frame cannot be read. A fault in one item's rows or costs becomes that
            item's `problem`.

    Examples:
        >>> import pandas as pd
        >>> rows = {"item": "fan", "period": [1, 2, 3, 4], "forecast": [20, 40, 60, 40]}
        >>> costs = {"fixed_cost": 100, "holding_cost": 1, "shortage_cost": 10}
        >>> model = pv.DynamicCatalogue(pd.DataFrame(rows), demand_model="poisson", **costs)
        >>> model.solve().policies["fan"].order_up_to
        array([ 67.,  49., 109.,  49.])
    """

    items: Labels
    notes: tuple[str, ...]
    _forecasts: tuple[Forecast, ...]
    _terms: dict[str, list[float]]
    demand_model: ForecastModel

    def __init__(
        self,
        forecasts: Any,
        *,
        fixed_cost: ByItem | None = None,
        holding_cost: ByItem | None = None,
        shortage_cost: ByItem | None = None,
        lead_time: ByItem = 0,
        discount: ByItem = 1.0,
        initial_stock: ByItem = 0.0,
        demand_model: ForecastModel = "normal",
        sd: float | str | None = None,
        interval_level: float | None = None,
        columns: Mapping[str, Any] | None = None,
        **reading: Unpack[FrameOptions],
    ) -> None:
        _checks.choice("demand_model", demand_model, FORECAST_MODELS)
        notes: tuple[str, ...] = ()
        if not are_read(forecasts):
            assumed = Assumed(sd, interval_level, needs_sd=demand_model != "poisson")
            forecasts, notes = forecasts_from_frame(
                "forecasts", forecasts, assumed, TERMS, columns, reading
            )
        items = tuple(each.item for each in forecasts)
        given = {
            "fixed_cost": (fixed_cost, nan),
            "holding_cost": (holding_cost, nan),
            "shortage_cost": (shortage_cost, nan),
            "lead_time": (lead_time, 0),
            "discount": (discount, 1.0),
            "initial_stock": (initial_stock, 0.0),
        }
        self._set(
            items=items,
            notes=notes,
            demand_model=demand_model,
            _forecasts=tuple(forecasts),
            _terms={
                name: per_item(name, {} if value is None else value, items, usual)
                for name, (value, usual) in given.items()
            },
        )
        for name, (_, usual) in given.items():
            own = [each.terms.get(name, nan) for each in forecasts]
            warn_if_overridden(name, self._terms[name], own, items, usual)
        if demand_model == "poisson" and any(each.sd is not None for each in forecasts):
            warn(
                "the sds are not used, since Poisson demand has its own. For them, choose "
                'demand_model="negative-binomial" (--demand-model negative-binomial)'
            )

    def __repr__(self) -> str:
        return f"DynamicCatalogue({len(self.items):,} items, demand_model={self.demand_model!r})"

    @announces_warnings
    def solve(
        self, *, threads: int | None = None, progress: Progress | None = None
    ) -> DynamicPolicies:
        """Every item's policy, in parallel.

        Args:
            threads: The most threads to use. By default, one for each core.
            progress: Called with the work done and the total, as for `shapley`.

        Returns:
            `DynamicPolicies`. An item without a policy has the reason in `problem`.

        Raises:
            InputError: The first item's problem, if no item has a policy.
        """
        _checks.runner(threads, progress)
        count = len(self.items)
        batch = max(_BATCH_PERIODS // max(1, *(len(each.periods) for each in self._forecasts)), 4)
        outcomes: list[DynamicPolicy | Exception] = []
        for first in range(0, count, batch):
            models = list(map(self._attempt, range(first, min(first + batch, count))))
            outcomes += solve_all(models, _checks.runner(threads))
            if progress is not None:
                progress(len(outcomes), count)
        policies, problem = sort_out(self.items, outcomes)
        return DynamicPolicies(
            items=self.items, policies=policies, problem=problem, notes=self.notes
        )

    def _attempt(self, index: int) -> DynamicInventory | InputError:
        try:
            return self._model(index)
        except InputError as error:
            return error

    def _model(self, index: int) -> DynamicInventory:
        given = self._forecasts[index]
        terms: dict[str, Any] = {
            name: values[index] for name, values in self._terms.items()
        } | given.terms
        if given.problem:
            raise InputError(given.problem)
        if given.capacity is not None and (given.capacity < inf).any():
            raise InputError(
                "this model cannot keep a capacity; remove that column, or make a production plan"
            )
        if lacking := [name for name, value in terms.items() if isnan(value)]:
            flag = lacking[0].replace("_", "-")
            raise InputError(f"give {lacking[0]} (--{flag}), or a column of that name")
        sds = [0.0] * len(given.periods) if given.sd is None else given.sd.tolist()
        demand = map(self._demand, given.forecast.tolist(), sds)
        return DynamicInventory(demand, periods=given.periods, **terms)

    def _demand(self, mean: float, sd: float) -> Normal | Counts:
        if self.demand_model == "normal":
            return Normal(mean, sd)
        variance = max(sd * sd, mean) if mean and self.demand_model != "poisson" else mean
        return Counts(mean, variance)
