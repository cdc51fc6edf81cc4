"""A linear-quadratic game whose data are already checked."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from provender._types import Floats


class Limits(NamedTuple):
    lower: Floats
    upper: Floats

    def hold(self, values: Floats) -> bool:
        return bool(((self.lower <= values) & (values <= self.upper)).all())

    def settle(self, values: Floats) -> Floats:
        """Puts on a limit what is within rounding error of it."""
        rounding = 1e-11 * np.abs(values).max(axis=-2, keepdims=True)
        values = np.where(values <= self.lower + rounding, self.lower, values)
        return np.where(values >= self.upper - rounding, self.upper, values)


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

    def from_period(self, period: int, state: Floats) -> Self:
        """The game that remains when `period` opens in this state."""
        timed = self._fields[self._fields.index("transition") :]
        later: dict[str, Any] = {
            name: data[period:]
            for name in timed
            if (data := getattr(self, name)) is not None and len(data) > 1
        }
        return self._replace(periods=self.periods - period, initial_state=state, **later)

    def full_state_weight(self) -> Floats:
        weight = self.state_weight
        return weight if weight.ndim == 4 else weight[..., None] * np.eye(weight.shape[-1])

    def central(self) -> Self:
        """One player who pays all the costs."""
        target = self.target_state
        if target.shape[1] > 1:
            weight = self.full_state_weight()
            pull = (weight @ target[..., None]).sum(axis=1, keepdims=True)
            target = (np.linalg.pinv(weight.sum(axis=1, keepdims=True)) @ pull)[..., 0]
        return self._replace(
            players=1,
            owner=np.zeros_like(self.owner),
            state_weight=self.state_weight.sum(axis=1, keepdims=True),
            target_state=target,
        )

    def inflow(self, controls: Floats) -> Floats:
        """B·u + c, for each period."""
        if len(self.control) == 1:
            made = controls @ self.control[0].T
        else:
            made = (self.control @ controls[..., None])[..., 0]
        return np.broadcast_to(made + self.drift, (self.periods, len(self.initial_state)))

    def follow(self, controls: Floats) -> Floats:
        """The closing states."""
        states = self.inflow(controls).copy()
        if self.transition is None:
            states[0] += self.initial_state
            return states.cumsum(axis=0)
        state = self.initial_state
        for period, inflow in enumerate(states):
            state = states[period] = self.transition[period % len(self.transition)] @ state + inflow
        return states

    def costs(self, controls: Floats, states: Floats) -> Floats:
        """Each player's."""
        gap = states[:, None] - self.target_state
        if self.state_weight.ndim == 3:
            of_states = np.vecdot(gap * gap, self.state_weight).sum(axis=0)
        else:
            of_states = np.vecdot(gap, (self.state_weight @ gap[..., None])[..., 0]).sum(axis=0)
        gap = controls - self.target_control
        by_control = (gap * (self.control_weight @ gap[..., None])[..., 0]).sum(axis=0)
        of_controls = np.bincount(self.owner.astype(np.intp), by_control, self.players)
        total: Floats = (of_states + of_controls) / 2
        return total
