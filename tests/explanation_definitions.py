"""A model's Shapley values by their definition, over every coalition."""

import math

import numpy as np


def by_definition(function, rows, background, groups=None):
    """`function` takes an array. `groups` lists the columns of each player."""
    rows, background = np.atleast_2d(rows), np.atleast_2d(background)
    groups = groups or [[column] for column in range(rows.shape[1])]
    n = len(groups)
    taken = np.zeros((2**n, 1, rows.shape[1]), bool)
    for player, columns in enumerate(groups):
        taken[np.ix_(np.arange(2**n) >> player & 1 == 1, [0], columns)] = True
    mixtures = np.where(taken[:, None], rows[:, None], background)
    outputs = np.asarray(function(mixtures.reshape(-1, rows.shape[1])), float)
    worth = outputs.reshape(*mixtures.shape[:3], *outputs.shape[1:]).mean(axis=2)
    values = np.zeros((n, *worth.shape[1:]))
    for player in range(n):
        for others in range(2**n):
            if not others >> player & 1:
                weight = 1 / (n * math.comb(n - 1, others.bit_count()))
                values[player] += weight * (worth[others | 1 << player] - worth[others])
    return values.swapaxes(0, 1)
