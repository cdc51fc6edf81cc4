import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.svm import SVR
from threadpoolctl import threadpool_limits

from provender import explain


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_support_vector_machine(race):
    # Its import warns of how it uses matplotlib.
    import shap

    x = np.random.default_rng(0).normal(size=(400, 30))
    model = SVR().fit(x, x[:, 0] * x[:, 1] + np.sin(x[:, 2:]).sum(axis=1))
    rows, background = x[:3], x[100:120]

    def estimated():
        explainer = shap.KernelExplainer(model.predict, background)
        return explainer.shap_values(rows, l1_reg=False, silent=True)

    with threadpool_limits(1):
        ours, theirs = race(
            "RBF machine, 30 features, 3 rows against 20, exact",
            lambda: explain(model, rows, background, threads=1).values,
            "KernelExplainer's estimate",
            estimated,
            rounds=3,
        )
    assert_allclose(ours, theirs, atol=0.02 * np.abs(ours).max())
