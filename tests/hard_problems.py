"""Complementarity problems that defeat plain Newton methods. All but the named ones are our own."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

INF = np.inf


class Problem(NamedTuple):
    size: int
    fun: Any
    lower: Any = 0.0
    upper: Any = INF

    def jac(self, x):
        """Exact, by the complex step."""
        return np.array([self.fun(x + 1e-30j * unit).imag for unit in np.eye(self.size)]).T * 1e30

    def residual(self, x):
        assert (x == np.clip(x, self.lower, self.upper)).all()
        return abs(np.minimum(x - self.lower, np.maximum(x - self.upper, self.fun(x)))).max()


def affine(matrix, offset, **bounds):
    return Problem(len(offset), lambda x: np.asarray(matrix) @ x + offset, **bounds)


def kojima_shindo(x, coupling=(10, 9, 9)):
    """Kojima and Shindo (1986). Josephy's problem has the coupling (3, 3, 1)."""
    a, b, c, d = x
    return np.array(
        [
            3 * a * a + 2 * a * b + 2 * b * b + c + 3 * d - 6,
            2 * a * a + a + b * b + coupling[0] * c + 2 * d - 2,
            3 * a * a + a * b + 2 * b * b + 2 * c + coupling[1] * d - coupling[2],
            a * a + 3 * b * b + 2 * c + 3 * d - 3,
        ]
    )


def oligopoly(firms, seed):
    """Undefined at no output, and with an infinite slope where one firm makes nothing."""
    rng = np.random.default_rng(seed)
    cost, power = rng.uniform(1, 9, firms), rng.uniform(0.6, 1.7, firms)
    return Problem(
        firms, lambda q: cost + (8 * q) ** power - (4000 / q.sum()) ** 0.9 * (1 - 0.9 * q / q.sum())
    )


def economy(goods, households, activities, seed, elasticity=1.0, fix_a_price=True):
    """Prices and activity levels of a Walrasian economy. Without a fixed price they form a ray."""
    rng = np.random.default_rng(seed)
    owned, taste = (
        rng.uniform(0, 5, (goods, households)),
        rng.dirichlet(np.ones(goods), households).T,
    )
    technology = -rng.uniform(0, 1, (goods, activities)) * (rng.random((goods, activities)) < 0.6)
    technology[0] -= 0.3
    technology[rng.integers(1, goods, activities), np.arange(activities)] = 1.0

    def excess(z):
        price, level = z[:goods], z[goods:]
        wanted = taste * price[:, None] ** -elasticity
        demand = wanted @ (price @ owned / (price @ wanted))
        return np.append(owned.sum(axis=1) + technology @ level - demand, -price @ technology)

    lower, upper = np.zeros(goods + activities), np.full(goods + activities, INF)
    if fix_a_price:
        lower[0] = upper[0] = 1
    return Problem(goods + activities, excess, lower, upper)


def linear_programme(rows, columns, seed):
    """Degenerate, with a repeated constraint, so its solutions are not isolated."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-3, 4, (rows, columns)).astype(float)
    matrix[-1] = matrix[0]
    x, y = rng.integers(0, 3, columns) * 50, rng.integers(0, 2, rows) * 0.1
    cost = y @ matrix + (x == 0) * rng.integers(0, 2, columns)
    skew = np.block([[np.zeros((columns, columns)), -matrix.T], [matrix, np.zeros((rows, rows))]])
    return affine(skew, np.append(cost, -matrix @ x))


def bimatrix_game(size, seed):
    losses = np.random.default_rng(seed).uniform(1, 9, (2, size, size))
    zero = np.zeros((size, size))
    return affine(np.block([[zero, losses[0]], [losses[1], zero]]), -np.ones(2 * size))


def badly_scaled(size, seed):
    rng = np.random.default_rng(seed)
    base = rng.normal(size=(size, size))
    rows, columns = 10 ** rng.uniform(-3, 3, size), 10 ** rng.uniform(-2, 2, size)
    return affine(
        rows[:, None] * (base @ base.T + base - base.T) * columns, rows * rng.normal(size=size)
    )


def exponential(x):
    """Watson's (1979) problem, which overflows a short way from its degenerate solution."""
    shifted = x - np.arange(-1, 4)
    return 2 * shifted * np.exp(shifted @ shifted)


def convex_programme(z):
    """The optimality conditions of Hock and Schittkowski's problem 66."""
    a, b, c, first, second = z
    return np.array(
        [
            first * np.exp(a) - 0.8,
            second * np.exp(b) - first,
            0.2 - second,
            b - np.exp(a),
            c - np.exp(b),
        ]
    )


def traffic(z):
    """Three routes with quartic delays, and a free multiplier on the total flow."""
    delays = np.array([10, 20, 25]) * (1 + 0.15 * (z[:3] / [2, 4, 3]) ** 4)
    return np.append(delays - z[3], z[:3].sum() - 10)


PROBLEMS = {
    "kojima-shindo": Problem(4, kojima_shindo),
    "josephy": Problem(4, lambda x: kojima_shindo(x, (3, 3, 1))),
    "billups": Problem(1, lambda x: (x - 1) ** 2 - 1.01),
    "false minima": Problem(3, lambda x: x - 9 + 4 * np.sin(2 * x) + 0.3 * np.roll(x, 1)),
    "double root": Problem(2, lambda x: -((x[::-1] - 1) ** 2)),
    "triple root": Problem(3, lambda x: (x - np.roll(x, 1) / 2 - 1) ** 3),
    "a curve of solutions": Problem(2, lambda x: (x @ x - 4) * np.array([1, 2])),
    "flat far away": Problem(2, lambda x: np.arctan(x - [10, 0.5]), lower=-INF),
    "exponential": Problem(5, exponential, upper=9.0),
    "convex programme": Problem(5, convex_programme, upper=[100, 100, 10, INF, INF]),
    "traffic": Problem(4, traffic, lower=[0, 0, 0, -INF]),
    "murty": affine(np.eye(16) + 2 * np.triu(np.ones((16, 16)), 1), -np.ones(16)),
    "oligopoly": oligopoly(12, 0),
    "economy": economy(6, 3, 8, 0),
    "large economy": economy(14, 4, 26, 1),
    "economy of complements": economy(10, 5, 0, 2, elasticity=0.3),
    "economy of substitutes": economy(8, 4, 6, 3, elasticity=3.0),
    "economy without a fixed price": economy(10, 5, 12, 4, fix_a_price=False),
    "linear programme": linear_programme(9, 14, 0),
    "bimatrix game": bimatrix_game(5, 0),
    "badly scaled": badly_scaled(12, 0),
    "large bounds": affine([[2, 1], [-1, 3]], [-5, 4], lower=-1e20, upper=1e20),
}


def obstacle(side):
    """A membrane under its own weight over a bumpy floor, as a sparse LCP of side² unknowns."""
    line = scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    matrix = scipy.sparse.kronsum(line, line, format="csc")
    wave = np.sin(3 * np.pi * np.arange(1, side + 1) / (side + 1))
    floor = 0.3 * np.outer(wave, wave).ravel() - 0.2
    return matrix, matrix @ floor + 10 / (side + 1) ** 2


def fischer_burmeister(a, b):
    return a + b - np.hypot(a, b)


def game_lcp(first, second):
    """The equilibria of a bimatrix game, from each player's positive losses."""
    rows, columns = first.shape
    matrix = np.block([[np.zeros((rows, rows)), first], [second.T, np.zeros((columns, columns))]])
    return matrix, -np.ones(rows + columns)


def qp_conditions(hessian, cost, rows, low, high, lower, upper):
    """The matrix, offset and bounds of a QP's optimality conditions, with low ≤ rows·x ≤ high."""
    equal = low == high
    bottoms, tops = np.flatnonzero(low > -INF), np.flatnonzero((high < INF) & ~equal)
    sides = scipy.sparse.vstack([rows[bottoms], -rows[tops]])
    matrix = scipy.sparse.block_array([[hessian, -sides.T], [sides, None]], format="csc")
    least = np.r_[lower, np.where(equal[bottoms], -INF, 0), np.zeros(len(tops))]
    most = np.r_[upper, np.full(sides.shape[0], INF)]
    return matrix, np.r_[cost, -low[bottoms], high[tops]], least, most


def city(side, links, origins, seed, load=1.0):
    """Wardrop's equilibrium on a grid with some one-way streets, and quartic delays.

    The unknowns are each origin's link flows, each origin's times to the nodes, and the links'
    total flows. Returns F, its sparse Jacobian and the bounds.
    """
    rng, nodes = np.random.default_rng(seed), side * side
    grid = np.arange(nodes).reshape(side, side)
    snake = np.where(np.arange(side)[:, None] % 2, grid[:, ::-1], grid).ravel()
    ring = np.column_stack([snake, np.roll(snake, -1)])
    streets = np.vstack([np.c_[g[:-1].ravel(), g[1:].ravel()] for g in (grid, grid.T)])
    others = sorted({*map(tuple, streets), *map(tuple, streets[:, ::-1])} - {*map(tuple, ring)})
    tail, head = np.vstack([ring, rng.permutation(others)[: links - nodes]]).T
    eye = scipy.sparse.eye_array
    arrives = (eye(nodes, format="csr")[head] - eye(nodes, format="csr")[tail]).T
    free_time, capacity = rng.uniform(1, 5, links), rng.uniform(200, 800, links)
    sources = rng.choice(nodes, origins, replace=False)
    demand = np.zeros((origins, nodes))
    demand[:, sources] = load * rng.uniform(0, 600 / origins, (origins, origins))

    balance = scipy.sparse.kron(eye(origins), arrives, format="csr")
    total = scipy.sparse.hstack([eye(links)] * origins, format="csr")
    flows, times = origins * links, origins * nodes

    def fun(z):
        flow, time, volume = np.split(z, [flows, flows + times])
        delay = free_time * (1 + 0.15 * (volume / capacity) ** 4)
        detour = np.tile(delay, origins) - balance.T @ time
        return np.r_[detour, balance @ flow - demand.ravel(), volume - total @ flow]

    def jac(z):
        slope = scipy.sparse.diags_array(0.6 * free_time * z[-links:] ** 3 / capacity**4)
        blocks = [
            [None, -balance.T, total.T @ slope],
            [balance, None, None],
            [-total, None, eye(links)],
        ]
        return scipy.sparse.block_array(blocks, format="csc")

    lower = np.r_[np.zeros(flows + times), np.full(links, -INF)]
    upper = np.full(len(lower), INF)
    upper[flows + np.arange(origins) * nodes + sources] = 0
    return fun, jac, lower, upper


def natural_residual(x, f, lower=0.0, upper=INF):
    assert (x == np.clip(x, lower, upper)).all()
    return abs(np.minimum(x - lower, np.maximum(x - upper, f))).max()


def american_put(nodes):
    """An implicit step of 0.01 years for a put struck at 100, at 5% interest and 20% volatility.

    Returns the prices, the tridiagonal matrix, the payoff, and what the boundary at a price of 0
    adds to the right-hand side.
    """
    index = np.arange(1, nodes + 1)
    price, spread, drift = 400 * index / (nodes + 1), 2e-4 * index**2, 2.5e-4 * index
    bands = [(drift - spread)[1:], 1.0005 + 2 * spread, -(drift + spread)[:-1]]
    matrix = scipy.sparse.diags_array(bands, offsets=[-1, 0, 1], format="csr")
    return price, matrix, (100 - price).clip(0), 100 * (spread - drift) * (index == 1)


def affine_game(size, rows, active, seed):
    """A dense, strongly monotone game of players with five variables each, around a known answer.

    Returns the pseudo-gradient's matrix and offset, the shared limits `usage @ x <= stock` of which
    `active` bind, and the equilibrium, which is within ±4.
    """
    rng, player = np.random.default_rng(seed), np.arange(size) // 5
    base = np.triu(rng.normal(size=(size, size)))
    rivalry = rng.normal(size=(size, size)) * (player[:, None] < player)
    matrix = base.T @ base + rivalry - rivalry.T + np.eye(size) / 100
    x, usage = rng.normal(size=size).clip(-3, 3), rng.normal(size=(rows, size))
    binds, amounts = np.arange(rows) < active, rng.uniform(0.5, 1.5, rows)
    return matrix, -matrix @ x - (amounts * binds) @ usage, usage, usage @ x + amounts * ~binds, x
