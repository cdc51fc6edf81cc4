"""The same mathematics in the best NumPy that we could write."""

from math import comb

import numpy as np


def _memberships(players):
    return ((np.arange(2**players)[:, None] >> np.arange(players)) & 1).astype(float)


def blocked_gaussian(cov):
    """Shapley values of √(1ᵀΣ1), with 65,536 variances from each matrix product.

    Coalitions of each half are sorted by size, so that a block has one size of each and needs
    only its plain row and column sums.
    """
    n = len(cov)
    half = n // 2
    low, high = _memberships(half), _memberships(n - half)
    low_variance = ((low @ cov[:half, :half]) * low).sum(axis=1)
    high_variance = ((high @ cov[half:, half:]) * high).sum(axis=1)
    left = np.column_stack([2 * high @ cov[half:, :half], high_variance, np.ones(len(high))])
    right = np.column_stack([low, np.ones(len(low)), low_variance])

    def by_size(members):
        return [np.flatnonzero(members.sum(axis=1) == k) for k in range(members.shape[1] + 1)]

    high_sums, low_sums = np.zeros((len(high), half + 1)), np.zeros((len(low), n - half + 1))
    buffer, ones = np.empty(65536), np.ones(65536)
    row_groups = [(rows, left[rows]) for rows in by_size(high)]
    for low_size, all_columns in enumerate(by_size(low)):
        for columns in np.array_split(all_columns, -(-len(all_columns) // 512)):
            factor, height = np.ascontiguousarray(right[columns].T), 65536 // len(columns)
            for high_size, (rows, terms) in enumerate(row_groups):
                row_sums, column_sums = np.empty(len(rows)), 0
                for start in range(0, len(rows), height):
                    part = terms[start : start + height]
                    block = buffer[: len(part) * len(columns)].reshape(len(part), -1)
                    np.sqrt(np.matmul(part, factor, out=block), out=block)
                    row_sums[start : start + height] = block @ ones[: len(columns)]
                    column_sums += ones[: len(part)] @ block
                high_sums[rows, low_size] += row_sums
                low_sums[columns, high_size] = column_sums

    weights = np.array([1 / (n * comb(n - 1, size)) for size in range(n)] + [0])

    def shares(members, sums):
        sizes = members.sum(axis=1).astype(int)[:, None] + np.arange(sums.shape[1])
        inside, outside = (
            (sums * weights[sizes - 1]).sum(axis=1),
            (sums * weights[sizes]).sum(axis=1),
        )
        return inside @ members - outside @ (1 - members)

    return np.concatenate([shares(low, low_sums), shares(high, high_sums)])


def cumulative_recursion(sd):
    """The kernel's recursion on as many nodes, vectorised over nodes and coalition sizes."""
    n, variances = len(sd), sd[::-1] ** 2
    step = 0.28
    t = -4.4 + step * np.arange(104)
    rates = 0.1 / (variances @ np.arange(1, n + 1) ** 2) * np.exp(t - np.exp(-t))
    weights = step * (1 + np.exp(-t)) / (2 * np.sqrt(np.pi * rates))
    weights[-1] /= -np.expm1(-step / 2)
    sizes = np.arange(n + 1.0)[:, None]

    reach, factors = [np.ones((1, len(t)))], []
    for j, variance in enumerate(variances):
        # The floor keeps slow subnormal numbers away, as in the kernel.
        factors.append(np.exp(np.maximum(sizes[: j + 2] ** 2 * (-variance * rates), -90)))
        joining = reach[j] * ((sizes[: j + 1] + 1) / (j + 2))
        after = np.zeros((j + 2, len(t)))
        after[:-1] = reach[j] - joining
        after[1:] += joining
        after *= factors[j]
        reach.append(np.maximum(after, 1e-40, out=after))

    product, fall, shares = np.ones((n, len(t))), np.zeros((n, len(t))), np.empty(n)
    for j in reversed(range(n)):
        loss = -np.expm1((2 * sizes[: j + 1] + 1) * (-variances[j] * rates))
        fall = factors[j][:-1] * (fall + loss * product)
        product = np.maximum(factors[j][1:] * product, 1e-40)
        shares[j] = np.einsum("kl,kl->l", reach[j], fall) @ weights
        chance = (sizes[:j] + 1) / (j + 1)
        product = product[:-1] + chance * np.diff(product, axis=0)
        fall = fall[:-1] + chance * np.diff(fall, axis=0)
    return shares[::-1]
