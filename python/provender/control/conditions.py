"""The open-loop KKT conditions of a game with bounds, in the sparse form that the kernel solves.

A bound on a state has one multiplier, which all players share. Either form below has a fixed
number of unknowns in each period, and links only neighbouring periods. Each period's conditions and
multipliers are in its own money (current values), so the discount enters only those links.
"""

from typing import Any, NamedTuple, Self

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


class Pattern(NamedTuple):
    """The pattern of a sparse matrix in compressed rows (CSR)."""

    starts: NDArray[np.uint32]
    columns: NDArray[np.uint32]

    @classmethod
    def of(cls, matrix: Any) -> Self:
        return cls(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32))


class Conditions(NamedTuple):
    """As in the kernel's `control/conditions.rs`. The quantities are every period's controls, then
    their states, each as a deviation from some origin, and then any others."""

    map_pattern: Pattern
    quantity_map: Floats
    gradient_pattern: Pattern
    cost_gradients: Floats
    bound_gradients: Floats
    constant: Floats
    offset: Floats
    weight: Floats
    lower: Floats
    upper: Floats
    size: Floats
    cost_scale: Floats
    width: int
    costless: int


class _Form(NamedTuple):
    """The parts of `Conditions` that depend on the choice of unknowns."""

    quantity_map: Any
    cost_gradients: Any
    bound_gradients: Any
    constant: Floats
    origin: Floats
    """What the states are deviations from. For the controls it is their target."""
    offset: Floats
    """The states' deviations when every unknown is 0."""
    state_weight: Floats


def accumulates(game: Dynamics) -> bool:
    """Whether the states are stocks, with flows and weights that do not change."""
    fixed = (game.control, game.state_weight, game.control_weight)
    simple = game.transition is None and game.target_state.shape[1] == 1
    return simple and all(len(data) == 1 for data in fixed)


def solve_sparse(game: Dynamics, bounds: Bounds, sizes: Sizes) -> Path:
    """The open-loop equilibrium within the bounds."""
    form = _in_totals(game) if accumulates(game) else _with_costates(game)
    count, shape = form.quantity_map.shape[0], (game.periods, len(game.initial_state))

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
    gradients = scipy.sparse.csr_array(form.cost_gradients + 1j * form.bound_gradients)
    conditions = Conditions(
        map_pattern=Pattern.of(form.quantity_map),
        quantity_map=form.quantity_map.data,
        gradient_pattern=Pattern.of(gradients),
        cost_gradients=gradients.data.real.copy(),
        bound_gradients=gradients.data.imag.copy(),
        constant=form.constant,
        offset=joined(0.0, form.offset, 0.0),
        weight=joined(1.0, form.state_weight, 1.0),
        lower=lower - origin,
        upper=upper - origin,
        size=joined(*sizes, np.inf),
        cost_scale=joined(*_cost_scales(game, sizes), 0.0),
        width=len(game.owner) if accumulates(game) else 0,
        costless=0 if game.is_definite else game.periods * len(game.owner),
    )
    del form, gradients
    outcome = _core.control.balance(conditions, _checks.free_memory(), _core.Runner())
    if outcome["bytes_needed"] is not None:
        _checks.fits_memory(game.in_words(), outcome["bytes_needed"])
    if (deviations := outcome["quantities"]) is None:
        raise SolveError(
            "no equilibrium within the bounds was found: they may be impossible to keep, or the "
            "game may be singular or unstable, or its weights too far apart"
        )
    on_limits = [deviations == conditions.lower, deviations == conditions.upper]
    values = np.select(on_limits, [lower, upper], origin + deviations)
    controls, states, _ = np.split(values, game.periods * np.cumsum([len(game.owner), shape[1]]))
    return Path(controls.reshape(game.periods, -1), states.reshape(shape))


def _in_totals(game: Dynamics) -> _Form:
    """For a game that `accumulates`. The unknowns are the running totals of the controls'
    deviations from target. Controls and stocks each depend on at most two periods of those, so no
    costate is needed."""
    sparse, periods, count = scipy.sparse, game.periods, len(game.owner)
    flow, weights = game.control[0], game.state_weight[0]
    # The gradient in each control of its owner's cost, for a unit of each stock's deviation.
    if weights.ndim == 2:
        weight = weights.max(axis=0)
        gradient = flow * (weights / np.where(weight > 0, weight, 1.0))[game.owner].T
    else:
        weight, gradient = np.ones(len(flow)), np.empty_like(flow)
        for player, own in enumerate(weights):
            gradient[:, game.owner == player] = own @ flow[:, game.owner == player]
    _check_room(game, [game.control, gradient[None], game.control_weight, game.control_weight], 1)

    size = periods * count
    now, before = sparse.eye_array(size, format="csr"), sparse.eye_array(size, k=-count)
    flows, discounted = _each_period(game.control, periods), now - game.discount * before
    quantity_map = sparse.vstack([now - before, flows], format="csr")
    of_controls = _each_period(game.control_weight, periods) @ discounted
    cost_gradients = sparse.vstack(
        [of_controls, _each_period(game.discount * gradient[None], periods)], format="csr"
    )
    bound_gradients = sparse.vstack([discounted, flows], format="csr")
    constant = flows.T @ _discounted_prices(game)
    target = game.target_state[:, 0]
    offset = game.initial_state + game.inflow(game.target_control).cumsum(axis=0) - target
    return _Form(quantity_map, cost_gradients, bound_gradients, constant, target, offset, weight)


def _with_costates(game: Dynamics) -> _Form:
    """For any game. The unknowns are the controls' deviations from target, the states, and
    each player's costates."""
    sparse, periods, players = scipy.sparse, game.periods, range(game.players)
    inflow = game.inflow(game.target_control).copy()
    transition = np.eye(inflow.shape[1])[None] if game.transition is None else game.transition
    repeated = [transition] * (1 + game.players)
    parts = [game.control, game.control, game.control_weight, game.state_weight, *repeated]
    _check_room(game, parts, 1 + game.players)

    states = sparse.eye_array(inflow.size, format="csr")
    carried = _each_period(transition, periods, shift=1)
    step, step_back = states - carried, (states - game.discount * carried).T
    weights = [game.discount * _each_period(game.weight_of(i), periods) for i in players]
    own_flows = [_each_period(game.control * (game.owner == i), periods).T for i in players]
    blocks = [
        [_each_period(game.control_weight, periods), None, sparse.hstack(own_flows)],
        [-_each_period(game.control, periods), step, None],
        [None, -sparse.vstack(weights), sparse.block_diag([step_back] * game.players)],
    ]
    cost_gradients = sparse.block_array(blocks, format="csc").T
    controls = periods * len(game.owner)
    of_states = sparse.hstack([0 * states, *[-states] * game.players])
    bound_gradients = sparse.block_diag([sparse.eye_array(controls), of_states], format="csr")
    bound_gradients.resize(cost_gradients.shape)
    inflow[0] += transition[0] @ game.initial_state
    targets = np.broadcast_to(game.target_state, (periods, game.players, inflow.shape[1]))
    aims = [weights[i] @ targets[:, i].ravel() - _discounted_prices(game) for i in players]
    constant = np.concatenate([np.zeros(controls), -inflow.ravel(), *aims])
    quantity_map = sparse.eye_array(len(constant), format="csr")
    zero, one = np.zeros(1), np.ones(1)
    return _Form(quantity_map, cost_gradients, bound_gradients, constant, zero, zero, one)


def _discounted_prices(game: Dynamics) -> Floats:
    """Of every period's closing states, in turn."""
    price = 0.0 if game.price is None else game.discount * game.price
    return np.broadcast_to(price, (game.periods, len(game.initial_state))).ravel()


def _cost_scales(game: Dynamics, sizes: Sizes) -> tuple[Floats, Floats]:
    """The rough cost of moving each control and each state by its size."""
    weights = game.state_weight
    diagonals = weights if weights.ndim == 3 else weights.diagonal(axis1=2, axis2=3)
    squares = np.abs(game.control).max(axis=0) ** 2
    stiffness = np.abs(game.control_weight.diagonal(axis1=1, axis2=2)).max(axis=0)
    stiffness += np.vecdot(np.abs(diagonals).max(axis=0)[game.owner], squares.T)
    # A free control may be weighed by cross terms alone.
    typical = (stiffness * sizes.controls**2).max() or np.abs(
        weights
    ).max() * sizes.states.max() ** 2
    stiffness = np.where(stiffness > 0, stiffness, typical / sizes.controls**2)
    of_controls, compliance = stiffness * sizes.controls**2, squares @ (1 / stiffness)
    of_states = np.full(len(compliance), of_controls.max())
    return of_controls, np.divide(sizes.states**2, compliance, out=of_states, where=compliance > 0)


def _check_room(game: Dynamics, matrices: list[Floats], copies: int) -> None:
    """Refuses conditions too large to build, which hold `matrices` once in each period and the
    states `copies` times."""
    entries = sum(np.count_nonzero(matrix) / len(matrix) for matrix in matrices)
    quantities = len(game.owner) + copies * len(game.initial_state)
    size = game.periods * (_BYTES_PER_ENTRY * entries + _BYTES_PER_QUANTITY * quantities)
    _checks.fits_memory(game.in_words(), size)
    _checks.size(
        "the count of entries in the game's conditions", int(game.periods * entries), 2**31
    )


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
