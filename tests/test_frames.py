"""The same labelled data give one answer, in any order and from any library."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import provender as pv

NAMES, MONTHS, RESOURCES = ["a", "b", "c"], ["Jan", "Feb", "Mar", "Apr"], ["wood", "time"]
COV = np.array([[4, 1, 0], [1, 9, -2], [0, -2, 5]])
FLOW = np.array([[2, 0, 0], [-1, 3, 0], [0, -0.5, 1]])
GRID = np.array([[3, 0, 5], [9, 2, 1], [4, 4, 0], [1, 7, 6]])
COSTS = {"fixed_cost": 8, "holding_cost": 1, "shortage_cost": 9}
LIBRARIES = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "pyarrow": pa.table, "dict": dict}


class Plain:
    """Arrays in the order of the names."""

    def vector(self, values, labels=NAMES, title="item"):
        return list(values)

    def matrix(self, values, rows, columns=NAMES, title="period"):
        return values

    def square(self, values):
        return values


class Shuffled:
    def __init__(self, library, indexed, seed):
        self.library, self.indexed, self.rng = library, indexed, np.random.default_rng(seed)

    def vector(self, values, labels=NAMES, title="item"):
        frame = self.matrix(np.array(values)[:, None], labels, ["value"], title)
        return frame["value"] if self.indexed else frame

    def matrix(self, values, rows, columns=NAMES, title="period"):
        frame = pd.DataFrame(values, pd.Index(rows, name=title), columns)
        frame = frame.iloc[self.rng.permutation(len(rows)), self.rng.permutation(len(columns))]
        if self.indexed:
            return frame if self.library == "pandas" else frame.to_dict()
        return LIBRARIES[self.library](frame.reset_index().to_dict("list"))

    def square(self, values):
        if self.rng.random() < 0.5:
            return self.matrix(values, NAMES, title="item")
        order = self.rng.permutation(3)
        return LIBRARIES[self.library]({NAMES[j]: values[order, j].tolist() for j in order})


def market(d):
    return pv.SupplierCompetition(
        price=d.vector([1, 1.1, 1.2]),
        unit_cost=d.vector([0.4, 0.3, 0.5]),
        dispatch_cost=0.2,
        suppliers=NAMES,
    )


def loop(d):
    return pv.ClosedLoop(
        demand=d.vector([4, 5, 7, 6], MONTHS, "period"),
        return_rate=0.5,
        initial_stock=d.vector([3, 1], ["finished", "returned"], "store"),
        target_stock=2,
        target_levels=d.matrix(GRID, MONTHS, ["make", "remanufacture", "scrap"]),
        periods=MONTHS,
    ).solve()


def risk(d):
    return pv.GaussianRiskGame(d.vector([1, 2, 3]), d.square(COV), players=NAMES)


ENTRY_POINTS = {
    "gaussian": lambda d: pv.shapley(risk(d)).values,
    "cumulative": lambda d: (
        pv.shapley(
            pv.CumulativeRiskGame(d.vector([1, 2, 3]), d.vector([3, 1, 2]), players=NAMES)
        ).values
    ),
    "scenarios": lambda d: (
        pv.shapley(
            pv.ScenarioRiskGame(d.matrix(GRID, MONTHS, title="scenario"), tail=0.5, players=NAMES)
        ).values
    ),
    "voting": lambda d: pv.shapley(pv.VotingGame(d.vector([3, 1, 2]), 4, players=NAMES)).values,
    "core": lambda d: pv.core_check(risk(Plain()), d.vector([9, 2, 7], title="player")).excess,
    "evaluate": lambda d: np.sort(risk(Plain()).evaluate(d.matrix(GRID > 3, MONTHS))),
    "production": lambda d: (
        pv.ProductionPlanning(d.vector([5, 9, 7], title="period"), cov=d.square(COV), periods=NAMES)
        .solve()
        .production
    ),
    "catalogue costs": lambda d: (
        pv.InventoryCatalogue(GRID, items=NAMES, lead_time=d.vector([0, 3, 1]), **COSTS)
        .solve()
        .cost
    ),
    "split": lambda d: (
        pv.buyer_split(d.vector([1, 1.1, 1.2]), d.vector([1, 3, 2]), suppliers=NAMES).share
    ),
    "suppliers": lambda d: market(d).solve(weights=d.vector([1, 3, 2], title="supplier")).frequency,
    "sweep": lambda d: np.sort(market(d).sweep(price=d.matrix(1 + GRID / 50, MONTHS)).buyer_cost),
    "network": lambda d: (
        pv.FirmNetwork(
            owner=d.vector(["X", "Y", "X"]),
            flow=d.square(FLOW),
            demand=d.matrix(GRID, MONTHS),
            target_hours=d.vector([1, 2, 3]),
            target_stock=d.matrix(GRID[::-1], MONTHS),
            stock_weight=d.vector([3, 1, 2]),
            hours_weight=1,
            items=NAMES,
            periods=MONTHS,
        )
        .solve()
        .hours
    ),
    "returns": lambda d: loop(d).levels,
    "return rates": lambda d: loop(Plain()).simulate(
        d.vector([0.1, 0.5, 0.9, 0.3], MONTHS, "period")
    ),
    "mix": lambda d: (
        pv.ProductMix(
            unit_profit=d.vector([3, 5, 4]),
            usage=d.matrix(GRID[1:3], RESOURCES, title="resource"),
            capacity=d.vector([40, 30], RESOURCES, "resource"),
            max_quantity=d.vector([2, 5, 9]),
            items=NAMES,
            resources=RESOURCES,
        )
        .solve()
        .quantity
    ),
}


@pytest.mark.parametrize("name", ENTRY_POINTS)
@pytest.mark.parametrize(
    ("library", "indexed"),
    [*((library, False) for library in LIBRARIES), ("pandas", True), ("dict", True)],
)
def test_every_entry_point_gives_one_answer(name, library, indexed):
    expected = ENTRY_POINTS[name](Plain())
    for seed in range(3):
        assert_allclose(ENTRY_POINTS[name](Shuffled(library, indexed, seed)), expected, atol=1e-9)


@pytest.mark.parametrize("frame", LIBRARIES.values())
def test_a_covariance_is_matched_by_its_columns_alone(frame):
    game = pv.GaussianRiskGame({"S": 80, "N": 100}, frame({"N": [400, -90], "S": [-90, 225]}))
    assert_allclose(pv.shapley(game).values, [101.4, 134.8], atol=0.05)


@pytest.mark.skipif(not hasattr(pl, "Int128"), reason="this Polars has none")
def test_wide_integers_are_numbers():
    wide = pl.DataFrame(GRID, NAMES).cast(pl.Int128)
    assert_allclose(pv.ScenarioRiskGame(wide).losses, GRID)
    assert_allclose(pv.ProductionPlanning(wide["a"], sd=1).forecast, GRID[:, 0])


@pytest.mark.parametrize(
    "periods",
    [
        np.arange("2027-01", "2027-03", dtype="datetime64[M]"),
        np.array(["2027-01-01", "2027-02-01"], "datetime64[ns]"),
        pd.period_range("2027-01", periods=2, freq="M"),
        pd.date_range("2027-01", periods=2, freq="MS", tz="Europe/Berlin"),
    ],
)
@pytest.mark.parametrize("backend", ["pandas", "polars"])
def test_any_kind_of_period_goes_into_a_frame(periods, backend):
    frame = pv.ProductionPlanning([1, 2], sd=1, periods=periods).solve().to_frame(backend)
    assert [str(period)[:7] for period in frame["period"]] == ["2027-01", "2027-02"]
