"""The options of the commands that compute Shapley values."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click
from click.core import ParameterSource

from provender.games.solutions.semivalues import METHODS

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
        help="Sample only until every standard error is at most this, in the result's units.",
    ),
    click.option("--seed", type=int, default=0, help="For sampling.  [default: 0]"),
    click.option("--threads", type=int, help="By default, all cores."),
)


def with_method(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def with_seed_if_wanted(**options: Any) -> None:
        # The library warns of a seed that it does not use, which the default must not set off.
        source = click.get_current_context().get_parameter_source("seed")
        is_sampled = options["method"] == "sample" or any(
            options.get(name) is not None for name in ("budget", "target_error", "resamples")
        )
        if source is ParameterSource.DEFAULT and not is_sampled:
            options["seed"] = None
        command(**options)

    decorated: Callable[..., None] = with_seed_if_wanted
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated
