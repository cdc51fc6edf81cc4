"""Plans from past errors keep their promise when the coming forecasts lie at another level."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from provender import ProductionCatalogue

ITEMS, ORIGINS, HORIZON = 30, 24, 3
LEVELS = {
    "alike": np.full((ITEMS, ORIGINS), 100.0),
    "differ by item": np.geomspace(20, 2000, ITEMS)[:, None].repeat(ORIGINS, axis=1),
    "differ by origin": np.tile(np.resize([40.0, 100, 250], ORIGINS), (ITEMS, 1)),
}


def true_sd(forecast, power):
    return 20 * (forecast / 100) ** power


def frames(levels, change, power):
    item, origin, ahead = np.indices((ITEMS, ORIGINS, HORIZON)).reshape(3, -1)
    forecast, cutoff = levels[item, origin], HORIZON * origin
    actual = np.random.default_rng(0).normal(forecast, true_sd(forecast, power))
    past = pd.DataFrame({"item": item, "period": cutoff + ahead + 1, "cutoff": cutoff})
    item, ahead = np.indices((ITEMS, HORIZON)).reshape(2, -1)
    coming = pd.DataFrame({"item": item, "period": 100 + ahead})
    return (
        coming.assign(forecast=change * levels.mean(axis=1)[item]),
        past.assign(forecast=forecast, actual=actual),
    )


def simulated_risk(coming, past, power):
    plans = ProductionCatalogue(coming, errors=past).solve(service_level=0.95).plans.values()
    noise = np.random.default_rng(1).normal(size=(5000, HORIZON))
    short = [(true_sd(p.forecast, power) * noise).cumsum(axis=1) > p.expected_stock for p in plans]
    return np.any(short, axis=2).mean()


@pytest.mark.parametrize("change", [3, 1.4, 1 / 3])
@pytest.mark.parametrize("power", [0, 0.5, 1])
@pytest.mark.parametrize("levels", LEVELS)
def test_with_the_coming_sds(levels, power, change):
    coming, past = frames(LEVELS[levels], change, power)
    coming["sd"] = true_sd(coming["forecast"], power)
    assert 0.03 < simulated_risk(coming, past, power) < 0.07


@pytest.mark.parametrize("change", [3, 1.4, 1 / 3])
@pytest.mark.parametrize(
    ("levels", "power"),
    [("alike", 1), *((name, power) for name in list(LEVELS)[1:] for power in (0, 0.5, 1))],
)
def test_without_sds(levels, power, change):
    assert 0.03 < simulated_risk(*frames(LEVELS[levels], change, power), power) < 0.07


@pytest.mark.parametrize("factor", [0.5, 2])
def test_sds_that_are_off_at_the_same_level_are_corrected(factor):
    coming, past = frames(LEVELS["alike"], 1, 1)
    assert 0.03 < simulated_risk(coming.assign(sd=20 * factor), past, 1) < 0.07


@pytest.mark.parametrize("sds", [{}, {"sd": 60.0}])
def test_past_forecasts_of_0_are_no_level_to_scale_from(sds):
    coming, past = frames(LEVELS["alike"], 3, 1)
    past.loc[past["item"] == 0, "forecast"] = 0.0
    plan = ProductionCatalogue(coming.assign(**sds), errors=past).solve().plans[0]
    # It missed all of a demand of 100, and the demand to come is 300.
    assert 100 < plan.stock_sd[0] < 330


def test_a_far_level_is_noted():
    def notes(change):
        coming, past = frames(LEVELS["differ by item"], change, 0.5)
        return " ".join(ProductionCatalogue(coming, errors=past).notes)

    assert "to the power 0.5" in notes(3)
    assert "power" not in notes(1.2)


@pytest.mark.parametrize("with_sds", [False, True])
def test_units_change_no_plan(with_sds):
    coming, past = frames(LEVELS["differ by origin"], 3, 0.5)
    coming = coming.assign(sd=30.0) if with_sds else coming

    def spread(unit):
        tables = [table.copy() for table in (coming, past)]
        for table in tables:
            table[table.columns.intersection(["forecast", "actual", "sd"])] *= unit
        return ProductionCatalogue(tables[0], errors=tables[1]).solve().plans[0].stock_sd / unit

    assert_allclose(spread(1e-4), spread(1))
