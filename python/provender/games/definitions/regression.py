"""Each feature's share of the variance that a linear regression explains."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks, _core
from provender._errors import InputError
from provender._labelled import align, square
from provender._matching import match
from provender._types import Floats, Labels
from provender.games.coalitions import Members
from provender.games.definitions.base import Game, Identity
from provender.games.definitions.observations import (
    MAX_FEATURES,
    feature_order,
    grouped,
    observations,
    scaled_covariance,
)
from provender.games.definitions.players import Players, name_players
from provender.games.definitions.reduction import NativeGame, Reduction

Groups: TypeAlias = Mapping[Any, Iterable[Hashable]] | Iterable[Any]


class RegressionGame(Game):
    """v(S) is the R² of the target on the features in S, with an intercept. No table is stored.

    Its Shapley value is the LMG measure of relative importance (Lindeman, Merenda and Gold).
    Features may be collinear or constant.

    Args:
        features: A row for each observation and a column for each feature. A frame's or a dict's
            columns name the features.
        target: A value for each row, or the name or place of its column in `features`.
        groups: Features that act as one player, such as a category's dummies:
            `{"region": ["north", "south"]}`, where the others stay alone, or lists of features, or
            each feature's group.
        players: The features' names. By default 0, 1, 2, …

    Raises:
        InputError: If a number is not finite, the target is constant, the rows are so few that any
            target would fit, or there are over 1,000 features.

    Examples:
        >>> weeks = {"price": [1, 1, 2, 2], "sun": [0, 1, 0, 1], "demand": [5, 6, 3, 4]}
        >>> pv.shapley(pv.RegressionGame(weeks, "demand")).values.round(2)
        array([0.8, 0.2])
    """

    cost = False

    _correlations: Floats
    """Of the features that vary, player by player as in the reduced game, and last the target."""
    _sizes: tuple[int, ...]
    """How many of them each player has."""

    def __init__(
        self,
        features: ArrayLike,
        target: ArrayLike | Hashable,
        *,
        groups: Groups | None = None,
        players: Players | None = None,
    ) -> None:
        names, x, y = observations(features, target, players, groups)
        cov = scaled_covariance(x, y)
        self._set_from(cov, names, groups)
        rank = np.linalg.matrix_rank(self._correlations[:-1, :-1]) if len(y) < len(cov) + 1 else 0
        if len(y) < rank + 2:
            raise InputError(
                f"features has {len(y)} rows, so few that its {len(names)} columns would fit any "
                f"target exactly; give at least {len(names) + 2} rows, or fewer features"
            )

    @classmethod
    def from_covariance(
        cls,
        cov: ArrayLike,
        target: Hashable = None,
        *,
        groups: Groups | None = None,
        players: Players | None = None,
    ) -> Self:
        """From the covariance or the correlations of the features and the target together.

        Args:
            cov: A square matrix, or a frame whose labels name the variables.
            target: The target's name, or its place in an array. By default the last.
            groups: As for `RegressionGame`.
            players: The names of the features, without the target.

        Returns:
            The game that observations with this covariance would give.

        Raises:
            InputError: If `cov` is no covariance, or the target is not in it or has no variance.

        Examples:
            >>> game = pv.RegressionGame.from_covariance([[1, 0, 0.6], [0, 1, 0.3], [0.6, 0.3, 1]])
            >>> pv.shapley(game).values.round(2)
            array([0.36, 0.09])
        """
        labels, (cov,) = align("variable", None, cov=square(cov))
        matrix = _checks.covariance("cov", cov)
        _checks.size("features", len(matrix) - 1, MAX_FEATURES)
        names = list(name_players(labels, len(matrix)))
        place = -1 if target is None else match("target is", [target], names, "variable")[0]
        if len(names) < 2:
            raise InputError("cov must hold at least one feature besides the target")
        columns = list(range(len(names)))
        del columns[place], names[place]
        features = name_players(names if players is None else players, len(names))
        order = [*np.take(columns, feature_order("cov", labels and names, features)), place]
        game = cls.__new__(cls)
        game._set_from(matrix[np.ix_(order, order)], features, groups)
        return game

    def _set_from(self, cov: Floats, features: Labels, groups: Groups | None) -> None:
        deviations = np.sqrt(cov.diagonal())
        if deviations[-1] == 0:
            raise InputError("target has no variance, so there is nothing to explain")
        players = grouped(features, groups)
        varying = [[f for f in members if deviations[f] > 0] for members in players.values()]
        self._set(players=tuple(players), _sizes=tuple(map(len, varying)))
        order = [*(f for player in self._reduction().kept for f in varying[player]), len(features)]
        correlations = cov[np.ix_(order, order)] / deviations[order] / deviations[order, None]
        if np.linalg.eigvalsh(correlations)[0] < -1e-13 * len(order):
            # A matrix of rounded figures could otherwise explain more than everything.
            values, vectors = np.linalg.eigh(correlations)
            correlations = vectors * values.clip(0) @ vectors.T
        self._set(_correlations=correlations)

    def _reduction(self) -> Reduction:
        # The kernel is fastest with the smallest groups first, and needs no constant one.
        order = np.argsort(self._sizes, kind="stable")
        kept = order[self._sizes.count(0) :]

        def native() -> NativeGame:
            ends = tuple(np.cumsum(np.take(self._sizes, kept)).tolist())
            return NativeGame("regression", len(kept), self._correlations.ravel(), ends=ends)

        return Reduction(kept, np.zeros(len(order)), native=native)

    def _values(self, members: Members) -> Floats:
        if not any(self._sizes):
            return np.zeros(len(members))
        reduction = self._reduction()
        assert reduction.native is not None
        flags = members[:, reduction.kept].ravel()
        return _core.games.coalition_values(reduction.native(), flags, _core.Runner())

    def _identity(self) -> Identity:
        # Machines differ in the last digits of a product of matrices.
        return Identity("regression", [self._correlations.round(7) + 0.0, self._sizes])

    def _auto_limit(self) -> int:
        # The smallest groups are decided last, and so most often.
        rows = np.cumsum(sorted(filter(None, self._sizes)))
        nanoseconds = 2 + (np.diff(rows**3.0, prepend=0) / 2 ** np.arange(4.0, len(rows) + 4)).sum()
        return min(int(math.log2(1e11 / nanoseconds)), 34)
