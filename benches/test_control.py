import time

import numpy as np
import piqp
import pytest
from numpy.testing import assert_allclose
from quantecon import nnash
from scipy import sparse

from control_definitions import seasonal_network
from memory import added_megabytes
from provender import ClosedLoop, LinearQuadraticGame


def test_feedback_nash(race):
    rng = np.random.default_rng(0)
    a, b = 0.25 * rng.normal(size=(10, 10)) + 0.5 * np.eye(10), rng.normal(size=(10, 4))
    q = np.array([np.diag(rng.uniform(0.5, 2, 10)) for _ in range(2)])
    none = np.zeros((2, 2)), np.zeros((10, 2))

    def by_nnash(steps=1000):
        weights = (*q, np.eye(2), np.eye(2), none[0], none[0], none[1], none[1], none[0], none[0])
        return np.vstack(nnash(a, b[:, :2], b[:, 2:], *weights, max_iter=steps)[:2])

    def converges(steps):
        try:
            by_nnash(steps)
        except ValueError:
            return False
        return True

    steps = next(filter(converges, range(1, 1000)))

    def ours():
        game = LinearQuadraticGame(
            periods=steps,
            initial_state=1.0,
            owner=[0, 0, 1, 1],
            transition=a,
            control=b,
            state_weight=q,
        )
        return -game.solve(equilibrium="feedback").rules[0, :, :-1]

    results = race(
        f"Feedback Nash, 10 states, {steps} steps", ours, "nnash", by_nnash, target="5×", rounds=101
    )
    assert_allclose(*results, atol=1e-7)


@pytest.mark.parametrize(("shape", "rounds"), [("tree", 5), ("chains", 5), ("shared parts", 3)])
def test_bounded_network(race, shape, rounds):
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
        case, model.solve, "PIQP, central plan", by_piqp, target="0.33×", rounds=rounds
    )
    assert (plan.stock == 0).any()
    assert (plan.hours == model.capacity).any()
    assert plan.gains.max() <= 1e-9 * plan.cost.sum()
    assert_allclose(model.solve(equilibrium="central").hours, central, atol=1e-4 * central.max())


def test_network_growth(benchmark, report):
    def cost_of_a_period(periods):
        model, started = seasonal_network(200, 50, periods), time.perf_counter()
        model.solve()
        elapsed = time.perf_counter() - started
        setup = (
            "sys.path.append('tests'); from control_definitions import seasonal_network\n"
            f"seasonal_network(200, 50, 4).solve(); model = seasonal_network(200, 50, {periods})"
        )
        return 1e3 * elapsed / periods, added_megabytes(setup, "model.solve()") / periods

    costs = benchmark.pedantic(lambda: [cost_of_a_period(periods) for periods in (52, 156, 520)])
    for unit, values in zip(("ms", "MB"), zip(*costs, strict=True), strict=True):
        shown = ", ".join(f"{value:.3g}" for value in values)
        report(f"Bounded network, {unit} a period at 52, 156 and 520", "", shown, "", "", "equal")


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
