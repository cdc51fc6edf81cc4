"""What `explain` does for every kind of model: tables, groups, outputs, errors and the check."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor

import provender as pv
from explanation_definitions import by_definition

RNG = np.random.default_rng(0)
ROWS, BACKGROUND = RNG.normal(size=(3, 4)), RNG.normal(size=(5, 4))
NAMES = list("abcd")


def curved(x):
    x = np.asarray(x, float)
    return x[:, 0] * x[:, 1] * x[:, 2] + np.sin(x[:, 3])


def test_the_values_are_those_of_the_definition():
    found = pickle.loads(pickle.dumps(pv.explain(curved, ROWS, BACKGROUND)))
    assert found.values == pytest.approx(by_definition(curved, ROWS, BACKGROUND))
    assert found.base_values == pytest.approx(np.full(3, curved(BACKGROUND).mean()))
    assert (found.stderr, found.output, found.outputs) == (None, "prediction", None)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, dict])
def test_the_background_is_matched_to_the_rows_by_name(frame):
    rows = frame(dict(zip(NAMES, ROWS.T, strict=True)))
    background = frame(dict(zip(NAMES[::-1], BACKGROUND.T[::-1], strict=True)))
    found = pv.explain(curved, rows, background)
    assert found.features == tuple(NAMES)
    assert found.values == pytest.approx(by_definition(curved, ROWS, BACKGROUND))


def test_a_group_is_one_player():
    found = pv.explain(curved, ROWS, BACKGROUND, groups={"pair": [2, 0]})
    assert found.features == ("pair", 1, 3)
    expected = by_definition(curved, ROWS, BACKGROUND, [[0, 2], [1], [3]])
    assert found.values == pytest.approx(expected)


@pytest.mark.parametrize("groups", [{"ac": ["c", "a"], "b": "b"}, [["a", "c"], ["b"]], [[0, 2]]])
def test_groups_go_by_name_or_by_position(groups):
    found = pv.explain(curved, pd.DataFrame(ROWS, columns=NAMES), BACKGROUND, groups=groups)
    assert found.features in (("ac", "b", "d"), ("a + c", "b", "d"))
    expected = by_definition(curved, ROWS, BACKGROUND, [[0, 2], [1], [3]])
    assert found.values == pytest.approx(expected)


@pytest.mark.parametrize(
    "row", [ROWS[0], list(ROWS[0]), pd.Series(ROWS[0]), pd.Series(ROWS[0], NAMES)[::-1]]
)
def test_one_row_is_a_table_of_one(row):
    model = LinearRegression().fit(pd.DataFrame(BACKGROUND, columns=NAMES), curved(BACKGROUND))
    found = pv.explain(model, row, BACKGROUND)
    assert found.features == tuple(NAMES)
    assert found.values == pytest.approx(model.coef_ * (ROWS[:1] - BACKGROUND.mean(axis=0)))


MIXED = pd.DataFrame(
    {
        "count": [1, 2, 3, 4],
        "small": np.array([0.1, 0.2, np.nan, 0.4], np.float32),
        "flag": [True, False, True, True],
        "maybe": pd.array([1, None, 3, 4], "Int64"),
        "word": ["x", None, "y", "x"],
        "grade": pd.Categorical(["b", "a", None, "b"], list("cba"), ordered=True),
        "day": pd.to_datetime(["2027-01-01", "2027-01-02", None, "2027-01-04"]),
        "id": 2**60 + np.arange(4),
    }
)


@pytest.mark.parametrize(
    "frame", [MIXED, pl.from_pandas(MIXED), MIXED.iloc[:, [0, 1, 2, 4]].to_numpy()]
)
def test_a_function_gets_the_kind_of_table_and_the_cells_that_were_given(frame):
    tables = []

    def function(table):
        tables.append(table)
        return np.zeros(len(table))

    pv.explain(function, frame[:1], frame[1:])
    assert {type(table) for table in tables} == {type(frame)}
    if isinstance(frame, pl.DataFrame):
        assert tables[0].schema == frame.schema
        assert tables[0].rows() == frame.rows()
    else:
        given, got = map(pd.DataFrame, (frame, tables[0]))
        assert list(got.dtypes) == list(given.dtypes)
        assert got.isna().equals(given.isna())
        assert got.map(repr)[got.notna()].equals(given.map(repr)[given.notna()])


def test_a_fraction_in_the_rows_is_not_rounded_to_the_backgrounds_whole_numbers():
    for frame in (pd.DataFrame, pl.DataFrame):
        found = pv.explain(lambda x: x["a"], frame({"a": [2.5]}), frame({"a": [1, 2]}))
        assert found.values == pytest.approx(np.ones((1, 1)))


@pytest.mark.parametrize("table", [np.asarray, pd.DataFrame])
@pytest.mark.parametrize("narrow", [bool, np.uint8, np.int8])
@pytest.mark.parametrize("wide", [int, float])
def test_rows_are_not_narrowed_to_the_backgrounds_dtype(table, narrow, wide):
    def model(x):
        x = np.asarray(x)
        return (x[:, 0] + x[:, 1]) * 100 - x[:, 2]

    rows = np.array([[1, 1, 1], [0, 0, 1]], wide)
    found = pv.explain(model, table(rows), table(np.zeros((2, 3), narrow)))
    assert found.values == pytest.approx(rows * [100, 100, -1])


def test_a_row_of_a_frame_gets_its_whole_numbers_back():
    frame = pd.DataFrame({"place": [0, 1, 2], "size": [0.5, 1.5, 2.5]})
    found = pv.explain(lambda x: np.array([0, 3, 9])[x["place"]], frame.iloc[2], frame)
    assert found.values == pytest.approx(np.array([[5, 0]]))


@pytest.mark.parametrize("names", [None, NAMES])
def test_a_mask_is_not_taken_for_a_groups_positions(names):
    with pytest.raises(pv.InputError, match="not flags"):
        pv.explain(curved, pd.DataFrame(ROWS, columns=names), BACKGROUND, groups=[[True, False]])


def test_several_outputs_have_an_axis_and_a_column():
    rows = pd.DataFrame(ROWS, index=["x", "y", "z"], columns=NAMES)
    found = pv.explain(lambda x: np.column_stack([curved(x), x["b"]]), rows, BACKGROUND)
    assert (found.values.shape, found.base_values.shape) == ((3, 4, 2), (3, 2))
    frame = found.to_frame().set_index(["row", "feature", "output"])
    assert frame.loc[("y", "b", 1), "value"] == pytest.approx(ROWS[1, 1] - BACKGROUND[:, 1].mean())


def test_a_summary_of_one_row_goes_from_the_base_value_to_the_prediction():
    found = pv.explain(lambda x: x["a"] - 3 * x["b"], {"a": 2, "b": 1}, {"a": [0, 2], "b": [0, 0]})
    lines = [line.split() for line in found.summary().splitlines()]
    expected = [
        ["b", "-3.000"],
        ["a", "1.000"],
        ["Base", "value", "1.000"],
        ["Prediction", "-1.000"],
    ]
    assert [line for line in lines if line in expected] == expected


FRAME = pd.DataFrame(BACKGROUND, columns=NAMES)
NAMED = DecisionTreeRegressor().fit(FRAME, curved(FRAME))
UNNAMED = LinearRegression().fit(BACKGROUND, curved(FRAME))


@pytest.mark.parametrize(
    ("model", "rows", "background", "options", "message"),
    [
        (NAMED, FRAME.drop(columns="c"), FRAME, {}, "rows has no value for feature 'c'"),
        (NAMED, FRAME, FRAME.assign(sales=1), {}, "background names 'sales'"),
        (NAMED, FRAME.rename(columns={"a": "A"}), FRAME, {}, "'A'.*did you mean 'a'"),
        (NAMED, ROWS[:, :3], FRAME, {}, "rows has 3 features, but the model has 4: .*'a'"),
        (UNNAMED, ROWS, BACKGROUND.T, {}, "background has 5 features, but the model has 4"),
        (UNNAMED, ROWS * np.nan, BACKGROUND, {}, "does not take the rows.*NaN"),
        (curved, ROWS, BACKGROUND[:, :1], {}, "background has 1 feature, but rows has 4"),
        (curved, FRAME[["a", "a"]], FRAME, {}, "columns of rows must be distinct"),
        (curved, ROWS, BACKGROUND[:0], {}, "background is empty"),
        (curved, ROWS, [], {}, "background is empty"),
        (curved, FRAME[:0], FRAME, {}, "rows is empty"),
        (curved, ROWS, None, {}, "background must be a table"),
        (curved, ROWS[None], BACKGROUND, {}, r"rows must be a table.*\(1, 3, 4\)"),
        (curved, [[1, 2], [3]], BACKGROUND, {}, "rows must be a table"),
        (curved, pl.LazyFrame(ROWS), BACKGROUND, {}, "collect"),
        (curved, ROWS * [[1], [np.nan], [1]], BACKGROUND, {}, r"prediction for rows\[1\].*nan"),
        (curved, ROWS, [[0] * 4, [np.inf, 1, 1, 1]], {}, r"prediction for background\[1\].*inf"),
        (lambda x: np.where(x[:, 0] == x[:, 1], 1, np.nan), [1, 1], [2, 2], {}, "a mixture"),
        (lambda x: x.sum(), ROWS, BACKGROUND, {}, r"gave shape \(\) for 8 rows"),
        (lambda x: ["a"] * len(x), ROWS, BACKGROUND, {}, "prediction must be a number"),
        (DecisionTreeRegressor(), ROWS, BACKGROUND, {}, "not fitted"),
        (DecisionTreeRegressor, ROWS, BACKGROUND, {}, "not the class"),
        (ROWS, ROWS, BACKGROUND, {}, "model must be a fitted model or a function"),
        (NAMED, FRAME, FRAME, {"groups": [["a", "e"]]}, "groups names 'e'"),
        (NAMED, FRAME, FRAME, {"groups": [["a", "b"], ["b"]]}, "'b' twice"),
        (NAMED, FRAME, FRAME, {"groups": {"c": ["a", "b"]}}, "'c' is repeated"),
        (NAMED, FRAME, FRAME, {"groups": {"x": []}}, "no features"),
        (NAMED, FRAME, FRAME, {"groups": ["a", "b"]}, "groups must"),
        (NAMED, FRAME, FRAME, {"budget": 0}, "budget must be"),
        (NAMED, FRAME, FRAME, {"threads": 0}, "threads must be"),
    ],
)
def test_bad_input_is_named(model, rows, background, options, message):
    with pytest.raises(pv.InputError, match=message):
        pv.explain(model, rows, background, **options)


def test_a_functions_own_exception_comes_through():
    with pytest.raises(ValueError, match="could not convert") as raised:
        pv.explain(curved, [["a"] * 4], BACKGROUND)
    assert not isinstance(raised.value, pv.InputError)


def test_what_is_guessed_or_unused_gets_a_warning():
    with pytest.warns(pv.InputWarning, match="different orders"):
        pv.explain(UNNAMED, FRAME, FRAME.iloc[:, ::-1])
    with ThreadPoolExecutor(1) as pool, pytest.warns(pv.InputWarning, match="executor is not used"):
        pv.explain(NAMED, FRAME, FRAME, executor=pool)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_shap_gets_the_values_with_their_rows_and_names():
    frame = MIXED[["count", "grade"]]
    found = pv.explain(lambda x: np.column_stack([x["count"], x["grade"] == "b"]), frame, frame)
    theirs = found.to_shap()[1, :, 0]
    assert (list(theirs.data), list(theirs.feature_names)) == ([2, "a"], ["count", "grade"])
    assert (theirs.base_values, *theirs.values) == pytest.approx([2.5, -0.5, 0])
