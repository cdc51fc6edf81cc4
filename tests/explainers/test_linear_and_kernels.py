"""Linear models and kernel machines, against enumeration of the models' own functions."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model as linear, preprocessing as prep, svm
from sklearn.compose import make_column_transformer
from sklearn.cross_decomposition import PLSRegression
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.gaussian_process import GaussianProcessClassifier, GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern, WhiteKernel
from sklearn.impute import SimpleImputer
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline

import provender as pv
from explanation_definitions import by_definition

RNG = np.random.default_rng(0)
X = RNG.normal(size=(80, 5)) * [1, 2, 0.5, 1, 1] + [0, 1, 0, -2, 0]
AMOUNT = X[:, 0] * X[:, 1] + np.sin(X[:, 2]) + X[:, 3] + 0.1 * RNG.normal(size=80)
TARGETS = {
    "amount": AMOUNT,
    "two": np.column_stack([AMOUNT, 50 * X[:, 4] ** 2]),
    "count": np.exp(AMOUNT / 5),
    "flag": np.where(AMOUNT > -2, "high", "low"),
    "class": np.array(list("abcd"))[AMOUNT.argsort().argsort() // 20],
}
ROWS, BACKGROUND = X[:3], X[10:16]
GROUPS = [[3, 0], [4], [1, 2]]


def process(kernel, **options):
    return GaussianProcessRegressor(kernel, alpha=1e-3, optimizer=None, **options)


def scaled(model):
    return make_pipeline(prep.RobustScaler(), "passthrough", prep.MinMaxScaler(clip=True), model)


LINEAR = [
    (linear.LinearRegression(), "two", "prediction"),
    (linear.Lasso(0.1), "amount", "prediction"),
    (linear.SGDRegressor(random_state=0), "amount", "prediction"),
    (linear.TweedieRegressor(power=0), "amount", "prediction"),
    (linear.TweedieRegressor(power=1.5), "count", "log of the prediction"),
    (scaled(linear.PoissonRegressor()), "count", "log of the prediction"),
    (linear.LogisticRegression(), "flag", "log-odds"),
    (scaled(linear.LogisticRegression()), "class", "decision function"),
    (linear.RidgeClassifier(), "flag", "decision function"),
    (LinearDiscriminantAnalysis(), "flag", "log-odds"),
    (PLSRegression(), "two", "prediction"),
    (svm.LinearSVC(), "class", "decision function"),
    (svm.SVR(kernel="linear"), "amount", "prediction"),
    (svm.SVC(kernel="linear", decision_function_shape="ovo"), "class", "decision function"),
    (KernelRidge(), "two", "prediction"),
    (make_pipeline(prep.SplineTransformer(), linear.Ridge()), "amount", "prediction"),
    (GridSearchCV(scaled(linear.Ridge()), {"ridge__alpha": [1, 2]}, cv=2), "two", "prediction"),
]
KERNELS = [
    (svm.SVR(), "amount", "prediction"),
    (scaled(svm.NuSVR(gamma=30)), "amount", "prediction"),
    (svm.SVC(gamma="auto"), "flag", "decision function"),
    (svm.NuSVC(decision_function_shape="ovo"), "class", "decision function"),
    (svm.OneClassSVM(), "amount", "decision function"),
    (OneVsRestClassifier(svm.SVC()), "class", "decision function"),
    (MultiOutputRegressor(svm.SVR()), "two", "prediction"),
    (KernelRidge(kernel="rbf"), "two", "prediction"),
    (KernelRidge(kernel="laplacian", gamma=0.3), "amount", "prediction"),
    (process(None), "amount", "prediction"),
    (
        process(2 * RBF([1, 2, 3, 4, 5]) * RBF(3) + RBF(1) + WhiteKernel() + 4, normalize_y=True),
        "two",
        "prediction",
    ),
    (make_pipeline(SelectKBest(f_regression, k=3), svm.SVR()), "amount", "prediction"),
]


@pytest.mark.parametrize(("model", "target", "output"), LINEAR + KERNELS)
def test_values_are_those_of_enumeration(model, target, output):
    model.fit(X, TARGETS[target])
    own = getattr(model, "decision_function", model.predict)
    function = (lambda x: np.log(own(x))) if output.startswith("log of") else own
    for groups in (None, GROUPS):
        found = pv.explain(model, ROWS, BACKGROUND, groups=groups)
        expected = by_definition(function, ROWS, BACKGROUND, groups)
        method = "linear" if (model, target, output) in LINEAR else "products"
        assert (found.method, found.output, found.stderr) == (method, output, None)
        assert_allclose(found.values, expected, atol=1e-11 * np.abs(expected).max())
        assert_allclose(found.base_values[0], function(BACKGROUND).mean(axis=0))


@pytest.mark.skipif(
    not hasattr(GaussianProcessClassifier, "latent_mean_and_variance"), reason="from version 1.7"
)
def test_a_gaussian_process_classifier_is_explained_on_its_latent_scale():
    model = scaled(GaussianProcessClassifier(optimizer=None)).fit(X, TARGETS["flag"])
    found = pv.explain(model, ROWS, BACKGROUND)

    def latent(x):
        return model[-1].latent_mean_and_variance(model[:-1].transform(x))[0]

    assert (found.method, found.output) == ("products", "latent log-odds")
    assert_allclose(found.values, by_definition(latent, ROWS, BACKGROUND), atol=1e-12)


@pytest.mark.parametrize("last", [linear.Ridge(), svm.SVR()])
@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
def test_encoded_imputed_and_dropped_columns_go_to_their_features(last, library):
    names, towns = ["price", "town", "id", "sun", "rain"], np.array(["Ayr", "Bude", "Cork"])
    cells = np.column_stack([X[:, 0], np.arange(80) % 3, X[:, 2:]])
    cells[::5, 3] = np.nan

    def frame(matrix):
        return library(
            dict(zip(names, matrix.T, strict=True)) | {"town": towns[matrix[:, 1].astype(int)]}
        )

    steps = make_column_transformer(
        (make_pipeline(SimpleImputer(add_indicator=True), prep.StandardScaler()), ["sun"]),
        (prep.OneHotEncoder(), ["town"]),
        (prep.FunctionTransformer(np.tanh), ["price", "rain"]),
        ("drop", ["id"]),
        remainder="passthrough",
    )
    model = make_pipeline(steps, last).fit(frame(cells), AMOUNT + cells[:, 1])
    found = pv.explain(model, frame(cells[:3]), frame(cells[10:16]))
    expected = by_definition(lambda x: model.predict(frame(x)), cells[:3], cells[10:16])
    assert found.method in ("linear", "products")
    assert_allclose(found.values, expected, atol=1e-12)
    assert not found.values[:, 2].any()


@pytest.mark.parametrize("model", [linear.Ridge(), svm.SVR(), KernelRidge(kernel="rbf")])
def test_a_feature_that_never_differs_gets_exactly_0_after_a_sparse_fit(model):
    model.fit(scipy.sparse.csr_array(X), AMOUNT)
    rows, background = ROWS.copy(), X[:7].copy()
    rows[:, 1] = background[:, 1] = 0.1
    found = pv.explain(model, rows, background)
    assert not found.values[:, 1].any()
    assert_allclose(found.values, by_definition(model.predict, rows, background), atol=1e-12)


def test_hundreds_of_features_in_many_blocks_match_the_formula_with_every_node():
    x = np.random.default_rng(1).normal(size=(760, 200))
    model = KernelRidge(kernel="rbf", gamma=0.01).fit(x[:4], x[:4, 0])
    calls = []
    found = pv.explain(model, x[4:], x[:2], threads=1, progress=lambda *at: calls.append(at))
    assert calls[-1] == (4 * 756,) * 2
    assert_array_equal(pv.explain(model, x[4:], x[:2], threads=3).values, found.values)
    a, b = (np.exp(-0.01 * (rows[:, None] - x[:4]) ** 2) for rows in (x[-1:], x[:2]))
    expected = 0
    for p, weight in zip(*scipy.special.roots_sh_legendre(100), strict=True):
        means = b + p * (a - b)
        expected += weight * model.dual_coef_ @ ((a - b) / means * means.prod(2, keepdims=True))
    assert_allclose(
        found.values[-1], expected.mean(axis=0), rtol=0, atol=1e-13 * abs(expected).max()
    )


def test_a_kernel_in_single_precision_is_still_read():
    single = X.astype(np.float32)
    model = KernelRidge(kernel="rbf").fit(single, AMOUNT)
    assert pv.explain(model, single[:3], single[10:16]).method == "products"


def test_the_pairs_of_a_one_vs_one_machine_are_named_and_its_votes_are_not_read():
    model = svm.SVC(decision_function_shape="ovo").fit(X, TARGETS["class"])
    found = pickle.loads(pickle.dumps(pv.explain(model, ROWS, BACKGROUND)))
    assert found.outputs[:4] == ("a vs b", "a vs c", "a vs d", "b vs c")
    model.set_params(decision_function_shape="ovr")
    with pytest.warns(pv.ResultWarning, match="counts votes"):
        found = pv.explain(model, ROWS, BACKGROUND)
    assert_allclose(found.values, by_definition(model.decision_function, ROWS, BACKGROUND))


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(prep.Normalizer(), linear.Ridge()),
        make_pipeline(prep.PolynomialFeatures(), svm.SVR()),
        svm.SVR(kernel="poly"),
        process(Matern()),
    ],
)
def test_other_steps_and_kernels_are_explained_as_functions(model):
    found = pv.explain(model.fit(X, AMOUNT), ROWS, BACKGROUND)
    assert found.method == "enumerate"
    assert_allclose(found.values, by_definition(model.predict, ROWS, BACKGROUND), atol=1e-10)


def test_a_subclass_that_predicts_otherwise_is_noticed():
    class Clipped(linear.Ridge):
        def predict(self, x):
            return super().predict(x).clip(-2)

    model = Clipped().fit(X, AMOUNT)
    with pytest.warns(pv.ResultWarning, match="differ"):
        found = pv.explain(model, ROWS, BACKGROUND)
    assert_allclose(found.values, by_definition(model.predict, ROWS, BACKGROUND), atol=1e-12)
