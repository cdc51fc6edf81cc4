"""The Owen value, for players who act in groups (a priori unions)."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

from provender import _checks, _core
from provender._errors import InputError
from provender._frozen import announces_warnings
from provender._matching import match
from provender._types import Floats, Labels, Progress
from provender.games.coalitions import BATCH_PLAYERS, Subcube, members_of
from provender.games.definitions.base import MAX_EXPORTED_PLAYERS, Game
from provender.games.definitions.function import cached_for_one_solution
from provender.games.definitions.table import TableGame
from provender.games.execution.executor import RunOptions
from provender.games.sampling.estimate import Sampling, Seed, estimate
from provender.games.solutions.allocation import Allocation
from provender.games.solutions.semivalues import Method, check_method, shapley

# The most coalitions, as a power of 2, that each method evaluates.
_LIMITS = {"auto": 26, "enumerate": 34}
_MOST_TABULATED = 24


@announces_warnings
def owen(
    game: Game,
    groups: Iterable[Iterable[Hashable]] | Mapping[Any, Iterable[Hashable]],
    *,
    method: Method = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
    samples: int | None = None,
    seed: Seed = None,
    target_error: float | None = None,
) -> Allocation:
    """The Owen value: the Shapley value over the permutations that keep each group together.

    A group's total is its Shapley value in the quotient game, which is that between the groups.
    With m groups, one of k players takes 2^(m − 1 + k) coalitions.

    Args:
        game: Any of Provender's games.
        groups: The a priori unions: lists of players' names, or a dict of such lists, which
            together hold every player once.
        method, threads, progress, samples, seed, target_error: As for `shapley`.

    Returns:
        An `Allocation`, whose `stderr` is None if it is exact.

    Raises:
        InputError: If a player is in no group or in two, or the groups need too many coalitions.
        SolveError: If `target_error` needs more samples than are allowed.

    Examples:
        >>> depots = pv.TableGame([900, 800, 1100, 1000, 1750, 1650, 2080], cost=True)
        >>> pv.owen(depots, [[0, 1], [2]]).values.round(6)
        array([595., 495., 990.])

    References:
        Owen (1977).
    """
    with cached_for_one_solution(game) as game:
        group_of = _group_of(game.players, groups)
        run = RunOptions(threads, progress).checked()
        sampling = Sampling(samples, seed, target_error)
        check_method(method, sampling)
        if sampling.is_used_by(method):
            found = estimate(game, _core.games.Semivalue.Shapley, sampling, run, group_of)
            return Allocation._of(game, "Owen", method="sample", **found._asdict())
        return _enumerate(game, group_of, method, run)


def _enumerate(
    game: Game, group_of: NDArray[np.intp], method: Method, run: RunOptions
) -> Allocation:
    sizes = np.bincount(group_of).tolist()
    total = sum(1 << (len(sizes) - 1 + size) for size in sizes)
    count = len(game.players)
    tabulated = count <= _MOST_TABULATED
    if not tabulated and (total > 1 << _LIMITS[method] or max(sizes) > MAX_EXPORTED_PLAYERS):
        way_on = f'method="enumerate" goes to 2^{_LIMITS["enumerate"]}, and ' * (method == "auto")
        raise InputError(
            f"these groups need about 2^{total.bit_length() - 1} coalitions, beyond the limit of "
            f"2^{_LIMITS[method]} and {MAX_EXPORTED_PLAYERS} players a group; "
            f'{way_on}method="sample" gives an estimate'
        )
    _checks.fits_memory("the largest group", 8 * 2 ** max(sizes))
    source = game.to_table() if tabulated and total >= 1 << count else game
    values, done = np.empty(count), 0

    def advance(coalitions: int) -> None:
        nonlocal done
        done += coalitions
        run.report(done, total)

    for group in range(len(sizes)):
        inner = _within_group(source, group_of, group, advance)
        values[group_of == group] = shapley(TableGame(inner), threads=run.threads).values
    return Allocation._of(
        game,
        "Owen",
        values=values,
        method="enumerate",
        standalone=game._standalone(),
    )


def _within_group(
    game: Game, group_of: NDArray[np.intp], group: int, advance: Callable[[int], None]
) -> Floats:
    """Each subgroup's mean value, over the other groups that may have come before it."""
    own, others = group_of == group, int(group_of.max())
    size = int(own.sum())
    # The low bits of a number choose the group's own players, and the high bits the other groups.
    bit_of = np.where(own, own.cumsum() - 1, size + group_of - (group_of > group))
    weights = np.array([1 / ((others + 1) * comb(others, k)) for k in range(others + 1)])
    inner, empty_value = np.zeros(1 << size), None
    for cube in Subcube(0, size + others).split(BATCH_PLAYERS):
        values = game._values(members_of(cube.bitmasks(), size + others)[:, bit_of])
        empty_value = values[0] if empty_value is None else empty_value
        rows = (values - empty_value).reshape(-1, min(len(values), len(inner)))
        before = np.bitwise_count((cube.first >> size) + np.arange(len(rows)))
        inner[cube.first % len(inner) :][: rows.shape[1]] += (weights[before, None] * rows).sum(
            axis=0
        )
        advance(len(values))
    return inner


def _group_of(players: Labels, groups: Any) -> NDArray[np.intp]:
    lists = groups.values() if isinstance(groups, Mapping) else groups
    example = "groups must be lists of players, such as [['A', 'B'], ['C']]"
    if not isinstance(lists, Iterable):
        raise InputError(example)
    found = np.full(len(players), -1)
    for number, members in enumerate(lists):
        if isinstance(members, str) or not isinstance(members, Iterable):
            raise InputError(f"{example}, but holds {_checks.brief(members)}")
        for place in match("groups names", list(members), players, "player"):
            if found[place] >= 0:
                raise InputError(f"groups names player {players[place]!r} twice")
            found[place] = number
    if (found < 0).any():
        raise InputError(
            f"player {players[found.argmin()]!r} is in no group; give it one of its own"
        )
    return np.unique(found, return_inverse=True)[1]
