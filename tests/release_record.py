"""Describes the installed Provender in plain data, so that a release can be held to it.

To pin a new release, copy examples/ into a folder and run this file under that release:
python tests/release_record.py FOLDER
"""

import contextlib
import csv
import enum
import inspect
import io
import json
import os
import pickle
import shlex
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import provender as pv
from provender.cli import main

POLICY = "policy examples/history.csv --fixed-cost 64 --holding-cost 1 --shortage-cost 9"
SALES = "examples/sales.csv --fixed-cost 40 --holding-cost 0.5 --fill-rate 0.95 --lead-time 1"
COMMANDS = [
    "plan examples/forecast.csv --initial-stock 10",
    "plan examples/forecast.csv --covariance examples/covariance.csv --tail 0.05",
    "plan examples/forecast-items.csv --service-level 0.95",
    "plan examples/export.csv --column forecast=Absatz --column sd=Streuung --column period=Monat",
    f"{POLICY} --lead-time 2",
    f"{POLICY} --demand-model gamma --discount 0.99",
    f"{POLICY} --lost-sales --stockout-penalty 500 --demand-model negative-binomial",
    "allocate examples/coalitions.csv --rule nucleolus",
    "allocate examples/scenarios.csv --tail 0.1",
    "allocate examples/stores.csv",
    "suppliers examples/suppliers.csv --demand-rate 2",
    "suppliers examples/suppliers.csv --sweep price 1050 1071 --supplier Coast --steps 3",
    "network examples/network",
    "network examples/network --equilibrium central --target-hours requirement",
    "network examples/network --equilibrium feedback --unbounded",
    "returns examples/returns.csv --initial-stock 70 50 --policy minimax",
    "returns examples/returns.csv --from-period 2027-03 --initial-stock 44 26",
    "mix examples/mix",
    "reproduce ueno",
    "plan examples/sales-forecast.csv --errors examples/sales-errors.csv --service-level 0.95",
    "replenish examples/forecast.csv --fixed-cost 40 --holding-cost 1 --shortage-cost 9",
    f"order {SALES} --stock examples/stock.csv",
    f"backtest {SALES} --periods 4",
    "allocate examples/drivers.csv --target demand",
]


def parameters(function):
    """Each parameter's name, kind and default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def members(owner):
    if issubclass(owner, enum.Enum):
        return dict.fromkeys(owner.__members__)
    ours = [base for base in owner.__mro__ if base.__module__.startswith("provender")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return {
        name: parameters(member) if callable(member) else None
        for name in sorted(names)
        if name == "__init__" or not name.startswith("_")
        for member in [getattr(owner, name, None)]
    }


@cache
def interface():
    found = {name: getattr(pv, name) for name in pv.__all__}
    return {
        name: members(value) if inspect.isclass(value) else {"__call__": parameters(value)}
        for name, value in found.items()
    }


def options():
    def described(option):
        info = option.to_info_dict()
        default = info["default"]
        return {
            "flags": [*info["opts"], *info["secondary_opts"]],
            "values": 0 if info.get("is_flag") else info["nargs"],
            "required": info["required"],
            "default": repr(default) if isinstance(default, int | float | str | tuple) else None,
            "choices": list(info["type"].get("choices", ())),
        }

    return {
        name: [described(option) for option in main.get_command(None, name).params]
        for name in main.list_commands(None)
    }


def output(command):
    """The columns that a command writes."""
    result = CliRunner().invoke(main, [*shlex.split(command), "--format", "csv"])
    assert result.exit_code == 0, result.stderr
    return {
        title: cells for title, *cells in zip(*csv.reader(io.StringIO(result.stdout)), strict=True)
    }


def plain(value):
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return value if isinstance(value, int | float | None) else str(value)


def facts(thing):
    """All that an object tells, and what solving it gives."""
    names = [name for name in members(type(thing)) if name != "__init__"]
    found = {name: getattr(thing, name) for name in names}
    told = {name: plain(value) for name, value in found.items() if not callable(value)}
    if hasattr(thing, "to_frame"):
        told["to_frame()"] = {
            name: plain(c.to_list()) for name, c in thing.to_frame("polars").to_dict().items()
        }
    if hasattr(thing, "solve"):
        told["solve()"] = facts(thing.solve())
    elif type(thing).__name__.endswith("Game"):
        told["shapley()"] = facts(pv.shapley(thing))
    return told


def squared_size(members):
    return members.sum(axis=1) ** 2 + members[:, 0]


def two_outputs(members):
    return np.column_stack([squared_size(members), members @ np.arange(members.shape[1])])


def excess_supply(price):
    return (2 + price) - 8 / (1 + price)


def samples():
    """One of each kind of game, model and result."""
    import pandas as pd
    from scipy import optimize, sparse, stats

    costs = {"fixed_cost": 8, "holding_cost": 1, "shortage_cost": 9}
    cov = [[4, 1, 0], [1, 9, -2], [0, -2, 5]]
    sales = pd.DataFrame(
        {
            "store": ["N", "N", "S"],
            "sku": ["a", "b", "a"],
            "2027-01": [3, 0, 9],
            "2027-02": [5, 2, "?"],
            "lead_time": [1, None, 0],
        }
    )
    loop = {"demand": [40, 50, 45], "return_rate": 0.4, "spread": 0.1, "initial_stock": [20, 10]}
    months = pd.period_range("2025-01", periods=30, freq="M").astype(str)
    seasonal = pd.DataFrame(
        {"item": item, "month": month, "demand": size * (3 + t % 12) + t * t % 5}
        for item, size in (("hose", 4), ("seed", 1))
        for t, month in enumerate(months)
    )
    forecasts = pd.DataFrame(
        {"item": ["a", "a", "b", "b"], "period": [1, 2] * 2, "forecast": [9, 14, 30, 20], "sd": 3}
    )
    games = {
        "table": pv.TableGame([60, 40, 80], players=["A", "B"], cost=True),
        "gaussian": pv.GaussianRiskGame([1, 2, 3], cov),
        "cumulative": pv.CumulativeRiskGame(5, [1, 2, 3], tail=0.05),
        "scenario": pv.ScenarioRiskGame(np.arange(30).reshape(10, 3) ** 2 % 11, tail=0.2),
        "voting": pv.VotingGame([2, 1, 1], 3),
        "function": pv.FunctionGame(squared_size, 3),
        "remembering-function": pv.FunctionGame(squared_size, ["a", "b"], remember=True),
        "forgetting-function": pv.FunctionGame(squared_size, 3, remember=False),
        "one-of-several": pv.FunctionGame.several(two_outputs, 3, ["x", "y"])["y"],
        "two-quotas": pv.VotingGame([[4, 2, 1], [1, 1, 1]], [5, 2]),
        "coverage": pv.SumOfProductsGame.coverage([[0.5, 0, 0], [0, 0.9, 0.2]], [3, 1]),
        "airport": pv.SumOfProductsGame.airport([3, 1, 2]),
        "regression": pv.RegressionGame(np.arange(40).reshape(10, 4) ** 3 % 13, 3),
    }
    models = {
        "production": pv.ProductionPlanning([10, 20, 24], sd=3, initial_stock=10),
        "correlated-production": pv.ProductionPlanning([10, 20, 24], cov=cov),
        "economic-order": pv.EconomicOrder(9, fixed_cost=8, holding_cost=1),
        "newsvendor": pv.Newsvendor([0.2, 0.3, 0.5], unit_cost=1, price=4),
        "backorders": pv.BackorderInventory(stats.poisson(4), lead_time=1, **costs),
        "lost-sales": pv.LostSalesInventory(stats.gamma(2), discount=0.9, **costs),
        "catalogue": pv.InventoryCatalogue([[3, -1], [5, 0]], **costs),
        "frame-catalogue": pv.InventoryCatalogue(
            sales, columns={"item": ["store", "sku"]}, **costs
        ),
        "suppliers": pv.SupplierCompetition(price=[1, 1.1], unit_cost=0.4, dispatch_cost=0.2),
        "linear-quadratic": pv.LinearQuadraticGame(
            periods=3, initial_state=1, control=[[1, 2]], owner=["a", "b"], min_control=-0.1
        ),
        "network": pv.FirmNetwork.from_bill_of_materials(
            {"bike": {"wheel": 2}},
            owner={"bike": "Assembly", "wheel": "Rims"},
            rate={"bike": 1, "wheel": 4},
            demand={"bike": [10, 30, 20]},
            target_stock=5,
        ),
        "closed-loop": pv.ClosedLoop(**loop, target_stock=[20, 10], target_levels=[25, 15, 2]),
        "mix": pv.ProductMix(unit_profit=[1, 2], usage=[[1, 1]], capacity=4, max_quantity=3),
        "capacity": pv.ProductionPlanning([10, 20, 24], sd=3, capacity=25),
        "production-catalogue": pv.ProductionCatalogue(forecasts, initial_stock={"b": 4}),
        "dynamic": pv.DynamicInventory([stats.poisson(4), [0.2, 0.3, 0.5], 3], **costs),
        "continuous-dynamic": pv.DynamicInventory([stats.norm(50, 9), stats.gamma(30)], **costs),
        "dynamic-catalogue": pv.DynamicCatalogue(forecasts, **costs),
        "counted-dynamic-catalogue": pv.DynamicCatalogue(
            forecasts, demand_model="poisson", **costs
        ),
        "observed": pv.BackorderInventory.from_history([3, 0, 7, 4], **costs),
        "adaptive-catalogue": pv.InventoryCatalogue(
            seasonal, demand_model="adaptive", lead_time=1, pack_size=[6, 1], **costs
        ),
        "drop-out": pv.SupplierCompetition(
            price=[1, 1.1, 4], unit_cost=0.4, dispatch_cost=0.2, drop_out=True
        ),
    }
    results = {f"{name}-result": model.solve() for name, model in models.items()}
    results |= {
        "allocation": pv.shapley(games["gaussian"]),
        "estimate": pv.shapley(games["gaussian"], method="sample", samples=200, seed=0),
        "core-check": pv.core_check(games["voting"], [0.5, 0.3, 0.2]),
        "interactions": pv.interactions(games["voting"]),
        "dividends": pv.dividends(games["voting"]),
        "service-plan": models["production"].solve(service_level=0.95),
        "renewal-function": pv.renewal_function(stats.gamma(0.5), 5, points=6),
        "simulation": results["backorders-result"].simulate(20),
        "solution": pv.solve_lcp(np.eye(2), [-1, 1], log=True),
        "split": pv.buyer_split([1, 2], 1),
        "sweep": models["suppliers"].sweep(holding_cost=[1, 2, -1]),
        "uniqueness": models["suppliers"].check_uniqueness(points=20),
        "feedback-plan": models["network"].solve(equilibrium="feedback", bounded=False),
        "minimax-plan": models["closed-loop"].solve(policy="minimax"),
        "player": pv.Player(2, cost=np.linalg.norm),
        "reproduction": pv.reproduce("ueno"),
        "budgeted": pv.shapley(
            pv.FunctionGame(squared_size, 8), method="sample", budget=60, seed=0
        ),
        "orders": models["adaptive-catalogue"].order({"hose": 20, "seed": 90}, 5),
        "backtest": models["adaptive-catalogue"].backtest(3, compare=["textbook"]),
        "supplier-sensitivity": results["suppliers-result"].sensitivity("price", 1),
        "nonlinear-solution": pv.solve_mcp(excess_supply, [1.0], names=["price"]),
        "constrained-solution": pv.solve_vi(
            excess_supply, [0.5, 0.5], constraints=optimize.LinearConstraint([[1, 1]], ub=2)
        ),
        "sparse-solution": pv.solve_lcp(sparse.eye_array(3), [-1, 1, -2], names=["x", "y", "z"]),
        "status": pv.Status.STALLED,
        "input-error": pv.InputError("a bad input"),
        "solve-error": pv.SolveError("no plan"),
    }
    return games | models | results


def saved_runs():
    """Runs that save their work, each as a function of `checkpoint` and `progress`."""
    waves = np.sin(np.arange(4000) ** 2)
    gaussian = pv.GaussianRiskGame(1, np.eye(40) + np.outer(waves[:40], waves[:40]))
    scenario = pv.ScenarioRiskGame(waves.reshape(100, 40), tail=0.1)
    function = partial(pv.FunctionGame, squared_size)
    sample = {"method": "sample", "seed": 5}
    return {
        "enumeration": partial(pv.shapley, pv.ScenarioRiskGame(waves[:480].reshape(20, 24))),
        "function-sums": partial(pv.shapley, function(22)),
        "function-values": partial(pv.shapley, function(10)),
        "function-samples": partial(pv.shapley, function(30), samples=40, **sample),
        "function-budget": partial(pv.shapley, function(70), budget=600, **sample),
        "normal-samples": partial(pv.shapley, gaussian, samples=400_000, **sample),
        "normal-target": partial(pv.shapley, gaussian, target_error=1e-4, **sample),
        "scenario-samples": partial(pv.shapley, scenario, samples=200_000, **sample),
        "scenario-banzhaf": partial(pv.banzhaf, scenario, samples=200_000, **sample),
    }


class Stopped(Exception):
    pass


def stop_halfway(done, total):
    if 2 * done >= total:
        raise Stopped


def record_runs():
    Path("runs").mkdir()
    told = {}
    for name, run in saved_runs().items():
        with contextlib.suppress(Stopped):
            run(checkpoint=Path("runs", f"{name}-half"), progress=stop_halfway)
        told[name] = facts(run(checkpoint=Path("runs", f"{name}-whole")))
    return told


def record(folder):
    os.chdir(folder)
    Path("pickles").mkdir()
    told = {}
    for name, thing in samples().items():
        # Asking fills an object's caches, which a user's pickle may or may not hold.
        before = pickle.dumps(thing)
        told[name] = facts(thing)
        Path("pickles", name).write_bytes(pickle.dumps([pickle.loads(before), thing]))
    parts = {
        "interface": interface(),
        "options": options(),
        "outputs": {command: output(command) for command in COMMANDS},
        "facts": told,
        "runs": record_runs(),
    }
    for name, part in parts.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        Path(f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    # Under its own name, so that the pickles can find this file's functions again.
    import release_record

    release_record.record(sys.argv[1])
