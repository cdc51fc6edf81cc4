"""`provender allocate`: who carries which share of a cost, a gain or a risk."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from provender._errors import InputError, MissingExtraError, SolveError, warn
from provender.cli.help import Command
from provender.cli.input import FILE, with_reading
from provender.cli.method import with_method
from provender.cli.output import Output, with_output
from provender.cli.progress import show_progress
from provender.cli.streams import note
from provender.games import (
    Allocation,
    GaussianRiskGame,
    RegressionGame,
    ScenarioRiskGame,
    TableGame,
    euler,
    least_core,
    nucleolus,
    shapley,
)
from provender.games.definitions.base import DEFAULT_TAIL, Game
from provender.tables.formats.files import read_table
from provender.tables.inputs.features import read_features
from provender.tables.inputs.games import COLUMNS, KINDS, Kind, kind_of, read_game
from provender.tables.options import Reading
from provender.tables.table import Table

_GAMES: dict[Kind, Callable[..., Game]] = {
    "coalitions": TableGame.from_mapping,
    "scenarios": ScenarioRiskGame,
    "covariance": GaussianRiskGame,
}
_EXACT_RULES: dict[str, Callable[[Game], Allocation]] = {
    "nucleolus": nucleolus,
    "least-core": least_core,
    "euler": euler,
}
_CONNECT_SECONDS = 10


@click.command(cls=Command)
@click.argument("file", type=FILE)
@click.option("--kind", type=click.Choice(KINDS), help="What FILE holds. By default detected.")
@click.option(
    "--target", metavar="COLUMN", help="Share R² among the columns that explain this one."
)
@click.option(
    "--ignore", metavar="COLUMN", multiple=True, help="With --target, a column to leave out."
)
@click.option(
    "--rule",
    type=click.Choice(["shapley", *_EXACT_RULES]),
    default="shapley",
    help="Mean marginal contributions (the default), the most stable shares, or for a risk each "
    "player's mean loss in the tail of the total (euler).",
)
@click.option(
    "--cost/--profit",
    default=None,
    help="What coalitions' values are, if their column's title does not say.",
)
@click.option(
    "--tail",
    type=float,
    help="The fraction of worst outcomes whose mean loss is shared.  [default: 0.01]",
)
@with_method
@click.option(
    "--budget", type=int, help="Estimate from the values of at most this many coalitions."
)
@click.option(
    "--resamples",
    type=int,
    help="Also give the error that comes from the scenarios, by resampling them this often.",
)
@click.option(
    "--checkpoint",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Save the work in this file, and resume from it.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Work on the Dask cluster at this address.")
@with_output
@with_reading(COLUMNS)
def allocate(
    file: Path,
    kind: Kind | None,
    target: str | None,
    ignore: tuple[str, ...],
    rule: str,
    cost: bool | None,
    tail: float | None,
    scheduler: str | None,
    output: Output,
    reading: Reading,
    **options: Any,
) -> None:
    """Who carries which share?

    FILE holds one of three things:

    \b
      coalitions  coalition (such as North+South), and cost or profit
      scenarios   a column of losses for each player, a row for each scenario,
                  and optionally a column probability
      covariance  the players' names above and beside it, and optionally a
                  column mean; or for independent players: player, mean, sd

    With --target it holds observations, a row for each, and the question is
    what drives that column.

    \b
    Examples:
      provender allocate examples/coalitions.csv --rule nucleolus
      provender allocate examples/scenarios.csv --tail 0.1 --rule euler
      provender allocate examples/drivers.csv --target demand
    """
    table = read_table(file, COLUMNS, reading)
    if target is None:
        if ignore:
            raise InputError("--ignore goes with --target")
        make, arguments = _read(table, kind or kind_of(table), tail, cost)
    else:
        if (kind, tail, cost) != (None, None, None):
            raise InputError("--target takes no --kind, --tail, --cost or --profit")
        make, arguments = RegressionGame, read_features(table, target, ignore)
    try:
        game = make(**arguments)
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None

    if rule in _EXACT_RULES:
        given = [options[name] for name in ("samples", "target_error", "budget", "checkpoint")]
        if given != [None] * len(given) or scheduler or options["method"] != "auto":
            raise InputError(f"--rule {rule} takes no method, samples, checkpoint or scheduler")
        if options["resamples"] is not None:
            raise InputError(f"--resamples goes with --rule shapley, and not with --rule {rule}")
        if rule == "euler" and make not in (ScenarioRiskGame, GaussianRiskGame):
            raise InputError(
                f"--rule euler shares a risk, and {table.name} holds no scenarios or covariance"
            )
        if options["seed"] is not None:
            warn(f"--seed has no effect, since --rule {rule} is exact")
        shares = _EXACT_RULES[rule](game)
    else:
        with _connected(scheduler) as executor, show_progress("Sharing") as progress:
            shares = shapley(game, executor=executor, progress=progress, **options)

    output.deliver(shares)


def _read(
    table: Table, kind: Kind, tail: float | None, cost: bool | None
) -> tuple[Callable[..., Game], dict[str, Any]]:
    if kind == "coalitions" and tail is not None:
        raise InputError(
            f"--tail applies to scenarios or a covariance, and {table.name} holds coalitions"
        )
    if kind != "coalitions" and cost is False:
        raise InputError(f"--profit applies to coalitions, and {table.name} holds losses ({kind})")
    tail = DEFAULT_TAIL if tail is None else tail
    return _GAMES[kind], read_game(table, kind, tail=tail, cost=cost)


@contextmanager
def _connected(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise MissingExtraError.of("--scheduler", "distributed", "dask") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from None
    with client:
        if not client.nthreads():
            note("the cluster has no workers yet; the run waits for them")
        try:
            yield client
        except (CancelledError, distributed.KilledWorker, OSError) as error:
            raise SolveError(
                f"the cluster failed ({error!r}); a run with --checkpoint can be resumed"
            ) from None
