import json

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

from provender import InputError, SupplierCompetition
from supplier_definitions import random_market

NAMES = ["price", "unit_cost", "dispatch_cost", "demand_rate", "holding_cost"]


def assert_matches_solving_again(market, name, supplier, **weights):
    found = SupplierCompetition(**market).solve(**weights)
    step = 1e-7 * np.mean(market[name])
    rise = step if supplier is None else step * (np.arange(len(found.share)) == supplier)
    up, down = (
        SupplierCompetition(**market | {name: market[name] + x}).solve(**weights)
        for x in (rise, -rise)
    )
    change = found.sensitivity(name, supplier)
    for figure in ("frequency", "share", "profit", "buyer_cost"):
        difference = (getattr(up, figure) - getattr(down, figure)) / 2
        noise = 1e-10 * np.abs(getattr(found, figure)).max()
        assert_allclose(getattr(change, figure) * step, difference, rtol=1e-3, atol=noise)


@given(st.integers(0, 10**6), st.sampled_from(NAMES), st.booleans())
@pytest.mark.slow
def test_the_rates_are_those_of_solving_again(seed, name, free):
    market = random_market(np.random.default_rng(seed), 4) | {"drop_out": free}
    weights = {} if free else {"weights": [1, 3, 1, 2]}
    assert_matches_solving_again(market, name, seed % 4 if name in NAMES[:3] else None, **weights)


def test_a_rival_who_is_just_kept_out_sets_the_pace():
    market = {
        "price": np.array([1000, 1050]),
        "min_frequency": [0, 1],
        "unit_cost": 800,
        "dispatch_cost": 3e4,
        "demand_rate": 1e5,
        "holding_cost": 200,
        "drop_out": True,
    }
    assert_matches_solving_again(market, "price", 1)
    with pytest.raises(InputError, match="buyer's"):
        SupplierCompetition(**market).solve().sensitivity("demand_rate", 0)


def test_the_command_gives_the_closed_form(run):
    """Two equal suppliers each deliver aD/4K times."""
    text = "price,unit_cost,dispatch_cost\n1,0.4,0.2\n1,0.4,0.2"
    rows = json.loads(
        run("suppliers f.csv --sensitivity dispatch-cost --format json", f=text).stdout
    )
    assert_allclose([row["frequency"] for row in rows], -0.6 / 4 / 0.2**2)
