"""The options of the commands that read forecasts."""

import click

from provender.cli.help import Callback


def with_uncertainty(command: Callback) -> Callback:
    sd = click.option(
        "--sd",
        metavar="UNITS|PERCENT%",
        help="The standard deviation of a forecast's error, where FILE has none: in units, or "
        "such as 20%.",
    )
    level = click.option(
        "--interval-level",
        type=float,
        help="Such as 0.8, for a prediction interval whose titles do not tell its level.",
    )
    return sd(level(command))
