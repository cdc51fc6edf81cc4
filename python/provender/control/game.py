"""The general game, for users who bring their own matrices."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf, prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks
from provender._errors import InputError, warn
from provender._frozen import Frozen, Result, short
from provender._keyed import is_meaningful
from provender._types import Floats, Labels
from provender.control.dynamics import Bounds, Dynamics, Limits, Path
from provender.control.gains import gains
from provender.control.play import Equilibrium, finite_costs, play

MAX_SIZE = 2_000
MAX_UNKNOWNS = 5_000_000
MAX_WEIGHTS = 100_000_000

_ENTRIES_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trajectory(Result):
    """How a linear-quadratic game is played, as `LinearQuadraticGame.solve` returns it.

    Attributes:
        players: The players' names, in the order of `cost` and `gains`.
        equilibrium: "open-loop", "feedback" or "central".
        controls: (periods, m).
        states: (periods, n), at the close of each period.
        cost: (players,), each player's total over the periods, at its present value.
        rules: (periods, m, n + 1) in a feedback equilibrium, and otherwise None.
            `rules[t] @ [*opening_state, 1]` gives period t's controls.

    Examples:
        >>> path = pv.LinearQuadraticGame(periods=2, initial_state=10, control=[[1]]).solve()
        >>> path.controls.ravel().round(6), path.states.ravel().round(6), path.cost.round(6)
        (array([-6., -2.]), array([4., 2.]), array([30.]))
    """

    players: Labels
    equilibrium: Equilibrium
    controls: Floats
    states: Floats
    cost: Floats
    rules: Floats | None
    _game: LinearQuadraticGame

    _view = "provender.views.control:TrajectoryView"

    @cached_property
    def gains(self) -> Floats:
        """What each player would save by its best response, (players,): 0 in an equilibrium."""
        path = Path(self.controls, self.states, self.rules)
        return gains(self._game._dynamics, path, self.equilibrium, self._game._bounds)

    def _columns(self) -> dict[str, Any]:
        return {
            "period": np.arange(1, len(self.states) + 1),
            **{f"control_{j}": column for j, column in enumerate(self.controls.T)},
            **{f"state_{i}": column for i, column in enumerate(self.states.T)},
        }

    def __repr__(self) -> str:
        return (
            f"Trajectory({self.equilibrium}, {len(self.states)} periods, cost={short(self.cost)})"
        )


class LinearQuadraticGame(Frozen):
    """Players who steer one state toward their targets, at quadratic cost.

        x' = A·x + B·u + c
        player i pays ½ Σₜ βᵗ·[β·(x' − Yᵢ)ᵀQᵢ(x' − Yᵢ) + (uᵢ − Uᵢ)ᵀRᵢ(uᵢ − Uᵢ)],  t = 0, 1, …

    With n states and m controls, each array from `control` on has the shape given below, or
    an extra first axis with one entry for each period. With one player this is the
    linear-quadratic regulator (LQR), or optimal tracking. A matrix may be `scipy.sparse`, but is
    held dense. The weights may be indefinite or 0, so long as each player's own problem is strictly
    convex, which `solve` checks.

    Args:
        periods: The length of the horizon, at least 1.
        initial_state: x before the first period, (n,).
        owner: The player of each control, by name or number. By default there is one player.
        control: B, (n, m).
        transition: A, (n, n). By default the identity.
        drift: c, (n,).
        state_weight: Each player's Q, (players, n, n), or one (n, n) for all. A number stands for
            that multiple of the identity.
        control_weight: R, (m, m), and 0 between different players' controls. A number stands for
            that multiple of the identity.
        target_state: Y, (n,). For targets that differ by player, (1 or periods, players, n).
        target_control: U, (m,).
        min_control, max_control: Bounds on u, (m,).
        min_state, max_state: Bounds on x', (n,). All players share each one's multiplier.
        discount: β, what a cost one period later is worth: above 0 and at most 1. The closing
            state x' counts as the next period's, as in the textbook's Σₜ βᵗ(xᵀQx + uᵀRu).

    Raises:
        InputError: If the shapes do not fit, or the game is too large.

    Examples:
        Two players pull one state toward −1 and 2:

        >>> tug = pv.LinearQuadraticGame(
        ...     periods=20,
        ...     initial_state=0,
        ...     owner=["left", "right"],
        ...     transition=0.9,
        ...     control=[[1, 1]],
        ...     target_state=[[[-1], [2]]],
        ... )
        >>> tug.solve(equilibrium="feedback").states[-1].round(3)
        array([0.48])

    References:
        Başar and Olsder (1982), for the coupled Riccati equations of both equilibria.
    """

    periods: int
    players: Labels
    _dynamics: Dynamics
    _bounds: Bounds | None

    def __init__(
        self,
        *,
        periods: int,
        initial_state: ArrayLike,
        control: ArrayLike,
        owner: Hashable | Iterable[Hashable] = 0,
        transition: ArrayLike | None = None,
        drift: ArrayLike = 0.0,
        state_weight: ArrayLike = 1.0,
        control_weight: ArrayLike = 1.0,
        target_state: ArrayLike = 0.0,
        target_control: ArrayLike = 0.0,
        min_control: ArrayLike = -inf,
        max_control: ArrayLike = inf,
        min_state: ArrayLike = -inf,
        max_state: ArrayLike = inf,
        discount: float = 1,
    ) -> None:
        periods = _checks.whole_number("periods", periods, at_least=1)
        if not 0 < (discount := _checks.number("discount", discount)) <= 1:
            raise InputError(f"discount must be above 0 and at most 1, not {discount:g}")
        _checks.discount("discount", discount)
        _warn_of_crossed_labels(locals())
        control, transition = _dense("control", control), _dense("transition", transition)
        state_weight = _dense("state_weight", state_weight)
        control_weight = _dense("control_weight", control_weight)
        shape = _checks.numeric("control", control).shape
        if len(shape) not in (2, 3) or not 0 < min(shape[-2:]) <= max(shape[-2:]) <= MAX_SIZE:
            raise InputError(
                "control must have a row for each state and a column for each control, "
                f"1 to {MAX_SIZE:,} of each, but has shape {shape}"
            )
        n, m = shape[-2:]
        players, places = _checks.groups("owner", owner, m)
        if isinstance(owner, Mapping | set | frozenset):
            warn(
                f"owner is a {type(owner).__name__}, so the controls go to "
                f"{_checks.brief(list(owner))}; give a list with the player of each control"
            )
        count = len(players)
        _checks.size(
            "periods × (controls + players × states)", periods * (m + count * n), MAX_UNKNOWNS
        )
        _checks.size("players × states²", count * n * n, MAX_WEIGHTS)

        matrices = {"control": control, "transition": 0.0 if transition is None else transition}
        matrices |= {"state_weight": state_weight, "control_weight": control_weight}
        given_size = sum(_checks.numeric(name, value).size for name, value in matrices.items())
        _checks.fits_memory("this game", 8 * (2.5 * given_size + count * n * n + 3 * (n + m) ** 2))

        def timed(name: str, value: ArrayLike, *shape: int) -> Floats:
            return _checks.over_time(name, value, periods, shape)

        if _checks.numeric("state_weight", state_weight).ndim <= 2:
            weights = timed("state_weight", _as_matrix("state_weight", state_weight, n), n, n)[None]
        else:
            weights = timed("state_weight", state_weight, count, n, n)
        is_semidefinite = _symmetrize_and_test(weights, -1)
        weights = weights if weights.shape[1] == count else np.repeat(weights, count, axis=1)
        by_player = _checks.numeric("target_state", target_state).ndim == 3
        target = timed("target_state", target_state, *((count, n) if by_player else (n,)))
        control_weight = timed(
            "control_weight", _as_matrix("control_weight", control_weight, m), m, m
        )
        apart = (places[:, None] != places) & (control_weight != 0)
        _checks.require("control_weight", control_weight, ~apart, "0 between players")
        is_definite = _symmetrize_and_test(control_weight, 1) and is_semidefinite
        if transition is not None:
            transition = timed("transition", _as_matrix("transition", transition, n), n, n)
        dynamics = Dynamics(
            periods=periods,
            players=count,
            owner=places,
            initial_state=_checks.vector("initial_state", initial_state, n),
            transition=transition,
            control=timed("control", control, n, m),
            drift=timed("drift", drift, n),
            state_weight=weights,
            control_weight=control_weight,
            target_state=target if by_player else target[:, None],
            target_control=timed("target_control", target_control, m),
            discount=discount,
            is_definite=is_definite,
            names=players,
        )
        if np.count_nonzero(target) and not _is_weighed(dynamics.target_state, weights):
            warn("target_state has no effect, since state_weight is 0 wherever a target is set")
        given = (min_control, max_control, min_state, max_state)
        bounds = None
        if not all(
            isinstance(x, float) and x == end for x, end in zip(given, (-inf, inf) * 2, strict=True)
        ):
            bounds = Bounds(
                _limits("control", min_control, max_control, periods, m),
                _limits("state", min_state, max_state, periods, n),
            )
        self._set(periods=periods, players=players, _dynamics=dynamics, _bounds=bounds)

    def solve(self, *, equilibrium: Equilibrium = "open-loop") -> Trajectory:
        """The path of a Nash equilibrium, or of the central plan.

        Args:
            equilibrium: In "open-loop" Nash, players commit to their controls. In "feedback" Nash
                they react to the state, and bounds are checked but not enforced. "central"
                minimises the sum of the costs.

        Returns:
            The controls, states and costs, and in a feedback equilibrium the rules.

        Raises:
            SolveError: If the game is singular, its bounds cannot be kept, or a player's problem is
                not strictly convex. The last names the player and the period.

        Examples:
            The gain of a long regulator solves the algebraic Riccati equation:

            >>> game = pv.LinearQuadraticGame(periods=30, initial_state=1, control=[[1]])
            >>> game.solve(equilibrium="feedback").rules[0, :, 0].round(4)
            array([-0.618])
        """
        path = play(self._dynamics, equilibrium, self._bounds)
        return Trajectory(
            players=self.players,
            equilibrium=equilibrium,
            controls=path.controls,
            states=path.states,
            cost=finite_costs(self._dynamics, path),
            rules=path.rules if equilibrium == "feedback" else None,
            _game=self,
        )


def _warn_of_crossed_labels(arguments: Mapping[str, Any]) -> None:
    """The same labels in two orders show that going by position is not what was meant."""
    first: dict[frozenset[Hashable], tuple[str, list[Hashable]]] = {}
    for name, value in arguments.items():
        for labels in map(list, filter(is_meaningful, getattr(value, "axes", ()))):
            other, order = first.setdefault(frozenset(labels), (name, labels))
            if labels != order:
                warn(
                    f"{name} has the labels of {other} in another order, but states and controls "
                    "go by position; put them in one order"
                )
                break


def _dense(name: str, value: Any) -> Any:
    """Also of a list of sparse matrices, with one for each period or player."""
    if isinstance(value, list | tuple) and not all(map(np.isscalar, value[:1])):
        return [_dense(name, part) for part in value]
    if not hasattr(value, "toarray"):
        return value
    _checks.size(f"the longest side of {name}", max(value.shape), MAX_SIZE)
    _checks.fits_memory(f"{name} as a dense matrix", 8 * prod(value.shape))
    return value.toarray()


def _is_weighed(targets: Floats, weights: Floats) -> bool:
    """Whether any target other than 0 is in a state that its player cares for in that period."""
    return bool(np.count_nonzero(np.logical_and(targets, weights.any(axis=3))))


def _as_matrix(name: str, value: ArrayLike, size: int) -> ArrayLike:
    scalar = _checks.numeric(name, value).ndim == 0
    return _checks.number(name, value) * np.eye(size) if scalar else value


def _symmetrize_and_test(matrices: Floats, margin: int) -> bool:
    """Leaves the symmetric parts, which are all that a cost sees. Tells whether all are positive
    definite, with a `margin` of 1, or semidefinite, with -1."""
    holds = True
    size = matrices.shape[-1]
    each, step = matrices.reshape(-1, size, size), max(1, _ENTRIES_AT_ONCE // size**2)
    for start in range(0, len(each), step):
        part = each[start : start + step]
        part[:] = (part + part.mT) / 2
        diagonal = part.diagonal(axis1=1, axis2=2)
        # A weight of 0 may come out a little to either side, so it is judged beside the others.
        room = (
            1e-12 * diagonal + 1e-15 * diagonal.max(axis=1, keepdims=True) * (margin < 0) + 1e-300
        )
        try:
            np.linalg.cholesky(part - margin * room[..., None] * np.eye(size))
        except np.linalg.LinAlgError:
            holds = False
    return holds


def _limits(kind: str, lower: ArrayLike, upper: ArrayLike, periods: int, size: int) -> Limits:
    least, most = np.broadcast_arrays(
        _checks.over_time(f"min_{kind}", lower, periods, (size,), no_limit=-inf),
        _checks.over_time(f"max_{kind}", upper, periods, (size,), no_limit=inf),
    )
    _checks.require(f"min_{kind}", least, least <= most, f"at most max_{kind}")
    return Limits(least.copy(), most.copy())
