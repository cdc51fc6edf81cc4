"""Square systems from poor starts: how many are solved, in how many iterations, and how fast."""

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest

import provender.equilibrium.pyomo  # noqa: F401
from provender import solve_mcp
from square_systems import in_values, open_economy, random_accounts, reactions, world_trade

STANDARD = open_economy()
# For a seed, a system and the most that its start is off by.
FAMILIES = {
    "Standard CGE model": lambda seed: (STANDARD, 10),
    "The same, starts off by up to 100 times": lambda seed: (STANDARD, 100),
    "The same, multiplied through by prices": lambda seed: (in_values(STANDARD, seed), 10),
    "Other economies, some duties 0": lambda seed: (
        open_economy(
            random_accounts(3, seed, orders=4, duty_free=seed % 3),
            eta=(0.5, -1, 0.75, 0.5)[seed % 4],
            phi=(1.5, 1.25)[seed % 2],
        ),
        10,
    ),
    "Trade with untraded goods": lambda seed: (world_trade(4, 5, 2, seed), 10),
    "Chemical equilibria": lambda seed: (reactions(4, 8, seed, orders=8), 100),
}


def by_pyomo(system, start, tol):
    model = system.model(start)
    ending = pyo.SolverFactory("provender").solve(model, options={"tol": tol}).solver
    return np.array([x.value for x in model.x.values()]), ending.iterations


def by_solve_mcp(system, start, tol):
    found = solve_mcp(system.fun, start, jac=system.jac, tol=tol)
    return found.x, found.iterations


@pytest.mark.parametrize("front", ["Pyomo", "solve_mcp"])
@pytest.mark.parametrize("family", FAMILIES)
def test_poor_starts(benchmark, report, family, front):
    def iterations(seed):
        system, spread = FAMILIES[family](seed)
        solve = by_pyomo if front == "Pyomo" else by_solve_mcp
        x, count = solve(system, system.start(seed, spread), 1e-8)
        return count if abs(system.fun(x)).max() <= 2e-8 else None

    counts = benchmark.pedantic(lambda: list(map(iterations, range(40))))
    solved = [count for count in counts if count is not None]
    shown = f"{len(solved)} of 40, in {np.median(solved):g} and at most {max(solved)}"
    target = "40, at most 40" if family == "Standard CGE model" else ""
    report(f"{family}, by {front}", "", shown, "", "", target)


def test_singular_trade_model_from_poor_starts(benchmark, report):
    system = world_trade(20, 22, 4, seed=0)
    runs = benchmark.pedantic(lambda: [by_pyomo(system, system.start(s), 1e-8) for s in range(5)])
    counts = [count for x, count in runs if abs(system.fun(x)).max() <= 2e-8]
    case = f"Singular trade model, {len(system.root):,} equations, poor starts"
    report(case, "", f"{len(counts)} of 5, in at most {max(counts)}", "", "", "")


def test_singular_trade_model_after_a_tariff(race):
    """Each side starts from the equations in its own symbols, and from the old equilibrium."""
    system = world_trade(20, 22, 4, seed=0)
    x = casadi.SX.sym("x", len(system.root))
    rows = casadi.vertcat(*(left - right for left, right in system.sides(casadi.vertsplit(x))))
    quiet = {"print_level": 0, "sb": "yes", "max_iter": 50, "constr_viol_tol": 1e-8}
    options = {"ipopt": quiet, "print_time": False, "show_eval_warnings": False}
    model, solver = system.model(system.root), pyo.SolverFactory("provender")

    def ours():
        model.x.set_values(dict(enumerate(system.root.tolist())))
        solver.solve(model)
        return np.array([each.value for each in model.x.values()])

    def theirs():
        ipopt = casadi.nlpsol("ipopt", "ipopt", {"x": x, "f": 0, "g": rows}, options)
        return ipopt(x0=system.root, lbx=0, lbg=0, ubg=0)["x"].full().ravel()

    found, expected = race("The same after a tariff", ours, "IPOPT", theirs, rounds=3)
    assert abs(system.fun(found)).max() <= 2e-8
    assert np.allclose(found[-19:], expected[-19:])
