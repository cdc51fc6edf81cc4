"""The options of the commands that compute Shapley values."""

from collections.abc import Callable

import click

from provender.games.semivalues import METHODS

_OPTIONS = (
    click.option(
        "--method",
        type=click.Choice(METHODS),
        default="auto",
        help="The fastest exact method (the default), every coalition however long it takes, or "
        "an estimate with its error.",
    ),
    click.option("--samples", type=int, help="With --method sample, how many.  [default: 10000]"),
    click.option(
        "--target-error",
        type=float,
        help="Instead, sample until every standard error is at most this, in the result's units.",
    ),
    click.option("--seed", type=int, default=0, help="For sampling.  [default: 0]"),
    click.option("--threads", type=int, help="By default, all cores."),
)


def with_method(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
