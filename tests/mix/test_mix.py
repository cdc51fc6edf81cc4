from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

from provender import InputError, ProductMix, SolveError

# Hillier and Lieberman's Wyndor Glass example.
WYNDOR = {"unit_profit": [3, 5], "usage": [[1, 0], [0, 2], [3, 2]], "capacity": [4, 12, 18]}


def by_vertices(unit_profit, usage, capacity, min_quantity, max_quantity):
    eye = np.eye(len(unit_profit))
    rows, ends = (
        np.vstack([usage, eye, -eye]),
        np.concatenate([capacity, max_quantity, -min_quantity]),
    )
    chosen = [list(c) for c in combinations(range(len(rows)), len(eye))]
    points = [
        np.linalg.solve(rows[c], ends[c]) for c in chosen if abs(np.linalg.det(rows[c])) > 1e-9
    ]
    return max(unit_profit @ x for x in points if (rows @ x <= ends + 1e-9).all())


def test_a_published_example():
    plan = ProductMix(**WYNDOR).solve()
    assert_allclose([*plan.quantity, plan.profit], [2, 6, 36])
    assert_allclose(plan.shadow_price, [0, 1.5, 1])
    assert_allclose(plan.slack, [2, 0, 0])


@given(st.integers(0, 2**32))
@pytest.mark.slow
def test_profit_and_prices_match_the_best_vertex_and_its_slopes(seed):
    rng = np.random.default_rng(seed)
    data = {
        "unit_profit": rng.uniform(-1, 5, 3),
        "usage": rng.uniform(0, 1, (2, 3)),
        "capacity": rng.uniform(3, 6, 2),
        "min_quantity": rng.uniform(0, 1, 3),
        "max_quantity": rng.uniform(1, 6, 3),
    }
    plan = ProductMix(**data).solve()
    assert plan.profit == pytest.approx(by_vertices(**data))

    def slope(name, index):
        raised = data[name] + 1e-6 * (np.arange(len(data[name])) == index)
        return (by_vertices(**data | {name: raised}) - plan.profit) / 1e-6

    assert_allclose(plan.shadow_price, [slope("capacity", i) for i in range(2)], atol=1e-5)
    for i, limit in enumerate(plan.binding_limit):
        assert plan.marginal_profit[i] == pytest.approx(
            slope(f"{limit}_quantity", i) if limit else 0, abs=1e-5
        )


@pytest.mark.parametrize("unit", [1e-12, 1e22])
def test_units_do_not_matter(unit):
    usage, capacity = np.array(WYNDOR["usage"]), np.array(WYNDOR["capacity"])
    plan = ProductMix(
        unit_profit=[3 * unit, 5], usage=usage * [unit, 1] / unit, capacity=capacity / unit
    ).solve()
    assert_allclose(plan.quantity, [2 / unit, 6])
    assert_allclose(plan.shadow_price / unit, [0, 1.5, 1])


def test_names_are_matched():
    usage = {"window": {"wood": 2, "glass": 2}, "door": {"glass": 3, "metal": 1}}
    named = {
        "unit_profit": {"door": 3, "window": 5},
        "capacity": {"metal": 4, "wood": 12, "glass": 18},
    }
    for form in (usage, pd.DataFrame(usage).fillna(0)):
        plan = ProductMix(**named, usage=form, max_quantity={"window": 3}).solve()
        assert (plan.items, plan.binding_limit) == (("door", "window"), (None, "max"))
        assert_allclose(plan.quantity, [4, 3])


def test_what_has_no_solution_is_named():
    with pytest.raises(SolveError, match="need 2 more of resource 1 than"):
        ProductMix(**WYNDOR, min_quantity=[0, 7]).solve()
    with pytest.raises(SolveError, match="item 'b'"):
        ProductMix(unit_profit={"a": 1, "b": 1}, usage=[[1, 0]], capacity=[1]).solve()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"usage": [[1, 2]]}, "a row for each of 3 resources"),
        ({"usage": {7: {}}, "items": [0, 1]}, "not among the items"),
        ({"capacity": [1, 2, -3]}, "at least 0"),
        ({"unit_profit": [1, np.nan]}, "unit_profit"),
        ({"min_quantity": 3, "max_quantity": 2}, "above its max_quantity"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        ProductMix(**WYNDOR | changes)


def test_limits_are_kept_however_small_beside_the_other_numbers():
    assert ProductMix(unit_profit=[1, 1], usage=[[1e12, 1]], capacity=0).solve().profit == 0
    with pytest.raises(SolveError, match="need 90 more"):
        ProductMix(
            unit_profit=[1, 1], usage=[[1, 1]], capacity=1e9, min_quantity=[5e8, 5e8 + 90]
        ).solve()


@pytest.mark.parametrize("capacity", [[np.inf, 18], [np.inf, np.inf]])
def test_an_infinite_capacity_is_no_limit(capacity):
    data = {"unit_profit": [3, 2.5], "usage": [[1, 0], [3, 2]], "max_quantity": [9, 6]}
    free, ample = (
        ProductMix(**data, capacity=c).solve() for c in (capacity, np.minimum(capacity, 1e3))
    )
    assert_allclose([*free.quantity, *free.shadow_price], [*ample.quantity, *ample.shadow_price])
    assert "no limit" in free.summary()


@pytest.mark.parametrize("seed", range(20))
def test_units_change_no_decision(seed):
    rng = np.random.default_rng(seed)
    profit, usage, capacity = (
        rng.uniform(1, 9, 6),
        rng.random((4, 6)) * (rng.random((4, 6)) < 0.7),
        rng.uniform(5, 9, 4),
    )
    most = np.where(usage.any(axis=0), rng.choice([2, np.inf], 6), 3)
    item, resource, money = (10 ** rng.uniform(-6, 6, size) for size in (6, 4, 1))
    before = ProductMix(
        unit_profit=profit, usage=usage, capacity=capacity, max_quantity=most
    ).solve()
    after = ProductMix(
        unit_profit=profit * money / item,
        usage=usage * resource[:, None] / item,
        capacity=capacity * resource,
        max_quantity=most * item,
    ).solve()
    assert_allclose(after.quantity / item, before.quantity, atol=1e-7)
    assert_allclose(after.shadow_price * resource / money, before.shadow_price, atol=1e-7)
