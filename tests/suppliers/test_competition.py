import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from provender import InputError, SupplierCompetition, buyer_split
from supplier_definitions import random_market

PAPER = {"price": [1, 1.1, 1.2], "unit_cost": 0.4, "dispatch_cost": 0.2, "min_frequency": 0.1}
FILE = "supplier,price,unit_cost,dispatch_cost\nA,1,0.4,0.2\nB,1.1,0.4,0.2\nC,1.2,0.4,0.2\n"


@given(st.integers(0, 10**6), st.integers(2, 7))
def test_no_supplier_gains_by_moving_alone(seed, count):
    rng = np.random.default_rng(seed)
    model = SupplierCompetition(**random_market(rng, count))
    found = model.solve(weights=rng.choice([1, 5], count))
    gaps, limit = model.price.max() - model.price, 0.999 * model.holding_cost
    buyer = {"demand_rate": model.demand_rate, "holding_cost": model.holding_cost}
    assert gaps @ found.frequency <= limit * (1 + 1e-9)
    assert_allclose(found.share.sum(), 1)
    for i in range(count):
        for change in found.frequency.sum() * np.array([-1, -0.1, -1e-3, 1e-3, 0.1, 1]):
            moved = found.frequency.copy()
            moved[i] = np.clip(moved[i] + change, model.min_frequency[i], model.max_frequency[i])
            if gaps @ moved <= limit:
                sales = model.demand_rate * buyer_split(model.price, moved, **buyer).share[i]
                profit = (model.price - model.unit_cost)[i] * sales - model.dispatch_cost[
                    i
                ] * moved[i]
                assert profit <= found.profit[i] + 1e-9 * model.demand_rate


@pytest.mark.parametrize("count", [2, 3, 50, 20_000])
@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_equal_suppliers_match_the_closed_form_in_any_unit(count, unit):
    model = SupplierCompetition(
        price=np.ones(count), unit_cost=0.4, dispatch_cost=0.2, demand_rate=unit
    )
    assert_allclose(model.solve().frequency, 3 * unit * (count - 1) / count**2, rtol=1e-6)


def test_a_binding_constraint_is_reported_and_weights_move_along_it():
    model = SupplierCompetition(**{**PAPER, "price": [1, 1.2, 1.6], "dispatch_cost": 0.1})
    equal, tilted = model.solve(), model.solve(weights=[9, 1, 1])
    for found in (equal, tilted):
        assert_allclose(found.frequency @ [0.6, 0.4, 0], 0.999)
        assert found.multiplier > 0
        assert "supplier, 2," in found.notes[0]
    assert tilted.frequency[0] > equal.frequency[0] + 0.01
    assert SupplierCompetition(**PAPER).solve().notes == ()


@given(st.integers(0, 10**6))
def test_the_buyers_split_matches_a_direct_search(seed):
    price, frequency = np.random.default_rng(seed).uniform(0.2, 3, (2, 5))
    best = minimize(
        lambda share: 7 * (price @ share + share**2 @ (1 / frequency)),
        np.full(5, 0.2),
        bounds=[(0, 1)] * 5,
        constraints={"type": "eq", "fun": lambda share: share.sum() - 1},
        tol=1e-13,
    )
    split = buyer_split(price, frequency, demand_rate=7, holding_cost=2)
    assert_allclose([*split.share, split.buyer_cost], [*best.x, best.fun], atol=1e-5)


def test_the_uniqueness_condition_holds_for_up_to_three_equal_suppliers():
    for count in (2, 3, 4):
        model = SupplierCompetition(**{**PAPER, "price": np.ones(count)})
        check = model.check_uniqueness()
        assert check.holds == model.solve().locally_unique == (count < 4)
        assert (check.counterexample is None) == check.holds


def test_a_sweep_equals_its_single_solves_whatever_the_threads():
    rng = np.random.default_rng(0)
    markets = [random_market(rng, 3) for _ in range(600)]
    markets[5]["unit_cost"] = markets[5]["price"]
    changes = {name: [market[name] for market in markets] for name in markets[0]}
    swept, alone = (SupplierCompetition(**PAPER).sweep(**changes, threads=n) for n in (3, 1))
    assert swept.frequency.tobytes() == alone.frequency.tobytes()
    assert [i for i, problem in enumerate(swept.problem) if problem] == [5]
    assert np.isnan(swept.share[5]).all()
    for i in range(0, 600, 50):
        assert swept.profit[i].tolist() == SupplierCompetition(**markets[i]).solve().profit.tolist()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"unit_cost": [0.4, 1.1, 0.4]}, "supplier B .* positive margin"),
        ({"price": [1, 9, 1.2]}, "supplier B .* priced out"),
        ({"max_frequency": 0.05}, "min_frequency of supplier A"),
        ({"dispatch_cost": [1, np.nan, 1]}, "dispatch_cost of supplier B is NaN"),
        ({"dispatch_cost": 0}, "need a max_frequency"),
        ({"dispatch_cost": [1, 2]}, "price has 3 and dispatch_cost has 2"),
        ({"holding_cost": 0}, "holding_cost"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        SupplierCompetition(**{**PAPER, **changes}, suppliers=list("ABC"))


def test_the_command_gives_the_papers_equilibrium(run):
    rows = json.loads(run("suppliers f.csv --format json", f=FILE).stdout)
    assert_allclose([row["frequency"] for row in rows], [0.8474, 0.7768, 0.5874], atol=1e-4)
    assert "45.8%" in run("suppliers f.csv --plot f.png").stdout


@pytest.mark.slow
def test_the_command_sweeps_one_suppliers_price(run):
    sweep = "--sweep price 1.2 9.2 --steps 3 --supplier C --min-frequency 0.1"
    rows = json.loads(run(f"suppliers f.csv {sweep} --format json --plot f.png", f=FILE).stdout)
    assert_allclose([row["price"] for row in rows[2::3]], [1.2, 5.2, 9.2])
    assert_allclose(rows[0]["share"], 0.458, atol=1e-4)
    assert "priced out" in rows[-1]["problem"]
    assert Path("f.png").stat().st_size


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (FILE + "A,1,0.4,0.2", "", "'A', and repeats the supplier of row 2"),
        (FILE + "D,1,1.4,0.2", "", "supplier D"),
        (FILE, "--sweep colour 1 2", "--sweep must be"),
        (FILE, "--sweep price 1 2 --supplier Z", "not among"),
        (FILE, "--sweep holding-cost -2 -1", "no value"),
    ],
)
def test_the_command_names_bad_input(run, text, options, message):
    result = run(f"suppliers f.csv {options}", f=text)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
