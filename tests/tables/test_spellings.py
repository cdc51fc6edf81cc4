"""Ordinary ways to write a number or a coalition give what the plainest one does."""

import json

import pytest


def answer(run, command, text):
    result = run(f"{command} f.csv --format json", f=text.replace(" | ", "\n"))
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize(
    "text",
    [
        'period,forecast,sd | 1,940,9 | 2,"1,010",9 | 3,880,9',
        "period;forecast;sd | 1;940;9 | 2;1.010;9 | 3;880;9",
        "period\tforecast\tsd | 1\t940 kg\t9 | 2\t1,010 kg\t9 | 3\t880 kg\t9",
    ],
)
def test_the_size_of_its_neighbours_shows_a_thousands_mark(run, text):
    assert [row["forecast"] for row in answer(run, "plan", text)] == [940, 1010, 880]


def test_small_neighbours_leave_the_mark_open(run):
    result = run("plan f.csv", f='period,forecast,sd\n1,2,1\n2,"1,010",1\n3,3,1')
    assert "could be 1010 or 1.01" in result.stderr


@pytest.mark.parametrize(
    "both",
    ["north+south", "SOUTH AND NORTH", "All", "all players", "Grand coalition", "Total", "N"],
)
@pytest.mark.parametrize(
    "rows", ["North,900 | South,800 | {},1100", "{},1100 | North,900 | South,800"]
)
def test_the_grand_coalition(run, rows, both):
    found = answer(run, "allocate", f"coalition,cost | {rows.format(both)}")
    assert {row["player"]: row["value"] for row in found} == {"North": 600, "South": 500}


@pytest.mark.parametrize(
    "names",
    ["A|B|C|a+b|A & C|B and C|Everyone", "N|B|C|N+B|n+c|B+C|All", "a|A|C|a+A|a+C|A+C|a+A+C"],
)
def test_coalitions_of_three(run, names):
    # An additive game gives each player its own value.
    rows = map("{},{}".format, names.split("|"), [1, 2, 4, 3, 5, 6, 7])
    found = answer(run, "allocate", " | ".join(["coalition,cost", *rows]))
    assert [row["value"] for row in found] == pytest.approx([1, 2, 4])


def test_a_total_below_all_the_coalitions_is_skipped(run):
    found = answer(run, "allocate", "coalition,cost | A,900 | B,800 | A+B,1100 | Total,2800")
    assert [row["value"] for row in found] == [600, 500]


@pytest.mark.parametrize("spread", ["±10%", "± 0.1", "+/-10 %", "+-10%"])
def test_a_spread_may_say_plus_or_minus(run, spread):
    command = "returns --target-stock 40 30 --target-levels 26 18 6 --policy minimax"
    text = "period,demand,return_rate,spread | 1,40,50%,{0} | 2,42,50%,{0}"
    assert answer(run, command, text.format(spread)) == answer(run, command, text.format(0.1))


def test_a_demand_may_not(run):
    assert "holds '±40'" in run("plan f.csv", f="period,forecast,sd\n1,±40,±3").stderr
