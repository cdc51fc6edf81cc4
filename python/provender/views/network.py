"""The tables and figures of a network's plan."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from provender._errors import InputError, SolveError
from provender._types import Floats
from provender._wording import quantity_format
from provender.models.network import NetworkPlan
from provender.views.base.drawing import (
    BLUE,
    GREEN,
    RED,
    against_target,
    label_periods,
    largest,
    literal,
    steps,
)
from provender.views.base.report import Block, Table
from provender.views.base.text import label
from provender.views.base.view import View

if TYPE_CHECKING:
    from provender.views.base.canvas import Canvas

_TITLES = {
    "open-loop": "each firm commits to its hours",
    "feedback": "each firm reacts to the stocks",
    "central": "one planner minimises the sum of the firms' costs",
}
_CHOICES = {"open-loop": "them", "feedback": "its rule"}
_COMPARISONS = {"central_cost": "Under the central plan", "gains": "Gain from moving alone"}
# As a part of a firm's cost, and of a quantity's size.
_NO_GAIN = 1e-6
_KEY = (
    "Demand is from outside the network, internal use is what goes into other items, and stock is "
    "at the close of the period. Costs are not money: a firm's cost is half the sum of its "
    "weighted squared gaps from its targets."
)
_MOST_ITEMS_DRAWN = 8


class NetworkPlanView(View[NetworkPlan]):
    def title(self) -> str:
        kind = self.result.equilibrium
        title = f"Network plan: {_TITLES[kind]}"
        if kind in _CHOICES and not len(self._gainers()) and "gains" not in self._compared[1]:
            return f"{title}, and none gains by changing {_CHOICES[kind]} alone"
        return title

    def warnings(self) -> Iterator[str]:
        plan = self.result
        yield from super().warnings()
        for name, reason in self._compared[1].items():
            yield f'The plan stands, but its column "{_COMPARISONS[name]}" is left empty: {reason}.'
        if plan.equilibrium in _CHOICES and len(gainers := self._gainers()):
            yield (
                f"This plan is no exact equilibrium: {plan.firms[gainers[0]]} can lower its cost "
                "by moving alone."
            )

    @cached_property
    def _compared(self) -> tuple[dict[str, Floats], dict[str, str]]:
        """Each comparison, with NaN where it failed, and why it did."""
        found, reasons = {}, {}
        for name in _COMPARISONS:
            try:
                found[name] = getattr(self.result, name)
            except (SolveError, InputError, MemoryError) as error:
                found[name] = np.full(len(self.result.firms), np.nan)
                out_of_memory = isinstance(error, MemoryError)
                reasons[name] = "there is not enough memory" if out_of_memory else str(error)
        return found, reasons

    def _gainers(self) -> NDArray[np.intp]:
        return np.flatnonzero(self._compared[0]["gains"] > _NO_GAIN * self.result.cost)

    def blocks(self) -> Iterator[Block]:
        yield from map(self._item_table, range(len(self.result.items)))
        yield self._cost_table()
        yield _KEY

    def _item_table(self, item: int) -> Table:
        plan, model = self.result, self.result._model
        grids = {
            "Demand": model.demand,
            **(
                {"Internal use": plan.internal_use}
                if np.count_nonzero(model.flow[item]) > 1
                else {}
            ),
            "Production": plan.production,
            "Hours": plan.hours,
            "Target hours": model.target_hours,
            "Stock": plan.stock,
            "Target stock": model.target_stock,
        }
        amounts = np.column_stack([grid[:, item] for grid in grids.values()])
        in_hours = np.isin(list(grids), ["Hours", "Target hours"])
        units, hours = (quantity_format(amounts[:, which].flat) for which in (~in_hours, in_hours))
        styles = np.where(in_hours, hours, units).tolist()
        rows, remarks = [["Period", *grids]], []
        for t, period in enumerate(plan.periods):
            rows.append([label(period), *map(format, amounts[t].tolist(), styles)])
            limits = {
                "at capacity": plan.hours[t, item] == model.capacity[t, item],
                "no stock": plan.stock[t, item] == 0,
            }
            remarks.append(", ".join(remark for remark, holds in limits.items() if holds))
        return Table(rows, remarks, caption=f"Item {plan.items[item]}, made by {model.owner[item]}")

    def _cost_table(self) -> Table:
        plan = self.result
        style = quantity_format([plan.cost.sum()])
        found, reasons = self._compared

        def cells(costs: Floats) -> list[str]:
            return ["" if np.isnan(cost) else format(cost, style) for cost in costs]

        costs = np.column_stack([plan.cost, *found.values()])
        rows = [["Firm", "Cost", *_COMPARISONS.values()]]
        rows += [[str(firm), *cells(row)] for firm, row in zip(plan.firms, costs, strict=True)]
        rows.append(["Total", *cells(costs.sum(axis=0)[:2]), ""])
        footer = []
        if plan.equilibrium != "central" and "central_cost" not in reasons:
            extra = format(plan.independence_cost, style)
            footer.append(f"Independence costs {extra} more than the central plan.")
        if plan.bounded and plan.equilibrium != "feedback" and "gains" not in reasons:
            footer.append(
                "A firm that moves alone must keep every stock at 0 or more, others' too."
            )
        return Table(
            rows, caption="Costs, as squared gaps from target and not money", footer=footer
        )

    def columns(self) -> dict[str, Any]:
        plan, columns = self.result, self.result._columns()
        places = {firm: place for place, firm in enumerate(plan.firms)}
        owners = [places[firm] for firm in columns["owner"]]
        found = self._compared[0]
        totals = {"cost": plan.cost, "central_cost": found["central_cost"], "gain": found["gains"]}
        # Released columns keep their places.
        last = {"internal_use": columns.pop("internal_use")}
        for name, total in totals.items():
            columns[f"owner_{name}"] = [None] * len(owners) if np.isnan(total[0]) else total[owners]
        return columns | last

    def figure_note(self) -> str | None:
        count = len(self.result.items)
        shown = f"the {_MOST_ITEMS_DRAWN} items of {count:,} that stray most from target"
        return shown if count > _MOST_ITEMS_DRAWN else None

    def draw(self, canvas: Canvas) -> None:
        plan, model = self.result, self.result._model
        straying = ((plan.hours - model.target_hours) ** 2).sum(axis=0) * model.hours_weight
        straying += ((plan.stock - model.target_stock) ** 2).sum(axis=0) * model.stock_weight
        shown = largest(straying, _MOST_ITEMS_DRAWN)
        panels = canvas.grid(len(shown), 2, 10, 1.2 + 1.7 * len(shown), sharex=True)
        for hours, stock, item in zip(panels[::2], panels[1::2], shown, strict=True):
            name = f"{literal(plan.items[item], 24)} ({literal(model.owner[item], 20)})"
            against_target(hours, plan.hours[:, item], model.target_hours[:, item], BLUE, "Hours")
            against_target(
                stock, plan.stock[:, item], model.target_stock[:, item], GREEN, "Closing stock"
            )
            capacity = model.capacity[:, item]
            if (near := capacity <= 2 * plan.hours[:, item].max()).any():
                steps(hours, np.where(near, capacity, np.nan), color=RED, label="Capacity")
            hours.set_title(name, loc="left", fontsize="medium")
            hours.set_ylabel("Hours")
            stock.set_ylabel("Units")
        label_periods(panels, plan.periods, 56)
        for axes in panels[:-2]:
            axes.set_xlabel("")
        canvas.figure.align_ylabels()
        part = f": {len(shown)} of {len(plan.items):,} items" * (len(shown) < len(plan.items))
        canvas.title(f"Network plan, {plan.equilibrium}{part}")
        canvas.legend(4)
