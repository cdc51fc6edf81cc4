"""Linear-quadratic problems written out whole, and solved without any of Provender's code."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import nnls

from provender import FirmNetwork


def quadratic_programme(hessian, slope, rows=None, least=None):
    """Minimises ½xᵀHx + slope·x with rows @ x ≥ least, as a least-distance problem."""
    free = -np.linalg.solve(hessian, slope)
    if rows is None:
        return free
    kept = np.isfinite(least) & rows.any(axis=1)
    root = np.linalg.inv(np.linalg.cholesky(hessian)).T
    gap = least[kept] - rows[kept] @ free
    unit = max(gap.max(), 1e-9)
    stacked = np.vstack([(rows[kept] @ root).T, gap / unit])
    goal = np.eye(len(stacked))[-1]
    left = stacked @ nnls(stacked, goal, maxiter=100_000)[0] - goal
    return free - unit * root @ left[:-1] / left[-1]


def state_map(transition, control, drift, initial):
    """All closing states, as matrix @ all controls + offset."""
    periods, n, m = control.shape
    rows, row, state, states = [], np.zeros((n, periods * m)), initial, []
    for t in range(periods):
        row, state = transition[t] @ row, transition[t] @ state + drift[t]
        row[:, t * m : (t + 1) * m] += control[t]
        rows.append(row)
        states.append(state)
    return np.vstack(rows), np.concatenate(states)


def best_reply(matrix, offset, weights, targets, controls, own, bounds=None):
    """The `own` controls that cost least, and that cost, with the others as they are."""
    (q, r), (y, u) = weights, targets
    r, u = r[np.ix_(own, own)], u[own]
    base, matrix = offset + matrix[:, ~own] @ controls[~own], matrix[:, own]
    limits = ()
    if bounds is not None:
        low, high, least, most = bounds
        eye = np.eye(own.sum())
        # The slack keeps a reply feasible where the others leave it no room.
        ends = np.concatenate([low[own], -high[own], least - base, base - most]) - 1e-9
        limits = (np.vstack([eye, -eye, matrix, -matrix]), ends)
    x = quadratic_programme(r + matrix.T @ q @ matrix, matrix.T @ q @ (base - y) - r @ u, *limits)
    gap = matrix @ x + base - y
    return x, (gap @ q @ gap + (x - u) @ r @ (x - u)) / 2


def network_reply(model, hours, firms, bounded):
    """The best that these firms can do together against the others' hours."""
    periods, n = model.demand.shape
    eye, flow = np.tile(np.eye(n), (periods, 1, 1)), np.tile(model.flow, (periods, 1, 1))
    matrix, offset = state_map(eye, flow, -model.demand, model.initial_stock)
    own = np.array([firm in firms for firm in model.owner])
    weights = [
        block_diag(*[np.diag(w)] * periods) for w in (own * model.stock_weight, model.hours_weight)
    ]
    zero = np.zeros(hours.size)
    bounds = (zero, model.capacity.ravel(), zero, zero + np.inf) if bounded else None
    targets = model.target_stock.ravel(), model.target_hours.ravel()
    return best_reply(
        matrix, offset, weights, targets, hours.ravel(), np.tile(own, periods), bounds
    )


def seasonal_network(items, firms, periods, shape="tree", seed=0):
    """Two seasons a year, with stocks that run out and capacities that bind at the peaks."""
    rng = np.random.default_rng(seed)
    parts = np.zeros((items, items))
    for item in range(items):
        if shape == "chains" and item + 4 < items:
            parts[item + 4, item] = 1
        if shape == "tree" and item >= 2:
            parts[item, rng.integers(max(0, item // 2 - 10), item // 2)] = rng.integers(1, 4)
        if shape == "shared parts" and item + 9 < items:
            parts[item + 1 + rng.choice(8, 2, replace=False), item] = rng.uniform(0.1, 0.8, 2)
    rate = rng.uniform(0.8, 3, items)
    flow = (np.eye(items) - parts) * rate
    season = np.sin(np.arange(periods)[:, None] * np.pi / 13 + rng.uniform(0, 1, items))
    demand = rng.uniform(50, 150, (periods, items)) * (1 + 0.6 * season)
    usual = np.linalg.solve(flow, np.full(items, 100))
    return FirmNetwork(
        owner=np.arange(items) * firms // items,
        flow=flow,
        demand=demand,
        target_hours=usual,
        target_stock=0.2 * usual * rate,
        initial_stock=3 * usual * rate,
        capacity=1.55 * usual,
        stock_weight=7,
        hours_weight=5,
    )


def tangled_network(items, periods, seed=0):
    """Each item has three parts, drawn from all the later items."""
    rng = np.random.default_rng(seed)
    flow = np.eye(items)
    for item in range(items - 3):
        flow[item + 1 + rng.choice(items - item - 1, 3, replace=False), item] = -0.3
    return FirmNetwork(
        owner=np.arange(items) // 4,
        flow=flow,
        demand=rng.uniform(0, 100, (periods, items)),
        target_hours="constant",
        target_stock=20,
        stock_weight=1,
        hours_weight=1,
    )
