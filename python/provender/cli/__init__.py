"""The `provender` command, with one module for each subcommand."""

from importlib import import_module
from typing import Any

import click

from provender import __version__
from provender.cli.guard import guarded
from provender.cli.progress import heartbeat

# Listed here so that --help need not import the commands, and NumPy and SciPy with them.
QUESTIONS = {
    "plan": "How much do I make each period?",
    "replenish": "When and how much do I reorder, as the forecast changes?",
    "policy": "When and how much do I reorder, for every item?",
    "order": "What do I order today?",
    "backtest": "What would these policies have cost me?",
    "allocate": "Who carries which share?",
    "suppliers": "How often will suppliers deliver, and who wins what?",
    "network": "What will each firm produce?",
    "returns": "How much do I make, remanufacture and scrap?",
    "mix": "Which product mix earns most?",
    "reproduce": "Do the papers' results hold?",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(QUESTIONS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in QUESTIONS:
            return None
        command: click.Command = getattr(import_module(f"{__name__}.{cmd_name}"), cmd_name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(QUESTIONS.items()))

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with guarded():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with guarded(), heartbeat():
            return super().invoke(ctx)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="provender")
def main() -> None:
    """Supply planning by exact mathematics.

    Commands read CSV, TSV and xlsx files, or standard input as -. Results go to standard output,
    notes and progress to standard error. The exit status is 0 when done, 1 when there is no
    solution, 2 for bad input and 3 when the run or its output could not be finished.

    \b
    Example:
      provender plan examples/forecast.csv
    """
