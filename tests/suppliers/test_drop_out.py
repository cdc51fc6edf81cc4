import json

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

from provender import InputError, SupplierCompetition, buyer_split
from supplier_definitions import random_market

STEEL = {"unit_cost": 800, "dispatch_cost": 30_000, "demand_rate": 100_000, "holding_cost": 200}
seeds = st.integers(0, 10**6)


def gain_by_search(model, found, i):
    revenue = (model.price - model.unit_cost)[i] * model.demand_rate

    def loss(log_frequency):
        moved = found.frequency.copy()
        moved[i] = np.exp(log_frequency)
        share = buyer_split(model.price, moved, holding_cost=model.holding_cost).share[i]
        return model.dispatch_cost[i] * moved[i] - revenue * share

    useful = revenue / model.dispatch_cost[i]
    ends = np.log(np.clip([1e-14 * useful, useful], model.min_frequency[i], model.max_frequency[i]))
    best = minimize_scalar(loss, bounds=ends, options={"xatol": 1e-11})
    return max(-min(best.fun, *map(loss, ends)) - found.profit[i], 0) / revenue


@given(seeds, st.integers(2, 7), st.booleans())
@pytest.mark.slow
def test_gains_are_those_of_a_direct_search_and_none_where_suppliers_drop_out(seed, count, free):
    model = SupplierCompetition(**random_market(np.random.default_rng(seed), count), drop_out=free)
    found = model.solve()
    revenue = (model.price - model.unit_cost) * model.demand_rate
    searched = [gain_by_search(model, found, i) for i in range(count)]
    assert_allclose(found.gains / revenue, searched, atol=1e-6)
    assert found.gains.any() == (found.multiplier > 0) == ("nobody gains" not in found.summary())


def test_a_supplier_who_wins_nothing_changes_nothing(run):
    model = SupplierCompetition(price=[1000, 1000, 1050], **STEEL)
    assert_allclose(model.solve().frequency, [500 / 3, 500 / 3, 0])
    kept_in = model.solve(weights=1)
    assert_allclose(kept_in.frequency, [1.998, 1.998, 0])
    # Against one rival at r, the best profit is (√(aD) − √(Kr))².
    best = (np.sqrt(200 * 100_000) - np.sqrt(30_000 * 1.998)) ** 2
    assert kept_in.profit[0] + kept_in.gains[0] == pytest.approx(best)

    text = "price,unit_cost,dispatch_cost\n" + "".join(f"{p},800,30000\n" for p in model.price)
    command = "suppliers f.csv --demand-rate 100000 --holding-cost 200"
    rows = json.loads(run(f"{command} --format json", f=text).stdout)
    assert_allclose([row["frequency"] for row in rows], [500 / 3, 500 / 3, 0])
    assert "no equilibrium of the market" in run(f"{command} --no-drop-out").stdout


@pytest.mark.parametrize("gap", [1e-3, 1, 1e3, 1e5])
def test_two_suppliers_match_the_closed_form_however_far_apart(gap):
    """With rooms u and u − d, the replies add up when k/u + k/(u − d) = 1."""
    found = SupplierCompetition(
        price=[2, 2 + gap], unit_cost=[1, 1 + gap], dispatch_cost=0.01
    ).solve()
    room = (gap + 0.02 + np.hypot(gap, 0.02)) / 2
    parts = np.array([1 - 0.01 / room, 0.01 / room])
    assert_allclose(found.frequency, parts / (room - parts[1] * gap), rtol=1e-7)


def test_what_holds_up_a_supplier_who_is_left_alone():
    def solve(fewest):
        return SupplierCompetition(
            price=[1000, 1050], min_frequency=fewest, drop_out=True, **STEEL
        ).solve()

    assert_allclose(solve([0, 1]).frequency, [200 / 50, 1])
    assert "keep it out" in solve([0, 1]).notes[0]
    assert_allclose(solve([9, 0]).frequency, [9, 0])
    assert "no rival" in solve([9, 0]).notes[0]
    assert solve(0).share.all()
    with pytest.raises(InputError, match="sole supplier"):
        SupplierCompetition(price=[1000], **STEEL)


def test_weights_need_the_papers_model():
    with pytest.raises(InputError, match="weights"):
        SupplierCompetition(price=[1000, 1001], drop_out=True, **STEEL).solve(weights=[1, 2])


@pytest.mark.parametrize("free", [True, False])
def test_thousands_of_markets_are_all_solved_across_batches(free):
    rng, shape = np.random.default_rng(0), (20_000, 4)
    price = 1 + 10 ** rng.uniform(-6, 1, (shape[0], 1)) * rng.random(shape)
    changes = {
        "price": price,
        "unit_cost": price * rng.random(shape),
        "dispatch_cost": 10 ** rng.uniform(-6, 1, shape) * (rng.random(shape) > 0.02),
        "min_frequency": rng.choice([0, 0, 1e-2], shape),
        "max_frequency": rng.choice([0.01, 1, 1e7], shape),
    }
    swept = SupplierCompetition(price=[1000] * 4, drop_out=free, **STEEL).sweep(
        **changes, demand_rate=np.ones(shape[0]), holding_cost=np.ones(shape[0])
    )
    assert set(swept.problem) == {None}
    last = SupplierCompetition(**{name: x[-1] for name, x in changes.items()}, drop_out=free)
    assert_allclose(swept.frequency[-1], last.solve().frequency)


@settings(max_examples=60)
@given(seeds, st.booleans())
def test_units_change_no_decision(seed, free):
    rng = np.random.default_rng(seed)
    market, (units, money, time) = random_market(rng, 4), 10 ** rng.uniform(-6, 6, 3)
    factors = {
        "price": money / units,
        "unit_cost": money / units,
        "dispatch_cost": money,
        "demand_rate": units / time,
        "holding_cost": money / units / time,
        "min_frequency": 1 / time,
        "max_frequency": 1 / time,
    }
    scaled = {name: market[name] * factor for name, factor in factors.items()}
    before, after = (
        SupplierCompetition(**m, drop_out=free).solve().frequency for m in (market, scaled)
    )
    assert_allclose(after * time, before, atol=1e-8 * before.sum())
