"""Any function of a table, by calling it on mixtures of each row with the background.

A row's game has only the players on which it differs from some background row. Rows with equally
many share their coalitions: all of them if they are few, and otherwise the regression estimator's
design.

The game is a sum over the background, which an estimate cuts into parts. In each part the players
take other places in the design. That costs no further prediction, and the parts' errors largely
cancel: on boosted trees and neural nets of 30 features, they are 1.5 to 3 times smaller.
"""

import math
import secrets
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from provender import _checks, _core
from provender._errors import InputError, SolveError, warn
from provender._types import Floats
from provender.explainers.base import Attribution, Explainer, Problem
from provender.explainers.outputs import CELLS_AT_ONCE, Predictor
from provender.games.coalitions import Keys, Members, Subcube, keys_of, members_of
from provender.games.definitions.reduction import NativeGame
from provender.games.sampling.regression.design import (
    FEWEST_PLAYERS,
    Design,
    check_budget,
    check_memory,
    first_look,
    next_look,
)
from provender.games.sampling.regression.estimator import Estimator, FittedShares

# By default so many players are enumerated, and more get this budget and so much for each.
_MOST_EXACT_PLAYERS, _USUAL_BUDGET, _BUDGET_PER_PLAYER = 13, 2048, 4
# For each row, under a target with no budget.
_MOST_VALUES = 1 << 18
# Each part costs a fit, whose time for each pair grows with the sample. Tuned: with 11 parts at
# 200 pairs, a cheap model takes less time than in KernelExplainer. A large background, whose
# predictions take longer, bears one more for every 100 rows.
_USUAL_PARTS, _USUAL_PAIRS, _ROWS_PER_PART = 11, 200, 100
_FEWEST_PARTS, _MOST_PARTS = 3, 64
# The rows are taken in blocks of about so many values.
_VALUES_AT_ONCE = 1 << 20
# An executor gets at least so many tables, so that a slow model fills its workers.
_FEWEST_TASKS = 16
# An estimate is reliable as a whole unless more than this part of its rows and outputs is not.
_MOST_UNRELIABLE = 0.05
# A model's rounding may depend on the table's size. This much of an output's range, and of its
# size, allows for that in half and in single precision.
_ROUNDING_OF_RANGE, _ROUNDING_OF_SIZE = 1e-2, 1e-5

Places = NDArray[np.intp]


class FunctionExplainer(Explainer):
    def attribute(self, problem: Problem) -> Attribution:
        found = _Games(problem).solve()
        _warn_unless_repeatable(found, problem)
        return found


class _Mixtures(NamedTuple):
    """As the kernel takes them."""

    features: int
    rows: Floats
    background: Floats
    parts: NDArray[np.uintp]
    owners: NDArray[np.uintp]
    players: int
    members: Members


class _Games:
    """The games of all the rows, and their shares as far as they are found."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._active = problem, _active_players(problem)
        self._seed = secrets.randbits(63) if problem.seed is None else problem.seed
        self._runner = _checks.runner(problem.run.threads)
        self._outputs = problem.predictions.shape[1]
        shape = (*self._active.shape, self._outputs)
        self._shares, self._stderr = np.zeros(shape), np.zeros(shape)
        self._unreliable, self._evaluations, self._done, self._total = 0, 0, 0, 0

    def solve(self) -> Attribution:
        counts = self._active.sum(axis=1)
        budgets = {count: self._budget(count) for count in np.unique(counts[counts > 0]).tolist()}
        self._total = sum(int(np.sum(counts == count)) * most for count, most in budgets.items())
        for count, budget in budgets.items():
            rows = np.flatnonzero(counts == count)
            may_stop = self._problem.target_error is not None and count >= FEWEST_PLAYERS
            if budget < 2**count or may_stop:
                self._estimate(rows, count, budget // 2)
            else:
                self._enumerate(rows, count)
        self._problem.run.report(self._total, self._total)
        base_values = self._problem.background_predictions.mean(axis=0)
        if not self._evaluations:
            return Attribution(self._shares, base_values, "enumerate")
        reliable = self._unreliable <= _MOST_UNRELIABLE * len(counts) * self._outputs
        errors = self._stderr, reliable, self._evaluations
        return Attribution(self._shares, base_values, "sample", *errors)

    def _budget(self, count: int) -> int:
        """The most coalitions that a row of so many players may value."""
        budget = self._problem.budget
        if budget is None and self._problem.target_error is not None:
            budget = _MOST_VALUES
        elif budget is None:
            is_few = count <= _MOST_EXACT_PLAYERS
            budget = 2**count if is_few else _USUAL_BUDGET + _BUDGET_PER_PLAYER * count
        if budget < 2**count:
            check_budget(budget, count)
        return min(budget // 2 * 2, 1 << count)

    def _enumerate(self, rows: Places, count: int) -> None:
        _checks.fits_memory(f"enumerating {count} features", 2.0**count * (8 + 24 * self._outputs))
        whole, shapley = Subcube(0, count), _core.games.Semivalue.Shapley

        def shares(values: Floats) -> Floats:
            table = NativeGame("table", count, values, values[0])
            sums = _core.games.part_sums(table, whole, self._runner)
            return _core.games.shares_of(sums, shapley)["values"]

        for some in self._blocks(rows, 1 << count, 1):
            values = self._values(some, whole.bitmasks(), np.arange(count)[None])
            self._put(self._shares, some, np.array([shares(game[0]) for game in values]))

    def _estimate(self, rows: Places, count: int, most: int) -> None:
        """From up to `most` pairs. Under a target, a row stops once it has met it."""
        target = self._problem.target_error
        first = most if target is None else min(first_look(count), most)
        parts = _parts(len(self._problem.background), first)
        rng = np.random.default_rng([self._seed, count])
        places = rng.permuted(np.tile(np.arange(count), (parts, 1)), axis=1)

        def grow(rows: Places, design: Design, known: Floats, pairs: int) -> None:
            """`known` has these rows' values on the design so far."""
            check_memory(2 * pairs, count, parts * self._outputs)
            design = design.grown(pairs)
            keys = keys_of(design.coalitions(known.shape[-1] // 2))
            self._evaluations = max(self._evaluations, 2 * pairs)
            for block in self._blocks(np.arange(len(rows)), 2 * pairs, parts):
                values = self._values(rows[block], keys, places)
                values = np.concatenate([known[block].reshape(*values.shape[:2], -1), values], 2)
                found = Estimator(design, values, self._runner, places).estimate(of_model=True)
                going = self._record(rows[block], found, design, pairs < most)
                if target is not None and going.any():
                    excess = float(self._stderr[rows[block[going]]].max(axis=(1, 2)).min()) / target
                    left = values.reshape(len(block), -1, 2 * pairs)[going]
                    grow(rows[block[going]], design, left, min(next_look(pairs, excess), most))

        nothing = np.empty((len(rows), self._outputs * parts, 0))
        grow(rows, Design(count, self._seed), nothing, first)

    def _record(
        self, rows: Places, found: FittedShares, design: Design, may_grow: bool
    ) -> NDArray[np.bool_]:
        """Keeps these rows' estimates, and tells which rows go on."""
        self._put(self._shares, rows, found.values)
        self._put(self._stderr, rows, found.stderr)
        target, going = self._problem.target_error, np.zeros(len(rows), bool)
        if target is not None:
            going |= ~found.meet(target, design).reshape(len(rows), -1).all(axis=1)
        if going.any() and not may_grow and self._problem.budget is None:
            raise SolveError(
                f"target_error needs over {_MOST_VALUES:,} coalitions for rows[{rows[going][0]}]; "
                "give a larger budget, or accept a larger error"
            )
        going &= may_grow
        self._unreliable += int(np.sum(~found.reliable.reshape(len(rows), -1)[~going]))
        return going

    def _blocks(self, rows: Places, coalitions: int, parts: int) -> Iterator[Places]:
        each = parts * (coalitions * self._outputs + self._problem.rows.shape[1])
        step = max(_VALUES_AT_ONCE // each, 1)
        return (rows[start : start + step] for start in range(0, len(rows), step))

    def _put(self, whole: Floats, rows: Places, amounts: Floats) -> None:
        """`amounts` has a row for each of these rows and each output, over the row's players."""
        row, player = self._active[rows].nonzero()
        by_output = amounts.reshape(len(rows), self._outputs, -1)
        whole[rows[row], player] = by_output.swapaxes(1, 2).reshape(len(row), -1)

    def _values(self, rows: Places, keys: Keys, places: Places) -> Floats:
        """For each of these rows and each output, and each part, the coalitions' values."""
        problem, (parts, count) = self._problem, places.shape
        background = np.ascontiguousarray(problem.background)
        sizes = np.diff(len(background) * np.arange(parts + 1) // parts).astype(np.uintp)
        # A null player's features are the same on either side, so any player may own them.
        numbers = (self._active[rows].cumsum(axis=1) - 1)[:, problem.players.of_feature]
        owners = places[:, numbers].swapaxes(0, 1).astype(np.uintp)
        room = CELLS_AT_ONCE // background.size
        if problem.run.executor is not None:
            room = min(room, len(rows) * len(keys) // _FEWEST_TASKS)
        width = math.ceil(len(keys) / math.ceil(len(keys) / max(room, 1)))
        height = max(room // width, 1)
        tiles = (
            (slice(row, row + height), slice(key, key + width))
            for row in range(0, len(rows), height)
            for key in range(0, len(keys), width)
        )

        def mixtures(some: slice, coalitions: slice) -> _Mixtures:
            own, members = problem.rows[rows[some]].ravel(), members_of(keys[coalitions], count)
            tables = own, background.ravel(), sizes, owners[some].ravel()
            return _Mixtures(background.shape[1], *tables, count, members.ravel())

        job = partial(_predict, problem.predict, self._outputs)
        tasks = ((tile, partial(job, mixtures(*tile))) for tile in tiles)
        values = np.empty((len(rows), self._outputs, parts, len(keys)))
        with problem.run.results(tasks, lambda _: self._report(0)) as ended:
            for (some, coalitions), found in ended:
                values[some, ..., coalitions] = found
                self._report(found.shape[0] * found.shape[3])
        return values.reshape(-1, parts, len(keys))

    def _report(self, more: int) -> None:
        self._done += more
        if self._done < self._total:
            self._problem.run.report(self._done, self._total)


def _warn_unless_repeatable(found: Attribution, problem: Problem) -> None:
    """The games' v(N) and v(∅) come from other calls of the model than its predictions did."""
    own = np.vstack([problem.predictions, problem.background_predictions])
    allowed = _ROUNDING_OF_RANGE * np.ptp(own, axis=0) + _ROUNDING_OF_SIZE * np.abs(own).max(axis=0)
    allowed += _ROUNDING_OF_SIZE * np.maximum(found.values.max((0, 1)), -found.values.min((0, 1)))
    gaps = np.abs(found.values.sum(axis=1) + found.base_values - problem.predictions)
    if (gaps > allowed).any():
        warn(
            f"the values miss the model's predictions by up to {gaps.max():.3g}, so its prediction "
            "for a row is random, or depends on the other rows of the table"
        )


def _parts(background: int, pairs: int) -> int:
    """Into how many parts to cut so many background rows."""
    affordable = (_USUAL_PARTS + background / _ROWS_PER_PART) * min(_USUAL_PAIRS / pairs, 1) ** 0.65
    return min(background, max(round(affordable), _FEWEST_PARTS), _MOST_PARTS)


def _active_players(problem: Problem) -> NDArray[np.bool_]:
    """For each row, the players on which it differs from some background row."""

    def differ(matrix: Floats) -> NDArray[np.bool_]:
        first = problem.background[0]
        flags: NDArray[np.bool_] = (matrix != first) & ~(np.isnan(matrix) & np.isnan(first))
        return flags

    row, feature = np.nonzero(differ(problem.rows) | differ(problem.background).any(axis=0))
    active = np.zeros((len(problem.rows), len(problem.players.names)), bool)
    active[row, problem.players.of_feature[feature]] = True
    return active


def _predict(predict: Predictor, outputs: int, mixtures: _Mixtures, _: _core.Runner) -> Floats:
    """What each part of the background adds to v, by row, output, part and coalition."""
    # Arrays that have travelled to a worker may lie at any address.
    aligned = (np.require(x, requirements="A") if np.ndim(x) else x for x in mixtures)
    mixtures = _Mixtures._make(aligned)
    rows, others = (len(x) // mixtures.features for x in (mixtures.rows, mixtures.background))
    coalitions = len(mixtures.members) // mixtures.players
    table = np.empty((rows * others * coalitions, mixtures.features))
    _core.estimator.write_mixtures(mixtures, table.ravel())
    predictions = predict(table)
    if predictions.shape[1] != outputs:
        raise InputError(
            f"the model gave {outputs:,} outputs for the rows, but {predictions.shape[1]:,} for "
            "their mixtures with the background"
        )
    starts = (mixtures.parts.cumsum() - mixtures.parts).astype(np.intp)
    sums = np.add.reduceat(predictions.reshape(rows, others, coalitions, outputs), starts, axis=1)
    return np.moveaxis(sums / others, 3, 1)
