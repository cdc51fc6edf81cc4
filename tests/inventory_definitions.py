"""Inventory costs from the Markov chain of stock, without any renewal series."""

from functools import reduce

import numpy as np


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
