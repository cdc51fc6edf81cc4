import numpy as np
import pytest

from provender import ClosedLoop
from released import run_released

MINIMAX = """
import time, numpy as np, provender as pv
model = pv.ClosedLoop(
    demand=1e5 * (1 + 0.5 * np.sin(np.arange(52) / 9)), return_rate=0.3, spread=0.15,
    initial_stock=(1e4, 5e3), target_stock=(2e4, 5e3), target_levels=(7e4, 3e4, 0),
)
def worst_cost():
    return model.solve(policy="minimax").worst_case_cost
model.solve()
started = time.perf_counter()
outcome = [worst_cost(), time.perf_counter() - started]
"""


def test_bounded_minimax(benchmark, report):
    then, their_time = run_released(f"{MINIMAX}print(outcome)")
    exec(MINIMAX, ours := {})
    assert benchmark.pedantic(ours["worst_cost"], rounds=3) == pytest.approx(then)
    our_time = benchmark.stats.stats.median
    times = f"{1e3 * our_time:.0f} ms", f"{their_time:.3g} s", f"{their_time / our_time:.0f}×"
    report("Closed loop, bounded minimax, 52 periods", "release 5976642", *times, "10×")


@pytest.mark.parametrize(
    ("rate", "paths", "bounds"), [(0.6, 10**6, "idle"), (0.2, 10**4, "binding")]
)
def test_closed_loop_simulation(benchmark, report, rate, paths, bounds):
    targets = {"target_stock": (0.4, 0.3), "target_levels": (0.3, 0.3, 0.2)}
    plan = ClosedLoop(
        demand=[0.4] * 10, return_rate=rate, initial_stock=(0.7, 0.5), **targets
    ).solve()
    rates = np.random.default_rng(0).uniform(rate - 0.1, rate + 0.1, (paths, 10))
    costs = benchmark.pedantic(plan.simulate, (rates,), rounds=3)
    assert costs.mean() > plan.cost
    each = 1e6 * benchmark.stats.stats.median / paths
    report(f"Closed loop, a path of 10 periods, bounds {bounds}", "", f"{each:.3g} µs", "", "", "")
