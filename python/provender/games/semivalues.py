"""The Shapley and Banzhaf values."""

from typing import Literal, TypeAlias

from provender import _checks, _core
from provender._checks import Progress
from provender._errors import InputError
from provender.games.allocation import Allocation
from provender.games.game import Game

Method: TypeAlias = Literal["auto", "enumerate"]


def shapley(
    game: Game,
    *,
    method: Method = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Allocation:
    """Each player's exact Shapley value (Shapley 1953). The values sum to v(N) − v(∅).

        φᵢ = Σ over S without i of |S|!·(n − |S| − 1)!/n! · (v(S ∪ i) − v(S))

    Args:
        game: Any of Provender's games.
        method: "auto" takes the fastest exact method, and refuses an enumeration that would be
            long. "enumerate" visits all 2ⁿ coalitions, for up to 50 players.
        threads: By default, all cores. The result does not depend on it.
        progress: Called as `progress(done, total)` on the calling thread as the work goes on,
            and at its end. An exception that it raises stops the run.
    """
    return _allocate(game, _core.Semivalue.Shapley, method, _checks.runner(threads, progress))


def banzhaf(
    game: Game,
    *,
    method: Method = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Allocation:
    """Each player's exact Banzhaf value. The arguments are those of `shapley`.

        βᵢ = Σ over S without i of (v(S ∪ i) − v(S)) / 2ⁿ⁻¹

    The values need not sum to v(N). Divide them by their sum for the normalised index.
    """
    return _allocate(game, _core.Semivalue.Banzhaf, method, _checks.runner(threads, progress))


def _allocate(
    game: Game, semivalue: _core.Semivalue, method: Method, runner: _core.Runner
) -> Allocation:
    if not isinstance(game, Game):
        raise InputError(
            f"game must be a game, such as TableGame(values), not {_checks.brief(game)}"
        )
    _checks.choice("method", method, ("auto", "enumerate"))
    if method == "auto" and (shortcut := game._shortcut()):
        values = shortcut.shares(semivalue, runner)
        return Allocation(values=values, players=game.players, method=shortcut.name)

    count = len(game.players)
    if count > _core.MAX_PLAYERS:
        way_out = 'method="auto" needs no enumeration' if game._shortcut() else "merge some players"
        raise InputError(
            f"{count} players are too many to enumerate (the limit is {_core.MAX_PLAYERS}); "
            f"for this game, {way_out}"
        )
    if method == "auto" and count > game._auto_limit:
        raise InputError(
            f'{count} players make {2**count:.1e} coalitions, and method="auto" stops at '
            f'{game._auto_limit} players for a {type(game).__name__}. Pass method="enumerate" to '
            "run it all the same (each further player doubles the time), or merge some players"
        )
    values = game._enumerate(semivalue, runner)
    return Allocation(values=values, players=game.players, method="enumerate")
