"""Expected shortfall (CVaR) straight from historical or simulated losses."""

from __future__ import annotations

import math
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from provender import _checks, _core
from provender._errors import InputError
from provender._types import Floats
from provender.games.coalitions import Members, Subcube, subset_sums
from provender.games.definitions.base import DEFAULT_TAIL, Game, Identity
from provender.games.definitions.players import Players
from provender.games.definitions.probabilities import scenarios
from provender.games.definitions.reduction import NativeGame, Reduction, most_threads

_NUMBERS_AT_ONCE = 1 << 22
_ROWS_FOR_CENTRES = 128
# Sums that differ by under this part of their terms' sizes are tied.
_ROUNDING = 1e-14


class Outcomes(NamedTuple):
    """Columns of losses, as the kernels take them."""

    losses: Floats
    """Flattened, from a row for each scenario."""
    scenarios: int
    tail: float
    probabilities: Floats | None


class Survey(NamedTuple):
    """What one pass tells of the losses, and the kernel for marginal contributions needs."""

    centres: Floats
    """A typical loss of each player."""
    scenario_radii: Floats
    player_radii: Floats
    """The greatest distance of a loss from its player's centre."""


class ScenarioRiskGame(Game):
    """A cost game: v(S) is the mean of the worst `tail` of the members' summed losses.

    That is their expected shortfall, also called CVaR or average value-at-risk (AVaR), with no
    assumed distribution. The scenario on the tail's boundary counts in part. No table is stored.

    Args:
        losses: A row for each scenario and a column for each player. A gain is a negative loss.
            A frame's or a dict's columns name the players.
        probabilities: One for each scenario, adding up to 1, or the title of their column in
            `losses`. A Series is matched to a frame's rows by label. By default all are equal.
        tail: The fraction of worst outcomes that are averaged, by probability.
        players: n names. By default 0, 1, 2, …

    Raises:
        InputError: If a loss is not finite, `tail` is not a fraction, the probabilities are
            negative or do not add up to 1, or there are over 5 million scenarios or 10⁸ losses.

    Examples:
        >>> losses = {"North": [9, -2, 4, 0], "South": [-3, 8, 5, 1]}
        >>> shares = pv.shapley(pv.ScenarioRiskGame(losses, tail=0.5))
        >>> shares.standalone, shares.values
        (array([6.5, 6.5]), array([3.75, 3.75]))
        >>> game = pv.ScenarioRiskGame(losses, probabilities=[0.1, 0.2, 0.2, 0.5], tail=0.5)
        >>> pv.shapley(game).values.round(6)
        array([2.6, 4.6])
    """

    losses: Floats
    probabilities: Floats | None = None
    tail: float
    cost = True

    _is_pooling = False
    """Whether the losses are deviations from their own mean, which other scenarios would move."""

    def __init__(
        self,
        losses: ArrayLike,
        *,
        probabilities: ArrayLike | str | None = None,
        tail: float = DEFAULT_TAIL,
        players: Players | None = None,
    ) -> None:
        names, losses, chances = scenarios("losses", losses, players, probabilities)
        self._set(losses=losses, probabilities=chances, tail=_checks.tail(tail), players=names)

    @classmethod
    def pooling(
        cls,
        history: ArrayLike,
        *,
        holding_cost: float,
        shortage_cost: float,
        probabilities: ArrayLike | str | None = None,
        players: Players | None = None,
    ) -> Self:
        """The newsvendor game: what a period costs the members if they share one stock.

            v(S) = min over y of the mean of h·(y − Dₛ)⁺ + p·(Dₛ − y)⁺

        where Dₛ is the members' summed demand. That is the expected shortfall of h·(Dₛ − its mean)
        at a tail of h/(h + p).

        Args:
            history: Demand, with a row for each past period and a column for each player.
            holding_cost: h, for each unit that is left at the end of a period.
            shortage_cost: p, for each unit of demand that is not met.
            probabilities, players: As for `ScenarioRiskGame`.

        Returns:
            The game with those `losses` and that `tail`.

        Raises:
            InputError: If a cost is not one positive number, or as for `ScenarioRiskGame`.

        Examples:
            >>> sales = {"North": [12, 7, 9, 4], "South": [3, 9, 8, 8]}
            >>> game = pv.ScenarioRiskGame.pooling(sales, holding_cost=1, shortage_cost=3)
            >>> shares = pv.shapley(game)
            >>> shares.standalone, shares.values
            (array([4., 2.]), array([2., 0.]))
        """
        holding = _checks.positive("holding_cost", holding_cost)
        shortage = _checks.positive("shortage_cost", shortage_cost)
        if not 1e-12 <= holding / shortage <= 1e12:
            raise InputError("holding_cost and shortage_cost must be within a factor of 10¹²")
        names, losses, chances = scenarios("history", history, players, probabilities)
        # From the first row on, so that a steady demand costs exactly 0.
        losses -= losses[0].copy()
        losses -= losses.mean(axis=0) if chances is None else chances @ losses
        with np.errstate(over="ignore"):
            losses *= holding
        _checks.finite("holding_cost × history", [losses.min(), losses.max()])
        game = cls.__new__(cls)
        tail = holding / (holding + shortage)
        game._set(losses=losses, probabilities=chances, tail=tail, players=names, _is_pooling=True)
        return game

    def _to_pickle(self) -> dict[str, Any]:
        cached = ("_weights", "_medians", "_survey", "_own_shortfalls")
        return {key: value for key, value in vars(self).items() if key not in cached}

    def _reweighted(self, probabilities: Floats) -> Self:
        """The same losses, not copied, under other probabilities."""
        game = copy(self)
        game._set(probabilities=probabilities)
        return game

    @cached_property
    def _weights(self) -> Floats | None:
        """The probabilities, unless they are all equal."""
        given = self.probabilities
        return None if given is None or np.ptp(given) == 0 else given

    def _outcomes(self, columns: Floats) -> Outcomes:
        return Outcomes(columns.ravel(), len(columns), self.tail, self._weights)

    def _risks(self, columns: Floats) -> _core.games.Risks:
        return _core.games.column_risks(self._outcomes(columns), _checks.runner(1))

    def _values(self, members: Members) -> Floats:
        batches = np.array_split(members, 1 + len(members) * len(self.losses) // _NUMBERS_AT_ONCE)
        return np.concatenate([self._risks(self.losses @ some.T)["shortfall"] for some in batches])

    def _subcube_values(self, cube: Subcube) -> Floats:
        centre = self._medians
        native = self._centred(np.arange(len(centre)))
        return subset_sums(centre, cube) + _core.games.scenario_values(native, cube, _core.Runner())

    @cached_property
    def _own_shortfalls(self) -> Floats:
        return self._risks(self.losses)["shortfall"]

    def _standalone(self) -> Floats:
        return self._own_shortfalls.copy()

    @cached_property
    def _survey(self) -> Survey:
        centres = np.median(self.losses[:: 1 + len(self.losses) // _ROWS_FOR_CENTRES], axis=0)
        radii = _core.games.scenario_radii(self._outcomes(self.losses), centres, _checks.runner(1))
        return Survey(centres, radii["of_scenarios"], radii["of_players"])

    def _marginals(self, members: Members) -> Floats:
        return self._survey.centres + self._centred_marginals(members, _core.Runner())

    def _centred_marginals(self, members: Members, runner: _core.Runner) -> Floats:
        """`_marginals`, less the survey's centres."""
        centres, radii, _ = self._survey
        return _core.games.scenario_marginals(
            self._outcomes(self.losses), centres, radii, members.ravel(), runner
        ).reshape(members.shape)

    def _euler(self) -> Floats:
        """Each player's mean loss over the tail of the total. Scenarios that tie on its boundary
        fill it in proportion to their probabilities, so their order does not matter."""
        count = len(self.losses)
        pieces = np.array_split(self.losses, 1 + self.losses.size // _NUMBERS_AT_ONCE)
        totals = np.concatenate([piece.sum(axis=1) for piece in pieces])
        slack = _ROUNDING * np.concatenate([np.abs(piece).sum(axis=1) for piece in pieces])
        gaps = totals - self._risks(totals[:, None])["value_at_risk"]
        slack += slack[gaps == 0].max()
        weights = np.full(count, 1 / count) if self._weights is None else self._weights
        beyond, tied = weights * (gaps > slack), weights * (np.abs(gaps) <= slack)
        parts = beyond / self.tail
        if tied.any():
            parts += max(1 - parts.sum(), 0) * tied / tied.sum()
        rows = np.flatnonzero(parts)
        # From one scenario of the tail on, so that large steady amounts add no rounding.
        base = self.losses[parts.argmax()]
        shares: Floats = base + parts[rows] @ (self.losses[rows] - base)
        return shares

    def _identity(self) -> Identity:
        if self._weights is None:
            return Identity("scenario", [self.losses, self.tail])
        return Identity("weighted scenario", [self.losses, self.tail, self._weights])

    def _tail_size(self) -> float:
        """How many scenarios the tail of the total holds."""
        if self._weights is None:
            return max(self.tail * len(self.losses), 1.0)
        worst_first = self._weights[np.argsort(-self.losses.sum(axis=1))]
        return float(1 + worst_first[worst_first > 0].cumsum().searchsorted(self.tail))

    def _auto_limit(self) -> int:
        # Tuned: the kernel's time for a coalition, which probabilities double in the tail.
        size = self._tail_size() * (1 if self._weights is None else 2)
        return int(math.log2(1e11 / (10 + 0.05 * len(self.losses) + 10 * size)))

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
        return NativeGame(
            "scenario", len(players), losses.ravel(), self.tail, probabilities=self._weights
        )
