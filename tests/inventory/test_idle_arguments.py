"""An argument that has no effect, or was probably meant otherwise, is warned of."""

import numpy as np
import pytest

import provender as pv

DEMAND = [0.2, 0.5, 0.3]
COSTS = {"fixed_cost": 8, "holding_cost": 1, "shortage_cost": 9}


def backtest(compare):
    return pv.InventoryCatalogue(np.c_[[3, 5, 4, 6, 2, 4]], **COSTS).backtest(compare=compare)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: pv.BackorderInventory(DEMAND, **COSTS, discount=0.05), "not a rate"),
        (lambda: pv.LostSalesInventory.from_history([1, 2], **COSTS, discount=0.1), "not a rate"),
        (lambda: pv.LostSalesInventory(DEMAND, fixed_cost=8, holding_cost=1), "never to order"),
        (lambda: pv.Newsvendor(DEMAND, unit_cost=3), "best stock is 0"),
        (lambda: pv.Newsvendor(DEMAND, unit_cost=3, price=9, holding_basis="closing"), "no effect"),
        (lambda: backtest("empirical"), "nothing to compare"),
    ],
)
def test_it_is_warned_of_at_the_callers_line(attempt, message):
    with pytest.warns(pv.InputWarning, match=message) as caught:
        attempt()
    assert [warning.filename for warning in caught] == [__file__]


def test_the_model_itself_may_be_named_among_its_rivals():
    assert list(backtest(["empirical", "textbook"]).rivals) == ["textbook"]


def test_rivals_that_are_no_names_are_refused():
    with pytest.raises(pv.InputError, match="compare"):
        backtest(True)


def test_a_generator_seeds_a_simulation():
    policy = pv.BackorderInventory(DEMAND, **COSTS).solve()
    costs = [policy.simulate(500, seed=np.random.default_rng(seed)).cost for seed in (1, 1, 2)]
    assert costs[0] == costs[1] != costs[2]


MODELS = {
    pv.BackorderInventory: COSTS | {"lead_time": 1, "discount": 0.9},
    pv.LostSalesInventory: COSTS | {"stockout_penalty": 4, "discount": 0.9},
    pv.Newsvendor: COSTS
    | {"fixed_cost": 1, "unit_cost": 2, "price": 3, "stockout_penalty": 4, "salvage": 1}
    | {"quantity_discount": 0.1, "max_stock": 1},
    pv.EconomicOrder: {"fixed_cost": 8, "holding_cost": 1, "unit_cost": 2, "lead_time": 1}
    | {"quantity_discount": 0.01, "review_interval": 5},
}


@pytest.mark.parametrize(("kind", "name"), [(k, name) for k in MODELS for name in MODELS[k]])
def test_every_number_changes_the_answer(kind, name):
    def answer(**changes):
        demand = 5 if kind is pv.EconomicOrder else DEMAND
        return repr(kind(demand, **MODELS[kind] | changes).solve())

    assert answer(**{name: 0.8 if name == "discount" else 2 * MODELS[kind][name]}) != answer()
