"""Each player's gain from its best response to a path, which is 0 in a Nash equilibrium."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from provender import _checks
from provender._types import Floats
from provender.control.dynamics import Bounds, Dynamics, Limits, Path
from provender.control.play import Equilibrium, finite_costs, play
from provender.control.sizes import Sizes, largest

Indices: TypeAlias = NDArray[np.intp]

# A smaller move, relative to its control's size, is rounding error.
_LEAST_MOVE = 1e-9


def gains(game: Dynamics, path: Path, equilibrium: Equilibrium, bounds: Bounds | None) -> Floats:
    """How far each player can lower its cost, while the others keep their controls or rules."""
    feedback, sizes = equilibrium == "feedback", Sizes.of(game, bounds)
    found = np.empty(game.players)
    for player in range(game.players):
        own = np.flatnonzero(game.owner == player)
        kept = np.arange(len(game.initial_state)) if feedback else _concerns(game, player, own)
        alone, limits = _departures(game, path, player, own, kept), None
        if feedback:
            alone = alone._replace(transition=_under_rules(game, path, player))
        elif bounds is not None:
            limits = Bounds(
                _room(bounds.controls, path.controls, own), _room(bounds.states, path.states, kept)
            )
        found[player] = _gain(alone, limits, Sizes(sizes.controls[own], sizes.states[kept]))
    return found


def _gain(alone: Dynamics, limits: Bounds | None, sizes: Sizes) -> float:
    """What the best response saves, in a problem from `_departures`."""
    best = play(alone, "open-loop", limits, sizes)
    # A move that is lost in rounding gains nothing, whatever the weight on it.
    if (largest(best.controls) <= _LEAST_MOVE * sizes.controls).all():
        return 0.0
    staying = Path(0 * best.controls, 0 * best.states)
    return max(float(finite_costs(alone, staying)[0] - finite_costs(alone, best)[0]), 0.0)


def _concerns(game: Dynamics, player: int, own: Indices) -> Indices:
    """The states that a player's own problem needs: of stocks, only those it moves or weighs."""
    if game.transition is not None or game.state_weight.ndim == 4:
        return np.arange(len(game.initial_state))
    moved = game.control.take(own, axis=2).any(axis=(0, 2))
    return np.flatnonzero(moved | game.state_weight[:, player].any(axis=0))


def _departures(game: Dynamics, path: Path, player: int, own: Indices, kept: Indices) -> Dynamics:
    """One player's problem, in departures from the path. Staying is then exactly feasible."""
    target = game.target_state.take([player], axis=1, mode="clip").take(kept, axis=2)
    return game.alone(player, kept)._replace(
        target_state=target - path.states.take(kept, axis=1)[:, None],
        target_control=game.target_control.take(own, axis=1) - path.controls.take(own, axis=1),
    )


def _under_rules(game: Dynamics, path: Path, player: int) -> Floats:
    """The closed-loop transition that a player faces, under the others' feedback rules."""
    assert path.rules is not None
    states = len(game.initial_state)
    _checks.fits_memory("the gains from changing a rule", 8 * (game.periods + 4) * states**2)
    others, moves = game.control * (game.owner != player), np.empty((game.periods, states, states))
    # Period by period, since Ctrl-C must wait for a product.
    for period, rule in enumerate(path.rules):
        np.matmul(others[period % len(others)], rule[:, :-1], out=moves[period])
    moves += np.eye(states) if game.transition is None else game.transition
    return moves


def _room(limits: Limits, values: Floats, kept: Indices) -> Limits:
    """The limits on departures from `values`."""
    return Limits(*(side[:, kept] - values[:, kept] for side in limits))
