"""`provender reproduce`: the papers' results, recomputed."""

import click

from provender import papers
from provender._errors import SolveError
from provender.cli.help import Command
from provender.cli.output import Output, with_output


@click.command(cls=Command)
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
    report = papers.reproduce(paper)
    output.deliver(report)
    if not report.success:
        raise SolveError("there are unexplained differences")
