"""At its stated limit and in 4 GB, a job is refused before it allocates, or else it fits."""

import subprocess
import sys

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="uses its cap")]

SCRIPT = """
import resource
resource.setrlimit(resource.RLIMIT_AS, ({cap} * 10**9,) * 2)
import numpy as np, provender as pv
ones = lambda *shape: np.broadcast_to(1.0, shape)
try:
    {job}
except pv.InputError as error:
    print(error)
"""
MIX = "pv.ProductMix(unit_profit=ones({1}), usage=ones({0}, {1}), capacity=ones({0})).solve()"
SUPPLIERS = "pv.SupplierCompetition(price=[1, 1.1], unit_cost=0.4, dispatch_cost=0.2)"


@pytest.mark.parametrize(
    ("cap", "job"),
    [
        (4, MIX.format(4000, 5000)),
        (4, MIX.format(1, 20_000_000)),
        (4, MIX.format(10_000_000, 2)),
        (1, f"{SUPPLIERS}.sweep(demand_rate=ones(10_000_000))"),
    ],
)
def test_a_job_that_cannot_fit_says_what_it_would_need(monkeypatch, cap, job):
    # Each of its threads would reserve memory of its own.
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    said = subprocess.check_output([sys.executable, "-c", SCRIPT.format(cap=cap, job=job)])
    assert b"would need about" in said
