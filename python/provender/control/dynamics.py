"""A linear-quadratic game whose data are already checked."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from provender._types import Floats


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
        target = self.target_state
        if target.shape[1] > 1:
            weights = [self.weight_of(player) for player in range(self.players)]
            weighted = sum(weight @ target[:, i, :, None] for i, weight in enumerate(weights))
            target = _solve_semidefinite(sum(weights[1:], weights[0]), weighted).mT
        return self._replace(
            players=1,
            owner=np.zeros_like(self.owner),
            state_weight=self.state_weight.sum(axis=1, keepdims=True),
            target_state=np.ascontiguousarray(target),
        )

    def inflow(self, controls: Floats) -> Floats:
        """B·u + c, for each period."""
        made = _times(self.control, controls)
        return np.broadcast_to(made + self.drift, (self.periods, len(self.initial_state)))

    def costs(self, controls: Floats, states: Floats) -> Floats:
        """Each player's cost of a path."""
        if self.state_weight.ndim == 3:
            gap = states[:, None] - self.target_state
            of_states = np.vecdot(gap * gap, self.state_weight).sum(axis=0)
        else:
            goals = np.broadcast_to(self.target_state, (len(states), self.players, states.shape[1]))
            pairs = zip(self.state_weight.swapaxes(0, 1), goals.swapaxes(0, 1), strict=True)
            of_states = np.array([_squares(q, states - target).sum() for q, target in pairs])
        by_control = _squares(self.control_weight, controls - self.target_control)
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


def _solve_semidefinite(matrices: Floats, columns: Any) -> Floats:
    """A solution by the pseudo-inverse, after scaling to a unit diagonal so that the numerical
    rank does not depend on units."""
    diagonal = matrices.diagonal(axis1=1, axis2=2)[..., None]
    scale = np.where(diagonal > 0, diagonal, 1.0) ** -0.5
    solution: Floats = np.linalg.pinv(scale * matrices * scale.mT, hermitian=True) @ (
        scale * columns
    )
    return scale * solution
