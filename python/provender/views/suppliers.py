"""The tables and figures of suppliers' equilibria, sweeps and sensitivities."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from provender._types import Floats
from provender._wording import percent, quantity, quantity_format
from provender.models.suppliers.results import (
    BuyerSplit,
    SupplierEquilibrium,
    SupplierScenarios,
)
from provender.models.suppliers.sensitivity import SupplierSensitivity
from provender.views.base.drawing import (
    BLUE,
    COLOURS,
    INK,
    largest,
    line_style,
    literal,
    named_bars,
    tidy,
)
from provender.views.base.report import Block, Table
from provender.views.base.view import View, last, with_totals

if TYPE_CHECKING:
    from provender.views.base.canvas import Canvas

_KEY = "Deliveries, profits and the buyer's cost are per unit of time."
_MOST_BARS = 25


class SplitView(View[BuyerSplit]):
    def title(self) -> str:
        return "The buyer's cheapest split of its demand"

    def blocks(self) -> Iterator[Block]:
        split = self.result
        rows = zip(map(str, split.suppliers), map(percent, split.share), strict=True)
        cost = f"The buyer's cost is {quantity(split.buyer_cost)} per unit of time."
        yield Table([("Supplier", "Share"), *rows], footer=[cost])

    def draw(self, canvas: Canvas) -> None:
        _bars(canvas, self.result.suppliers, {"Share": self.result.share})


class EquilibriumView(View[SupplierEquilibrium]):
    def title(self) -> str:
        if self.result.multiplier > 0:
            return "Supplier frequencies, if all agree to leave the dearest supplier a share"
        return "Supplier equilibrium: nobody gains by delivering more or less often"

    def blocks(self) -> Iterator[Block]:
        found = self.result
        often, money = quantity_format(found.frequency), quantity_format(found.profit)
        rows = [["Supplier", "Deliveries", "Share", "Profit"]]
        for name, frequency, share, profit in zip(
            found.suppliers, found.frequency, found.share, found.profit, strict=True
        ):
            rows.append(
                [str(name), format(frequency, often), percent(share), format(profit, money)]
            )
        if found.multiplier > 0 and found.gains is not None:
            gains = ["Gain from moving alone", *(format(gain, money) for gain in found.gains)]
            rows = [[*row, gain] for row, gain in zip(rows, gains, strict=True)]
        buyer = ""
        if model := found._model:
            buyer = (
                f", for a demand of {model.demand_rate:,.12g} and a holding cost of "
                f"{model.holding_cost:,.12g}"
            )
        yield Table(
            rows,
            remarks=["wins nothing" if share < 1e-12 else "" for share in found.share],
            footer=[f"The buyer's cost is {quantity(found.buyer_cost)}{buyer}."],
        )
        yield _KEY

    def columns(self) -> dict[str, Any]:
        found = self.result
        totals = with_totals(
            found._columns(), buyer_cost=found.buyer_cost, multiplier=found.multiplier
        )
        return last(totals, "gain")

    def draw(self, canvas: Canvas) -> None:
        found = self.result
        _bars(
            canvas,
            found.suppliers,
            {"Deliveries": found.frequency, "Share": found.share, "Profit": found.profit},
        )


class ScenariosView(View[SupplierScenarios]):
    def title(self) -> str:
        return f"Supplier equilibria, by {self.result._axis()[0]}"

    def blocks(self) -> Iterator[Block]:
        swept = self.result
        label, values = swept._axis()
        solved = np.isfinite(swept.buyer_cost)
        often, money = (quantity_format(a.flat) for a in (swept.frequency, swept.buyer_cost))
        rows, remarks = [[label, *map(str, swept.suppliers), "Buyer's cost"]], []
        for i, value in enumerate(values):
            pairs = zip(swept.frequency[i], swept.share[i], strict=True)
            cells = [f"{frequency:{often}} {percent(share):>6}" for frequency, share in pairs]
            cells.append(format(swept.buyer_cost[i], money))
            rows.append([f"{value:.6g}", *(cells if solved[i] else ["-"] * len(cells))])
            binds = "dearest kept in by assumption" if swept.multiplier[i] > 0 else ""
            remarks.append(swept.problem[i] or binds)
        yield Table(rows, remarks)
        yield f"Each supplier's column shows its deliveries and its share. {_KEY}"

    def draw(self, canvas: Canvas) -> None:
        swept = self.result
        label, values = swept._axis()
        order = np.argsort(values, kind="stable")
        x, shown = values[order], largest(np.nansum(swept.share, axis=0), len(COLOURS))
        panels, style = canvas.grid(2, 2, 9.5, 6.5, sharex=True), line_style(len(x))
        measures = {"Deliveries": swept.frequency, "Share": swept.share, "Profit": swept.profit}
        for axes, (title, grid) in zip(panels, measures.items(), strict=False):
            for i, colour in zip(shown, cycle(COLOURS)):
                axes.plot(x, grid[order, i], style, color=colour, label=literal(swept.suppliers[i]))
            axes.set_title(title)
        panels[1].yaxis.set_major_formatter("{x:.0%}")
        panels[3].plot(x, swept.buyer_cost[order], style, color=INK)
        panels[3].set_title("Buyer's cost")

        binds = swept.multiplier[order] > 0
        for axes in panels:
            tidy(axes)
            axes.set_xlabel(literal(label.replace("_", " ", 1), 60))
            # Values without an equilibrium stay on the axis, as a gap.
            axes.update_datalim(np.column_stack([x, x]), updatey=False)
            if binds.any():
                shade: dict[str, Any] = {
                    "color": INK,
                    "alpha": 0.08,
                    "lw": 0,
                    "label": "Dearest kept in by assumption",
                }
                axes.fill_between(
                    x, 0, 1, where=binds, transform=axes.get_xaxis_transform(), **shade
                )
        canvas.legend(4)


class SensitivityView(View[SupplierSensitivity]):
    def title(self) -> str:
        return f"The change per unit of rise in {self.result.parameter}"

    def blocks(self) -> Iterator[Block]:
        found = self.result
        changes = map(_signed, (found.frequency, 100 * found.share, found.profit))
        rows = zip(map(str, found.suppliers), *changes, strict=True)
        yield Table(
            [["Supplier", "Deliveries", "Share, in points", "Profit"], *rows],
            footer=[f"The buyer's cost changes by {_signed([found.buyer_cost])[0]}."],
        )
        yield f"These rates hold for small changes only; for larger ones, sweep. {_KEY}"

    def columns(self) -> dict[str, Any]:
        return with_totals(self.result._columns(), buyer_cost=self.result.buyer_cost)

    def draw(self, canvas: Canvas) -> None:
        found = self.result
        _bars(
            canvas,
            found.suppliers,
            {"Deliveries": found.frequency, "Share": found.share, "Profit": found.profit},
        )
        canvas.title(literal(self.title(), 80))


def _signed(changes: Floats | list[float]) -> list[str]:
    style = quantity_format(changes)
    return [format(change, f"+{style}" if change else style) for change in changes]


def _bars(canvas: Canvas, suppliers: Sequence[Hashable], measures: dict[str, Floats]) -> None:
    shown = largest(abs(measures["Share"]), _MOST_BARS)
    size = 2.5 + 2.6 * len(measures), 1.4 + 0.35 * len(shown)
    panels = canvas.grid(1, len(measures), *size, sharey=True)
    for axes, (title, values) in zip(panels, measures.items(), strict=True):
        bars = named_bars(axes, [suppliers[i] for i in shown], values[shown], BLUE)
        style = "z.1%" if title == "Share" else quantity_format(values)
        axes.bar_label(bars, [format(value, style) for value in values[shown]], padding=3)
        axes.set(title=title, xticks=[], xmargin=0.3 if values.min() >= 0 else 0.9)
        axes.spines["bottom"].set_visible(False)
    if len(shown) < len(suppliers):
        canvas.title(f"The {len(shown)} largest of {len(suppliers):,} suppliers")
