"""Frames of any library, and dicts of columns, follow the rules of files."""

from datetime import timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from history_reading import by_item
from provender import InputError, InventoryCatalogue, ProductionPlanning
from provender.tables.history.demand import demand_from_memory, flags_from_memory

MONTHS = pd.date_range("2027-01-01", periods=3, freq="MS")
LONG = {"item": ["A"] * 3 + ["B"] * 3, "period": [*MONTHS.date] * 2, "demand": [4, 6, 5, 0, 1, 2]}
CLEAN = {"A": [4, 6, 5], "B": [0, 1, 2]}
FRAME = pd.DataFrame(LONG)
# Early versions of Polars stop at 64 bits.
WIDEST = getattr(pl, "Int128", pl.Int64)
LIBRARIES = [dict, pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch]


def read(frame, **options):
    return by_item(demand_from_memory(frame, **options))


@pytest.mark.parametrize(
    "frame",
    [
        *(library(LONG) for library in LIBRARIES),
        *(library(CLEAN) for library in LIBRARIES),
        {name: np.array(column) for name, column in LONG.items()},
        {name: pa.array(column) for name, column in LONG.items()},
        {name: pd.array(column) for name, column in LONG.items()},
        LONG | {"period": np.tile(MONTHS.to_numpy("datetime64[ns]"), 2)},
        {name: pd.Series(column, MONTHS)[::-1] for name, column in CLEAN.items()},
        FRAME.astype({"item": "category", "demand": "Int64"}),
        FRAME.assign(period=[*MONTHS.to_period()] * 2, demand=list(map(Decimal, LONG["demand"]))),
        FRAME.set_index(["item", "period"]),
        pl.DataFrame(LONG).cast({"item": pl.Categorical, "demand": WIDEST}),
        pl.DataFrame(LONG).with_columns(nothing=None, nested=[1]),
        pa.table(LONG | {"item": pa.array(LONG["item"]).dictionary_encode()}),
    ],
)
def test_every_kind_of_frame(frame):
    assert read(frame) == CLEAN


@pytest.mark.parametrize(
    "periods",
    [
        MONTHS,
        [1, 2, 3],
        pd.to_timedelta([1, 2, 10], "D")[:2].append(pd.to_timedelta([3], "D")),
        list("abc"),
    ],
)
@pytest.mark.parametrize("axes", [("item", "period"), ("period", "item")])
@pytest.mark.parametrize("values", [None, "demand"])
def test_a_pivot_keeps_its_items(periods, axes, values):
    long = FRAME.assign(period=[*periods] * 2)
    assert read(long.pivot_table(values, index=axes[0], columns=axes[1])) == CLEAN


def test_a_pivot_of_units_and_money():
    pivot = FRAME.assign(revenue=99).pivot_table(index="item", columns="period")
    assert read(pivot) == CLEAN


IDS = [123456789012345678, 123456789012345679, 1001]


@pytest.mark.parametrize(
    ("library", "ids"),
    [
        (pd.DataFrame, pd.array([*IDS, None], "Int64")),
        (pl.DataFrame, pl.Series([*IDS, None])),
        (pl.DataFrame, pl.Series([*IDS, None], dtype=WIDEST)),
        (pa.table, pa.array([*IDS, None])),
        (dict, pa.array([*IDS, None])),
        (dict, pd.array([*IDS, None], "Int64")),
        *((library, [*map(Decimal, IDS), None]) for library in LIBRARIES),
    ],
)
def test_ids_never_pass_through_a_float(library, ids):
    items = demand_from_memory(library({"item": ids, "period": [1] * 4, "demand": [1] * 4}))[
        "items"
    ]
    assert list(map(str, items)) == [*map(str, IDS), "None"]


GAPPED = [4, None, 5, 0, 1, 2]


@pytest.mark.parametrize(
    "column",
    [
        pl.Series(GAPPED),
        pa.array(GAPPED),
        list(pa.array(GAPPED)),
        pd.array(GAPPED, "Int64"),
        pd.array(GAPPED, "Float64"),
        pd.array(GAPPED, "int64[pyarrow]"),
        pd.Index(GAPPED, "Int64"),
        pd.Categorical(GAPPED),
        list(pd.array(GAPPED, "Int64")),
        np.array([4, pd.NA, 5, 0, 1, 2]),
        [4, pd.NaT, 5, 0, 1, 2],
        list(np.ma.masked_equal([4, 9, 5, 0, 1, 2], 9)),
    ],
)
def test_every_librarys_missing_value_is_a_blank(column):
    assert read(LONG | {"demand": column}, blanks_as_zero=True) == CLEAN | {"A": [4, 0, 5]}


@pytest.mark.parametrize("column", [pa.array, pd.array, lambda cells: list(pa.array(cells))])
def test_ids_are_pythons_own_text(column):
    items = demand_from_memory(LONG | {"item": column(LONG["item"])})["items"]
    assert [(type(item), item) for item in items] == [(str, "A"), (str, "B")]


def test_ids_that_a_blank_turned_into_floats_are_whole_again():
    frame = pd.DataFrame({"item": [1001, None], "period": 1, "demand": 1})
    assert str(demand_from_memory(frame)["items"][0]) == "1001"


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize(
    "periods",
    [
        [timedelta(hours=12 * k) for k in range(24)],
        pd.date_range("2027-10-30 20:00", periods=24, freq="h", tz="Europe/Berlin"),
        pd.date_range("2027-03-27 20:00", periods=24, freq="h", tz="Europe/Berlin"),
        pd.date_range("2027-03-20", periods=24, freq="D", tz="Europe/London"),
    ],
)
def test_durations_and_zoned_times_are_put_in_order(library, periods):
    order = np.random.default_rng(0).permutation(24)
    shuffled = pd.Series(periods).take(order).reset_index(drop=True)
    column = pl.from_pandas(shuffled) if library is pl.DataFrame else shuffled
    assert read(library({"period": column, "demand": order})) == {"demand": list(range(24))}
    plan = ProductionPlanning.from_frame(
        library({"period": column, "forecast": order, "sd": order})
    )
    assert plan.sd.tolist() == list(range(24))


def test_options_are_keywords_and_the_advice_names_them():
    frame = FRAME.assign(kind=["Sale", "Sale", "Purchase"] * 2)
    with pytest.raises(InputError, match=r"where=\{'kind': 'Sale'\}"):
        read(frame)
    assert read(frame, where={"kind": "Sale"}) == {"A": [4, 6], "B": [0, 1]}
    assert read(FRAME, last_period=MONTHS[1]) == {"A": [4, 6], "B": [0, 1]}
    assert read(FRAME.drop(index=1), blanks_as_zero=True)["A"] == [4, 0, 5]


def test_the_notes_say_what_was_read():
    model = InventoryCatalogue(LONG, fixed_cost=64, holding_cost=1, shortage_cost=9)
    (note,) = model.solve().notes
    assert "read 2 items over 3 periods, 2027-01-01 to 2027-03-01" in note


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        ({"A": [1, 2], "B": [1]}, {}, "columns of 1 and of 2 rows"),
        ({"A": 1}, {}, "must be a column"),
        ({}, {}, "no rows"),
        (LONG, {"returns": "keep"}, "returns"),
        (LONG, {"where": "item"}, "must be a dict"),
        (LONG, {"fiscal_year_start": 13}, "month from 1 to 12"),
        ([[1]], {"blanks_as_zero": True}, "not to an array"),
    ],
)
def test_bad_input_is_named(frame, options, message):
    with pytest.raises(InputError, match=message):
        read(frame, **options)


def test_flags_are_matched_by_item_and_date():
    history = demand_from_memory(FRAME)
    labels = history["items"], history["periods"]
    flags = {"date": ["2027-03-01", "2027-01-01"], "B": [True, False], "C": [True, True]}
    expected = [*[np.nan] * 3, 0, np.nan, 1]
    np.testing.assert_array_equal(flags_from_memory(flags, *labels), expected)
    daily = {"date": pd.date_range("2027-01-01", periods=60), "A": [1] * 60}
    with pytest.raises(InputError, match="which the history has not"):
        flags_from_memory(daily, *labels)
