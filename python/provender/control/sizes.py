"""The rough size of each control and state. Tolerances are relative to these, so that no decision
depends on units."""

from typing import NamedTuple, Self

import numpy as np

from provender._types import Floats
from provender.control.dynamics import Bounds, Dynamics


class Sizes(NamedTuple):
    controls: Floats
    states: Floats

    @classmethod
    def of(cls, game: Dynamics, bounds: Bounds | None = None) -> Self:
        """From the targets, drift and bounds, carried through B and A to what has none."""
        controls = largest(game.target_control)
        given = (game.initial_state, game.drift, game.target_state)
        states = np.max([largest(values) for values in given], axis=0)
        if bounds is not None:
            controls = np.maximum(controls, largest(np.clip(0.0, *bounds.controls)))
            states = np.maximum(states, largest(np.clip(0.0, *bounds.states)))
        flow = np.abs(game.control).max(axis=0)
        rows, columns = np.nonzero(flow)
        flows = flow[rows, columns]
        while True:
            known = np.count_nonzero(controls) + np.count_nonzero(states)
            np.maximum.at(states, rows, flows * controls[columns])
            # The least use of each control that would move one of its states that far.
            enough = np.full(len(controls), np.inf)
            np.minimum.at(enough, columns, np.where(states > 0, states, np.inf)[rows] / flows)
            controls = np.where(enough < np.inf, np.maximum(controls, enough), controls)
            if game.transition is not None and not states.all():
                links = np.abs(game.transition).max(axis=0)
                states = np.where(states > 0, states, links @ states)
            if np.count_nonzero(controls) + np.count_nonzero(states) == known:
                # What is still 0 has no part in the game.
                return cls(*(np.where(size > 0, size, 1.0) for size in (controls, states)))


def largest(values: Floats) -> Floats:
    """The greatest magnitude in each place of the last axis."""
    most: Floats = np.abs(values).reshape(-1, values.shape[-1]).max(axis=0)
    return most
