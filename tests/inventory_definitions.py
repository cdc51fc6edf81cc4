"""Inventory costs from the Markov chain of stock, without any renewal series."""

from functools import reduce

import numpy as np
from scipy import sparse


def period_loss(pmf, stocks, costs, lost_sales):
    lead = costs.get("lead_time", 0)
    total = reduce(np.convolve, [pmf] * (lead + 1))
    left = np.asarray(stocks)[:, None] - np.arange(len(total))
    held = np.asarray(stocks) if lost_sales else left.clip(0) @ total
    return costs.get("discount", 1) ** lead * (
        costs["holding_cost"] * held
        + costs.get("shortage_cost", 0) * ((-left).clip(0) @ total)
        + costs.get("stockout_penalty", 0) * ((left < 0) @ total)
    )


def chain_cost(pmf, low, high, costs, lost_sales):
    """The stationary cost of (low, high), or with a discount its value from an order."""
    stocks = np.arange(low + 1, high + 1)
    moves = np.zeros((len(stocks), len(stocks)))
    orders = np.zeros(len(stocks))
    for demand, chance in enumerate(pmf):
        short = stocks - demand <= low
        moves[np.arange(len(stocks)), np.where(short, -1, stocks - demand - low - 1)] += chance
        orders += chance * short
    discount, fixed = costs.get("discount", 1), costs["fixed_cost"]
    losses = period_loss(pmf, stocks, costs, lost_sales) + discount * fixed * orders
    if discount < 1:
        return fixed + np.linalg.solve(np.eye(len(stocks)) - discount * moves, losses)[-1]
    balance = np.vstack([(moves.T - np.eye(len(stocks)))[:-1], np.ones(len(stocks))])
    return np.linalg.solve(balance, np.eye(len(stocks))[-1]) @ losses


def best_cost_by_exhaustion(pmf, costs, lost_sales, lowest, highest):
    pairs = [(s, S) for S in range(lowest + 1, highest + 1) for s in range(lowest, S)]
    best = min(chain_cost(pmf, s, S, costs, lost_sales) for s, S in pairs)
    if not lost_sales:
        return best
    never = period_loss(pmf, [0], costs, True)[0] / ((1 - costs.get("discount", 1)) or 1)
    return min(best, never)


def optimal_values(pmf, stocks, costs, lost_sales):
    """Value iteration over all ordering rules. The lowest stock stands for those below it."""
    losses = period_loss(pmf, stocks, costs, lost_sales)
    after = (np.arange(len(stocks))[:, None] - np.arange(len(pmf))).clip(0)
    values = np.zeros(len(stocks))
    for _ in range(400):
        staying = losses + costs["discount"] * values[after] @ pmf
        values = np.minimum(
            staying, costs["fixed_cost"] + np.minimum.accumulate(staying[::-1])[::-1]
        )
    return values


def rule_on_chain(pmf, order, costs, lost_sales, start):
    """The long-run cost and fill rate of ordering `order(position)`, from its Markov chain."""
    floor, demands = 0 if lost_sales else -np.inf, np.flatnonzero(pmf)
    stocks, moves = [start], {}
    for stock in stocks:
        for demand in demands:
            after = int(max(stock + order(stock) - demand, floor))
            if after not in stocks:
                stocks.append(after)
            place = stocks.index(stock), stocks.index(after)
            moves[place] = moves.get(place, 0) + pmf[demand]
    matrix = np.zeros((len(stocks), len(stocks)))
    matrix[tuple(np.transpose(list(moves)))] = list(moves.values())
    balance = np.vstack([(matrix.T - np.eye(len(stocks)))[:-1], np.ones(len(stocks))])
    shares = np.linalg.solve(balance, np.eye(len(stocks))[-1])
    orders = np.array([order(stock) for stock in stocks])
    opening = stocks + orders
    cost = costs["fixed_cost"] * (orders > 0) + period_loss(pmf, opening, costs, lost_sales)
    before = reduce(np.convolve, [pmf] * costs.get("lead_time", 0), [1.0])
    there = (opening[:, None] - np.arange(len(before))).clip(0)
    served = np.minimum(there[..., None], np.arange(len(pmf))) @ pmf @ before
    return shares @ cost, shares @ served / (pmf @ np.arange(len(pmf)))


# Zipkin (2008), recomputed by value iteration: mean demand 5, holding 1 on closing stock. For each
# cost of a lost unit, the least cost at lead times 1 to 4.
LOST_SALES_OPTIMA = {
    "poisson": {
        4: (4.0407, 4.3953, 4.5987, 4.7285),
        9: (5.4382, 6.0936, 6.5314, 6.8359),
        19: (6.6757, 7.6644, 8.3625, 8.8872),
        39: (7.8359, 9.1064, 10.0385, 10.7944),
    },
    "geometric": {
        4: (9.8175, 10.2402, 10.4667, 10.6065),
        9: (14.5082, 15.5029, 16.1367, 16.5774),
        19: (19.2179, 20.8906, 22.0645, 22.9530),
        39: (23.8657, 26.2138, 27.9635, 29.3559),
    },
}


def lost_sales_on_chain(pmf, order, lead, shortage, fixed=0):
    """The long-run cost of `order(on_hand, on_order)`, with holding 1 on closing stock."""
    states, places = [(0,) * lead], {(0,) * lead: 0}
    rows, columns, chances, costs = [], [], [], []
    for row, (opening, *later) in enumerate(states):
        quantity = order(opening, [0, *later])
        left = (opening - np.arange(len(pmf))).clip(0)
        lost = pmf @ (np.arange(len(pmf)) - opening).clip(0)
        costs.append(fixed * (quantity > 0) + pmf @ left + shortage * lost)
        arriving, *rest = *later, quantity
        for stock, chance in enumerate(np.bincount(left, pmf)):
            state = (stock + arriving, *rest)
            if chance > 0:
                if state not in places:
                    places[state] = len(states)
                    states.append(state)
                rows.append(row), columns.append(places[state]), chances.append(chance)
    moves = sparse.csr_array((chances, (columns, rows)), (len(states), len(states)))
    shares = np.eye(1, len(states))[0]
    for _ in range(600):
        shares = (shares + moves @ shares) / 2
    return shares @ costs / shares.sum()
