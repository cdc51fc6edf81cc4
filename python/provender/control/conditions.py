"""The open-loop conditions of a game with bounds, in the sparse form that the kernel solves.

A bound on a state has one multiplier, which all players share. Either form below has a fixed
number of unknowns in each period, and links only neighbouring periods.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from provender import _checks, _core
from provender._errors import SolveError
from provender._types import Floats
from provender.control.dynamics import Bounds, Dynamics, Path
from provender.control.sizes import Sizes

# What the conditions and the kernel's search take, apart from the factors.
_BYTES_PER_ENTRY = 130
_BYTES_PER_QUANTITY = 400


class Conditions(NamedTuple):
    """As in the kernel's `control/conditions.rs`. The quantities are every period's controls, then
    their states, each as a gap from some origin, and then any others."""

    read: tuple[NDArray[np.uint32], NDArray[np.uint32]]
    reads: Floats
    moved: tuple[NDArray[np.uint32], NDArray[np.uint32]]
    pulls: Floats
    pushes: Floats
    force: Floats
    start: Floats
    weight: Floats
    lower: Floats
    upper: Floats
    size: Floats
    stake: Floats
    width: int


class _Form(NamedTuple):
    reads: Any
    pulls: Any
    pushes: Any
    force: Floats
    origin: Floats
    """What the states are gaps from. For the controls it is their target."""
    start: Floats
    """The states' gaps when every unknown is 0."""
    state_weight: Floats


def accumulates(game: Dynamics) -> bool:
    """Whether the states are stocks, with flows and weights that do not change."""
    fixed = (game.control, game.state_weight, game.control_weight)
    simple = game.transition is None and game.target_state.shape[1] == 1
    return simple and all(len(data) == 1 for data in fixed)


def solve_sparse(game: Dynamics, bounds: Bounds, sizes: Sizes) -> Path:
    form = _in_totals(game) if accumulates(game) else _with_costates(game)
    count, shape = form.reads.shape[0], (game.periods, len(game.initial_state))

    def joined(of_controls: Any, of_states: Any, of_others: float) -> Floats:
        parts = [
            np.broadcast_to(of_controls, (game.periods, len(game.owner))).ravel(),
            np.broadcast_to(of_states, shape).ravel(),
        ]
        return np.concatenate([*parts, np.full(count - sum(map(len, parts)), of_others)])

    origin = joined(game.target_control, form.origin, 0.0)
    lower = joined(bounds.controls.lower, bounds.states.lower, -np.inf)
    upper = joined(bounds.controls.upper, bounds.states.upper, np.inf)
    # As one complex matrix, the two come to share a pattern.
    moves = scipy.sparse.csr_array(form.pulls + 1j * form.pushes)
    conditions = Conditions(
        read=_pattern(form.reads),
        reads=form.reads.data,
        moved=_pattern(moves),
        pulls=moves.data.real.copy(),
        pushes=moves.data.imag.copy(),
        force=form.force,
        start=joined(0.0, form.start, 0.0),
        weight=joined(1.0, form.state_weight, 1.0),
        lower=lower - origin,
        upper=upper - origin,
        size=joined(*sizes, np.inf),
        stake=joined(*_stakes(game, sizes), 0.0),
        width=len(game.owner) if accumulates(game) else 0,
    )
    del form, moves
    gaps = _core.control.balance(conditions, _checks.free_memory(), _core.Runner())
    if isinstance(gaps, float):
        _checks.fits_memory(game.in_words(), gaps)
    if not isinstance(gaps, np.ndarray):
        raise SolveError(
            "no equilibrium within the bounds was found: they may be impossible to keep, or the "
            "game may be singular or unstable, or its weights too far apart"
        )
    on_limits = [gaps == conditions.lower, gaps == conditions.upper]
    values = np.select(on_limits, [lower, upper], origin + gaps)
    controls, states, _ = np.split(values, game.periods * np.cumsum([len(game.owner), shape[1]]))
    return Path(controls.reshape(game.periods, -1), states.reshape(shape))


def _in_totals(game: Dynamics) -> _Form:
    """For a game that `accumulates`. The unknowns are the running totals of the controls' gaps from
    target. Controls and stocks are both local in those, so no costate is needed."""
    sparse, periods, count = scipy.sparse, game.periods, len(game.owner)
    flow, weights = game.control[0], game.state_weight[0]
    # Each stock's pull on each control, through its owner's cost.
    if weights.ndim == 2:
        weight = weights.max(axis=0)
        pull = flow * (weights / np.where(weight > 0, weight, 1.0))[game.owner].T
    else:
        weight, pull = np.ones(len(flow)), np.empty_like(flow)
        for player, own in enumerate(weights):
            pull[:, game.owner == player] = own @ flow[:, game.owner == player]
    _check_room(game, [game.control, pull[None], game.control_weight, game.control_weight], 1)

    size = periods * count
    difference = sparse.eye_array(size, format="csr") - sparse.eye_array(size, k=-count)
    reads = sparse.vstack([difference, _each_period(game.control, periods)], format="csr")
    of_controls = _each_period(game.control_weight, periods) @ difference
    pulls = sparse.vstack([of_controls, _each_period(pull[None], periods)], format="csr")
    target = game.target_state[:, 0]
    start = game.initial_state + game.inflow(game.target_control).cumsum(axis=0) - target
    return _Form(reads, pulls, reads, np.zeros(size), target, start, weight)


def _with_costates(game: Dynamics) -> _Form:
    """For any game. The unknowns are the controls' gaps from target, the states, and each
    player's costates."""
    sparse, periods, players = scipy.sparse, game.periods, range(game.players)
    inflow = game.inflow(game.target_control).copy()
    transition = np.eye(inflow.shape[1])[None] if game.transition is None else game.transition
    repeated = [transition] * (1 + game.players)
    parts = [game.control, game.control, game.control_weight, game.state_weight, *repeated]
    _check_room(game, parts, 1 + game.players)

    states = sparse.eye_array(inflow.size, format="csr")
    step = states - _each_period(transition, periods, shift=1)
    weights = [_each_period(game.weight_of(i), periods) for i in players]
    own_flows = [_each_period(game.control * (game.owner == i), periods).T for i in players]
    blocks = [
        [_each_period(game.control_weight, periods), None, sparse.hstack(own_flows)],
        [-_each_period(game.control, periods), step, None],
        [None, -sparse.vstack(weights), sparse.block_diag([step.T] * game.players)],
    ]
    pulls = sparse.block_array(blocks, format="csc").T
    controls = periods * len(game.owner)
    of_states = sparse.hstack([0 * states, *[-states] * game.players])
    pushes = sparse.block_diag([sparse.eye_array(controls), of_states], format="csr")
    pushes.resize(pulls.shape)
    inflow[0] += transition[0] @ game.initial_state
    targets = np.broadcast_to(game.target_state, (periods, game.players, inflow.shape[1]))
    aims = [weights[i] @ targets[:, i].ravel() for i in players]
    force = np.concatenate([np.zeros(controls), -inflow.ravel(), *aims])
    reads = sparse.eye_array(len(force), format="csr")
    return _Form(reads, pulls, pushes, force, np.zeros(1), np.zeros(1), np.ones(1))


def _stakes(game: Dynamics, sizes: Sizes) -> tuple[Floats, Floats]:
    """The rough cost of moving each control and each state by its size."""
    weights = game.state_weight
    diagonals = weights if weights.ndim == 3 else weights.diagonal(axis1=2, axis2=3)
    squares = np.abs(game.control).max(axis=0) ** 2
    stiffness = game.control_weight.diagonal(axis1=1, axis2=2).max(axis=0)
    stiffness += np.vecdot(diagonals.max(axis=0)[game.owner], squares.T)
    of_controls, give = stiffness * sizes.controls**2, squares @ (1 / stiffness)
    of_states = np.full(len(give), of_controls.max())
    return of_controls, np.divide(sizes.states**2, give, out=of_states, where=give > 0)


def _check_room(game: Dynamics, matrices: list[Floats], copies: int) -> None:
    """`matrices` come once in each period, and the states `copies` times."""
    entries = sum(np.count_nonzero(matrix) / len(matrix) for matrix in matrices)
    quantities = len(game.owner) + copies * len(game.initial_state)
    size = game.periods * (_BYTES_PER_ENTRY * entries + _BYTES_PER_QUANTITY * quantities)
    _checks.fits_memory(game.in_words(), size)
    _checks.size(
        "the count of entries in the game's conditions", int(game.periods * entries), 2**31
    )


def _pattern(matrix: Any) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)


def _each_period(blocks: Floats, periods: int, shift: int = 0) -> Any:
    """The blocks along the diagonal, or `shift` periods below it."""
    rows, columns = blocks.shape[1:]
    if len(blocks) == 1:
        i, j = np.nonzero(blocks[0])
        t = np.arange(periods - shift).repeat(len(i))
        i, j, values = (np.tile(part, periods - shift) for part in (i, j, blocks[0, i, j]))
    else:
        t, i, j = np.nonzero(blocks[shift:])
        values = blocks[t + shift, i, j]
    entries = (values, ((t + shift) * rows + i, t * columns + j))
    return scipy.sparse.csr_array(entries, shape=(periods * rows, periods * columns))
