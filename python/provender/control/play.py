"""Finds a game's equilibrium, by the Riccati recursion or from its sparse KKT conditions."""

from typing import Literal, TypeAlias

import numpy as np

from provender import _checks, _core
from provender._errors import InputError, LimitsError, SolveError
from provender._types import Floats
from provender.control.conditions import accumulates, solve_sparse
from provender.control.dynamics import Bounds, Dynamics, Path
from provender.control.sizes import Sizes, largest

Equilibrium: TypeAlias = Literal["open-loop", "feedback", "central"]
EQUILIBRIA: tuple[Equilibrium, ...] = ("open-loop", "feedback", "central")

# The recursion's work is periods × (states + controls)³ for each dense costate. Beyond the first
# figure the sparse form is faster, and the second takes minutes.
_SMALL_WORK, _MAX_WORK = 2e8, 1e13
# With bounds, the recursion only tries whether none is active, and must not take more than seconds.
_TRIAL_WORK, _TRIAL_PERIODS = 1e11, 200_000


class NotConvexError(SolveError, InputError):
    """The weights leave a player with no single best response."""


def play(
    game: Dynamics,
    equilibrium: Equilibrium,
    bounds: Bounds | None = None,
    sizes: Sizes | None = None,
) -> Path:
    """The path of the equilibrium. `sizes` scale the tolerances, and default to the game's own."""
    stated, feedback = game, _checks.choice("equilibrium", equilibrium, EQUILIBRIA) == "feedback"
    if equilibrium == "central":
        game = game.central()
    if not (feedback or game.is_definite):
        # The others are committed, so each player's own recursion shows whether it is convex.
        for player in range(game.players):
            _riccati(game.alone(player, np.arange(len(game.initial_state))), feedback=True)
    if feedback or _suits_riccati(game, bounds):
        path = _riccati(game, feedback)
        if bounds is None or (
            bounds.controls.hold(path.controls) and bounds.states.hold(path.states)
        ):
            return path
        if feedback:
            return _settled_feedback(path, bounds, Sizes.of(game, bounds))
        del path
    bounds = bounds or Bounds.at_least(-np.inf, len(game.owner), len(game.initial_state))
    return solve_sparse(game, bounds, sizes or Sizes.of(stated, bounds))


def _suits_riccati(game: Dynamics, bounds: Bounds | None) -> bool:
    if bounds is not None and (
        _work(game, game.players) > _TRIAL_WORK or game.periods > _TRIAL_PERIODS
    ):
        return False
    return not accumulates(game) or _work(game, 1) <= _SMALL_WORK


def _work(game: Dynamics, costates: int) -> int:
    return game.periods * costates * (len(game.initial_state) + len(game.owner)) ** 3


def _riccati(game: Dynamics, feedback: bool) -> Path:
    periods, states, controls = game.periods, len(game.initial_state), len(game.owner)
    costates = game.players if feedback or game.transition is not None else 1
    if _work(game, costates) > _MAX_WORK:
        raise InputError(
            f"{game.players:,} players, {states:,} states and {periods:,} periods are too many for "
            f"{'a feedback equilibrium' if feedback else 'this game'}; use fewer, longer periods"
        )
    kept = (periods * controls + costates * states) * (states + 1)
    kept += game.state_weight[0].size
    working = 4 * (states + controls) ** 2 + 3 * periods * (states + controls)
    _checks.fits_memory(game.in_words(), 8 * (kept + working))
    outcome = _core.control.play_game(game, feedback, _core.Runner())
    found, period = outcome["path"], outcome["failed_period"]
    if period is not None and (player := outcome["nonconvex_player"]) is not None:
        who = f"player {game.names[player]!r}" if game.names else "the central planner"
        raise NotConvexError(
            f"the cost of {who} is not strictly convex in its controls of period {period + 1}, so "
            "it has no single best choice: R + BᵀPB must be positive definite, where P weighs the "
            "closing state and all that follows. Raise control_weight or state_weight"
        )
    # One player's problem is strictly convex, so only rounding can make it look singular.
    if period is not None and game.players > 1:
        raise SolveError(
            f"the game is singular: the players' conditions from period {period + 1} on have no "
            "solution, or many. Different weights, or the central plan, may have one"
        )
    if found is None:
        raise SolveError(
            "the weights are so far apart that rounding hides the lesser ones; choose weights "
            "under which a like part of each quantity costs about as much"
        )
    path = Path(
        found["controls"].reshape(periods, -1),
        found["states"].reshape(periods, -1),
        found["rules"].reshape(periods, controls, -1),
    )
    if game.transition is not None and game.players > 1:
        _check_cancelling(game, path.controls, path.states)
    return path


def _check_cancelling(game: Dynamics, controls: Floats, states: Floats) -> None:
    """Against an unstable state, players' efforts can grow until their difference has no digits."""
    effort = largest(np.maximum(np.abs(controls) - np.abs(game.target_control), 0.0))
    with np.errstate(over="ignore", invalid="ignore"):
        moved = np.abs(game.control).max(axis=0) @ effort / 1e9
    # A state may also be held at 0, by efforts of an ordinary size.
    if (lost := moved > largest(states)).any() and (moved > Sizes.of(game).states)[lost].any():
        raise SolveError(
            "the players' controls grow so large against each other that the states are lost in "
            "rounding; use fewer periods"
        )


def _settled_feedback(path: Path, bounds: Bounds, sizes: Sizes) -> Path:
    """Feedback rules know no bounds, but the path may keep them all the same."""
    settled = []
    for values, limits, size in zip((path.controls, path.states), bounds, sizes, strict=True):
        settled.append(limits.settle(values, size))
        if (np.abs(settled[-1] - values) > 1e-9 * size).any():
            raise LimitsError(
                "the feedback equilibrium breaks the bounds, which only the open-loop and central "
                "plans enforce; choose one of those, or solve without bounds"
            )
    return Path(settled[0], settled[1], path.rules)


def finite_costs(game: Dynamics, path: Path) -> Floats:
    """Each player's cost of the path. Raises `SolveError` if one overflows."""
    with np.errstate(over="ignore", invalid="ignore"):
        costs = game.costs(path.controls, path.states)
    if not np.isfinite(costs).all():
        raise SolveError("the costs overflow; use larger units, smaller weights or fewer periods")
    return costs
