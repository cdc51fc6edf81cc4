from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from provender.models.network import NetworkPlan
from provender.views.drawing import (
    BLUE,
    GREEN,
    RED,
    against_target,
    label_periods,
    largest,
    literal,
    steps,
)
from provender.views.report import Block, Table
from provender.views.text import quantity_format
from provender.views.view import View

if TYPE_CHECKING:
    from provender.views.canvas import Canvas

_TITLES = {
    "open-loop": "each firm commits to its hours, and none gains by changing them alone",
    "feedback": "each firm reacts to the stocks, and none gains by changing its rule alone",
    "central": "one planner minimises the sum of the firms' costs",
}
_KEY = (
    "Demand is from outside the network, internal use is what goes into other items, and stock is "
    "at the close of the period. Costs are not money: a firm's cost is half the sum of its "
    "weighted squared gaps from its targets."
)
_MOST_ITEMS_DRAWN = 8


class NetworkPlanView(View[NetworkPlan]):
    def title(self) -> str:
        return f"Network plan: {_TITLES[self.result.equilibrium]}"

    def warnings(self) -> Iterator[str]:
        plan = self.result
        if (
            (plan.hours < 0).any()
            or (plan.stock < 0).any()
            or (plan.hours > plan._model.capacity).any()
        ):
            yield "Without bounds, this plan has negative hours or stocks, or exceeds a capacity."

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
            rows.append([str(period), *map(format, amounts[t].tolist(), styles)])
            limits = {
                "at capacity": plan.hours[t, item] == model.capacity[t, item],
                "no stock": plan.stock[t, item] == 0,
            }
            remarks.append(", ".join(remark for remark, holds in limits.items() if holds))
        return Table(rows, remarks, caption=f"Item {plan.items[item]}, made by {model.owner[item]}")

    def _cost_table(self) -> Table:
        plan = self.result
        style = quantity_format([plan.cost.sum()])
        costs = np.column_stack([plan.cost, plan.central_cost, plan.gains])
        rows = [["Firm", "Cost", "Under the central plan", "Gain from moving alone"]]
        for firm, row in zip(plan.firms, costs, strict=True):
            rows.append([str(firm), *(format(x, style) for x in row)])
        rows.append(["Total", *(format(x, style) for x in costs.sum(axis=0)[:2]), ""])
        extra = f"Independence costs {plan.independence_cost:{style}} more than the central plan."
        return Table(
            rows,
            caption="Costs, as squared gaps from target and not money",
            footer=[] if plan.equilibrium == "central" else [extra],
        )

    def columns(self) -> dict[str, Any]:
        plan, columns = self.result, self.result._columns()
        places = {firm: place for place, firm in enumerate(plan.firms)}
        owners = [places[firm] for firm in columns["owner"]]
        totals = {"cost": plan.cost, "central_cost": plan.central_cost, "gain": plan.gains}
        # Released columns keep their places.
        last = {"internal_use": columns.pop("internal_use")}
        return columns | {f"owner_{name}": total[owners] for name, total in totals.items()} | last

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
