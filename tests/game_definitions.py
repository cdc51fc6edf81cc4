"""Games and values straight from their definitions."""

from math import comb

import numpy as np
from scipy.stats import norm

# For a Dask cluster that listens on loopback only.
TWO_LOCAL_WORKERS = {
    "n_workers": 2,
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}


def memberships(players):
    return (np.arange(2**players)[:, None] >> np.arange(players)) & 1


def semivalue(table, weight):
    players = len(table).bit_length() - 1
    coalitions = np.arange(len(table))
    weights = np.array([weight(players, size) for size in range(players)])
    shares = []
    for bit in 1 << np.arange(players):
        without = coalitions[coalitions & bit == 0]
        shares.append(weights[np.bitwise_count(without)] @ (table[without | bit] - table[without]))
    return np.array(shares)


def shapley_by_definition(table):
    return semivalue(table, lambda n, size: 1 / (n * comb(n - 1, size)))


def banzhaf_by_definition(table):
    return semivalue(table, lambda n, size: 0.5 ** (n - 1))


def gaussian_values(members, mean, cov, tail=0.01):
    variances = ((members @ cov) * members).sum(axis=1)
    return members @ mean + norm.pdf(norm.isf(tail)) / tail * np.sqrt(variances.clip(0))


def random_covariance(players, seed=0):
    loadings = np.random.default_rng(seed).normal(size=(players, players + 2))
    return loadings @ loadings.T


def scenario_values(members, losses, tail):
    """AVaR as the least of t + E(loss − t)⁺/tail, which is reached at one of the losses."""
    sums = members @ losses.T
    above = (sums[:, None] - sums[..., None]).clip(0).mean(axis=2)
    return (sums + above / tail).min(axis=1)
