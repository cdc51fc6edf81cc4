from typing import TYPE_CHECKING

import click

from provender import papers
from provender._errors import SolveError
from provender.cli.output import Output, with_output
from provender.tables.writer import records

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@click.command()
@click.argument("paper", type=click.Choice(papers.PAPERS), required=False)
@with_output
def reproduce(paper: str | None, output: Output) -> None:
    """Do the papers' results hold?

    Prints a paper's numbers beside computed ones and explains each difference. Any other
    difference makes the exit status 1. With no paper named, all are checked.

    \b
    Example:
      provender reproduce ueno --plot figure-3.png
    """
    results = [papers.reproduce(name) for name in ([paper] if paper else papers.PAPERS)]

    def figure() -> "Figure":
        from provender.views.reproduction import draw_charts

        return draw_charts([chart for result in results for chart in result._charts])

    output.deliver(
        text=lambda: "\n\n\n".join(map(str, results)),
        rows=lambda: (row for result in results for row in records(result._columns())),
        figure=figure,
    )
    if failed := [result.paper for result in results if not result.success]:
        raise SolveError(f"there are unexplained differences from {' and '.join(failed)}")
