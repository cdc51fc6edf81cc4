"""Generalised Nash equilibria: players whose choices limit each other's."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from math import inf
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from provender import _checks
from provender._errors import InputError, warn
from provender._types import Floats
from provender.equilibrium.complementarity import by_label, checked_names, in_order
from provender.equilibrium.constraints import Constraint, as_constraints
from provender.equilibrium.differences import derivative, derivative_error
from provender.equilibrium.kkt import KktSystem
from provender.equilibrium.setup import (
    DEFAULT_ITERATIONS,
    MAX_UNKNOWNS,
    Function,
    Setup,
    checked_function,
    make_setup,
    point_of,
)
from provender.equilibrium.solution import Solution, Status

_OTHER_STARTS = 4
_FEASIBLE = 1e-8
_REAL_GAIN = 1e-6

# The error estimate of differences is cautious, so it may be this many times the tolerance.
_SLOPE_ERROR = 100


@dataclass(frozen=True)
class Player:
    """One player, who minimises `cost`. Every function takes all players' variables.

    Args:
        size: How many variables are this player's. They follow those of the players before.
        cost: One number. It should be smooth, and convex in the player's own variables. Beside
            a `gradient`, it serves only to find the `gains`.
        gradient: The cost's derivatives by the player's own variables. By default, differences.
        constraints: SciPy constraints that bind this player only, and may involve the others.

    Raises:
        InputError: `size` is not a positive whole number.

    Examples:
        A Cournot duopoly with the price 10 − x₀ − x₁ and a unit cost of 1:

        >>> firms = [pv.Player(1, lambda x, i=i: x[i] * (x.sum() - 9)) for i in range(2)]
        >>> pv.solve_gnep(firms, 0, lower=0).x.round(4)
        array([3., 3.])
    """

    size: int
    cost: Function
    _: KW_ONLY
    gradient: Function | None = None
    constraints: Any = ()

    def __post_init__(self) -> None:
        _checks.whole_number("size", self.size, at_least=1, at_most=MAX_UNKNOWNS)


# For pickles. It comes after the class, whose annotations are read in this module.
Player.__module__ = "provender"


def solve_gnep(
    players: Sequence[Player],
    x0: ArrayLike | Solution,
    *,
    shared: Any = (),
    weights: ArrayLike = 1.0,
    jac: Function | None = None,
    lower: ArrayLike = -inf,
    upper: ArrayLike = inf,
    gains: bool = False,
    tol: float | None = None,
    max_iterations: int = DEFAULT_ITERATIONS,
    time_limit: float | None = None,
    log: bool = False,
    names: Iterable[Hashable] | None = None,
) -> Solution:
    """Solves a generalised Nash equilibrium problem (GNEP), through the players' KKT conditions.

    The point found is an equilibrium if each cost is smooth, and convex in the player's own
    variables.

    Args:
        players: In the order of their variables, of which there are n in all.
        x0: The start, as one number or n, or an earlier solution.
        shared: SciPy constraints that bind all players.
        weights: Player i's multiplier on the shared constraints is the common one divided by
            its weight. Equal weights give the variational equilibrium, and others the rest of
            the normalised equilibria.
        jac: The Jacobian of all players' gradients, stacked. By default, finite differences.
        lower, upper: One number or n. Variables are free by default.
        gains: Whether to search for each player's best gain from moving alone. It is 0 at an
            equilibrium, and can show that a cost is not convex.
        tol: By default 1e-10, or 1e-7 if a gradient or a constraint's `jac` is missing.
        max_iterations, time_limit, log, names: As in `solve_mcp`.

    Returns:
        A `Solution`, whose multipliers are those of the shared constraints and then those of each
        player's own. Failure is reported there.

    Raises:
        InputError: The shapes disagree, a weight is not positive, or the feasible set is empty.

    Examples:
        >>> from scipy.optimize import LinearConstraint
        >>> players = [pv.Player(1, lambda x, i=i: (x[i] - 1) ** 2) for i in range(2)]
        >>> budget = LinearConstraint([[1, 1]], ub=1)
        >>> pv.solve_gnep(players, 0, shared=budget, weights=[3, 1]).x.round(4)
        array([0.75, 0.25])
    """
    if not isinstance(players, Sequence) or {type(player) for player in players} != {Player}:
        raise InputError(f"players must be a list of Player objects, not {_checks.brief(players)}")
    owner = np.repeat(np.arange(len(players)), [player.size for player in players])
    names, (start, lower, upper) = by_label(names, x0=point_of(x0), lower=lower, upper=upper)
    setup = make_setup(start, lower, upper, 1.0, max_iterations, time_limit, log, len(owner))
    labels = checked_names(names, len(owner))
    weights = _checks.positive_vector("weights", weights, len(players))

    common = as_constraints("shared", shared, setup, 1 / weights[owner])
    if not common and (weights != 1).any():
        warn("weights have no effect without shared constraints; give shared=, or leave them out")
    parts = [
        _PlayerProblem(f"players[{i}]", player, owner == i, setup)
        for i, player in enumerate(players)
    ]
    system = KktSystem(
        _stacked_gradients(players, parts),
        in_order(jac, labels),
        [*common, *(constraint for part in parts for constraint in part.constraints)],
        setup,
    )
    differenced = any(player.gradient is None for player in players)
    tol = system.tolerance(tol, differenced=differenced)
    found = system.solve(x0, tol, labels)
    if differenced:
        found = _unless_slopes_are_unreliable(found, parts, tol)
    return _with_gains(found, parts, common) if gains else found


def _stacked_gradients(players: Sequence[Player], parts: Sequence[_PlayerProblem]) -> Function:
    """The pseudo-gradient. Shapes are checked only once, as that costs more than most calls."""
    quick = [player.gradient or part.gradient for player, part in zip(players, parts, strict=True)]
    places = [slice(part.variables[0], part.variables[-1] + 1) for part in parts]
    is_checked = False

    def gradients(x: Floats) -> Floats:
        nonlocal is_checked
        stacked = np.empty(len(x))
        for place, gradient in zip(
            places, quick if is_checked else [part.gradient for part in parts], strict=True
        ):
            stacked[place] = gradient(x.copy())
        is_checked = True
        return stacked

    return gradients


def _unless_slopes_are_unreliable(
    found: Solution, parts: Sequence[_PlayerProblem], tol: float
) -> Solution:
    """The residual was computed from differences, so it is only as good as they are."""
    held = found.lower_multipliers + found.upper_multipliers
    for part in parts:
        error = part.gradient_error(found.x)
        if (error > held[part.variables] + _SLOPE_ERROR * tol).any():
            message = (
                f"Differences give the slope of {part.name}.cost only to about {error.max():.1g}; "
                "give its gradient. The cost must be smooth."
            )
            status = Status.PRECISION_LIMIT if found.success else found.status
            earlier = "" if found.success else f"{found.message} "
            return replace(found, success=False, status=status, message=earlier + message)
    return found


def _with_gains(
    found: Solution, parts: Sequence[_PlayerProblem], shared: Sequence[Constraint]
) -> Solution:
    gains = np.array([part.best_gain(found.x, shared) for part in parts])
    message = found.message
    for part, gain in zip(parts, gains, strict=True):
        if gain > _REAL_GAIN * (1 + abs(part.cost(found.x.copy())[0])):
            message += f" But {part.name} gains {gain:.3g} by moving alone."
    return replace(found, gains=gains, message=message)


class _PlayerProblem:
    """One player's own problem."""

    def __init__(self, name: str, player: Player, owned: Any, setup: Setup) -> None:
        self.name, self.variables, self._setup = name, np.flatnonzero(owned), setup
        self.cost = checked_function(f"{name}.cost", player.cost, 1)
        self._gradient = None
        if player.gradient is not None:
            self._gradient = checked_function(f"{name}.gradient", player.gradient, player.size)
        reach = owned.astype(np.float64)
        self.constraints = as_constraints(f"{name}.constraints", player.constraints, setup, reach)

    def gradient(self, x: Floats) -> Floats:
        return self._differences(x) if self._gradient is None else self._gradient(x.copy())

    def gradient_error(self, x: Floats) -> Floats:
        if self._gradient is not None:
            return np.zeros(len(self.variables))
        with np.errstate(all="ignore"):
            bounds = self._setup.lower, self._setup.upper
            return derivative_error(self.cost, x, *bounds, self.variables).ravel()

    def _differences(self, x: Floats) -> Floats:
        return derivative(
            self.cost, x, self._setup.lower, self._setup.upper, self.variables
        ).ravel()

    def best_gain(self, x: Floats, shared: Sequence[Constraint]) -> float:
        """The gain of a best response, by SLSQP from the player's choice and points around it."""
        own, constraints = self.variables, [*shared, *self.constraints]
        lower, upper = self._setup.lower[own], self._setup.upper[own]

        def moved(choice: Floats) -> Floats:
            point = x.copy()
            point[own] = choice.clip(lower, upper)
            return point

        def slack(choice: Floats) -> Floats:
            values = [(c, c.values(moved(choice))) for c in constraints]
            sides = [side for c, value in values for side in (value - c.lb, c.ub - value)]
            return np.concatenate([[1.0], *(side[np.isfinite(side)] for side in sides)])

        rng = np.random.default_rng(0)
        spreads = np.append(0, np.logspace(-2, 0, _OTHER_STARTS))[:, None] * (1 + abs(x[own]))
        present = best = self.cost(x.copy())[0]
        allowed = min(slack(x[own]).min(), 0.0) - _FEASIBLE
        for start in x[own] + spreads * rng.normal(size=spreads.shape):
            with np.errstate(all="ignore"):
                reply = scipy.optimize.minimize(
                    lambda choice: self.cost(moved(choice))[0],
                    start.clip(lower, upper),
                    jac=lambda choice: self._differences(moved(choice)),
                    method="SLSQP",
                    bounds=scipy.optimize.Bounds(lower, upper),
                    constraints={"type": "ineq", "fun": slack},
                    tol=1e-12,
                )
                if reply.fun < best and slack(reply.x).min() >= allowed:
                    best = reply.fun
        return float(present - best)
