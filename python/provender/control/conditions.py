"""The open-loop conditions of a game with bounds, as a sparse complementarity problem.

A bound on a state has one multiplier, which all players share. Either form below has a fixed
number of unknowns in each period, and links only neighbouring periods.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from provender import _core
from provender._errors import SolveError
from provender._types import Floats
from provender.control.dynamics import Bounds, Dynamics, Limits
from provender.equilibrium.setup import Setup, for_kernel

# As parts of the largest violation on target: what is aimed at, and what is accepted.
_TOLERANCE, _ACCEPTED = 1e-12, 1e-7
_MAX_ITERATIONS = 300

# Beyond scaling each row to size 1, these took the fewest iterations on trial networks.
_BALANCE_WEIGHT, _LIMIT_WEIGHT = 3.0, 2.0


class _Problem(NamedTuple):
    matrix: Any
    lower: Floats
    upper: Floats
    row_scale: Floats
    column_scale: Floats

    def solve(self, offsets: Floats, terms: Floats, starts: Floats | None = None) -> Floats:
        """A solution for each row of `offsets`. Only a single row may have bounds other than 0.

        `terms` is the size of what each offset is a difference of, which sets its rounding error.
        """
        offsets = offsets * self.row_scale
        lower, upper = self.lower / self.column_scale, self.upper / self.column_scale
        unit = np.abs(np.clip(-offsets, lower, upper)).max(axis=1, keepdims=True)
        unit = np.maximum(unit, 1e-2 * (terms * self.row_scale).max()) + np.finfo(float).tiny
        lower, upper = lower / unit[0], upper / unit[0]
        starts = np.zeros_like(offsets) if starts is None else starts / self.column_scale / unit
        setup = Setup(starts.ravel(), lower, upper, _TOLERANCE, _MAX_ITERATIONS, None, False)
        matrix = for_kernel(self.matrix * self.row_scale[:, None] * self.column_scale)
        points, residuals = _core.equilibrium.solve_linear_batch(
            matrix, (offsets / unit).ravel(), setup, _core.Runner()
        )
        if not residuals.max() <= _ACCEPTED:
            raise SolveError(
                "no equilibrium within the bounds was found: they may be impossible to keep, or "
                "the game may be singular or unstable. The best point misses by "
                f"{residuals.max():.1e}"
            )
        solutions: Floats = points.reshape(offsets.shape) * self.column_scale * unit
        return solutions


class _Rows(NamedTuple):
    """The finite limits on a vector v, as rows of `select @ v + offset ≥ 0`."""

    select: Any
    offset: Floats
    least_multiplier: Floats

    @classmethod
    def of(cls, lower: Floats, upper: Floats) -> "_Rows":
        # Two limits that coincide are one equation, whose multiplier is free.
        fixed = lower == upper
        places, sides = np.nonzero(np.column_stack([lower > -np.inf, (upper < np.inf) & ~fixed]))
        entries = (1.0 - 2 * sides, (np.arange(len(places)), places))
        return cls(
            scipy.sparse.csr_array(entries, shape=(len(places), len(lower))),
            np.where(sides, upper[places], -lower[places]),
            np.where(fixed[places], -np.inf, 0.0),
        )


def _flat(limits: Limits, periods: int) -> list[Floats]:
    return [np.broadcast_to(side, (periods, side.shape[1])).ravel() for side in limits]


def _each_period(blocks: Floats, periods: int, shift: int = 0) -> Any:
    """The blocks along the diagonal, or `shift` periods below it."""
    rows, columns = blocks.shape[1:]
    if len(blocks) == 1:
        place = scipy.sparse.eye_array(periods, k=-shift)
        return scipy.sparse.kron(place, scipy.sparse.csr_array(blocks[0]), format="csr")
    t, i, j = np.nonzero(blocks[shift:])
    entries = (blocks[t + shift, i, j], ((t + shift) * rows + i, t * columns + j))
    return scipy.sparse.csr_array(entries, shape=(periods * rows, periods * columns))


def accumulates(game: Dynamics) -> bool:
    """Whether the states are stocks, with flows and weights that do not change."""
    fixed = (game.control, game.state_weight, game.control_weight)
    simple = game.transition is None and game.target_state.shape[1] == 1
    return simple and all(len(data) == 1 for data in fixed)


class Cumulative:
    """For a game that `accumulates`. Its unknowns are the running totals of the controls'
    departures from target, and then the multipliers. Controls and stocks are both local in those
    totals, so no costate is needed, and the factors are several times narrower.
    """

    def __init__(self, game: Dynamics, bounds: Bounds) -> None:
        sparse, periods, count = scipy.sparse, game.periods, len(game.owner)
        flow, weight = game.control[0], game.state_weight[0]
        # Each control's effect on its owner's cost of the stocks.
        if weight.ndim == 2:
            pull = flow.T * weight[game.owner]
        else:
            pull = np.array(
                [weight[i] @ column for i, column in zip(game.owner, flow.T, strict=True)]
            )
        self._game, self._pull = game, sparse.csr_array(pull)

        size = periods * count
        difference = sparse.eye_array(size, format="csr") - sparse.eye_array(size, k=-count)
        stocks = _each_period(game.control, periods)
        hessian = difference.T @ _each_period(game.control_weight, periods) @ difference
        hessian += _each_period(pull[None], periods) @ stocks
        limited = (_flat(bounds.controls, periods), _flat(bounds.states, periods))
        self._rows = [_Rows.of(*limits) for limits in limited]
        limits = sparse.vstack([self._rows[0].select @ difference, self._rows[1].select @ stocks])

        total_scale = hessian.diagonal() ** -0.5
        lengths = np.sqrt(limits.power(2) @ total_scale**2)
        limit_scale = _LIMIT_WEIGHT / np.where(lengths > 0, lengths, 1.0)
        scales = [np.append(factor * total_scale, limit_scale) for factor in (_BALANCE_WEIGHT, 1)]
        lower = np.concatenate([np.full(size, -np.inf), *(r.least_multiplier for r in self._rows)])
        matrix = sparse.block_array([[hessian, -limits.T], [limits, None]], format="csr")
        self._problem = _Problem(matrix, lower, np.full(len(lower), np.inf), *scales)

    def solve(self, on_target: Floats, starts: Floats | None = None) -> tuple[Floats, Floats]:
        """The controls and the unknowns, for each path of the stocks under the target controls."""
        game, cases = self._game, len(on_target)
        shape = (game.periods, len(game.owner))
        gaps = (on_target - game.target_state[:, 0]).reshape(cases * game.periods, -1)
        targets = np.broadcast_to(game.target_control, shape).ravel()
        of_controls, of_stocks = self._rows
        offsets = [
            (gaps @ self._pull.T).reshape(cases, -1),
            np.tile(of_controls.select @ targets + of_controls.offset, (cases, 1)),
            on_target.reshape(cases, -1) @ of_stocks.select.T + of_stocks.offset,
        ]
        stocks = np.abs(on_target).max(axis=0) + np.abs(game.drift).sum(axis=0)
        terms = [
            np.zeros(len(targets)),
            abs(of_controls.select) @ abs(targets),
            abs(of_stocks.select) @ stocks.ravel(),
        ]
        unknowns = self._problem.solve(np.hstack(offsets), np.concatenate(terms), starts)
        totals = unknowns[:, : len(targets)].reshape(cases, *shape)
        return game.target_control + np.diff(totals, axis=1, prepend=0), unknowns

    def next_start(self, unknowns: Floats) -> Floats:
        """A start for the game one period on, if the bounds are the same in each period."""
        periods = self._game.periods
        ends = np.cumsum([periods * len(self._game.owner), len(self._rows[0].offset)])
        totals, *multipliers = (
            part.reshape(len(part), periods, -1) for part in np.split(unknowns, ends, axis=1)
        )
        parts = (totals - totals[:, :1], *multipliers)
        return np.hstack([part[:, 1:].reshape(len(part), -1) for part in parts])


def solve_with_costates(game: Dynamics, bounds: Bounds) -> Floats:
    """The controls of any game. The unknowns are the departures of the controls and states from
    those on target, each player's costates, and the multipliers."""
    sparse, periods, players = scipy.sparse, game.periods, range(game.players)
    targets = np.broadcast_to(game.target_control, (periods, len(game.owner)))
    on_target = game.follow(targets)
    transition = np.eye(on_target.shape[1])[None] if game.transition is None else game.transition
    step = sparse.eye_array(on_target.size) - _each_period(transition, periods, shift=1)
    flow = _each_period(game.control, periods)
    weights = [_each_period(own, periods) for own in game.full_state_weight().swapaxes(0, 1)]
    rows = _Rows.of(*_flat(bounds.states, periods))

    own_flows = [_each_period(game.control * (game.owner == i), periods).T for i in players]
    blocks = [
        [_each_period(game.control_weight, periods), None, sparse.hstack(own_flows), None],
        [-flow, step, None, None],
        [
            None,
            -sparse.vstack(weights),
            sparse.block_diag([step.T] * game.players),
            sparse.vstack([rows.select.T] * game.players),
        ],
        [None, rows.select, None, None],
    ]
    gaps = on_target[:, None] - game.target_state
    offsets = [
        np.zeros(targets.size + on_target.size),
        *(-weights[i] @ gaps[:, i % gaps.shape[1]].ravel() for i in players),
        rows.select @ on_target.ravel() + rows.offset,
    ]
    least, most = (side - targets.ravel() for side in _flat(bounds.controls, periods))
    free = np.full(on_target.size * (1 + game.players), np.inf)
    lower = np.concatenate([least, -free, rows.least_multiplier])
    upper = np.concatenate([most, free, np.full(len(rows.offset), np.inf)])
    matrix = sparse.block_array(blocks, format="csr")
    problem = _Problem(matrix, lower, upper, *_equilibrate(matrix))
    terms = np.append(np.zeros(len(lower) - len(rows.offset)), abs(rows.select @ on_target.ravel()))
    departures = problem.solve(np.concatenate(offsets)[None], terms)[0, : targets.size]
    controls: Floats = targets + departures.reshape(targets.shape)
    return controls


def _equilibrate(matrix: Any) -> tuple[Floats, Floats]:
    """Scales that bring each row's and column's largest entry near 1 (Ruiz 2001)."""
    rows, columns = np.ones((2, matrix.shape[0]))
    for _ in range(8):
        scaled = abs(matrix) * rows[:, None] * columns
        rows = rows / np.sqrt(scaled.max(axis=1).toarray().ravel())
        columns = columns / np.sqrt(scaled.max(axis=0).toarray().ravel())
    return rows, columns
