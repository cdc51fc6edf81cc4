"""The `provender` command, with one module for each subcommand."""

import io
import sys
from typing import Any

import click

from provender import InputError, SolveError, __version__
from provender._errors import MissingExtraError
from provender.cli.plan import plan
from provender.cli.policy import policy
from provender.cli.reproduce import reproduce
from provender.cli.suppliers import suppliers
from provender.tables.text import printable

_NO_SOLUTION, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A name that the terminal cannot show must not cost the whole result.
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except (InputError, MissingExtraError, SolveError) as error:
            click.echo(f"Error: {printable(str(error))}", err=True)
            ctx.exit(_NO_SOLUTION if isinstance(error, SolveError) else _BAD_INPUT)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(_INTERRUPTED)


@click.group(
    cls=_Commands,
    commands=[plan, policy, suppliers, reproduce],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="provender")
def main() -> None:
    """Supply planning by exact mathematics.

    Results go to standard output, notes and progress to standard error. The exit status is 0
    when done, 1 when there is no solution and 2 for bad input.
    """
