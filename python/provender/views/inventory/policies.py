"""(s, S) policies, for one item or many."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from provender._wording import percent, quantity, quantity_format
from provender.models.inventory.catalogue import CataloguePolicies
from provender.models.inventory.reorder import InventoryPolicy
from provender.models.inventory.simulation import PolicySimulation
from provender.views.base.drawing import (
    literal,
)
from provender.views.base.report import Block, Table, measures
from provender.views.base.view import View
from provender.views.inventory.items import (
    basis,
    name_of,
    whole_where_possible,
)
from provender.views.inventory.policy_figure import draw_history, draw_path, draw_policy

if TYPE_CHECKING:
    from provender.views.base.canvas import Canvas

_HEADER = ("Reorder at", "Order up to", "Cost", "Fill rate", "Stock-outs", "Orders")
_PERIODS_DRAWN = 80


class PolicyView(View[InventoryPolicy]):
    def title(self) -> str:
        return f"Reorder policy: {_unmet(self.result._model._lost_sales)}"

    def blocks(self) -> Iterator[Block]:
        policy, model = self.result, self.result._model
        cells, remark = _cells(vars(policy), quantity_format([policy.cost]), False)
        yield Table([_HEADER, cells], [remark], text_columns=0)
        yield _key(model._lost_sales, model._is_projected(), model.discount < 1)

    def draw(self, canvas: Canvas) -> None:
        draw_policy(canvas, self.result)


class CatalogueView(View[CataloguePolicies]):
    def title(self) -> str:
        return f"Reorder policies: {_unmet(self.result._model.lost_sales)}"

    def blocks(self) -> Iterator[Block]:
        found, columns = self.result, self.columns()
        solved = found.cost[np.isfinite(found.cost)]
        money = quantity_format([np.median(solved)] if len(solved) else [])
        model = found._model
        problem = model._problem()
        costs, constraints = problem.costs, problem.constraints
        projected = model.lost_sales and bool(np.any(costs.lead_time > 0))
        rows, remarks = [["Item", *_HEADER]], []
        for values in zip(*columns.values(), strict=True):
            row = dict(zip(columns, values, strict=True))
            cells, remark = (
                (["-"] * len(_HEADER), row["problem"])
                if row["problem"]
                else _cells(row, money, projected)
            )
            rows.append([name_of(row["item"]), *cells])
            remarks.append(remark)
        rows.append(["Total", "", "", format(solved.sum(), money), "", "", ""])
        yield Table(rows, remarks)
        key = _key(model.lost_sales, projected, bool(np.any(costs.discount < 1)))
        if np.any((constraints.min_order > 0) | (constraints.pack_size != 1)):
            key += " An order is rounded up to its minimum and to whole packs, as the costs assume."
        if model.demand_model == "adaptive":
            key += " Cost includes the stock that falling forecasts would lately have left over."
        yield key
        estimates = " With lost sales and a lead time they are estimates." * projected
        yield f"{basis(model.demand_model)}{estimates}"

    def columns(self) -> dict[str, Any]:
        """The result's columns, with whole levels as whole numbers."""
        columns = self.result._columns()
        levels = ("reorder_point", "order_up_to")
        return columns | {name: whole_where_possible(columns[name]) for name in levels}

    def figure_note(self) -> str | None:
        if len(self.result.items) == 1:
            return None
        return (
            f"item {self.result.items[np.nanargmax(self.result.cost)]}, which costs most; choose "
            "another with --item"
        )

    def draw(self, canvas: Canvas) -> None:
        found, model = self.result, self.result._model
        row, index = found._costliest()
        prefix = f"Item {literal(found.items[row])}: "
        if model._has_exact_search(index):
            draw_policy(canvas, model._item_model(index).solve(), prefix)
        else:
            draw_history(canvas, found, row, model._history.of(index), prefix)


class SimulationView(View[PolicySimulation]):
    def title(self) -> str:
        return f"A reorder policy over {len(self.result.demand):,} simulated periods"

    def blocks(self) -> Iterator[Block]:
        path = self.result
        yield measures(
            {
                "Cost": quantity(path.cost),
                "Its standard error": f"{path.stderr:.2g}",
                "Fill rate": percent(path.fill_rate),
                "Periods that end short": percent(path.stockout_frequency),
                "Orders per period": f"{path.orders_per_period:.3f}",
            }
        )

    def draw(self, canvas: Canvas) -> None:
        axes = canvas.panel(8, 4)
        draw_path(axes, self.result, _PERIODS_DRAWN)
        axes.set_title(f"The first {min(len(self.result.stock), _PERIODS_DRAWN)} simulated periods")


def _unmet(lost_sales: bool) -> str:
    return f"unmet demand {'is lost' if lost_sales else 'waits'}"


def _cells(policy: Mapping[str, Any], money: str, estimated: bool) -> tuple[list[str], str]:
    """A policy's row, and the remark on it. The error of `estimated` rows is told elsewhere."""
    levels = policy["reorder_point"], policy["order_up_to"]
    whole = all(isinstance(level, int) for level in levels)
    style = "," if whole else quantity_format(levels)
    service = percent(policy["fill_rate"]), percent(policy["stockout_frequency"])
    orders = policy["orders_per_period"]
    cells = [*(format(level, style) for level in levels), format(policy["cost"], money), *service]
    remarks = ["never order"] * (not orders)
    # Say so if whole units were not solved exactly, or if the error could show in the table.
    if policy["cost_error"] > (0 if whole else 1e-3 * policy["cost"]) and not estimated:
        remarks.append(f"cost ± {policy['cost_error']:.2g}")
    return [*cells, f"{orders:.3f}"], "; ".join(remarks)


def _key(lost_sales: bool, projected: bool, discounted: bool) -> str:
    stock = "stock" if lost_sales else "stock, plus what is on order and less backorders,"
    if projected:
        stock = "the stock that is expected when an order would arrive"
    term = "the present value of all future costs" if discounted else "per period"
    return (
        f'When {stock} is at or below "Reorder at", order enough to reach "Order up to". '
        f"Cost is {term}. Fill rate is the demand met at once from stock, stock-outs are the "
        "periods that end short, and orders are per period."
    )
