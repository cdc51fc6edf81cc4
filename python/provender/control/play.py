"""Finds a game's equilibrium, and what each player would gain by leaving it."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from provender import _checks, _core
from provender._errors import InputError, LimitsError, SolveError
from provender._types import Floats
from provender.control.conditions import Cumulative, accumulates, solve_with_costates
from provender.control.dynamics import Bounds, Dynamics, Limits

Equilibrium: TypeAlias = Literal["open-loop", "feedback", "central"]
EQUILIBRIA: tuple[Equilibrium, ...] = ("open-loop", "feedback", "central")

# The recursion's work is periods × (states + controls)³ for each dense costate. Beyond the first
# figure the sparse form is faster, and the second takes minutes.
_SMALL_WORK, _MAX_WORK = 2e8, 1e13
_MAX_STORED = 2e8


class Path(NamedTuple):
    controls: Floats
    states: Floats
    rules: Floats | None = None
    """Where no bound holds: the matrices that take each opening (state, 1) to the controls."""


def play(game: Dynamics, equilibrium: Equilibrium, bounds: Bounds | None = None) -> Path:
    if _checks.choice("equilibrium", equilibrium, EQUILIBRIA) == "central":
        game = game.central()
    feedback = equilibrium == "feedback"
    if feedback or not accumulates(game) or _work(game, 1) <= _SMALL_WORK:
        path = _recursion(game, feedback)
        if bounds is None or (
            bounds.controls.hold(path.controls) and bounds.states.hold(path.states)
        ):
            return path
        if feedback:
            return _settled_feedback(path, bounds)
    bounds = bounds or Bounds.at_least(-np.inf, len(game.owner), len(game.initial_state))
    if accumulates(game):
        controls = Cumulative(game, bounds).solve(game.follow(game.target_control)[None])[0][0]
    else:
        controls = solve_with_costates(game, bounds)
    controls = bounds.controls.settle(controls)
    return Path(controls, bounds.states.settle(game.follow(controls)))


def _work(game: Dynamics, costates: int) -> int:
    return game.periods * costates * (len(game.initial_state) + len(game.owner)) ** 3


def _recursion(game: Dynamics, feedback: bool) -> Path:
    periods, states, controls = game.periods, len(game.initial_state), len(game.owner)
    costates = game.players if feedback or game.transition is not None else 1
    stored = (periods * controls + costates * states) * states
    if _work(game, costates) > _MAX_WORK or stored > _MAX_STORED:
        raise InputError(
            f"{game.players:,} players, {states:,} states and {periods:,} periods are too many for "
            f"{'a feedback equilibrium' if feedback else 'this game'}; use fewer, longer periods"
        )
    outcome = _core.control.play_game(game, feedback, _core.Runner())
    if isinstance(outcome, int):
        raise SolveError(
            f"the game is singular: the players' conditions from period {outcome + 1} on have no "
            "solution, or many. Different weights, or the central plan, may have one"
        )
    rules, chosen, reached = outcome
    if game.transition is not None:
        _check_cancelling(game, chosen, reached)
    return Path(
        chosen.reshape(periods, -1),
        reached.reshape(periods, -1),
        rules.reshape(periods, controls, -1),
    )


def _check_cancelling(game: Dynamics, controls: Floats, states: Floats) -> None:
    """Against an unstable state, players' efforts can grow until their difference has no digits."""
    effort = np.abs(controls.reshape(game.periods, 1, -1)) - np.abs(game.target_control[:, None])
    sizes = (states, game.initial_state, game.drift, game.target_state)
    with np.errstate(over="ignore", invalid="ignore"):
        largest = np.vecdot(np.abs(game.control), effort).max()
    if largest > 1e9 * max(np.abs(values).max() for values in sizes) > 0:
        raise SolveError(
            "the players' controls grow so large against each other that the states are lost in "
            "rounding; use fewer periods"
        )


def _settled_feedback(path: Path, bounds: Bounds) -> Path:
    """Feedback rules know no bounds, but the path may keep them all the same."""
    settled = []
    for values, limits in zip((path.controls, path.states), bounds, strict=True):
        settled.append(limits.settle(values))
        if np.abs(settled[-1] - values).max() > 1e-9 * np.abs(values).max():
            raise LimitsError(
                "the feedback equilibrium breaks the bounds, which only the open-loop and central "
                "plans enforce; choose one of those, or solve without bounds"
            )
    return Path(settled[0], settled[1], path.rules)


def finite_costs(game: Dynamics, path: Path) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        costs = game.costs(path.controls, path.states)
    if not np.isfinite(costs).all():
        raise SolveError("the costs overflow; use larger units, smaller weights or fewer periods")
    return costs


def gains(game: Dynamics, path: Path, equilibrium: Equilibrium, bounds: Bounds | None) -> Floats:
    """How far each player can lower its cost, while the others keep their controls or rules."""
    best = np.empty(game.players)
    for player in range(game.players):
        if equilibrium == "feedback":
            alone, limits = _against_rules(game, path, player), None
        else:
            alone, limits = _against_controls(game, path, player, bounds)
        best[player] = finite_costs(alone, play(alone, "open-loop", limits))[0]
    return np.maximum(game.costs(path.controls, path.states) - best, 0.0)


def _own_part(game: Dynamics, player: int) -> Dynamics:
    own = np.flatnonzero(game.owner == player)
    return game._replace(
        players=1,
        owner=np.zeros(len(own), np.uintp),
        control=game.control.take(own, axis=2),
        state_weight=game.state_weight.take([player], axis=1),
        control_weight=game.control_weight.take(own, axis=1).take(own, axis=2),
        target_state=game.target_state.take([player], axis=1, mode="clip"),
        target_control=game.target_control.take(own, axis=1),
    )


def _against_rules(game: Dynamics, path: Path, player: int) -> Dynamics:
    assert path.rules is not None
    reaction = (game.control * (game.owner != player)) @ path.rules
    transition = np.eye(len(game.initial_state)) if game.transition is None else game.transition
    return _own_part(game, player)._replace(
        transition=transition + reaction[..., :-1], drift=game.drift + reaction[..., -1]
    )


def _against_controls(
    game: Dynamics, path: Path, player: int, bounds: Bounds | None
) -> tuple[Dynamics, Bounds | None]:
    own = game.owner == player
    alone = _own_part(game, player)._replace(drift=game.inflow(path.controls * ~own).copy())
    kept = np.arange(len(game.initial_state))
    if game.transition is None and game.state_weight.ndim == 3:
        # Stocks that the player neither moves nor weighs are none of its business.
        kept = np.flatnonzero(alone.control.any(axis=(0, 2)) | alone.state_weight.any(axis=(0, 1)))
        alone = alone._replace(
            initial_state=alone.initial_state[kept],
            control=alone.control.take(kept, axis=1),
            drift=alone.drift.take(kept, axis=1),
            state_weight=alone.state_weight.take(kept, axis=2),
            target_state=alone.target_state.take(kept, axis=2),
        )
    if bounds is None:
        return alone, None
    # Where the path is past a limit by rounding error, so may the player be.
    states = game.follow(path.controls)
    lower, upper = np.minimum(bounds.states.lower, states), np.maximum(bounds.states.upper, states)
    controls = Limits(*(side[:, own] for side in bounds.controls))
    return alone, Bounds(controls, Limits(lower[:, kept], upper[:, kept]))
