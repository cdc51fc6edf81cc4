"""Square systems of equations as economists and chemists write them.

Each gives its equations as (left, right) pairs over a sequence of unknowns, which may be numbers,
arrays or Pyomo's variables. The order of the equations has nothing to do with the unknowns'.
"""

from typing import Any, NamedTuple

import numpy as np

INF = np.inf


class Square(NamedTuple):
    sides: Any
    root: Any
    """The solution, or the one before a shock."""
    lower: Any = 0.0

    def fun(self, x):
        return np.array([left - right for left, right in self.sides(x)])

    def jac(self, x):
        """Exact, by the complex step."""
        return self.fun(x[:, None] + 1e-100j * np.eye(len(x))).imag * 1e100

    def start(self, seed, spread=10.0):
        """Ones for seed 0. Otherwise each value of the root is off by a factor up to `spread`."""
        factors = spread ** np.random.default_rng(seed).uniform(-1, 1, len(self.root))
        return np.where(self.root, self.root, 1) * factors if seed else np.ones(len(factors))

    def model(self, start):
        import pyomo.environ as pyo

        m, lower = pyo.ConcreteModel(), np.broadcast_to(self.lower, len(start)).tolist()
        m.x = pyo.Var(
            range(len(start)),
            bounds=lambda m, j: (lower[j], None),
            initialize=dict(enumerate(start.tolist())),
        )
        m.rows = pyo.ConstraintList()
        for left, right in self.sides(list(m.x.values())):
            m.rows.add(left == right)
        return m


class Accounts(NamedTuple):
    """A social accounting matrix. The defaults are those of Hosoe, Gasawa and Hashimoto (2010)."""

    use: Any = ((21, 8), (17, 9))
    capital: Any = (20, 30)
    labour: Any = (15, 25)
    tax: Any = (5, 4)
    duty: Any = (1, 2)
    imports: Any = (13, 11)
    exports: Any = (8, 4)
    home: Any = (20, 30)
    state: Any = (19, 14)
    invest: Any = (16, 15)
    state_saved: Any = 2


def random_accounts(sectors, seed, orders=1.0, duty_free=0):
    """Sectors whose sizes span so many `orders` of magnitude. The first few pay no duty."""
    rng = np.random.default_rng(seed)
    size = 10 ** rng.uniform(0, orders, sectors)

    def part(low, high):
        return size * rng.uniform(low, high, sectors)

    use = np.minimum.outer(size, size) * rng.uniform(5, 30, (sectors, sectors)) / sectors
    capital, labour, tax = part(15, 40), part(15, 40), part(1, 5)
    imports, exports = part(8, 15), part(3, 8)
    duty = part(0.5, 2) * (np.arange(sectors) >= duty_free)
    final = use.sum(0) - use.sum(1) + capital + labour + tax + duty + imports - exports
    home, state, invest = final * rng.dirichlet([20, 12, 14], sectors).T
    flows = use, capital, labour, tax, duty, imports, exports, home, state, invest
    return Accounts(*flows, state_saved=invest.sum() / 20)


def open_economy(accounts=Accounts(), unit=1.0, eta=0.5, phi=1.5, every_market=False):  # noqa: B008
    """The standard CGE model of Hosoe, Gasawa and Hashimoto, calibrated so that all prices are 1.

    The wage is the numeraire, and Walras's law clears the labour market unless `every_market`.
    """
    base = Accounts(*(unit * np.array(flow, dtype=float) for flow in accounts))
    n, added0 = len(base.tax), base.capital + base.labour
    made0, supply0 = (
        added0 + base.use.sum(0),
        base.home + base.state + base.invest + base.use.sum(1),
    )
    local0, foreign = made0 + base.tax - base.exports, float((base.imports - base.exports).sum())
    direct0 = base.state.sum() + base.state_saved - base.tax.sum() - base.duty.sum()
    saved0 = base.invest.sum() - base.state_saved - foreign
    rate, tariff, beta = base.tax / made0, base.duty / base.imports, base.capital / added0
    delta = 1 / (1 + (local0 / base.imports) ** (1 - eta) / (1 + tariff))
    xi = 1 / (1 + (local0 / base.exports) ** (1 - phi))

    def mix(share, a, b, power):
        return (share * a**power + (1 - share) * b**power) ** (1 / power)

    scale = added0 / (base.capital**beta * base.labour ** (1 - beta))
    gamma = supply0 / mix(delta, base.imports, local0, eta)
    theta = made0 / mix(xi, base.exports, local0, phi)
    shares = (flow / flow.sum() for flow in (base.state, base.invest, base.home))
    sectors = np.c_[scale, beta, added0 / made0, rate, tariff, gamma, delta, theta, xi, *shares]
    inputs, stock, hours = (base.use / made0).tolist(), base.capital.sum(), base.labour.sum()
    stock, hours, thrift = float(stock), float(hours), float(base.state_saved / base.state.sum())

    def sides(v):
        added, capital, labour, *rest = (v[k : k + n] for k in range(0, len(v) - 5, n))
        use, (made, home, state, invest, exports, imports, supply, local) = rest[:n], rest[n:-8]
        tax, duty, p_added, p_made, p, p_export, p_import, p_local = rest[-8:]
        rent, exchange, saved, state_saved, direct = v[-5:]
        income, revenue = rent * stock + hours, direct + sum(tax) + sum(duty)
        yield direct, float(direct0 / (stock + hours)) * income
        yield saved, float(saved0 / (stock + hours)) * income
        yield state_saved, thrift / (1 + thrift) * revenue
        yield sum(exports) + foreign, sum(imports)
        yield sum(capital), stock
        for j, (b, beta, ay, rate, tariff, gamma, delta, theta, xi, *spent) in enumerate(
            sectors.tolist()
        ):
            yield added[j], b * capital[j] ** beta * labour[j] ** (1 - beta)
            yield capital[j], beta * p_added[j] * added[j] / rent
            yield labour[j], (1 - beta) * p_added[j] * added[j]
            yield from ((use[i][j], inputs[i][j] * made[j]) for i in range(n))
            yield added[j], ay * made[j]
            yield p_made[j], ay * p_added[j] + sum(inputs[i][j] * p[i] for i in range(n))
            yield tax[j], rate * p_made[j] * made[j]
            yield duty[j], tariff * p_import[j] * imports[j]
            yield state[j], spent[0] * (revenue - state_saved) / p[j]
            yield invest[j], spent[1] * (saved + state_saved + exchange * foreign) / p[j]
            yield home[j], spent[2] * (income - saved - direct) / p[j]
            yield p_export[j], exchange
            yield p_import[j], exchange
            yield supply[j], gamma * mix(delta, imports[j], local[j], eta)
            for bought, share, price in (
                (imports[j], delta / (1 + tariff), p_import[j]),
                (local[j], 1 - delta, p_local[j]),
            ):
                yield bought, (gamma**eta * share * p[j] / price) ** (1 / (1 - eta)) * supply[j]
            yield made[j], theta * mix(xi, exports[j], local[j], phi)
            for sold, share, price in (exports[j], xi, p_export[j]), (local[j], 1 - xi, p_local[j]):
                worth = theta**phi * share * (1 + rate) * p_made[j]
                yield sold, (worth / price) ** (1 / (1 - phi)) * made[j]
            yield supply[j], home[j] + state[j] + invest[j] + sum(use[j])
        if every_market:
            yield sum(labour), hours

    quantities = added0, base.capital, base.labour, *base.use, made0, base.home, base.state
    quantities += base.invest, base.exports, base.imports, supply0, local0, base.tax, base.duty
    return Square(sides, np.r_[*quantities, np.ones(6 * n + 2), saved0, base.state_saved, direct0])


def world_trade(regions, goods, untraded, seed, tariff=0.1, orders=3.0, every_market=False):
    """Regions make goods from labour, and buy a mix of their own and a world pool's (Armington).

    Nobody trades the first `untraded` goods, so their world prices are open and their pools' two
    equations say nothing: the Jacobian is singular everywhere. Region 0 puts a `tariff` on its
    imports, and its wage is the numeraire. `root` is the equilibrium before the tariff.
    """
    rng = np.random.default_rng(seed)
    size = np.outer(10 ** rng.uniform(0, orders, regions), 10 ** rng.uniform(0, 1, goods))
    local0, sigma = size * rng.uniform(1, 2, size.shape), rng.uniform(1.5, 4, goods).tolist()
    exports0, imports0 = (
        size * rng.uniform(0.1, 1, (2, *size.shape)) * (np.arange(goods) >= untraded)
    )
    pool0 = exports0.sum(0)
    imports0[:, untraded:] *= pool0[untraded:] / imports0.sum(0)[untraded:]
    made0, bought0 = local0 + exports0, local0 + imports0
    hours, income0 = made0.sum(1).tolist(), bought0.sum(1)
    deficit = (income0 - hours).tolist()
    taste, own = (bought0 / income0[:, None]).tolist(), (local0 / bought0).tolist()
    origin = (exports0 / np.where(pool0, pool0, 1)).tolist()
    everywhere, cells = range(regions), regions * goods

    def sides(v):
        local, imports, exports, bought, price = (
            [v[k + r * goods : k + (r + 1) * goods] for r in everywhere]
            for k in range(0, 5 * cells, cells)
        )
        pool, world = v[5 * cells :][:goods], v[5 * cells :][goods : 2 * goods]
        income, wage = v[-2 * regions + 1 :][:regions], [1.0, *v[-regions + 1 :]]
        for g in range(goods):
            sold = sum(wage[r] * exports[r][g] for r in everywhere)
            yield pool[g], sum(imports[r][g] for r in everywhere)
            if g < untraded:
                yield world[g] * pool[g], sold
            else:
                yield world[g] ** -3, sum(origin[r][g] * wage[r] ** -3 for r in everywhere)
        for r in everywhere:
            duty = tariff * (r == 0)
            for g, s in enumerate(sigma):
                paid, share = (1 + duty) * world[g], own[r][g]
                cost = share * wage[r] ** (1 - s) + (1 - share) * paid ** (1 - s)
                yield price[r][g], cost ** (1 / (1 - s))
                yield price[r][g] * bought[r][g], taste[r][g] * income[r]
                yield local[r][g], share * (price[r][g] / wage[r]) ** s * bought[r][g]
                yield imports[r][g], (1 - share) * (price[r][g] / paid) ** s * bought[r][g]
                yield exports[r][g], origin[r][g] * (world[g] / wage[r]) ** 4 * pool[g]
            revenue = duty * sum(world[g] * imports[r][g] for g in range(goods))
            yield income[r], wage[r] * hours[r] + revenue + deficit[r]
            if r or every_market:
                yield sum(local[r]) + sum(exports[r]), hours[r]

    flows = np.ravel([local0, imports0, exports0, bought0, np.ones(size.shape)])
    return Square(sides, np.r_[flows, pool0, np.ones(goods), income0, np.ones(regions - 1)])


def reactions(elements, species, seed, orders=12.0):
    """Chemical equilibrium by mass action, with concentrations that span so many `orders`."""
    rng = np.random.default_rng(seed)
    atoms = rng.integers(1, 3, (species, elements)) * (rng.random((species, elements)) < 0.4)
    atoms[np.arange(species), rng.integers(elements, size=species)] = 1
    root = 10 ** rng.uniform(0, orders, elements + species) / 10 ** (orders / 2)
    constants = root[elements:] / (root[:elements] ** atoms).prod(1)
    totals = root[:elements] + root[elements:] @ atoms

    def sides(v):
        for k, counts in enumerate(atoms.tolist()):
            formed = float(constants[k])
            for free, count in zip(v, counts, strict=False):
                formed = formed * free**count if count else formed
            yield formed, v[elements + k]
        for e, counts in enumerate(atoms.T.tolist()):
            bound = (count * v[elements + k] for k, count in enumerate(counts) if count)
            yield v[e] + sum(bound), float(totals[e])

    return Square(sides, root)


def in_values(system, seed=0):
    """The same system with each equation multiplied by one of the prices in it."""
    rng, is_price = np.random.default_rng(seed), system.root == 1
    among = [np.flatnonzero(is_price & (row != 0)) for row in system.jac(system.root)]
    chosen = [rng.choice(prices) if len(prices) else None for prices in among]

    def sides(v):
        for j, (left, right) in zip(chosen, system.sides(v), strict=True):
            yield (left, right) if j is None else (left * v[j], right * v[j])

    return system._replace(sides=sides)
