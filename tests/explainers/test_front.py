"""What `explain` does for every kind of model: tables, groups, outputs, errors and the check."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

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
