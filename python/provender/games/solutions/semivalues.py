"""The Shapley and Banzhaf values, which are semivalues, and the choice of a method for them."""

from __future__ import annotations

from concurrent.futures import Executor
from os import PathLike
from typing import Literal, TypeAlias

from provender import _checks, _core
from provender._errors import InputError, warn
from provender._frozen import announces_warnings
from provender._types import Progress
from provender.games.definitions.base import Game
from provender.games.definitions.function import cached_for_one_solution
from provender.games.definitions.table import rechecked
from provender.games.definitions.voting import VotingGame
from provender.games.definitions.voting_counts import COUNTING_LIMITS
from provender.games.exact.enumeration import sum_all
from provender.games.execution.executor import RunOptions
from provender.games.execution.lock import locked
from provender.games.sampling.budget import estimate_to_target, estimate_within
from provender.games.sampling.estimate import Sampling, Seed, estimate
from provender.games.solutions.allocation import Allocation
from provender.games.solutions.resampling import with_scenario_error

Method: TypeAlias = Literal["auto", "enumerate", "sample"]
METHODS: tuple[Method, ...] = ("auto", "enumerate", "sample")


@announces_warnings
def shapley(
    game: Game,
    *,
    method: Method = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
    executor: Executor | None = None,
    checkpoint: str | PathLike[str] | None = None,
    samples: int | None = None,
    seed: Seed = None,
    target_error: float | None = None,
    budget: int | None = None,
    resamples: int | None = None,
) -> Allocation:
    """Each player's Shapley value: its mean marginal contribution over all permutations.

        φᵢ = Σ over S without i of |S|!·(n − |S| − 1)!/n! · (v(S ∪ i) − v(S))

    The values sum to v(N) − v(∅). In a voting game they are the Shapley-Shubik power index.

    Args:
        game: Any of Provender's games, or one of shapiq's.
        method: "auto" takes the fastest exact method, and refuses an enumeration that would be
            long. "enumerate" visits all 2ⁿ coalitions, for up to 50 players. "sample" estimates,
            with standard errors.
        threads: By default all cores, or one for each of an executor's tasks. The result does not
            depend on it.
        progress: Called as `progress(done, total)` on the calling thread as the work goes on,
            and at its end. An exception that it raises stops the run.
        executor: Any `concurrent.futures.Executor`, or a Dask client, to work on.
        checkpoint: A file in which the run saves its work, and from which it resumes.
        samples: How many to draw, 10,000 by default. With `target_error`, the most.
        seed: Makes sampling repeatable. A whole number, or a NumPy `Generator` to draw one from.
        target_error: Stops once every standard error is at most this, in the game's units. It
            implies method="sample". With a `budget`, it stops at whichever comes first.
        budget: In place of `samples`, the most values of the game to ask for. It implies
            method="sample". From 2ⁿ on, the result is exact. With a checkpoint or a game that
            remembers, a raised budget asks only for the further values.
        resamples: For a `ScenarioRiskGame`, how often to resample its scenarios for
            `scenario_stderr`. 100 give that to about 7%.

    Returns:
        An `Allocation`, whose `stderr` is None if it is exact.

    Raises:
        InputError: If the game is too large for the method, the options do not go together, or the
            checkpoint is damaged, in use or another game's.
        SolveError: If `target_error` needs more samples than are allowed.

    Examples:
        >>> gloves = pv.TableGame([0, 0, 0, 1, 0, 1, 0, 1], players=["left", "right", "spare"])
        >>> pv.shapley(gloves).values.round(3)
        array([0.667, 0.167, 0.167])
        >>> many = pv.GaussianRiskGame(0, np.eye(60) + 0.2)
        >>> bool(pv.shapley(many, target_error=0.01, seed=1).stderr.max() <= 0.01)
        True

    References:
        Shapley (1953). Under a budget, the draws follow Musco and Witter's Leverage SHAP.
    """
    run = RunOptions(threads, progress, executor, checkpoint)
    sampling = Sampling(samples, seed, target_error, budget)
    if resamples is None:
        return _shapley(game, method, run, sampling)
    return with_scenario_error(_shapley, game, method, run, sampling, resamples)


def _shapley(game: Game, method: Method, run: RunOptions, sampling: Sampling) -> Allocation:
    return _allocate(game, _core.games.Semivalue.Shapley, method, run, sampling)


@announces_warnings
def banzhaf(
    game: Game,
    *,
    method: Method = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
    executor: Executor | None = None,
    checkpoint: str | PathLike[str] | None = None,
    samples: int | None = None,
    seed: Seed = None,
    target_error: float | None = None,
) -> Allocation:
    """Each player's Banzhaf value: its mean marginal contribution over all coalitions.

        βᵢ = Σ over S without i of (v(S ∪ i) − v(S)) / 2ⁿ⁻¹

    Unlike Shapley values, these need not sum to v(N) − v(∅). Divide them by their sum for the
    normalised Banzhaf index.

    Args:
        game: Any of Provender's games, or one of shapiq's.
        method, threads, progress, executor, checkpoint: As for `shapley`.
        samples, seed, target_error: As for `shapley`.

    Returns:
        An `Allocation`, whose `stderr` is None if it is exact.

    Raises:
        InputError, SolveError: As for `shapley`.

    Examples:
        >>> pv.banzhaf(pv.VotingGame([2, 1, 1], 3)).values
        array([0.75, 0.25, 0.25])
    """
    run = RunOptions(threads, progress, executor, checkpoint)
    sampling = Sampling(samples, seed, target_error)
    return _allocate(game, _core.games.Semivalue.Banzhaf, method, run, sampling)


def check_method(method: Method, sampling: Sampling) -> Sampling:
    """The options without a seed that would not be used, so that a caller who passes them on to
    many solutions warns only once."""
    if not sampling.is_used_by(_checks.choice("method", method, METHODS)):
        for name in ("samples", "target_error", "budget"):
            if getattr(sampling, name) is not None:
                raise InputError(f'{name} goes with method="sample"')
        if sampling.seed is not None:
            warn(
                "the seed (--seed, seed=) has no effect, since the result is exact. It goes with "
                'sampling (--method sample, method="sample")'
            )
            sampling = sampling._replace(seed=None)
    if sampling.budget is not None and sampling.samples is not None:
        raise InputError("budget takes the place of samples; give only one")
    return sampling


def _allocate(
    game: Game,
    semivalue: _core.games.Semivalue,
    method: Method,
    run: RunOptions,
    sampling: Sampling,
) -> Allocation:
    check_method(method, sampling)
    run = run.checked()
    with cached_for_one_solution(game) as game, locked(run.checkpoint):
        if not sampling.is_used_by(method):
            return _exact(game, semivalue, method, run)
        seed, target = sampling.whole_seed(), sampling.target_error
        target = target if target is None else _checks.positive("target_error", target)
        found = None
        if sampling.budget is not None:
            budget = _checks.whole_number("budget", sampling.budget, at_least=1)
            if (found := estimate_within(game, budget, target, seed, run)) is None:
                return _exact(game, semivalue, "enumerate", run)
        elif target and sampling.samples is None and semivalue == _core.games.Semivalue.Shapley:
            found = estimate_to_target(game, target, seed, run)
        found = found or estimate(game, semivalue, sampling._replace(seed=seed), run)
        return Allocation._of(game, semivalue.name, method="sample", **found._asdict())


def _exact(
    game: Game, semivalue: _core.games.Semivalue, method: Method, run: RunOptions
) -> Allocation:
    shortcut = game._shortcut()
    if method == "auto" and shortcut:
        _warn_of_unused(run)
        name, values = shortcut.name, shortcut.shares(semivalue, run)
        standalone = game._standalone()
    else:
        reduction = game._reduction()
        _check_size(game, len(reduction.kept), method)
        amounts = _core.games.shares_of(sum_all(game, reduction, run), semivalue)
        name, values = "enumerate", reduction.shares(amounts["values"])
        standalone = reduction.shares(amounts["standalone"])
    return Allocation._of(
        game,
        semivalue.name,
        values=rechecked(game, values),
        method=name,
        standalone=standalone,
    )


def _warn_of_unused(run: RunOptions) -> None:
    options = {
        "the checkpoint (--checkpoint, checkpoint=)": run.checkpoint,
        "the executor (--scheduler, executor=)": run.executor,
    }
    for option, given in options.items():
        if given is not None:
            warn(f"{option} is not used, since this game is solved exactly without enumeration")


def _check_size(game: Game, count: int, method: Method) -> None:
    uncounted = (
        f". {COUNTING_LIMITS}" if isinstance(game, VotingGame) and not game._shortcut() else ""
    )
    if count > _core.games.MAX_PLAYERS:
        way_out = (
            'method="auto" needs no enumeration'
            if game._shortcut()
            else 'method="sample" gives an estimate'
        )
        raise InputError(
            f"{count:,} players are too many to enumerate (the limit is "
            f"{_core.games.MAX_PLAYERS}); for this game, {way_out}{uncounted}"
        )
    if method == "auto" and count > game._auto_limit():
        raise InputError(
            f'{count} players make {2**count:.1e} coalitions, and method="auto" enumerates up to '
            f'{game._auto_limit()} players of this game. Use method="enumerate" to run it all the '
            'same (each further player doubles the time), or method="sample" for an estimate'
            f"{uncounted}"
        )
