"""The nucleolus and the least core, by linear programmes with constraint generation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from provender import _checks
from provender._errors import LimitsError, SolveError
from provender._highs import linprog
from provender._types import Floats
from provender.games.coalitions import Subcube, subset_sums
from provender.games.definitions.base import Game, tabulate
from provender.games.definitions.function import checked_game
from provender.games.solutions.allocation import Allocation

MAX_NUCLEOLUS_PLAYERS = 25

# As fractions of the largest gain from cooperating. The second is the least that HiGHS takes.
_VIOLATION, _HIGHS_TOLERANCE = 1e-12, 1e-10
_LEAST_DUAL = 1e-7


def nucleolus(game: Game, *, individually_rational: bool = True) -> Allocation:
    """The shares that leave the least content group as content as can be, then the next, and so on.

    They minimise the coalitions' excesses lexicographically, where an excess is what a coalition
    would gain on its own. They are in the core whenever it is not empty.

    Args:
        game: A cost game or a profit game, as its `cost` says, of up to 25 players.
        individually_rational: Whether nobody may do worse than alone. Without that this is the
            prenucleolus, which exists even when cooperating loses money.

    Returns:
        An `Allocation`.

    Raises:
        InputError: Beyond 25 players.
        SolveError: If the shares must be individually rational, and the players are worse off
            together than apart.

    Examples:
        >>> depots = pv.TableGame([900, 800, 1100, 1000, 1750, 1650, 2080], cost=True)
        >>> pv.nucleolus(depots).values.round(6)
        array([595., 495., 990.])

    References:
        Schmeidler (1969).
    """
    game = checked_game(game)
    individually_rational = _checks.flag("individually_rational", individually_rational)
    gains, standalone, rounding = _gains(game, "the nucleolus")
    count, sign = len(game.players), -1.0 if game.cost else 1.0
    if individually_rational and gains[-1] < -rounding:
        raise LimitsError(
            f"together the players are {-gains[-1]:.6g} worse off than apart, so no shares suit "
            "them all. Check whether the values are costs or gains, or pass "
            "individually_rational=False"
        )
    if individually_rational:
        gains[-1] = max(gains[-1], 0.0)
    unit = np.abs(gains).max() or 1.0
    gains /= unit
    *_, (shares, _) = _rounds(gains, count, individually_rational)
    values = standalone + sign * unit * shares
    return Allocation._of(
        game,
        "Nucleolus",
        values=values,
        method="nucleolus",
        standalone=standalone,
    )


def least_core(game: Game) -> Allocation:
    """Shares under which the group with most reason to leave has as little as can be.

    They minimise the greatest excess. Other shares may do as well; the prenucleolus is the most
    even of them.

    Args:
        game: A cost game or a profit game, as its `cost` says, of up to 25 players.

    Returns:
        An `Allocation`, whose `epsilon` is that excess. The core is empty if it is above 0.

    Raises:
        InputError: Beyond 25 players.

    Examples:
        Any two of three voters can take the whole, so no shares are stable:

        >>> round(pv.least_core(pv.VotingGame([1, 1, 1], 2)).epsilon, 3)
        0.333

    References:
        Maschler, Peleg and Shapley (1979).
    """
    game = checked_game(game)
    gains, standalone, _ = _gains(game, "the least core")
    unit = np.abs(gains).max() or 1.0
    gains /= unit
    shares, level = next(_rounds(gains, len(game.players), False))
    return Allocation._of(
        game,
        "Least-core",
        values=standalone + (-unit if game.cost else unit) * shares,
        method="least_core",
        standalone=standalone,
        epsilon=float(unit * level) if abs(level) > _HIGHS_TOLERANCE else 0.0,
    )


def _gains(game: Game, purpose: str) -> tuple[Floats, Floats, float]:
    """What each coalition gains by cooperating, the stand-alone values, and their rounding."""
    gains, count = tabulate(game, purpose, MAX_NUCLEOLUS_PLAYERS, copies=5.5), len(game.players)
    rounding = 1e-14 * np.abs(gains).max()
    gains -= gains[0]
    standalone = gains[1 << np.arange(count)]
    gains -= subset_sums(standalone, Subcube(0, count))
    gains *= -1.0 if game.cost else 1.0
    return gains, standalone, rounding


def _rows(coalitions: NDArray[np.intp], count: int) -> Floats:
    return (coalitions[:, None] >> np.arange(count) & 1).astype(np.float64)


def _rounds(gains: Floats, count: int, not_negative: bool) -> Iterator[tuple[Floats, float]]:
    """Each round settles some coalitions' shares for good, until those determine all shares.

    Yields the shares so far, and the greatest excess of the coalitions that were open.
    """
    whole, rng = Subcube(0, count), np.random.default_rng(0)
    shares, settled = np.full(count, gains[-1] / count), np.ones((1, count))
    tried = 1 << np.arange(count)
    if count == 1:
        yield shares, 0.0
    while len(settled) < count:
        # A coalition's share can still move if it has a part outside the span of the settled ones.
        free = scipy.linalg.null_space(settled)
        movable = np.zeros(len(gains), bool)
        for direction in rng.normal(size=(2, free.shape[1])) @ free.T:
            movable |= np.abs(subset_sums(direction, whole)) > 1e-10
        open_gains = np.where(movable, gains, -np.inf)
        tried, totals = tried[movable[tried]], settled @ shares
        while True:
            found = _least_excess(_rows(tried, count), gains[tried], settled, totals, not_negative)
            shares, level = found.x[:-1], found.x[-1]
            excesses = open_gains - subset_sums(shares, whole)
            excesses[tried] = -np.inf
            violated = np.flatnonzero(excesses > level + _VIOLATION)
            if len(violated) == 0:
                break
            tried = np.append(tried, _worst_of_each_stretch(violated, excesses, 4 * count))
        yield shares, level

        # By complementary slackness, a constraint with a dual value is tight in every optimum.
        normals = np.vstack([_rows(tried, count), np.eye(count)])
        duals = np.abs(np.append(found.ineqlin.marginals, found.lower.marginals[:-1]))
        for row in normals[duals > _LEAST_DUAL]:
            if np.linalg.matrix_rank(more := np.vstack([settled, row])) > len(settled):
                settled = more


def _worst_of_each_stretch(violated: NDArray[np.intp], excesses: Floats, count: int) -> list[int]:
    """The constraints to add: the most violated in each of `count` stretches of bitmasks. The most
    violated overall are near copies of each other, and would cut off much the same."""
    stretches = np.array_split(violated, min(count, len(violated)))
    return [int(stretch[excesses[stretch].argmax()]) for stretch in stretches]


def _least_excess(
    rows: Floats, gains: Floats, settled: Floats, totals: Floats, not_negative: bool
) -> Any:
    """The shares and then the level ε, which is least such that gain − share ≤ ε in each row."""
    count = rows.shape[1]
    found = linprog(
        np.eye(count + 1)[-1],
        A_ub=-np.column_stack([rows, np.ones(len(rows))]),
        b_ub=-gains,
        A_eq=np.column_stack([settled, np.zeros(len(settled))]),
        b_eq=totals,
        bounds=[(0 if not_negative else None, None)] * count + [(None, None)],
        method="highs-ds",
        options={
            "primal_feasibility_tolerance": _HIGHS_TOLERANCE,
            "dual_feasibility_tolerance": _HIGHS_TOLERANCE,
            "presolve": False,
        },
    )
    if not found.success:
        raise SolveError(f"the nucleolus was not found: {found.message}")
    return found
