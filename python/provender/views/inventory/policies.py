"""(s, S) policies, for one item or many."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from provender._wording import some
from provender.models.inventory.catalogue import CataloguePolicies
from provender.models.inventory.reorder import InventoryPolicy
from provender.models.inventory.simulation import PolicySimulation
from provender.views.drawing import (
    literal,
)
from provender.views.inventory.policy_figure import draw_path, draw_policy
from provender.views.report import Block, Table, measures
from provender.views.text import percent, quantity, quantity_format
from provender.views.view import View

if TYPE_CHECKING:
    from provender.views.canvas import Canvas

_HEADER = ("Reorder at", "Order up to", "Cost", "Fill rate", "Stock-outs", "Orders")
_PERIODS_DRAWN = 80


class PolicyView(View[InventoryPolicy]):
    def title(self) -> str:
        return f"Reorder policy: {_unmet(self.result._model._lost_sales)}"

    def warnings(self) -> Iterator[str]:
        if (negative := self.result.negative_demand_probability) > 0.01:
            yield (
                f"{percent(negative)} of this demand distribution is negative, and counts as no "
                "demand."
            )

    def blocks(self) -> Iterator[Block]:
        policy, model = self.result, self.result._model
        cells, remark = _cells(vars(policy), quantity_format([policy.cost]))
        yield Table([_HEADER, cells], [remark], text_columns=0)
        yield _key(model._lost_sales, model.discount < 1)

    def draw(self, canvas: Canvas) -> None:
        draw_policy(canvas, self.result)


class CatalogueView(View[CataloguePolicies]):
    def title(self) -> str:
        return f"Reorder policies: {_unmet(self.result._model.lost_sales)}"

    def warnings(self) -> Iterator[str]:
        pairs = zip(self.result.items, self.result.problem, strict=True)
        if failed := ["(unnamed)" if item is None else item for item, problem in pairs if problem]:
            yield f"There is no policy for {some('item', failed)}; each one's row says why."

    def blocks(self) -> Iterator[Block]:
        found, columns = self.result, self.columns()
        solved = found.cost[np.isfinite(found.cost)]
        money = quantity_format([np.median(solved)] if len(solved) else [])
        rows, remarks = [["Item", *_HEADER]], []
        for values in zip(*columns.values(), strict=True):
            row = dict(zip(columns, values, strict=True))
            cells, remark = (
                (["-"] * len(_HEADER), row["problem"]) if row["problem"] else _cells(row, money)
            )
            rows.append(["" if row["item"] is None else str(row["item"]), *cells])
            remarks.append(remark)
        rows.append(["Total", "", "", format(solved.sum(), money), "", "", ""])
        yield Table(rows, remarks)
        yield _key(found._model.lost_sales, found._model._is_discounted())

    def columns(self) -> dict[str, Any]:
        """With whole levels as whole numbers."""
        found, columns = self.result, self.result._columns()
        whole = [
            model != "gamma" and not fault
            for model, fault in zip(found.demand_model, found.problem, strict=True)
        ]
        for name in ("reorder_point", "order_up_to"):
            levels = zip(columns[name].tolist(), whole, strict=True)
            columns[name] = [int(level) if is_whole else level for level, is_whole in levels]
        return columns

    def figure_note(self) -> str | None:
        if len(self.result.items) == 1:
            return None
        return (
            f"item {self.result.items[np.nanargmax(self.result.cost)]}, which costs most; choose "
            "another with --item"
        )

    def draw(self, canvas: Canvas) -> None:
        item, policy = self.result._costliest()
        draw_policy(canvas, policy, f"Item {literal(item)}: ")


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


def _cells(policy: Mapping[str, Any], money: str) -> tuple[list[str], str]:
    """A policy's row, and the remark on it."""
    levels = policy["reorder_point"], policy["order_up_to"]
    style = "," if isinstance(levels[0], int) else quantity_format(levels)
    service = percent(policy["fill_rate"]), percent(policy["stockout_frequency"])
    orders = policy["orders_per_period"]
    cells = [*(format(level, style) for level in levels), format(policy["cost"], money), *service]
    remarks = ["never order"] * (not orders)
    # Say so if whole units were not solved exactly, or if the error could show in the table.
    if policy["cost_error"] > (0 if isinstance(levels[0], int) else 1e-3 * policy["cost"]):
        remarks.append(f"cost ± {policy['cost_error']:.2g}")
    return [*cells, f"{orders:.3f}"], "; ".join(remarks)


def _key(lost_sales: bool, discounted: bool) -> str:
    stock = "stock" if lost_sales else "stock, plus what is on order and less backorders,"
    basis = "the present value of all future costs" if discounted else "per period"
    return (
        f'When {stock} is at or below "Reorder at", order enough to reach "Order up to". '
        f"Cost is {basis}. Fill rate is the demand met at once from stock, stock-outs are the "
        "periods that end short, and orders are per period."
    )
