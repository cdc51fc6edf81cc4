import statistics
import time

import numpy as np
import piqp
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from control_definitions import seasonal_network
from memory import added_megabytes


@pytest.mark.parametrize(
    ("shape", "rounds", "target"),
    [("tree", 5, "0.33×"), ("chains", 5, "0.5×"), ("shared parts", 3, "0.33×")],
)
def test_bounded_network(race, shape, rounds, target):
    model = seasonal_network(200, 50, 52, shape)
    size, each = model.demand.size, sparse.eye_array
    balance = sparse.hstack(
        [
            -sparse.kron(each(52), sparse.csr_array(model.flow), "csr"),
            each(size) - each(size, k=-200),
        ]
    )
    change = np.vstack([model.initial_stock - model.demand[0], -model.demand[1:]]).ravel()
    weights = np.concatenate([np.tile(model.hours_weight, 52), np.tile(model.stock_weight, 52)])
    slope = -weights * np.append(model.target_hours, model.target_stock)
    limits = {"x_l": np.zeros(2 * size), "x_u": np.append(model.capacity, np.full(size, np.inf))}
    matrices = sparse.csc_matrix(sparse.diags_array(weights)), slope, sparse.csc_matrix(balance)

    def by_piqp():
        solver = piqp.SparseSolver()
        solver.setup(*matrices, change, **limits)
        assert solver.solve() == piqp.Status.PIQP_SOLVED
        return solver.result.x[:size].reshape(52, 200).copy()

    case = f"Bounded network, 50 firms, 200 items, 52 periods, {shape}"
    plan, central = race(
        case, model.solve, "PIQP, central plan", by_piqp, target=target, rounds=rounds
    )
    assert (plan.stock == 0).any()
    assert (plan.hours == model.capacity).any()
    assert plan.gains.max() <= 1e-9 * plan.cost.sum()
    assert_allclose(model.solve(equilibrium="central").hours, central, atol=1e-4 * central.max())


@pytest.mark.parametrize("shape", ["tree", "chains"])
def test_time_of_a_period(benchmark, report, shape):
    models = [seasonal_network(200, 50, periods, shape) for periods in (52, 520)]

    def milliseconds(model):
        started = time.perf_counter()
        model.solve()
        return 1e3 * (time.perf_counter() - started) / len(model.periods)

    turns = benchmark.pedantic(lambda: [list(map(milliseconds, models)) for _ in range(3)])
    short, long = map(statistics.median, zip(*turns, strict=True))
    case = f"Bounded network, a period at 520 and at 52, {shape}"
    report(case, "", f"{long:.3g} ms, {short:.3g} ms", "", f"{long / short:.3g} times", "1.4 times")


def test_memory_of_a_period(benchmark, report):
    def megabytes(periods):
        setup = (
            "sys.path.append('tests'); from control_definitions import seasonal_network\n"
            f"seasonal_network(200, 50, 4).solve(); model = seasonal_network(200, 50, {periods})"
        )
        return added_megabytes(setup, "model.solve()") / periods

    long, short = benchmark.pedantic(lambda: [megabytes(periods) for periods in (520, 52)])
    case = "Bounded network, memory of a period at 520 and at 52, tree"
    report(case, "", f"{long:.2g} MB, {short:.2g} MB", "", "", "")


def test_parts_shared_at_random(benchmark, report):
    setup = (
        "sys.path.append('tests'); from control_definitions import tangled_network\n"
        "model = tangled_network(1000, 100)"
    )
    added = benchmark.pedantic(added_megabytes, (setup, "assert (model.solve().stock == 0).any()"))
    case = "Bounded network, 1,000 items of three random parts, 100 periods"
    report(case, "", f"{benchmark.stats.stats.median:.0f} s, {added:,.0f} MB", "", "", "")
