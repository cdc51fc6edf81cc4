"""An option works, warns or is refused."""

import numpy as np
import pandas as pd
import pytest

from provender import DynamicCatalogue, InputError, ProductionCatalogue, ProductionPlanning
from provender._errors import InputWarning

FORECASTS = pd.DataFrame({"item": list("AABB"), "period": [1, 2] * 2, "forecast": 9.0, "sd": 2.0})
PAST = pd.DataFrame(
    {"item": item, "cutoff": t, "period": t + ahead, "forecast": 9, "actual": 7 + t * ahead % 5}
    for item in "AB"
    for t in range(9)
    for ahead in (1, 2)
)
MODELS = [
    ProductionPlanning([5, 7], sd=1),
    ProductionPlanning([5, 7], cov=[[2, 1], [1, 2]]),
    ProductionCatalogue(FORECASTS),
]


@pytest.mark.parametrize("model", MODELS)
def test_a_tail_like_a_confidence_level_warns_once(model):
    with pytest.warns(InputWarning, match="write 0.05") as caught:
        model.solve(tail=0.95)
    assert [each.filename for each in caught if each.category is InputWarning] == [__file__]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("goal", [{}, {"service_level": 0.9}])
def test_a_seed_without_sampling_warns_once(model, goal):
    with pytest.warns(InputWarning, match="seed") as caught:
        model.solve(seed=3, **goal)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "options", [{"samples": 100}, {"target_error": 0.1}, {"method": "sample", "samples": 100}]
)
def test_sampling_with_a_service_level_is_refused_by_name(options):
    with pytest.raises(InputError, match="not to a service level") as refusal:
        MODELS[0].solve(service_level=0.9, **options)
    assert all(f"{name}=" in str(refusal.value) for name in options)


def test_a_generator_serves_as_a_seed():
    def targets(seed):
        rng = np.random.default_rng(seed)
        model = ProductionPlanning([5] * 8, cov=np.eye(8) + 1)
        return model.solve(method="sample", samples=64, seed=rng).stock_target.tolist()

    assert targets(1) == targets(1) != targets(2)


@pytest.mark.parametrize(
    ("forecasts", "reason"),
    [(FORECASTS.assign(sd=[1, 1, 0, 1]), "as in item B"), (FORECASTS[:2], "not being planned")],
)
def test_sds_that_past_errors_leave_unused_warn(forecasts, reason):
    with pytest.warns(InputWarning, match=reason):
        ProductionCatalogue(forecasts, errors=PAST)


@pytest.mark.parametrize("goal", ["", "--service-level 0.9"])
def test_the_commands_defaults_warn_of_nothing(run, goal):
    result = run(f"plan f.csv {goal}", f=FORECASTS.to_csv(index=False))
    assert (result.exit_code, "seed" in result.stderr) == (0, False)


@pytest.mark.parametrize("option", ["capacity -1", "capacity nan", "initial-stock inf"])
def test_the_library_checks_the_commands_numbers(run, option):
    result = run(f"plan f.csv --{option}", f=FORECASTS.to_csv(index=False))
    assert result.exit_code == 2
    assert option.split()[0].replace("-", "_") in result.stderr


COSTS = {"fixed_cost": 9, "holding_cost": 1, "shortage_cost": 9}
BANDS = FORECASTS.drop(columns="sd").assign(forecast_lower=7, forecast_upper=11)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (FORECASTS, {"sd": "20%"}, "sd="),
        (FORECASTS, {"interval_level": 0.8}, "interval_level="),
        (BANDS, {"interval_level": 0.8, "sd": 3}, "interval_level="),
        (FORECASTS.assign(initial_stock=3), {"initial_stock": 5}, "--initial-stock"),
        (FORECASTS.assign(capacity=30), {"capacity": 50}, "--capacity"),
        (FORECASTS, {"cov": np.eye(2)}, "sds are not used"),
        (FORECASTS, {"columns": {"cutoff": "made"}}, "no cutoff"),
        (FORECASTS, COSTS | {"demand_model": "poisson"}, "sds are not used"),
        (FORECASTS.assign(holding_cost=3), COSTS, "--holding-cost"),
    ],
)
def test_an_option_that_the_frame_overrules_warns(frame, options, message):
    model = DynamicCatalogue if "fixed_cost" in options else ProductionCatalogue
    with pytest.warns(InputWarning, match=message):
        model(frame, **options)


def test_an_option_that_serves_somewhere_does_not_warn():
    ProductionCatalogue(BANDS, interval_level=0.8)
    plans = ProductionCatalogue(FORECASTS.assign(sd=[1, 1, 1, None]), sd="20%").solve().plans
    assert plans["B"].stock_sd[-1] == pytest.approx(np.hypot(1, 1.8))


def test_only_a_plan_is_advised_to_take_errors(run):
    files = {"f": FORECASTS.drop(columns="sd").to_csv(index=False)}
    assert "--errors" in run("plan f.csv", **files).stderr
    assert "--errors" not in run("replenish f.csv --fixed-cost 9").stderr
