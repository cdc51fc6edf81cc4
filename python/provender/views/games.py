"""Tables and figures of games' results: shares, the core, interactions and dividends."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from provender._types import Floats
from provender._wording import quantity, quantity_format, some
from provender.games import Allocation, CoreCheck, Dividends, Interactions
from provender.games.coalitions import joined
from provender.views.base.drawing import (
    BLUE,
    INK,
    ORANGE,
    label_positions,
    largest,
    literal,
    named_bars,
    tidy,
)
from provender.views.base.report import Block, Table
from provender.views.base.view import View

if TYPE_CHECKING:
    from provender.views.base.canvas import Canvas

_MOST_NAMED_BARS, _MOST_NAMED_MEMBERS = 40, 6
_MOST_DIVIDENDS, _AT_ONCE = 20, 1 << 20


class AllocationView(View[Allocation]):
    def title(self) -> str:
        shares = self.result
        how = f", estimated from {shares.samples:,} samples" if shares.samples else ""
        if shares.evaluations:
            how = f", estimated from {shares.evaluations:,} values"
        return f"{shares._rule} shares of {shares._subject or _kind(shares.cost)}{how}"

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        check = self.result._stability
        if check is not None and check.excess > 0:
            remedy = (
                "No shares can prevent that"
                if self.result.method in ("nucleolus", "least_core")
                else "The nucleolus (--rule nucleolus) prevents that, if any shares can"
            )
            yield f"{_leaving(check)} {remedy}."

    def blocks(self) -> Iterator[Block]:
        shares = self.result
        amounts = np.column_stack([shares.standalone, shares.values, shares.saving])
        rows = [["Player", "Stand-alone", "Share", "Saving" if shares.cost else "Gain"]]
        if shares._measure:
            amounts, rows = amounts[:, :2], [["Feature", f"{shares._measure} alone", "Share"]]
        style = quantity_format(amounts.flat)
        for name, row in zip(
            [*shares.players, "Total"], [*amounts, amounts.sum(axis=0)], strict=True
        ):
            rows.append([str(name), *(format(amount, style) for amount in row)])
        for title, errors in (
            ("Standard error", shares.stderr),
            ("Scenario error", shares.scenario_stderr),
        ):
            if errors is not None:
                cells = [title, *(f"{error:.2g}" for error in errors), ""]
                rows = [[*row, cell] for row, cell in zip(rows, cells, strict=True)]
        yield Table(rows)
        yield from self.findings()

    def findings(self) -> Iterator[str]:
        if self.result._stability:
            yield "No group would be better off on its own."
        if self.result.epsilon is not None and self.result.epsilon < 0:
            yield f"Every group would be at least {quantity(-self.result.epsilon)} worse off alone."
        if self.result.scenario_stderr is not None:
            yield (
                "The scenario error is the standard error of a share over other samples of as many "
                "scenarios. Only more scenarios reduce it."
            )
        if self.result._measure:
            yield "The shares describe a linear fit to these data, and do not show a cause."

    def draw(self, canvas: Canvas) -> None:
        shares = self.result
        values, alone, count = shares.values, shares.standalone, len(shares.players)
        margin = None if shares.stderr is None else 1.96 * shares.stderr
        interval = "95% interval" if shares.reliable else "Interval, not to be trusted"
        if shares.scenario_stderr is not None:
            margin = np.hypot(0 if margin is None else margin, 1.96 * shares.scenario_stderr)
            interval += ", with scenario error"
        amount = shares._measure or ("Cost" if shares.cost else "Gain")
        places, named = np.arange(count), count <= _MOST_NAMED_BARS
        axes = canvas.panel(7.5, 1.7 + 0.32 * count if named else 4.4)
        if named:
            named_bars(axes, shares.players, values, BLUE).set_label("Share")
            axes.plot(alone, places, "D", color=ORANGE, label="Stand-alone")
            axes.hlines(places, values, alone, color=ORANGE, lw=1)
            if margin is not None:
                axes.errorbar(
                    values,
                    places,
                    xerr=margin,
                    fmt="none",
                    color=INK,
                    capsize=3,
                    label=interval,
                )
            axes.axvline(0, color=INK, linewidth=0.8)
            axes.set_xlabel(amount)
        else:
            axes.stairs(values, np.arange(count + 1) - 0.5, fill=True, color=BLUE, label="Share")
            axes.plot(places, alone, ".", ms=3, color=ORANGE, label="Stand-alone")
            if margin is not None:
                axes.vlines(
                    places,
                    values - margin,
                    values + margin,
                    color=INK,
                    lw=0.6,
                    label=interval,
                )
            label_positions(axes, shares.players)
            axes.set(xlabel="Player", ylabel=amount)
            tidy(axes)
        axes.set_title(
            f"Shares of {values.sum():,.6g}, against {alone.sum():,.6g} for the players apart"
        )
        canvas.legend(3)


class CoreCheckView(View[CoreCheck]):
    def title(self) -> str:
        verdict = {True: "are in", False: "are outside", None: "may or may not be in"}
        return f"These shares of {_kind(self.result.cost)} {verdict[self.result.in_core]} the core"

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        if self.result.excess > 0:
            yield _leaving(self.result)
        if left := self.result.unallocated:
            yield (
                f"The shares add up to {quantity(abs(left))} {'less' if left > 0 else 'more'} "
                "than the whole."
            )

    def _amounts(self) -> Floats:
        check = self.result
        share = check.standalone + (check.excess if check.cost else -check.excess)
        return np.array([share, check.standalone])

    def blocks(self) -> Iterator[Block]:
        style = quantity_format(self._amounts())
        row = [self._group(), *(format(x, style) for x in self._amounts())]
        yield Table([["Most reason to leave", "Share", "Stand-alone"], row])
        if not self.result.exhaustive:
            yield "This group was found by a search, and another may have more reason to leave."

    def _group(self) -> str:
        members = self.result.coalition
        if self.result.exhaustive or len(members) <= _MOST_NAMED_MEMBERS:
            return joined(members)
        return (
            f"{joined(members[:_MOST_NAMED_MEMBERS])} + {len(members) - _MOST_NAMED_MEMBERS:,} more"
        )

    def draw(self, canvas: Canvas) -> None:
        axes = canvas.panel(7.5, 2.2)
        bars = named_bars(axes, ["Share", "Stand-alone"], self._amounts(), BLUE)
        axes.bar_label(bars, fmt="{:,.6g}", padding=3)
        axes.set(title=f"Most reason to leave: {literal(self._group())}", xmargin=0.15)
        axes.set_xlabel("Cost" if self.result.cost else "Gain")


class InteractionsView(View[Interactions]):
    def title(self) -> str:
        return "What each pair adds together"

    def blocks(self) -> Iterator[Block]:
        names, values = list(map(str, self.result.players)), self.result.values
        style = quantity_format(values.flat)
        rows = (
            [name, *(format(x, style) for x in row)]
            for name, row in zip(names, values, strict=True)
        )
        yield Table([["Player", *names], *rows])
        yield "The diagonal holds the Shapley values."

    def draw(self, canvas: Canvas) -> None:
        names = [literal(player, 20) for player in self.result.players]
        pairs = np.ma.masked_array(self.result.values, np.eye(len(names), dtype=bool))
        reach = np.abs(pairs.filled(0)).max() or 1.0
        side = 3.5 + 0.2 * len(names)
        axes = canvas.panel(side + 1.2, side)
        axes.figure.colorbar(axes.imshow(pairs, cmap="RdBu_r", vmin=-reach, vmax=reach), ax=axes)
        axes.set_xticks(range(len(names)), names, rotation=90)
        axes.set_yticks(range(len(names)), names)
        axes.set_title(self.title())


class DividendsView(View[Dividends]):
    @cached_property
    def shown(self) -> list[int]:
        # In pieces, since the values may fill most of the memory.
        values, kept = self.result.values, list[int]()
        for first in range(1, len(values), _AT_ONCE):
            sizes = np.abs(values[first : first + _AT_ONCE])
            places = np.flatnonzero(sizes > abs(values[kept[-1]]) if kept else sizes >= 0)
            kept += (first + places[largest(sizes[places], _MOST_DIVIDENDS)]).tolist()
            kept = sorted(kept, key=lambda place: -abs(values[place]))[:_MOST_DIVIDENDS]
        return sorted(kept)

    def title(self) -> str:
        count = len(self.result.values) - 1
        return (
            f"The {len(self.shown)} largest of {count:,} dividends"
            if len(self.shown) < count
            else "Dividends"
        )

    def blocks(self) -> Iterator[Block]:
        values = self.result.values
        style = quantity_format(values[self.shown])
        rows = ([self.result._name(place), format(values[place], style)] for place in self.shown)
        yield Table([["Coalition", "Dividend"], *rows])
        yield "A dividend is what a coalition adds beyond all its parts."

    def draw(self, canvas: Canvas) -> None:
        axes = canvas.panel(7.5, 1.2 + 0.3 * len(self.shown))
        named_bars(
            axes, list(map(self.result._name, self.shown)), self.result.values[self.shown], BLUE
        )
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_title(self.title())


def _kind(cost: bool) -> str:
    return "the cost" if cost else "the gain"


def _leaving(check: CoreCheck) -> str:
    return (
        f"Alone, {some('player', check.coalition, 12)} would be {quantity(check.excess)} better "
        "off."
    )
