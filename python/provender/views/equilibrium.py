"""A solver's `Solution` as a table, and as a chart of x and of the residual's convergence."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from provender.equilibrium import Solution
from provender.views.base.drawing import BLUE, tidy
from provender.views.base.report import Block, Table
from provender.views.base.view import View

if TYPE_CHECKING:
    from provender.views.base.canvas import Canvas

_MOST_ROWS = 100


class SolutionView(View[Solution]):
    def title(self) -> str:
        found = self.result
        return (
            f"{found.status.capitalize()} after {found.iterations:,} iterations, with a residual "
            f"of {found.residual:.1e}"
        )

    def warnings(self) -> Iterator[str]:
        if not self.result.success:
            yield f"This is not a solution. {self.result.message}"

    def blocks(self) -> Iterator[Block]:
        found = self.result
        numbers = zip(
            found.x[:_MOST_ROWS], found.lower_multipliers, found.upper_multipliers, strict=False
        )
        names = found.names or range(len(found.x))
        rows = ([str(names[i]), *(f"{x:z,.6g}" for x in row)] for i, row in enumerate(numbers))
        more = len(found.x) - _MOST_ROWS
        yield Table(
            [["Unknown", "x", "Lower multiplier", "Upper multiplier"], *rows],
            footer=[f"to_frame() has the other {more:,}."] if more > 0 else [],
        )

    def draw(self, canvas: Canvas) -> None:
        found = self.result
        panels = canvas.grid(1, 2, 10, 4) if found.log else [canvas.panel(7, 4)]
        panels[0].plot(found.x, "o" if len(found.x) <= _MOST_ROWS else "-", color=BLUE)
        panels[0].set(xlabel="Unknown", ylabel="x", title=found.status.capitalize())
        if found.log:
            residuals = np.clip([entry.residual for entry in found.log], 1e-17, None)
            panels[1].semilogy(np.arange(1, len(residuals) + 1), residuals, ".-", color=BLUE)
            panels[1].set(xlabel="Iteration", ylabel="Residual")
        for axes in panels:
            axes.locator_params(axis="x", integer=True)
            tidy(axes)
