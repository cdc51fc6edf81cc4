"""A linear-quadratic game whose data are already checked."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from provender._types import Floats, Labels


class Limits(NamedTuple):
    """Bounds on the controls or on the states, with a row for each period or one for all."""

    lower: Floats
    upper: Floats

    def hold(self, values: Floats) -> bool:
        return bool(((self.lower <= values) & (values <= self.upper)).all())

    def settle(self, values: Floats, sizes: Floats) -> Floats:
        """Puts on a limit what is past it, or within rounding error of it."""
        values = np.where(values <= self.lower + 1e-11 * sizes, self.lower, values)
        return np.where(values >= self.upper - 1e-11 * sizes, self.upper, values)


class Path(NamedTuple):
    """Each period's controls and closing states."""

    controls: Floats
    states: Floats
    rules: Floats | None = None
    """Where no bound is active: the matrices that take each opening (state, 1) to the controls."""


class Bounds(NamedTuple):
    controls: Limits
    states: Limits

    @classmethod
    def at_least(cls, lower: float, controls: int, states: int) -> Self:
        sizes = (controls, states)
        return cls(*(Limits(np.full((1, n), lower), np.full((1, n), np.inf)) for n in sizes))


class Dynamics(NamedTuple):
    """In the letters of `LinearQuadraticGame`. From `transition` on, the first axis of each array
    is time, with length 1 for data that do not change."""

    periods: int
    players: int
    owner: NDArray[np.uintp]
    initial_state: Floats
    transition: Floats | None
    control: Floats
    drift: Floats
    state_weight: Floats
    """(time, players, n, n), or (time, players, n) for the diagonals."""
    control_weight: Floats
    target_state: Floats
    """(time, players, n), or (time, 1, n) for a target that all share."""
    target_control: Floats
    price: Floats | None = None
    """(time, n): a cost of each unit of the closing state, which `costs` leaves out."""
    discount: float = 1.0
    is_definite: bool = True
    """Whether every Q is positive semidefinite and R positive definite. If not, each player's
    problem must be checked for convexity."""
    names: Labels = ()
    """The players', for that check's message. The central planner has none."""

    def in_words(self) -> str:
        return (
            f"planning {len(self.initial_state):,} stocks or states that are linked in this way "
            f"over {self.periods:,} periods"
        )

    def weight_of(self, player: int) -> Floats:
        """The player's Q, (time, n, n)."""
        weight = self.state_weight[:, player]
        return weight if weight.ndim == 3 else weight[..., None] * np.eye(weight.shape[-1])

    def central(self) -> Self:
        """One player who pays all the costs."""
        target, price = self.target_state, None
        if target.shape[1] > 1:
            # Weights may cancel, and leave a cost that is linear and has no target.
            pulls = [_times(self.weight_of(i), target[:, i]) for i in range(self.players)]
            target, price = np.zeros_like(target[:1, :1]), -np.sum(pulls, axis=0)
        return self._replace(
            players=1,
            owner=np.zeros_like(self.owner),
            state_weight=self.state_weight.sum(axis=1, keepdims=True),
            target_state=target,
            price=price,
            names=(),
        )

    def alone(self, player: int, kept: NDArray[np.intp]) -> Self:
        """One player's problem in its own controls and the `kept` states, with nothing to move it
        from 0. States may be left out only if they are stocks with diagonal weights."""
        own = np.flatnonzero(self.owner == player)
        return self._replace(
            players=1,
            owner=np.zeros(len(own), np.uintp),
            initial_state=np.zeros(len(kept)),
            control=self.control.take(own, axis=2).take(kept, axis=1),
            drift=np.zeros((1, len(kept))),
            state_weight=self.state_weight.take([player], axis=1).take(kept, axis=2),
            control_weight=self.control_weight.take(own, axis=1).take(own, axis=2),
            target_state=np.zeros((1, 1, len(kept))),
            target_control=np.zeros((1, len(own))),
            price=None,
            names=self.names[player : player + 1],
        )

    def inflow(self, controls: Floats) -> Floats:
        """B·u + c, for each period."""
        made = _times(self.control, controls)
        return np.broadcast_to(made + self.drift, (self.periods, len(self.initial_state)))

    def costs(self, controls: Floats, states: Floats) -> Floats:
        """Each player's cost of a path, at its present value."""
        # Roots of the discount factors, so that a gap shrinks before it is squared.
        roots = self.discount ** (np.arange(len(states) + 1)[:, None] / 2)
        if self.state_weight.ndim == 3:
            gap = (states[:, None] - self.target_state) * roots[1:, None]
            of_states = np.vecdot(gap * gap, self.state_weight).sum(axis=0)
        else:
            goals = np.broadcast_to(self.target_state, (len(states), self.players, states.shape[1]))
            pairs = zip(self.state_weight.swapaxes(0, 1), goals.swapaxes(0, 1), strict=True)
            of_states = np.array([_squares(q, (states - y) * roots[1:]).sum() for q, y in pairs])
        by_control = _squares(self.control_weight, (controls - self.target_control) * roots[:-1])
        of_controls = np.bincount(self.owner.astype(np.intp), by_control, self.players)
        total: Floats = (of_states + of_controls) / 2
        return total


def _times(matrices: Floats, vectors: Floats) -> Floats:
    """Each period's matrix times its vector."""
    constant = len(matrices) == 1
    products: Floats = (
        vectors @ matrices[0].T if constant else np.vecdot(matrices, vectors[:, None])
    )
    return products


def _squares(weights: Floats, gaps: Floats) -> Floats:
    """Each place's part of the sum of gapᵀ·weight·gap over the periods."""
    parts: Floats = (gaps * _times(weights, gaps)).sum(axis=0)
    return parts
