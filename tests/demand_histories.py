"""Generated sales, with one row for each period, and the rule of thumb to beat on them."""

import numpy as np
from scipy import stats


def weekly_retail(items, weeks, seed=0, *, slump=False):
    """Lumpy sales of all sizes, with a shared and an own season, drift, promotions and launches."""
    rng = np.random.default_rng(seed)
    week = np.arange(weeks)[:, None]
    christmas = 0.9 * np.exp(-(((week % 52 - 47) / 3) ** 2)) * rng.uniform(0.3, 1.7, items)
    own = rng.exponential(0.15, items) * np.sin(2 * np.pi * (week / 52 + rng.random(items)))
    drift = np.zeros((weeks, items))
    for t in range(1, weeks):
        drift[t] = 0.97 * drift[t - 1] + rng.normal(0, 0.09, items)
    promotions = 1 + (rng.random((weeks, items)) < 0.04) * rng.exponential(1.2, (weeks, items))
    on_sale = week >= np.where(rng.random(items) < 0.15, rng.integers(0, weeks, items), 0)
    mean = rng.lognormal(1.5, 1.2, items) * (1 + christmas) * np.exp(own + drift) * promotions
    if slump:
        mean *= 1 - 0.25 * (abs(week - 0.75 * weeks) < 0.12 * weeks)
    shape = 1.5 * np.sqrt(mean)
    return rng.poisson(on_sale * mean * rng.gamma(shape, 1 / shape)).astype(float)


def smoothed_power_rule(history, periods, fixed, lead, *, shortage=9, lost_sales=False):
    """The total cost per period of Ehrhardt and Mosier's (1984) revised power approximation.

    It is fed by exponential smoothing, and replayed as `backtest` does. Holding costs 1.
    """
    first, n = len(history) - periods, lead + 1
    level, variance = history[:6].mean(axis=0), history[:6].var(axis=0)
    stock = np.round(n * history[max(first - 12, 0) : first].mean(axis=0))
    on_order, costs = [np.zeros_like(stock)] * lead, []
    for t, demand in enumerate(history):
        if t >= first:
            mean, sd = level.clip(1e-9), np.sqrt(n * variance).clip(1e-9)
            low = high = n * mean + stats.norm.ppf(shortage / (shortage + 1)) * sd
            if fixed:
                size = 1.3 * mean**0.494 * fixed**0.506 * (1 + (sd / mean) ** 2) ** 0.116
                z = np.sqrt(size / sd / shortage)
                point = 0.973 * n * mean + sd * (0.183 / z + 1.063 - 2.192 * z)
                cap = np.where(size / mean > 1.5, np.inf, high)
                low, high = np.minimum(point, cap), np.minimum(point + size, cap)
            position = stock + sum(on_order)
            on_order.append(np.where(position <= low, (high.round() - position).clip(0), 0))
            ordered = on_order[-1] > 0
            stock = stock + on_order.pop(0) - demand
            costs.append((fixed * ordered + stock.clip(0) - shortage * stock.clip(max=0)).sum())
            stock = stock.clip(0) if lost_sales else stock
        variance = variance + 0.1 * ((demand - level) ** 2 - variance)
        level = level + 0.2 * (demand - level)
    return np.mean(costs[lead:])


def promoted_groceries(items, weeks, seed=0):
    """Products in eight stores each. A chain's promotions multiply sales, and may last weeks."""
    rng = np.random.default_rng(seed)
    products = -(-items // 8)
    starts, depth = rng.beta(1.5, 10, products), rng.uniform(0.5, 1.4, products)
    promoted, drift = np.zeros((weeks, products), bool), np.zeros((weeks, items))
    for t in range(1, weeks):
        promoted[t] = rng.random(products) < np.where(promoted[t - 1], 0.3, starts)
        drift[t] = 0.95 * drift[t - 1] + rng.normal(0, 0.05, items)
    lift = promoted * depth * rng.gamma(4, 1 / 4, promoted.shape)
    lift[1:] -= 0.15 * (promoted[:-1] & ~promoted[1:])
    shocks = 0.08 * rng.standard_t(4, (weeks, 1)) + rng.normal(0, 0.22, (weeks, items))
    sizes = rng.lognormal(3.3, 0.7, items)
    return rng.poisson(sizes * np.exp(lift.repeat(8, 1)[:, :items] + drift + shocks)).astype(float)


def wholesale_orders(items, weeks, seed=0):
    """A few orders a week of very uneven size, for items that come, fade and go."""
    rng = np.random.default_rng(seed)
    week = np.arange(weeks)[:, None]
    born = np.where(rng.random(items) < 0.2, rng.integers(0, weeks, items), 0)
    gone = np.where(rng.random(items) < 0.2, born + rng.integers(8, weeks, items), weeks)
    life = (born <= week) * (week < gone) * np.exp(-rng.exponential(0.006, items) * (week - born))
    autumn = 1 + rng.exponential(0.7, items) * np.exp(-(((week % 52 - 45) / 6) ** 2))
    drift = rng.normal(0, 0.08, (weeks, items)).cumsum(axis=0) + rng.normal(0, 0.15, (weeks, 1))
    orders = rng.poisson(rng.lognormal(0.8, 0.9, items) * life * autumn * np.exp(drift))
    cells = np.repeat(np.arange(orders.size), orders.ravel())
    sizes = np.ceil(rng.lognormal(1, 0.5, items)[cells % items] * rng.lognormal(0, 1.2, len(cells)))
    return np.bincount(cells, sizes, orders.size).reshape(orders.shape)
