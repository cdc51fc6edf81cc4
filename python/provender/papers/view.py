"""The report of a reproduction."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import cycle, groupby
from typing import TYPE_CHECKING

import numpy as np

from provender.papers.report import Claim, Comparison, Reproduction
from provender.views.base.drawing import (
    COLOURS,
    tidy,
)
from provender.views.base.report import Block, Table
from provender.views.base.view import View

if TYPE_CHECKING:
    from provender.views.base.canvas import Canvas

_KEY = (
    "A letter marks a recorded difference, which is described after each paper's tables. "
    "A question mark is any other difference, and fails the check."
)
_FINDINGS = {
    "agrees": "Agree",
    "explained": "Explained",
    "unknown": "Unknown cause",
    "unexplained": "Failed",
}


class ReproductionView(View[Reproduction]):
    def title(self) -> str:
        return "The papers' printed results beside computed ones"

    def warnings(self) -> Iterator[str]:
        if failed := [paper.paper for paper in self.result._papers() if not paper.success]:
            yield f"There are unexplained differences from {' and '.join(failed)}."

    def blocks(self) -> Iterator[Block]:
        papers = self.result._papers()
        rows = [["Paper", *_FINDINGS.values()]]
        for paper in papers:
            findings = list(map(paper._finding, paper._comparisons))
            rows.append([paper.paper, *(str(findings.count(finding)) for finding in _FINDINGS)])
        yield Table(rows)
        yield _KEY
        for paper in papers:
            yield from _details(paper)

    def draw(self, canvas: Canvas) -> None:
        charts = [chart for paper in self.result._papers() for chart in paper._charts]
        columns = min(len(charts), 3)
        rows = math.ceil(len(charts) / columns)
        names = [f"{i:03}" if i < len(charts) else "." for i in range(rows * columns)]
        layout = np.reshape(names, (rows, columns)).tolist()
        panels = canvas.mosaic(layout, max(7.5, 5 * columns), max(4.5, 3.6 * rows))
        for axes, chart in zip(panels, charts, strict=True):
            for curve, colour in zip(chart.curves, cycle(COLOURS)):
                axes.plot(chart.x, curve.computed, color=colour, label=curve.name)
                if curve.printed:
                    axes.plot(chart.x, curve.printed, "o", color=colour, mfc="none")
            if any(curve.printed for curve in chart.curves):
                axes.plot([], [], "o", color="grey", mfc="none", label=chart.source)
            axes.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
            axes.locator_params(axis="x", integer=True)
            axes.legend(framealpha=0.8, edgecolor="none", fontsize="small")
            tidy(axes)


def _details(paper: Reproduction) -> Iterator[Block]:
    yield f"{paper.title}. {paper._key}"
    for place, comparisons in groupby(paper._comparisons, lambda row: row.place):
        rows = list(comparisons)
        if numbers := [row for row in rows if isinstance(row, Comparison)]:
            yield Table(list(_grid(numbers)), caption=place, text_columns=2)
        else:
            yield place
        yield from (_judged(row) for row in rows if isinstance(row, Claim))
    yield from (f"{key}  {text}" for key, text in paper._explanations.items())
    yield f"{paper._tally()}."


def _mark(row: Comparison | Claim) -> str | None:
    return {"agrees": " ", "explained": row.cause, "unexplained": "?"}[row.status]


def _judged(claim: Claim) -> str:
    verdict = "Holds" if claim.holds else f"Does not hold ({_mark(claim)})"
    return f"  {claim.quantity} {verdict}: {claim.entry}."


def _cells(row: Comparison) -> Iterator[tuple[str, str]]:
    style = f".{row.decimals}f"
    yield "printed", f"{row.printed:{style}}  "
    yield "computed", f"{row.computed:{style}} {_mark(row)}"
    if row.stderr is not None:
        yield "95% interval", f"±{1.96 * row.stderr:{style}}  "
    if row.path_range is not None:
        yield "99% of paths", "{:.2f}–{:.2f}  ".format(*row.path_range)


def _grid(comparisons: list[Comparison]) -> Iterator[list[str]]:
    """Each quantity's printed row over its computed row."""
    entries = list(dict.fromkeys(row.entry for row in comparisons))
    yield ["", "", *(f"{entry}  " for entry in entries)]
    for quantity, rows in groupby(comparisons, lambda row: row.quantity):
        lines: dict[str, dict[str, str]] = {}
        for row in rows:
            for label, cell in _cells(row):
                lines.setdefault(label, dict.fromkeys(entries, ""))[row.entry] = cell
        for label, cells in lines.items():
            yield [f"  {quantity}" if label == "printed" else "", label, *cells.values()]
