import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from provender import ProductionPlanning
from provender.cli import progress

HEADER = "period,forecast,sd\n"
WEEK = HEADER + "1,10,3\n2,20,3\n3,24,3\n"
YEAR = HEADER + "".join(f"{week},10,3\n" for week in range(1, 53))
ITEMS = "item,period,forecast,sd,initial_stock\n007,1,10,3,4\n=B,1,5,1,\n007,2,20,3,\n"
COV = np.array([[9, 2, -1], [2, 16, 3], [-1, 3, 4]])


def column(result, name):
    assert result.exit_code == 0, result.stderr
    return [row[name] for row in json.loads(result.stdout)]


@pytest.mark.parametrize(
    ("options", "goal"),
    [("", {}), ("--tail 0.1", {"tail": 0.1}), ("--service-level 0.9", {"service_level": 0.9})],
)
def test_the_command_gives_the_librarys_plan(run, options, goal):
    result = run(f"plan f.csv --initial-stock 10 --format json {options}", f=WEEK)
    plan = ProductionPlanning([10, 20, 24], sd=3, initial_stock=10).solve(**goal)
    assert column(result, "production") == plan.production.tolist()


def test_items_keep_their_names_and_their_own_stock(run):
    result = run("plan f.csv --format json --initial-stock 2", f=ITEMS)
    assert column(result, "item") == ["007", "007", "=B"]
    first = ProductionPlanning([10, 20], sd=3, initial_stock=4).solve()
    second = ProductionPlanning([5], sd=1, initial_stock=2).solve()
    assert column(result, "production") == [*first.production, *second.production]
    rows = csv.DictReader(io.StringIO(run("plan f.csv --format csv").stdout))
    assert [row["item"] for row in rows] == ["007", "007", "'=B"]


def test_an_exposed_period_is_pointed_out_with_the_remedy(run):
    table = run("plan f.csv", f=YEAR).stdout
    assert "24.7%  exposed" in table
    assert "--service-level" in table
    assert "--service-level" in run("plan f.csv --format csv").stderr
    assert "exposed" not in run("plan f.csv --service-level 0.95").output
    assert "exposed" not in run("plan f.csv", f=WEEK).output


@pytest.mark.parametrize(
    "matrix",
    [
        "9,2,-1\n2,16,3\n-1,3,4",
        "1,2,3\n9,2,-1\n2,16,3\n-1,3,4",
        "1,9,2,-1\n2,2,16,3\n3,-1,3,4",
        ",3,1,2\n3,4,-1,3\n1,-1,9,2\n2,3,2,16",
        "period,a,b,c\na,9,2,-1\nb,2,16,3\nc,-1,3,4",
    ],
)
def test_covariance_layouts(run, matrix):
    forecast = "period,forecast\n1,10\n2,20\n3,24\n"
    result = run("plan f.csv --covariance c.csv --format json", f=forecast, c=matrix)
    expected = ProductionPlanning([10, 20, 24], cov=COV).solve().production
    assert_allclose(column(result, "production"), expected)


@pytest.mark.parametrize(
    ("given", "planned"),
    [
        ("10 9 11", "9 10 11"),
        ("2027-02 2026-12 2027-01", "2026-12 2027-01 2027-02"),
        ("51 52 1 2", "51 52 1 2"),
        ("Nov Dec Jan", "Nov Dec Jan"),
    ],
)
def test_periods_are_planned_in_time_order(run, given, planned):
    text = HEADER + "".join(f"{name},1,1\n" for name in given.split())
    assert column(run("plan f.csv --format json", f=text), "period") == planned.split()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", "", "is empty"),
        (HEADER, "", "no rows"),
        ("period,forecast\n1,2", "", "column named sd"),
        (WEEK + "4,many,3", "", "row 5, column forecast holds 'many'"),
        (WEEK + "4,nan,3", "", "row 5, column forecast"),
        (WEEK + "4,1,", "", "row 5, column sd is empty"),
        (WEEK + "4,1,-3", "", "row 5, column sd holds -3"),
        (WEEK + "4,1,200,3", "", "row 5 has 4 cells"),
        (WEEK + "2,1,3", "", "repeats period '2'"),
        (WEEK + '4,"1', "", "not valid CSV"),
        (ITEMS + "007,3,1,1,9", "", "one initial stock"),
        (WEEK, "--tail 1", "tail"),
        (WEEK, "--tail 0.1 --service-level 0.9", "either"),
        (WEEK, "--initial-stock nan", "initial_stock"),
        (WEEK, "--covariance c.csv", "covers 2 periods"),
        (WEEK, "--covariance absent.csv", "cannot read absent.csv"),
        (WEEK, "--output f.csv", "overwrite"),
        (WEEK, "--output absent/out.csv", "no folder"),
        (WEEK, "--plot plan.doc", "--plot must end in"),
    ],
)
def test_bad_input_is_named_and_loses_nothing(run, content, options, message):
    result = run(f"plan f.csv --output kept.csv {options}", f=content, c="1,0\n0,1", kept="kept")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert (Path("f.csv").read_text(), Path("kept.csv").read_text()) == (content, "kept")


@pytest.mark.slow
def test_files_take_the_format_that_their_names_imply(run):
    result = run("plan f.csv --output out.json --plot out.png", f=ITEMS.replace("=B", "$x^$"))
    assert result.stdout == ""
    assert len(json.loads(Path("out.json").read_text())) == 3
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_a_long_run_shows_progress(run, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    assert "Planning: 50%" in run("plan f.csv", f=ITEMS).stderr
