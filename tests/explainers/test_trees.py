"""Tree ensembles, against the definition on the model's own predictions."""

from functools import partial

import lightgbm as lgb
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xgboost as xgb
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import ensemble, linear_model, tree
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import provender as pv
from explanation_definitions import by_definition
from provender.explainers.trees import ensemble as our_ensemble

# A model that falls back to being a plain function must fail its test.
pytestmark = pytest.mark.filterwarnings("error::provender.ResultWarning")

RNG = np.random.default_rng(0)
# Rounded, so that cells lie on thresholds, and not to numbers that single precision holds.
WHOLE = RNG.normal(size=(400, 5)).round(1) * (RNG.random((400, 5)) < 0.8)
AMOUNT = WHOLE[:, 0] * WHOLE[:, 1] + np.sin(2 * WHOLE[:, 2]) + WHOLE[:, 3] + RNG.random(400)
GAPS = np.where(RNG.random(WHOLE.shape) < [0.2, 0, 0.1, 0, 0.1], np.nan, WHOLE)
TARGETS = {
    "amount": AMOUNT,
    "count": np.exp(AMOUNT / 2).round(),
    "amounts": np.column_stack([AMOUNT, WHOLE[:, 4]]),
    "flag": (AMOUNT > 0.5).astype(int),
    "class": np.digitize(AMOUNT, [0, 1]),
    "classes": np.column_stack([np.digitize(AMOUNT, [0, 1]), WHOLE[:, 4] > 0]),
}
FEW = {"n_estimators": 6, "random_state": 0}
LGB = FEW | {"verbose": -1, "n_jobs": 1, "min_child_samples": 5}
XGB = FEW | {"n_jobs": 1}
HIST = {"max_iter": 6, "min_samples_leaf": 5}


def predict(model, x):
    return model.predict(x)


def proba(model, x):
    found = model.predict_proba(x)
    return np.hstack(found) if isinstance(found, list) else found


def decision(model, x):
    return model.decision_function(x)


def log(model, x):
    return np.log(model.predict(x))


def raw(model, x):
    return model.predict(x, raw_score=True)


def margin(model, x):
    return model.predict(x, output_margin=True)


def booster_margin(booster, x):
    return booster.predict(xgb.DMatrix(x, enable_categorical=True), output_margin=True)


FOREST = {"boosting_type": "rf", "subsample": 0.6, "subsample_freq": 1}
VECTORS = {"multi_strategy": "multi_output_tree"}
MODELS = [
    (tree.DecisionTreeRegressor(), "amount", predict, "prediction"),
    (tree.DecisionTreeRegressor(), "amounts", predict, "prediction"),
    (tree.DecisionTreeRegressor(min_samples_split=999), "amount", predict, "prediction"),
    (tree.ExtraTreeClassifier(), "classes", proba, "probability"),
    (ensemble.RandomForestRegressor(**FEW), "amount", predict, "prediction"),
    (ensemble.RandomForestClassifier(**FEW), "flag", proba, "probability"),
    (ensemble.ExtraTreesClassifier(**FEW, max_depth=5), "class", proba, "probability"),
    (ensemble.BaggingRegressor(**FEW, max_features=3), "amount", predict, "prediction"),
    (ensemble.BaggingClassifier(**FEW, bootstrap_features=True), "class", proba, "probability"),
    (ensemble.AdaBoostClassifier(**FEW), "flag", decision, "decision function"),
    (ensemble.AdaBoostClassifier(**FEW), "class", decision, "decision function"),
    (ensemble.GradientBoostingRegressor(**FEW, loss="huber"), "amount", predict, "prediction"),
    (ensemble.GradientBoostingClassifier(**FEW, init="zero"), "flag", decision, "log-odds"),
    (ensemble.GradientBoostingClassifier(**FEW), "class", decision, "logit"),
    (ensemble.HistGradientBoostingRegressor(**HIST), "amount", predict, "prediction"),
    (
        ensemble.HistGradientBoostingRegressor("poisson", **HIST),
        "count",
        log,
        "log of the prediction",
    ),
    (ensemble.HistGradientBoostingClassifier(**HIST), "class", decision, "logit"),
    (lgb.LGBMRegressor(**LGB), "amount", predict, "prediction"),
    (lgb.LGBMRegressor(**LGB, zero_as_missing=True), "amount", predict, "prediction"),
    (lgb.LGBMRegressor(**LGB, use_missing=False), "amount", predict, "prediction"),
    (lgb.LGBMRegressor(**LGB, min_split_gain=1e9), "amount", predict, "prediction"),
    (lgb.LGBMRegressor(**LGB, boosting_type="dart", skip_drop=0), "amount", predict, "prediction"),
    (lgb.LGBMRegressor(**LGB, **FOREST), "amount", predict, "prediction"),
    (lgb.LGBMRegressor(**LGB, reg_sqrt=True), "amount", raw, "raw score"),
    (lgb.LGBMRegressor(**LGB, objective="tweedie"), "count", log, "log of the prediction"),
    (lgb.LGBMClassifier(**LGB), "flag", raw, "log-odds"),
    (lgb.LGBMClassifier(**LGB), "class", raw, "logit"),
    (lgb.LGBMClassifier(**LGB, **FOREST), "class", raw, "raw score"),
    (xgb.XGBRegressor(**XGB, base_score=7), "amount", predict, "prediction"),
    (xgb.XGBRegressor(**XGB, tree_method="exact", gamma=2), "amount", predict, "prediction"),
    (xgb.XGBRegressor(**XGB, booster="dart", rate_drop=0.5), "amount", predict, "prediction"),
    (xgb.XGBRegressor(**XGB, missing=0.1), "amount", predict, "prediction"),
    (xgb.XGBRegressor(**XGB), "amounts", predict, "prediction"),
    (xgb.XGBRegressor(**XGB, **VECTORS), "amounts", predict, "prediction"),
    (xgb.XGBRegressor(**XGB, objective="count:poisson"), "count", log, "log of the prediction"),
    (xgb.XGBClassifier(**XGB), "flag", margin, "log-odds"),
    (xgb.XGBClassifier(**XGB, **VECTORS), "class", margin, "logit"),
    (xgb.XGBRFClassifier(**XGB), "class", margin, "logit"),
]


def tolerance(model):
    return 2e-6 if type(model).__module__.startswith("xgboost") else 1e-12


def assert_exact(model, function, rows, background, **options):
    found = pv.explain(model, rows, background, **options)
    assert (found.method, found.stderr, found.reliable) == ("trees", None, True)
    expected = by_definition(partial(function, model), rows, background, options.get("groups"))
    assert_allclose(found.values, expected, atol=tolerance(model), rtol=0)
    total = found.base_values + found.values.sum(axis=1)
    assert_allclose(total, function(model, rows), atol=5 * tolerance(model), rtol=0)
    return found


def takes_gaps(model):
    is_refused = type(model).__name__.startswith(("Gradient", "Ada"))
    return not is_refused and getattr(model, "missing", None) != 0.1


@pytest.mark.parametrize(("model", "target", "function", "output"), MODELS)
def test_every_kind_of_ensemble_is_exact(model, target, function, output):
    cells = GAPS if takes_gaps(model) else WHOLE
    model.fit(cells, TARGETS[target])
    # These also have gaps where the model was fitted without any.
    rows = np.vstack([cells[:12], cells[12:20, ::-1]])
    assert assert_exact(model, function, rows, cells[20:29]).output == output
    assert_exact(model, function, rows[-1:], cells[20:29], groups=[[0, 3], [4, 1], [2]])


@pytest.mark.parametrize("model", [tree.DecisionTreeRegressor(), xgb.XGBRegressor(**XGB)])
def test_cells_next_to_a_threshold_are_rounded_as_the_model_rounds_them(model):
    model.fit(WHOLE[:, :2], AMOUNT)
    rows = (WHOLE[:40, :2] + [0, 0.05]) * (1 + RNG.uniform(-1e-7, 1e-7, (40, 2)))
    assert_exact(model, predict, rows, rows[::-1, ::-1])


def test_lightgbm_rounds_large_whole_numbers():
    cells = 2**25 + RNG.integers(0, 12, (300, 2))
    model = lgb.LGBMRegressor(**LGB).fit(cells.astype(float), cells[:, 0] % 5 * (cells[:, 1] % 3))
    assert_exact(model, predict, cells[:20], cells[20:30])


def test_early_stopping_counts_the_trees_that_the_model_predicts_with():
    held_out = [(WHOLE[300:], AMOUNT[300:] + RNG.normal(size=100))]
    many = {"n_estimators": 50, "learning_rate": 0.9, "early_stopping_rounds": 3}
    wrapper = xgb.XGBRegressor(**XGB | many, num_parallel_tree=2)
    wrapper.fit(WHOLE[:300], AMOUNT[:300], eval_set=held_out, verbose=False)
    assert wrapper.best_iteration + 1 < wrapper.get_booster().num_boosted_rounds()
    assert_exact(wrapper, predict, WHOLE[:5], WHOLE[5:9])
    assert_exact(wrapper.get_booster(), booster_margin, WHOLE[:5], WHOLE[5:9])
    booster = lgb.train(
        {"verbose": -1, "num_threads": 1, "learning_rate": 0.9, "early_stopping_round": 3},
        lgb.Dataset(WHOLE[:300], AMOUNT[:300]),
        valid_sets=[lgb.Dataset(*held_out[0])],
        keep_training_booster=True,
    )
    assert booster.best_iteration < booster.num_trees()
    assert_exact(booster, predict, WHOLE[:5], WHOLE[5:9])


def shops(regions):
    rng = np.random.default_rng(1)
    region, size = rng.integers(0, len(regions), 600), rng.integers(0, 45, 600)
    price = rng.normal(size=600)
    frame = pd.DataFrame(
        {
            "unit price": np.where(rng.random(600) < 0.1, np.nan, price),
            "region": pd.Categorical.from_codes(np.where(size % 9 == 0, -1, region), regions),
            "is_new": rng.random(600) < 0.5,
            "size": pd.Categorical(10 * size),
        }
    )
    return frame, price * (region % 2) + size % 3 * frame["is_new"] + region


def on_rows_of(frame, function):
    """A function of arrays whose cells say which of the frame's rows each feature comes from."""

    def mixed(places):
        columns = zip(frame.items(), places.T, strict=True)
        return function(pd.DataFrame({name: x.array.take(own) for (name, x), own in columns}))

    return mixed


CATEGORICAL = [
    ensemble.HistGradientBoostingRegressor(**HIST, categorical_features="from_dtype"),
    lgb.LGBMRegressor(**LGB, min_data_per_group=2, cat_smooth=1),
    xgb.XGBRegressor(**XGB, enable_categorical=True),
]


@pytest.mark.parametrize("regions", [list("nsewc"), ["Zürich", "Genève", "Bern", "東京", "x"]])
@pytest.mark.parametrize("model", CATEGORICAL)
def test_categories_in_frames(model, regions):
    frame, sales = shops(regions)
    model.fit(frame, sales)
    places = np.arange(20)[:, None].repeat(4, axis=1)
    expected = by_definition(on_rows_of(frame, model.predict), places[:8], places[8:])
    # The rows know only their own categories, in another order, and have their columns reversed.
    own = frame["region"][:8].dropna().unique().tolist()
    rows = frame[:8].assign(region=frame["region"][:8].cat.set_categories(own)).iloc[:, ::-1]
    for given in (frame[:8], rows, frame[:8].astype(object), frame.iloc[0], dict(frame.iloc[0])):
        found = pv.explain(model, given, frame[8:20])
        assert (found.method, found.features) == ("trees", tuple(frame.columns))
        assert_allclose(found.values, expected[: len(found.values)], atol=tolerance(model))


@pytest.mark.parametrize("model", CATEGORICAL)
def test_categories_in_another_order_than_the_models_and_unknown_ones(model):
    frame, sales = shops(list("nsewc"))
    model.fit(frame, sales)
    # XGBoost refuses categories that it does not know.
    names = {"c": "c" if isinstance(model, xgb.XGBModel) else "new"}
    region = frame["region"].cat.reorder_categories(list("cwesn")).cat.rename_categories(names)
    frame = frame.assign(region=region)[:20]
    places = np.arange(20)[:, None].repeat(4, axis=1)
    expected = by_definition(on_rows_of(frame, model.predict), places[:8], places[8:])
    assert_allclose(pv.explain(model, frame[:8], frame[8:]).values, expected, atol=tolerance(model))


def test_lightgbm_is_not_given_the_categories_of_polars():
    frame, sales = shops(list("nsewc"))
    model, theirs = CATEGORICAL[1].fit(frame.iloc[:, :2], sales), pl.from_pandas(frame.iloc[:, :2])
    with pytest.raises(pv.InputError, match="only in a pandas frame, as for feature 'region'"):
        pv.explain(model, theirs, theirs)


def test_categories_as_codes_in_arrays():
    cells = np.column_stack([RNG.integers(0, 40, 400), WHOLE[:, :2]])
    sales = cells[:, 0] % 3 * cells[:, 1] + cells[:, 0] % 5
    rows = np.vstack([cells[:9], [[np.nan, 1, 1], [99, 1, 1], [-1, 0, 1]]])
    for model in (
        ensemble.HistGradientBoostingRegressor(**HIST, categorical_features=[0]).fit(cells, sales),
        lgb.LGBMRegressor(**LGB, min_data_per_group=2).fit(cells, sales, categorical_feature=[0]),
        xgb.XGBRegressor(**XGB, enable_categorical=True, feature_types=["c", "q", "q"]).fit(
            cells, sales
        ),
    ):
        assert_exact(model, predict, rows, rows[::-1])


@pytest.mark.parametrize("model", [MODELS[4][0], MODELS[14][0], xgb.XGBRegressor(**XGB)])
def test_polars_frames_with_nulls(model):
    frame = pl.DataFrame(GAPS, schema=list("abcde"), nan_to_null=True)
    expected = by_definition(model.fit(GAPS, AMOUNT).predict, GAPS[:5], GAPS[5:9])
    found = pv.explain(model.fit(frame, AMOUNT), frame[:5, ::-1], frame[5:9])
    assert_allclose(found.values, expected, atol=tolerance(model))


def test_a_path_through_a_hundred_features():
    """Only a row with none of the first k features passes k splits, so few features are at play."""
    cells = np.vstack([np.eye(100), np.zeros(100)])
    model = tree.DecisionTreeRegressor().fit(cells, RNG.permutation(101) ** 3 / 1e6)
    assert model.get_depth() == 100
    at_play = RNG.choice(100, 8, replace=False)
    rows = np.zeros((30, 100))
    rows[:, at_play] = RNG.random((30, 8)) < 0.2
    found = pv.explain(model, rows[:20], rows[20:]).values
    expected = by_definition(model.predict, rows[:20], rows[20:], at_play[:, None].tolist())
    assert_allclose(found[:, at_play], expected, atol=1e-12)
    assert not np.delete(found, at_play, axis=1).any()


def test_neither_threads_nor_the_other_rows_change_a_rows_values(monkeypatch):
    cells = RNG.normal(size=(3000, 24))
    model = ensemble.ExtraTreesRegressor(**FEW).fit(cells[:300], cells[:300, :9].prod(axis=1))
    cells[:, 3] = 0.2
    one, three = (pv.explain(model, cells, cells[:30], threads=n).values for n in (1, 3))
    assert_array_equal(one, three)
    assert not one[:, 3].any()
    assert_allclose(pv.explain(model, cells[7], cells[:30]).values[0], one[7], atol=1e-13)
    monkeypatch.setattr(our_ensemble, "_NUMBERS_AT_ONCE", 24 * 70)
    reports = []
    found = pv.explain(model, cells[:200], cells[:30], progress=lambda *x: reports.append(x))
    assert_allclose(found.values, one[:200], atol=1e-13)
    assert reports == sorted(reports)
    assert reports[-1] == (200, 200)


class Clipped(ensemble.RandomForestRegressor):
    def predict(self, x):
        return np.maximum(super().predict(x), 0)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (Clipped(**FEW), "its own predictions differ"),
        (lgb.LGBMRegressor(**LGB, linear_tree=True), "linear_tree"),
        (xgb.XGBRegressor(**XGB, booster="gblinear"), "gblinear"),
        (ensemble.GradientBoostingRegressor(**FEW, init=linear_model.Ridge()), "from a Ridge"),
    ],
)
def test_a_model_that_is_not_its_trees_is_taken_as_a_function(model, reason):
    model.fit(WHOLE, AMOUNT)
    with pytest.warns(pv.ResultWarning, match=reason):
        found = pv.explain(model, WHOLE[:9], WHOLE[9:15])
    assert found.method != "trees"
    assert reason in " ".join(found.summary().split())
    assert_allclose(found.values, by_definition(model.predict, WHOLE[:9], WHOLE[9:15]), atol=1e-6)


def test_trees_that_single_precision_rounds_away_are_not_the_model():
    model = xgb.XGBRegressor(**XGB | {"n_estimators": 150, "max_depth": 1}).fit(WHOLE, AMOUNT + 1e7)
    with pytest.warns(pv.ResultWarning, match="its own predictions differ"):
        found = pv.explain(model, WHOLE[:9], WHOLE[9:15])
    assert_allclose(found.values, by_definition(model.predict, WHOLE[:9], WHOLE[9:15]), atol=1e-6)


def parts():
    return [
        ("forest", ensemble.RandomForestRegressor(**FEW)),
        ("unused", "drop"),
        ("xgboost", xgb.XGBRegressor(**XGB)),
        ("lightgbm", lgb.LGBMRegressor(**LGB)),
    ]


@pytest.mark.parametrize(
    ("model", "target", "function"),
    [
        (ensemble.VotingRegressor(parts(), weights=[1, 9, 2, 4]), "amount", predict),
        (MultiOutputRegressor(lgb.LGBMRegressor(**LGB)), "amounts", predict),
        (
            GridSearchCV(xgb.XGBClassifier(**XGB), {"max_depth": [3]}, cv=2),
            "class",
            lambda search, x: margin(search.best_estimator_, x),
        ),
        (
            make_pipeline(StandardScaler(), lgb.LGBMClassifier(**LGB)),
            "flag",
            lambda steps, x: raw(steps[1], steps[0].transform(x)),
        ),
        (
            make_pipeline(SimpleImputer(add_indicator=True), ensemble.VotingRegressor(parts())),
            "amount",
            predict,
        ),
    ],
)
def test_models_that_are_built_of_models_of_trees(model, target, function):
    model.fit(GAPS, TARGETS[target])
    found = pv.explain(model, GAPS[:8], GAPS[8:15], groups=[[4, 0]])
    assert found.method == "trees"
    expected = by_definition(
        partial(function, model), GAPS[:8], GAPS[8:15], [[0, 4], [1], [2], [3]]
    )
    assert_allclose(found.values, expected, atol=2e-6)


@pytest.mark.parametrize("last", [xgb.XGBRegressor(**XGB), lgb.LGBMRegressor(**LGB)])
def test_a_category_behind_a_sparse_encoder_gets_one_value(last):
    frame, sales = shops(list("nsewc"))
    frame = frame.astype({"region": object, "is_new": float})
    encoder = make_column_transformer(
        (OneHotEncoder(), ["size", "region"]), remainder="passthrough"
    )
    model = make_pipeline(encoder, last).fit(frame, sales)
    places = np.arange(14)[:, None].repeat(4, axis=1)
    expected = by_definition(on_rows_of(frame, model.predict), places[:6], places[6:])
    found = pv.explain(model, frame[:6], frame[6:14])
    assert found.method == "trees"
    assert_allclose(found.values, expected, atol=2e-6)


@pytest.mark.parametrize("model", [tree.DecisionTreeRegressor(), xgb.XGBRegressor(**XGB)])
def test_an_entry_that_a_sparse_matrix_lacks_means_what_it_does_to_the_model(model):
    cells = sparse.csr_matrix(WHOLE)
    found = pv.explain(model.fit(cells, AMOUNT), cells[:8], cells[8:15])
    expected = by_definition(lambda x: model.predict(sparse.csr_matrix(x)), WHOLE[:8], WHOLE[8:15])
    assert_allclose(found.values, expected, atol=tolerance(model))


def test_a_models_method_is_exact_only_if_it_is_the_sum_of_the_trees():
    model = ensemble.GradientBoostingClassifier(**FEW).fit(WHOLE, TARGETS["flag"])
    assert pv.explain(model.decision_function, WHOLE[:2], WHOLE[2:9]).method == "trees"
    found = pv.explain(model.predict_proba, WHOLE[:2], WHOLE[2:9])
    assert (found.output, found.outputs) == ("probability", (0, 1))
    expected = by_definition(model.predict_proba, WHOLE[:2], WHOLE[2:9])
    assert_allclose(found.values, expected, atol=1e-12)


def test_features_may_have_the_names_of_xgboosts_own_fields():
    frame = pd.DataFrame(WHOLE, columns=["objective", "tree_info", "weight_drop", "enc", "x"])
    model = xgb.XGBRegressor(**XGB).fit(frame, AMOUNT)
    assert_exact(model, predict, WHOLE[:3], WHOLE[3:9])
