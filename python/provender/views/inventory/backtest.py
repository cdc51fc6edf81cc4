"""What each rule of ordering promised, and what it would have cost."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from provender._wording import percent, quantity_format, some
from provender.models.inventory.backtest.replay import Backtest
from provender.models.inventory.backtest.rules import TEXTBOOK
from provender.views.base.drawing import COLOURS, INK, label_periods, literal, named_bars, tidy
from provender.views.base.report import Block, Table
from provender.views.base.text import label
from provender.views.base.view import View
from provender.views.inventory.items import afterword, name_of

if TYPE_CHECKING:
    from provender.views.base.canvas import Canvas

_MEASURES = ("cost", "promised_cost", "fill_rate", "promised_fill_rate")
_HEADER = ("Cost", "Promised", "Fill rate", "Promised")


class BacktestView(View[Backtest]):
    def title(self) -> str:
        periods = self.result.periods
        span = f"{label(periods[0])} to {label(periods[-1])}"
        return f"Backtest: the last {len(periods):,} periods, {span}"

    def findings(self) -> Iterator[str]:
        ours = self.result
        yield (
            f"{ours.rule} cost {ours.total_cost:,.6g} a period in all, with a fill rate of "
            f"{percent(ours.total_fill_rate)}"
        )
        if ours._omitted:
            yield ours._omitted

    def blocks(self) -> Iterator[Block]:
        ours = self.result
        rules, money = ours._all(), quantity_format([ours.total_cost])
        rows, remarks = [["Rule", "Items", *_HEADER, f"Against {ours.rule}"]], []
        for rule in rules:
            totals = [getattr(rule, f"total_{name}") for name in _MEASURES]
            count = f"{rule.problem.count(None):,}"
            rows.append([rule.rule, count, *_cells(totals, money), self._against(rule)])
            remarks.append(rule.problem[0] or "" if all(rule.problem) else "")
        yield Table(rows, remarks)

        money = quantity_format(
            [np.median(solved)] if len(solved := ours.cost[ours.cost > 0]) else []
        )
        rows = [["Item", *_HEADER, *(rival.rule for rival in rules[1:])]]
        own = np.column_stack([getattr(ours, name) for name in _MEASURES]).tolist()
        for row, item in enumerate(ours.items):
            others = (_shown(rival.cost[row], money) for rival in rules[1:])
            rows.append([name_of(item), *_cells(own[row], money), *others])
        caption = f"By item: {ours.rule}" + ", and then the other rules' costs" * bool(ours.rivals)
        yield Table(rows, [problem or "" for problem in ours.problem], caption)

        textbook = (
            " The textbook rule holds normal safety stock and orders an economic quantity, from "
            "the last 12 periods."
        )
        omitted = afterword(ours._omitted)
        yield (
            "Costs are per period. Each order was decided from the periods before it alone. The "
            "first lead time and any unobserved periods are not scored. Rules are compared on the "
            f"items that both could replay.{textbook * (TEXTBOOK in ours.rivals)}{omitted}"
        )

    def _against(self, rule: Backtest) -> str:
        both = ~np.isnan(rule.cost + self.result.cost)
        base = self.result.cost[both].sum()
        return (
            f"{rule.cost[both].sum() / base - 1:+z.1%}" if base and rule is not self.result else ""
        )

    def columns(self) -> dict[str, Any]:
        """The result's columns, with each rule's totals on each of its rows."""
        rules, count = self.result._all(), len(self.result.items)
        names = [f"total_{name}" for name in _MEASURES]
        totals = {name: np.repeat([getattr(rule, name) for rule in rules], count) for name in names}
        return self.result._columns() | totals

    def _drawn(self) -> list[Backtest]:
        """The rules that replayed just the same items, so that their totals can be compared."""
        missing = np.isnan(self.result.cost)
        return [rule for rule in self.result._all() if (np.isnan(rule.cost) == missing).all()]

    def figure_note(self) -> str | None:
        drawn = {rule.rule for rule in self._drawn()}
        others = [name for name in self.result.rivals if name not in drawn]
        return f"all but {some('rule', others)}, for lack of the same items" if others else None

    def draw(self, canvas: Canvas) -> None:
        rules = self._drawn()
        over_time, cost, service = canvas.mosaic("AA;AA;AA;BC;BC", 10, 7.5)
        colours = [colour for colour, _ in zip(cycle([*COLOURS, INK]), rules)]
        for rule, colour in zip(rules, colours, strict=True):
            paid = np.nansum(rule._period_costs, axis=1).cumsum()
            over_time.plot(
                paid, color=colour, lw=2.6 if rule is self.result else 1.3, label=rule.rule
            )
        over_time.set(ylabel="Cost so far", title=literal(self.title(), 90))
        over_time.legend(frameon=False)
        label_periods([over_time], self.result.periods, 90)
        tidy(over_time)
        for axes, name, scale, measure in (
            (cost, "cost", 1, "Cost per period"),
            (service, "fill_rate", 100, "Fill rate, per cent"),
        ):
            realised, promised = (
                scale * np.array([getattr(rule, f"total_{kind}{name}") for rule in rules])
                for kind in ("", "promised_")
            )
            bars = named_bars(axes, [rule.rule for rule in rules], realised, INK)
            for bar, colour in zip(bars, colours, strict=True):
                bar.set_color(colour)
            axes.plot(promised, range(len(rules)), "D", color="white", mec=INK, label="Promised")
            axes.set_xlabel(measure)
        cost.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1))


def _shown(value: float, style: str) -> str:
    return "-" if np.isnan(value) else format(value, style)


def _cells(measures: list[float], money: str) -> list[str]:
    rates = ("-" if np.isnan(rate) else percent(rate) for rate in measures[2:])
    return [*(_shown(cost, money) for cost in measures[:2]), *rates]
