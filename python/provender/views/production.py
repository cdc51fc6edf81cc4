from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from itertools import compress
from operator import attrgetter
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from provender._wording import some
from provender.models.production.catalogue import CataloguePlans
from provender.models.production.plan import EXPOSED_PROBABILITY, ProductionPlan
from provender.views.drawing import (
    BLUE,
    GREEN,
    INK,
    RED,
    label_positions,
    literal,
    steps,
    tidy,
)
from provender.views.report import Block, Table
from provender.views.text import percent, quantity_format
from provender.views.view import View, last

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from provender.views.canvas import Canvas

_HEADER = ("Period", "Forecast", "Production", "Stock target", "Expected stock", "Stock-out risk")
_KEY = (
    "Stock target is what to have on hand after production, before demand. Expected stock is what "
    "is left at the end of the period, on average. The risks assume normal demand around the "
    "forecast, and production that is not revised."
)
_INDEPENDENT = (
    "The risks also assume that forecast errors are independent between periods. Real errors "
    "persist, so stock runs out more often. To learn them from past forecasts, give --errors "
    "(in Python, errors= of ProductionCatalogue)."
)
_MOST_ITEMS_DRAWN = 9
_MOST_BARS = 60


class PlanView(View[ProductionPlan | CataloguePlans]):
    @cached_property
    def plans(self) -> Mapping[Hashable, ProductionPlan]:
        return self.result.plans if isinstance(self.result, CataloguePlans) else {None: self.result}

    @cached_property
    def problems(self) -> dict[Hashable, str]:
        if not isinstance(self.result, CataloguePlans):
            return {}
        return {
            item: why
            for item, why in zip(self.result.items, self.result.problem, strict=True)
            if why
        }

    def title(self) -> str:
        first = next(iter(self.plans.values()))
        if first.service_level is not None:
            goal = f"the least stock for a {100 * first.service_level:.10g}% chance of no stock-out"
        else:
            goal = (
                f"periods share the safety stock for the worst {100 * (first.tail or 0):.7g}% of "
                "cases"
            )
        return f"Production plan: {goal}"

    def warnings(self) -> Iterator[str]:
        if failed := list(self.problems):
            yield f"There is no plan for {some('item', failed)}; each one's row says why."
        risky = {
            item: plan
            for item, plan in self.plans.items()
            if plan.tail and plan.horizon_stockout_probability > EXPOSED_PROBABILITY
        }
        if not risky:
            return
        item = max(risky, key=lambda item: risky[item].horizon_stockout_probability)
        plan, whose = risky[item], "This plan" if item is None else f"The plan for {item}"
        sentences = [
            f"{whose} has a {percent(plan.horizon_stockout_probability)} chance of running out at "
            "least once."
        ]
        if plan.exposed_periods:
            sentences.append(
                f"It is badly exposed in {some('period', plan.exposed_periods)}, where the risk "
                f"is over {EXPOSED_PROBABILITY:.0%} and reaches "
                f"{percent(plan.stockout_probability.max())}."
            )
        if others := [other for other in risky if other != item]:
            sentences.append(
                f"The chance is over {EXPOSED_PROBABILITY:.0%} for {some('item', others)} too."
            )
        yield " ".join(
            [*sentences, "To limit it, plan with --service-level 0.95 (in Python, service_level)."]
        )

    def blocks(self) -> Iterator[Block]:
        if self.problems:
            yield Table(
                [
                    ("Item", "Why it has no plan"),
                    *((str(item), why) for item, why in self.problems.items()),
                ],
                text_columns=2,
            )
        yield from (_table(item, plan) for item, plan in self.plans.items())
        yield _KEY
        yield from self.findings()

    def findings(self) -> Iterator[str]:
        plans = self.plans.values()
        if any(
            p.horizon_stockout_stderr is None and np.count_nonzero(np.diff(p.stock_sd))
            for p in plans
        ):
            yield _INDEPENDENT

    def columns(self) -> dict[str, Any]:
        columns = self.result._columns()
        assert isinstance(self.result, CataloguePlans)
        for name in ("probability", "stderr", "if_independent"):
            total = attrgetter(f"horizon_stockout_{name}")
            columns[f"horizon_stockout_{name}"] = self.result._stacked(
                lambda plan, total=total: total(plan) or 0.0
            )  # type: ignore[misc]
        return last(columns, "problem")

    def figure_note(self) -> str | None:
        count = len(self.plans)
        return (
            f"the first {_MOST_ITEMS_DRAWN} of {count:,} items"
            if count > _MOST_ITEMS_DRAWN
            else None
        )

    def draw(self, canvas: Canvas) -> None:
        """A pair of panels for each item."""
        count = min(len(self.plans), _MOST_ITEMS_DRAWN)
        columns = min(count, 2 if count == 4 else 3)
        rows = math.ceil(count / columns)
        layout = [
            [f"{i}{part}" if i < count else "." for i in range(row * columns, (row + 1) * columns)]
            for row in range(rows)
            for part in "ab"
        ]
        panels = canvas.mosaic(layout, max(8, 5.5 * columns), 0.7 + 4.8 * rows)
        for (item, plan), flows, stock in zip(
            self.plans.items(), panels[::2], panels[1::2], strict=False
        ):
            risk = f"{percent(plan.horizon_stockout_probability)} chance of a stock-out"
            flows.set_title(f"{'Production plan' if item is None else literal(item, 24)}: {risk}")
            _draw_flows(flows, plan)
            _draw_stock(stock, plan)
            for axes in (flows, stock):
                label_positions(axes, plan.periods, room=80 if columns == 1 else 52)
                axes.set_xlim(-0.6, len(plan.periods) - 0.4)
                tidy(axes)
        canvas.legend(3)


def _table(item: Hashable, plan: ProductionPlan) -> Table:
    amounts = np.array([plan.forecast, plan.production, plan.stock_target, plan.expected_stock])
    style = quantity_format(amounts.flat)
    rows = [list(_HEADER)]
    for period, row, risk in zip(plan.periods, amounts.T, plan.stockout_probability, strict=True):
        rows.append([str(period), *(format(amount, style) for amount in row), percent(risk)])
    rows.append(["Total", *(format(total, style) for total in amounts[:2].sum(axis=1)), "", "", ""])
    if plan.stock_target_stderr is not None:
        errors = ["Its standard error", *(f"{error:.2g}" for error in plan.stock_target_stderr), ""]
        rows = [[*row[:4], error, *row[4:]] for row, error in zip(rows, errors, strict=True)]

    full = plan.production >= (np.inf if plan.capacity is None else plan.capacity * (1 - 1e-6))
    stderr = plan.horizon_stockout_stderr
    error = f" (estimated, standard error {max(stderr, 1e-5):.3%})" if stderr else ""
    return Table(
        rows,
        remarks=[
            ", ".join(compress(("exposed", "at capacity"), flags))
            for flags in zip(plan._exposed(), full, strict=True)
        ],
        caption="" if item is None else f"Item {item}",
        footer=[
            f"Chance of at least one stock-out: {percent(plan.horizon_stockout_probability)}{error}"
        ],
    )


def _draw_flows(axes: Axes, plan: ProductionPlan) -> None:
    places = np.arange(len(plan.periods))
    few = len(places) <= _MOST_BARS
    axes.bar(places, plan.production, 0.7 if few else 1.0, color=BLUE, label="Production")
    axes.plot(places, plan.forecast, "o-" if few else "-", color=INK, ms=4, lw=1, label="Forecast")
    if plan.capacity is not None:
        near = plan.capacity <= 2 * plan.production.max()
        steps(axes, np.where(near, plan.capacity, np.nan), color=RED, label="Capacity")
    axes.set_ylabel("Units per period")


def _draw_stock(axes: Axes, plan: ProductionPlan) -> None:
    places, stock = np.arange(len(plan.periods)), plan.expected_stock
    # The band dips below zero just where a period is exposed.
    margin = -NormalDist().inv_cdf(EXPOSED_PROBABILITY) * plan.stock_sd
    band = f"{1 - 2 * EXPOSED_PROBABILITY:.0%} of outcomes"
    # One period alone would make a band of no width.
    edges = places if len(places) > 1 else np.array([-0.35, 0.35])
    low, high = np.resize(stock - margin, len(edges)), np.resize(stock + margin, len(edges))
    axes.fill_between(edges, low, high, color=GREEN, alpha=0.2, lw=0, label=band)
    style = "o-" if len(places) <= _MOST_BARS else "-"
    axes.plot(places, stock, style, color=GREEN, ms=4, label="Expected closing stock")
    axes.axhline(0, color=INK, lw=0.8)
    exposed = plan._exposed()
    if exposed.any():
        label = f"Exposed: over {EXPOSED_PROBABILITY:.0%} chance of a stock-out"
        axes.plot(places[exposed], stock[exposed], "o", color=RED, ms=5, label=label)
    axes.set(xlabel="Period", ylabel="Units in stock")
