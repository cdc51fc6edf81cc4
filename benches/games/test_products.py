import timeit

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

from provender import SumOfProductsGame, shapley


def dense_by_numpy(weights, present, absent):
    """The formula in blocks that stay in cache, with the terms along the fast axis.

    It divides each factor out, which is faster than prefix and suffix products, but fails
    where a factor is 0.
    """
    players = present.shape[1]
    nodes, node_weights = scipy.special.roots_sh_legendre((players + 1) // 2)
    shares, size = np.zeros(players), max(2**15 // players, 1)
    for first in range(0, len(weights), size):
        block = slice(first, first + size)
        start = absent[block].T.copy()
        slope = present[block].T - start
        factors = np.empty_like(slope)
        for node, weight in zip(nodes, node_weights, strict=True):
            np.multiply(slope, node, out=factors)
            factors += start
            products = factors.prod(axis=0) * weights[block]
            shares += weight * (np.divide(slope, factors, out=factors) @ products)
    return shares


@pytest.mark.parametrize(("terms", "players"), [(20_000, 30), (10_000, 100), (2_000, 500)])
@pytest.mark.parametrize("is_built", [True, False], ids=["built", "from_arrays"])
def test_dense(race, terms, players, is_built):
    rng = np.random.default_rng(0)
    weights, (present, absent) = rng.normal(size=terms), rng.uniform(0.5, 1.5, (2, terms, players))
    game = SumOfProductsGame(weights, present, absent)

    def solve():
        return shapley(game if is_built else SumOfProductsGame(weights, present, absent), threads=1)

    with threadpool_limits(1):
        ours, theirs = race(
            f"Sum of products, {terms:,} terms of {players:,} factors"
            + ("" if is_built else ", from the arrays"),
            lambda: solve().values,
            "blocked NumPy",
            lambda: dense_by_numpy(weights, present, absent),
            target="10×",
        )
    assert_allclose(ours, theirs, rtol=0, atol=1e-11 * np.abs(theirs).max())


def sources(parts):
    """One to nine for each part, among a tenth as many suppliers."""
    rng = np.random.default_rng(0)
    part = np.arange(parts).repeat(rng.integers(1, 10, parts))
    supplier = (rng.integers(parts // 10, size=parts)[part] + 37 * np.arange(len(part))) % (
        parts // 10
    )
    chances = scipy.sparse.csr_array((rng.uniform(0.5, 1, len(part)), (part, supplier)))
    return chances, rng.lognormal(size=parts)


def test_coverage_is_linear_in_the_entries(benchmark, report):
    def solve(chances, values):
        return shapley(SumOfProductsGame.coverage(chances, values), threads=1).values

    small, (chances, values) = sources(100_000), sources(1_000_000)
    shares = benchmark.pedantic(solve, (chances, values), rounds=5)
    failures = np.multiply.reduceat(1 - chances.data, chances.indptr[:-1])
    assert_allclose(shares.sum(), values @ (1 - failures), rtol=1e-12)
    seconds = benchmark.stats.stats.median
    tenth = np.median(timeit.repeat(lambda: solve(*small), number=1, repeat=9))
    growth = seconds / chances.nnz / (tenth / small[0].nnz)
    case = "Coverage, 10⁶ parts by 10⁵ suppliers: time, and time an entry over that at a tenth"
    report(case, "", f"{seconds:.2g} s, {growth:.2g}×", "", "", "1×")
