"""SciPy's distributions, as the models take, store and load them."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import provender as pv

COSTS = {"fixed_cost": 8, "holding_cost": 1, "shortage_cost": 9}
MIXTURE = stats.Mixture(
    [stats.Normal(mu=50, sigma=5), stats.Normal(mu=150, sigma=10)], weights=[0.7, 0.3]
)
TRUNCATED = stats.truncate(stats.Normal(mu=100, sigma=20), lb=0)
NEWER = {
    "mixture": MIXTURE,
    "truncated": TRUNCATED,
    "shifted": 3 * stats.Normal(mu=10, sigma=2) + 5,
    "shifted standard": 3 * stats.Normal() + 50,
    "folded": stats.abs(stats.Normal(mu=0, sigma=9)),
    "order statistic": stats.order_statistic(stats.Normal(mu=50, sigma=5), r=2, n=3),
    "nested": stats.Mixture([2 * stats.Normal(mu=60, sigma=4), stats.Uniform(a=1, b=40)]),
}


def newsvendor(demand):
    return pv.Newsvendor(demand, holding_cost=1, shortage_cost=9, holding_basis="closing")


@pytest.mark.parametrize("name", NEWER)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_loaded_model_keeps_the_inner_parameters(name, clone):
    loaded = clone(clone(newsvendor(NEWER[name])))
    assert loaded.solve().order_up_to == pytest.approx(NEWER[name].icdf(0.9), rel=1e-5)


@pytest.mark.slow
def test_a_model_loads_in_a_process_that_has_built_no_distribution():
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).solve().order_up_to)"
    stored = pickle.dumps(newsvendor(TRUNCATED))
    found = subprocess.run(
        [sys.executable, "-c", script], input=stored, capture_output=True, check=True
    )
    assert float(found.stdout) == pytest.approx(TRUNCATED.icdf(0.9), rel=1e-5)


class Forgetful(stats.Uniform):
    def __getstate__(self):
        return vars(stats.Uniform(a=0, b=1))


def test_a_distribution_that_loads_as_another_is_refused():
    with pytest.raises(pv.InputError, match="unpickling"):
        pickle.loads(pickle.dumps(newsvendor(Forgetful(a=10, b=40))))


@pytest.mark.parametrize(
    "solve",
    [
        lambda demand: pv.BackorderInventory(demand, **COSTS, lead_time=1).solve(),
        lambda demand: pv.LostSalesInventory(demand, **COSTS).solve(),
        lambda demand: pv.DynamicInventory([demand] * 3, **COSTS).solve(),
        lambda demand: newsvendor(demand).solve(),
    ],
)
@pytest.mark.parametrize(
    ("rounded", "exact"),
    [
        *(
            (stats.rv_discrete(values=([1, 2, 3], thirds)), stats.randint(1, 4))
            for thirds in ([0.33333333] * 3, [0.333333] * 3, np.full(3, 1 / 3, np.float32))
        ),
        (stats.rv_discrete(values=([1, 2, 3], [0.3333334] * 3))(loc=2), stats.randint(3, 6)),
        (np.float32([0, 1 / 3, 1 / 3, 1 / 3]), stats.randint(1, 4)),
        ([0, 0.333333, 0.333333, 0.333333], stats.randint(1, 4)),
        (stats.geom(np.float32(0.1)), stats.geom(0.1)),
        (stats.nbinom(np.float32(3), p=np.float32(0.3)), stats.nbinom(3, 0.3)),
        (stats.Binomial(n=np.float32(9), p=np.float32(0.3)), stats.binom(9, 0.3)),
    ],
)
def test_rounded_probabilities_serve_as_the_exact_ones(solve, rounded, exact):
    assert solve(rounded).cost == pytest.approx(solve(exact).cost, rel=1e-5)


def test_rounding_does_not_compound_over_a_long_series():
    terms = pv.renewal_series(np.float32([0, 1 / 3, 1 / 3, 1 / 3]), 10**6)
    assert_allclose(terms[-1], 1 / 2, rtol=1e-8)


def test_a_discount_like_a_rate_warns():
    with pytest.warns(UserWarning, match="factor, not a rate"):
        pv.DynamicInventory([5, 5], **COSTS, discount=0.05)
