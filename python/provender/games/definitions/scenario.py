"""Expected shortfall (CVaR) straight from historical or simulated losses."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from provender import _checks, _core
from provender._errors import InputError
from provender._keyed import THINGS
from provender._types import Floats
from provender.games.coalitions import Members, Subcube, subset_sums
from provender.games.definitions.base import DEFAULT_TAIL, Game, Identity
from provender.games.definitions.players import (
    Players,
    columns_of_players,
    count_players,
    name_players,
)
from provender.games.definitions.reduction import NativeGame, Reduction, most_threads

MAX_LOSSES = 100_000_000
MAX_SCENARIOS = 5_000_000

_SUMS_AT_ONCE = 1 << 20


class ScenarioRiskGame(Game):
    """A cost game: v(S) is the mean of the worst `tail` of the members' summed losses.

    That is their expected shortfall, also called CVaR or average value-at-risk (AVaR), with no
    assumed distribution. Scenarios are equally likely, and the one on the tail's boundary counts
    in part. No table is stored.

    Args:
        losses: A row for each scenario and a column for each player. A gain is a negative loss.
            A frame's or a dict's columns name the players.
        tail: The fraction of worst outcomes that are averaged.
        players: n names. By default 0, 1, 2, …

    Raises:
        InputError: If a loss is not finite, `tail` is not a fraction, or there are over 5 million
            scenarios or 10⁸ losses.

    Examples:
        >>> losses = {"North": [9, -2, 4, 0], "South": [-3, 8, 5, 1]}
        >>> shares = pv.shapley(pv.ScenarioRiskGame(losses, tail=0.5))
        >>> shares.standalone, shares.values
        (array([6.5, 6.5]), array([3.75, 3.75]))
    """

    losses: Floats
    tail: float
    cost = True

    def __init__(
        self, losses: ArrayLike, *, tail: float = DEFAULT_TAIL, players: Players | None = None
    ) -> None:
        # The rows are scenarios, so a column named supplier is a player.
        players, losses = columns_of_players("losses", losses, players, THINGS)
        shape = _checks.numeric("losses", losses).shape
        if len(shape) != 2 or 0 in shape:
            raise InputError(
                "losses must have a row for each scenario and a column for each player, but has "
                f"shape {shape}"
            )
        _checks.size("scenarios", shape[0], MAX_SCENARIOS)
        _checks.size("scenarios × players", math.prod(shape), MAX_LOSSES)
        _checks.fits_memory("keeping these losses", 18 * math.prod(shape))
        self._set(
            losses=_checks.finite("losses", losses),
            tail=_checks.tail(tail),
            players=name_players(players, count_players(shape[1])),
        )

    def _tail_size(self) -> float:
        """How many scenarios the tail holds."""
        return max(self.tail * len(self.losses), 1.0)

    def _expected_shortfall(self, sums: Floats) -> Floats:
        """Of each row, which has a loss for each scenario."""
        whole = math.ceil(self._tail_size()) - 1
        ranked = -np.partition(-sums, whole, axis=1)
        mean: Floats = (
            ranked[:, :whole].sum(axis=1) + (self._tail_size() - whole) * ranked[:, whole]
        ) / self._tail_size()
        return mean

    def _values(self, members: Members) -> Floats:
        batches = np.array_split(members, 1 + len(members) * len(self.losses) // _SUMS_AT_ONCE)
        return np.concatenate(
            [self._expected_shortfall(batch @ self.losses.T) for batch in batches]
        )

    def _subcube_values(self, cube: Subcube) -> Floats:
        centre = self._medians
        native = self._centred(np.arange(len(centre)))
        return subset_sums(centre, cube) + _core.games.scenario_values(native, cube, _core.Runner())

    def _standalone(self) -> Floats:
        batches = np.array_split(self.losses.T, 1 + self.losses.size // _SUMS_AT_ONCE)
        return np.concatenate(list(map(self._expected_shortfall, batches)))

    def _identity(self) -> Identity:
        return Identity("scenario", [self.losses, self.tail])

    def _auto_limit(self) -> int:
        # Tuned: the kernel's time for a coalition.
        nanoseconds = 10 + 0.05 * len(self.losses) + 10 * self._tail_size()
        return int(math.log2(1e11 / nanoseconds))

    def _reduction(self) -> Reduction:
        # The kernel is fastest with the steadiest players first, and needs no constant one.
        ranges = np.ptp(self.losses, axis=0)
        order = np.argsort(ranges, kind="stable")
        kept = order[ranges[order] > 0]
        return Reduction(kept, self._medians, native=lambda: self._centred(kept))

    @cached_property
    def _medians(self) -> Floats:
        return np.array([np.median(losses) for losses in self.losses.T])

    def _centred(self, players: NDArray[np.intp]) -> NativeGame:
        """The game of these players' losses less their medians, which rounds less."""
        # The kernel holds a vector for each scenario, and each thread a sum for each size.
        threads = most_threads(2 ** max(len(players) - _core.games.SCENARIO_LEAF_PLAYERS, 0))
        columns = len(players) + 9 + 12 * threads
        _checks.fits_memory("sharing these losses", 8 * columns * len(self.losses))
        losses = np.empty((len(players), len(self.losses)))
        for row, player in zip(losses, players, strict=True):
            np.subtract(self.losses[:, player], self._medians[player], out=row)
        return NativeGame("scenario", len(players), losses.ravel(), self.tail)
