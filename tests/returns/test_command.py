import pytest
from numpy.testing import assert_allclose

from command_helpers import frame
from provender import ClosedLoop

RETURNS = "period,demand,return_rate,spread\n2,50,40%,\n1,40,0.5,0.1\n3,45,0.4,0.2\n"


TARGETS = "--target-stock 40 30 --target-levels 26 18 6"


def test_returns_gives_the_librarys_plan_and_the_next_decision(run):
    command = f"returns f.csv {TARGETS} --initial-stock 70 50 --policy worst-case --format json"
    plan = ClosedLoop(
        demand=[40, 50, 45],
        return_rate=[0.5, 0.4, 0.4],
        spread=[0.1, 0, 0.2],
        initial_stock=(70, 50),
        target_stock=(40, 30),
        target_levels=(26, 18, 6),
    ).solve(policy="worst-case")
    rows, levels = frame(run(command, f=RETURNS)), ["make", "remanufacture", "scrap"]
    assert_allclose(rows[levels], plan.levels)
    assert_allclose(rows["worst_case_cost"], plan.worst_case_cost)
    assert_allclose(
        frame(run(f"{command} --from-period 2"))[levels].iloc[0], plan.decide(2, (70, 50))
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (RETURNS, "", "give --target-levels"),
        (RETURNS + "4,1,40,0", TARGETS, "row 5, column return_rate holds 40"),
        (RETURNS, f"{TARGETS} --from-period 9", "not among the periods"),
        (RETURNS, f"{TARGETS} --stock-weight 1 0", "above 0"),
    ],
)
def test_returns_names_bad_input(run, text, options, message):
    result = run(f"returns f.csv {options}", f=text)
    assert result.exit_code == 2
    assert message in result.stderr
