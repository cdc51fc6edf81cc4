"""A local search for a coalition with a large excess, where there are too many to try them all.

A *climb* takes every player's marginal contribution to its coalition, and so knows which players
it pays to move in or out. It moves the best 1, 2, 4, … of them at once, whichever does most, until
none helps. Climbs start from random coalitions of all sizes, from the players in order of what they
are overcharged, and from the best so far with a few players moved (iterated local search).
"""

import numpy as np

from provender._types import Floats
from provender.games.coalitions import Members
from provender.games.definitions.base import Game

# The kernel for scenarios takes eight coalitions in one pass.
_CLIMBS_AT_ONCE, _MOST_STEPS = 8, 30
# A round of climbs costs in proportion to the players, so larger games get fewer.
_ROUNDS_BY_PLAYERS, _FEWEST_ROUNDS, _MOST_ROUNDS = 2000, 3, 24
_MOST_PLAYERS_FOR_PAIRS = 128
_MOST_VALUES = 2_000_000
# Without a formula for marginal contributions, each of those values is a row of n flags.
_MOST_FLAGS = 400_000_000


class ExcessSearch:
    """`excess` is the greatest that has been seen, of a `coalition` of some but not all players."""

    def __init__(self, game: Game, shares: Floats) -> None:
        self._game, self._shares, self._sign = game, shares, -1.0 if game.cost else 1.0
        self._rng = np.random.default_rng(0)
        self._ends = np.repeat([[False], [True]], len(shares), axis=1)
        self.empty_value, self.whole_value = game._values(self._ends)
        self.coalition, self.excess = self._ends[0], -np.inf
        self._values_left = _MOST_VALUES
        if type(game)._marginals is Game._marginals:
            self._values_left = min(_MOST_VALUES, _MOST_FLAGS // len(shares))

    def run(self) -> None:
        count, rng = len(self._shares), self._rng
        # Every coalition of one or two players, or of all but those, is a step from these.
        of_ends = self._gains(self._ends)
        self._climb(self._ends ^ (np.arange(count) == of_ends.argmax(axis=1)[:, None]))
        if count <= _MOST_PLAYERS_FOR_PAIRS:
            singles = np.vstack([np.eye(count, dtype=bool), ~np.eye(count, dtype=bool)])
            self._step(singles, self._excesses(singles))

        sizes = np.linspace(1, count - 1, _CLIMBS_AT_ONCE).astype(int)[:, None]
        for keenness in (of_ends[0], -of_ends[1]):
            self._climb(_ranks(keenness) < sizes)
        for _ in range(np.clip(_ROUNDS_BY_PLAYERS // count, _FEWEST_ROUNDS, _MOST_ROUNDS)):
            chances = rng.random((_CLIMBS_AT_ONCE, 1))
            starts = rng.random((_CLIMBS_AT_ONCE, count)) < chances
            starts[::2] = self.coalition ^ (rng.random(starts[::2].shape) < chances[::2] / 4)
            self._climb(starts)

    def _climb(self, members: Members) -> None:
        excesses = self._excesses(members)
        for _ in range(_MOST_STEPS):
            if not len(members) or self._values_left <= 0:
                return
            members, excesses = self._step(members, excesses)

    def _step(self, members: Members, excesses: Floats) -> tuple[Members, Floats]:
        """The coalitions that could be bettered, as they are now, and their excesses."""
        gains = self._gains(members)
        # A move to no players, or to all, leads nowhere.
        after = members.sum(axis=1, keepdims=True) + np.where(members, -1, 1)
        gains[(after == 0) | (after == len(self._shares))] = -np.inf
        useful = np.count_nonzero(gains > 0, axis=1).clip(1)
        moved = np.minimum(2 ** np.arange(int(useful.max() - 1).bit_length() + 1), useful[:, None])
        trials = members[:, None] ^ (_ranks(gains)[:, None] < moved[..., None])
        found = self._excesses(trials.reshape(-1, len(self._shares))).reshape(moved.shape)
        rows = np.flatnonzero(found.max(axis=1) > excesses)
        return trials[rows, found[rows].argmax(axis=1)], found[rows].max(axis=1)

    def _gains(self, members: Members) -> Floats:
        """What moving each player in or out adds to each coalition's excess."""
        self._values_left -= members.size
        joining = self._sign * (self._game._marginals(members) - self._shares)
        return np.where(members, -joining, joining)

    def _excesses(self, members: Members) -> Floats:
        worth = self._game._values(members) - self.empty_value
        is_proper = members.any(axis=1) & ~members.all(axis=1)
        excesses = np.where(is_proper, self._sign * (worth - members @ self._shares), -np.inf)
        if excesses.max() > self.excess:
            self.coalition, self.excess = members[excesses.argmax()], excesses.max()
        return excesses


def _ranks(amounts: Floats) -> np.ndarray:
    """0 for the greatest in each row."""
    return np.argsort(-amounts, kind="stable").argsort()
