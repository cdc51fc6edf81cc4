"""A solver's results as tables, and as charts of x and of the residual's convergence."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from provender.equilibrium import BatchSolution, Solution
from provender.views.base.drawing import BLUE, RED, literal, tidy
from provender.views.base.report import Block, Table
from provender.views.base.view import View

if TYPE_CHECKING:
    from provender.views.base.canvas import Canvas

_MOST_ROWS = 100
_MOST_PROBLEMS, _MOST_UNKNOWNS, _MOST_FAILURES = 20, 8, 3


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


class BatchSolutionView(View[BatchSolution]):
    def title(self) -> str:
        solved = np.count_nonzero(self.result.success)
        return f"Solved {solved:,} of {len(self.result.x):,} complementarity problems"

    def warnings(self) -> Iterator[str]:
        found = self.result
        for k in list(found.failures)[:_MOST_FAILURES]:
            name = found.problems[k] if found.problems else k
            yield f"Problem {name} is not solved. {found.failures[k]}"
        if len(found.failures) > _MOST_FAILURES:
            counts = Counter(found.status[~found.success]).most_common()
            listed = ", ".join(f"{count:,} {status}" for status, count in counts)
            yield f"`failures` tells of all that are not solved: {listed}."

    def blocks(self) -> Iterator[Block]:
        found = self.result
        count, size = found.x.shape
        names = map(str, (found.names or range(size))[:_MOST_UNKNOWNS])
        rows = (
            [str(name), found.status[k].value, f"{found.residual[k]:.1e}"]
            + [f"{x:z,.6g}" for x in found.x[k, :_MOST_UNKNOWNS]]
            for k, name in enumerate((found.problems or range(count))[:_MOST_PROBLEMS])
        )
        is_cut = count > _MOST_PROBLEMS or size > _MOST_UNKNOWNS
        yield Table(
            [["Problem", "Status", "Residual", *(f"x[{name}]" for name in names)], *rows],
            footer=["to_frame() has every problem and unknown."] if is_cut else [],
        )

    def draw(self, canvas: Canvas) -> None:
        found, axes = self.result, canvas.panel(7, 4)
        solved = np.where(found.success[:, None], found.x, np.nan)[:, :_MOST_UNKNOWNS]
        for name, values in zip(found.names or range(len(solved.T)), solved.T, strict=False):
            axes.plot(values, ".", label=f"x[{literal(name)}]")
        if failed := list(found.failures):
            foot = axes.get_xaxis_transform()
            axes.plot(failed, [0.02] * len(failed), "x", color=RED, transform=foot, label="Failed")
        axes.set(xlabel="Problem", ylabel="x", title=self.title())
        axes.locator_params(axis="x", integer=True)
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        tidy(axes)

    def figure_note(self) -> str | None:
        is_cut = self.result.x.shape[1] > _MOST_UNKNOWNS
        return f"Only the first {_MOST_UNKNOWNS} unknowns are drawn." if is_cut else None
