import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from provender import GaussianRiskGame, ScenarioRiskGame, TableGame, euler, nucleolus, shapley
from provender.cli import progress

COSTS = [9, 8, 11, 10, 17.5, 16.5, 20.8]
PAIRS = "A,B,C\n1,2,4\n5,-1,0\n2,2,2\n0,7,1\n"
LOSSES = np.loadtxt(PAIRS.splitlines()[1:], delimiter=",")
COV = [[4, 1, 0], [1, 9, -2], [0, -2, 16]]


def coalitions(*names, header="coalition,cost"):
    return "\n".join([header, *(f"{name},{cost}" for name, cost in zip(names, COSTS, strict=True))])


NAMED = coalitions("A", "B", "A+B", "C", "A+C", "B+C", "A+B+C")


def assert_shares(result, expected):
    assert result.exit_code == 0, result.stderr
    rows = json.loads(result.stdout)
    for column, values in (
        ("value", expected.values),
        ("standalone", expected.standalone),
        ("saving", expected.saving),
    ):
        assert_allclose([row[column] for row in rows], values)
    return [row["player"] for row in rows]


@pytest.mark.parametrize(
    ("text", "players"),
    [
        (NAMED, "ABC"),
        (NAMED + "\n,0", "ABC"),
        (coalitions("A", "B", "AB", "C", "AC", "BC", "ABC", header="Who,Cost (EUR)"), "ABC"),
        (coalitions("1", "2", "1 2", "3", "1 3", "2 3", "1 2 3"), "123"),
        (coalitions("{A}", "{B}", '"{A, B}"', "{C}", '"{C, A}"', '"{B, C}"', '"{A, B, C}"'), "ABC"),
        (
            coalitions("R&D", "B 1", "R&D; B 1", "C", "R&D; C", "B 1; C", "R&D; B 1; C"),
            ["R&D", "B 1", "C"],
        ),
        (
            coalitions(
                "1,0,0",
                "0,1,0",
                "1,1,0",
                "0,0,1",
                "1,0,1",
                "0,1,1",
                "1,1,1",
                header="A,B,C,Total cost",
            ),
            "ABC",
        ),
    ],
)
def test_coalitions_however_they_are_spelt(run, text, players):
    result = run("allocate f.csv --format json", f=text)
    assert assert_shares(result, shapley(TableGame(COSTS, cost=True))) == list(players)


def test_the_group_that_would_leave_is_named_and_the_nucleolus_keeps_it(run):
    assert "players A, B would be 0.3667 better off" in run("allocate f.csv", f=NAMED).stdout
    result = run("allocate f.csv --rule nucleolus --format json")
    assert_shares(result, nucleolus(TableGame(COSTS, cost=True)))
    assert "No group would be better off" in result.stderr
    assert_shares(run("allocate f.csv --profit --format json"), shapley(TableGame(COSTS)))


@pytest.mark.parametrize(
    "text",
    [
        PAIRS,
        "FY,A,B,C,Portfolio,Remark\n2021,1,2,4,7,ok\n2022,5,-1,0,4,\n2023,2,2,2,6,\n2024,0,7,1,8,\nMax,5,7,4,8,",
        "date,A,B,C,Total\n2027-01-04,1,2,4,7\n2027-01-05,5,-1,0,4\n2027-01-06,2,2,2,6\n2027-01-07,0,7,1,8",
        ",A,B,C\n0,1,2,4\n1,5,-1,0\n2,2,2,2\n3,0,7,1",
        "scenario,player,loss\n"
        + "\n".join(f"{s},{'ABC'[p]},{x}" for (s, p), x in np.ndenumerate(LOSSES)),
    ],
)
def test_scenarios_in_every_layout(run, text):
    result = run("allocate f.csv --tail 0.4 --format json", f=text)
    assert assert_shares(result, shapley(ScenarioRiskGame(LOSSES, tail=0.4))) == list("ABC")


CHANCES = [0.1, 0.2, 0.3, 0.4]


def with_column(title, cells):
    return "\n".join(f"{a},{b}" for a, b in zip([title, *cells], PAIRS.split(), strict=True))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (with_column("probability", CHANCES), ""),
        (with_column("Scenario Probability", ["10%", "20%", "30%", "40%"]), ""),
        (with_column("Prob (%)", [10, 20, 30, 40]), ""),
        (with_column("weight", [1, 2, 3, 4]), ""),
        (with_column("q", [2, 4, 6, 8]), "--column probability=q"),
        (
            "scenario,player,loss,likelihood\n"
            + "\n".join(f"{s},{'ABC'[p]},{x},{CHANCES[s]}" for (s, p), x in np.ndenumerate(LOSSES)),
            "",
        ),
    ],
)
@pytest.mark.parametrize("rule", [shapley, euler])
def test_scenarios_with_probabilities(run, text, options, rule):
    result = run(
        f"allocate f.csv --tail 0.5 --rule {rule.__name__} {options} --format json", f=text
    )
    game = ScenarioRiskGame(LOSSES, probabilities=CHANCES, tail=0.5)
    assert assert_shares(result, rule(game)) == list("ABC")
    assert "gives the scenarios' probabilities" in result.stderr


@pytest.mark.parametrize(("title", "cells"), [("q", CHANCES), ("Chance of it", [5, 1, 9, 2])])
def test_what_may_be_probabilities_is_no_player_in_silence(run, title, cells):
    text, command = with_column(title, cells), "allocate f.csv --tail 0.5"
    assert "is read as a player's losses" in run(command, f=text).stderr
    assert run(f"{command} --column probability=none", f=text).stderr == ""


@pytest.mark.parametrize("title", ["Weight (kg)", "Weight [EUR]"])
@pytest.mark.parametrize("cells", [[3, 9, 4, 7], [3, -9, 4, 7]])
def test_a_weight_with_a_unit_is_a_player(run, title, cells):
    result = run("allocate f.csv --tail 0.5 --format json", f=with_column(title, cells))
    game = ScenarioRiskGame(np.column_stack([cells, LOSSES]), tail=0.5)
    assert assert_shares(result, shapley(game)) == [title, *"ABC"]


@pytest.mark.parametrize(
    "text",
    [
        with_column("Probabilities", ["high", "low", "low", "low"]),
        "scenario,player,loss,Weight (kg)\n"
        + "\n".join(f"{s},{'ABC'[p]},{x},{p + 5}" for (s, p), x in np.ndenumerate(LOSSES)),
    ],
)
def test_a_column_that_only_sounds_like_probabilities_is_named_and_left_out(run, text):
    result = run("allocate f.csv --tail 0.5 --format json", f=text)
    assert assert_shares(result, shapley(ScenarioRiskGame(LOSSES, tail=0.5))) == list("ABC")
    assert re.search("column (Probabilities|Weight)", result.stderr)


def test_resamples_add_a_column(run):
    rows = json.loads(run("allocate f.csv --tail 0.5 --resamples 9 --format json", f=PAIRS).stdout)
    with pytest.warns(UserWarning, match="only a few scenarios"):
        expected = shapley(ScenarioRiskGame(LOSSES, tail=0.5), resamples=9, seed=0)
    assert_allclose([row["scenario_stderr"] for row in rows], expected.scenario_stderr)


@pytest.mark.parametrize(
    ("text", "mean", "cov"),
    [
        ("A,B,C\n4,1,0\n1,9,-2\n0,-2,16", 0, COV),
        (",C,A,B\nA,0,4,1\nB,-2,1,9\nC,16,0,-2", 0, COV),
        (",0,1,2\n0,4,1,0\n1,1,9,-2\n2,0,-2,16", 0, COV),
        ("player,mean,A,B,C\nA,5,4,1,0\nB,6,1,9,-2\nC,7,0,-2,16", [5, 6, 7], COV),
        (",A,B,C\nA,4,1,0\nB,1,9,-2\nC,0,-2,16\nMean,5,6,7", [5, 6, 7], COV),
        ("MEAN,A,B,C,PLAYER\n5,4,1,0,a\n6,1,9,-2,b\n7,0,-2,16,c", [5, 6, 7], COV),
        ("player,variance\nA,4\nB,9\nC,16", 0, np.diag([4, 9, 16])),
        ("store,mean,sd\nA,5,2\nB,6,3\nC,7,4", [5, 6, 7], np.diag([4, 9, 16])),
    ],
)
def test_a_covariance_in_every_layout(run, text, mean, cov):
    assert_shares(run("allocate f.csv --format json", f=text), shapley(GaussianRiskGame(mean, cov)))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (NAMED.replace("B+C,16.5\n", ""), "", "{B, C} is missing"),
        (NAMED + "\nB+A,3", "", "repeats the coalition of row 4"),
        (NAMED, "--tail 0.1", "--tail applies"),
        (NAMED, "--samples 100", "--method sample"),
        (NAMED, "--checkpoint f.csv", "not a checkpoint"),
        (NAMED, "--rule nucleolus --method sample", "takes no method"),
        (PAIRS + "1,,2", "", "row 6, column B is empty"),
        ("1.5,2\n3,4\n5,6", "", "needs a header"),
        ("A,B,probability\n1,2,0.9\n3,4,0.3", "", "adds up to 1.2"),
        ("A,B,prob\n1,2,9\n3,4,3", "", "give --column probability=prob"),
        ("A,B,probability\n1,2,1.1\n3,4,-0.1", "", "row 3, column probability"),
        ("A,B,probability\n1,2,1\n3,4,", "", "row 3, column probability is empty"),
        ("A,prob,weight\n1,0.5,1\n3,0.5,2\n4,0,1\n5,0,1", "", "could be prob or weight"),
        ("scenario,player,loss,prob\n1,A,2,1\n1,B,3,0.5", "", "the same in all the rows"),
        (NAMED, "--rule euler", "holds no scenarios or covariance"),
        (NAMED, "--resamples 10", "needs scenarios"),
        (PAIRS, "--rule euler --resamples 10", "goes with --rule shapley"),
        (",A,B\nA,1,5\nB,5,1", "", "semidefinite"),
    ],
)
def test_bad_input_is_named_and_loses_nothing(run, text, options, message):
    result = run(f"allocate f.csv {options}", f=text)
    assert (result.exit_code, result.stdout, Path("f.csv").read_text()) == (2, "", text)
    assert message in result.stderr


def test_a_long_run_shows_the_time_left(run, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    text = "\n".join(
        ",".join(f"{x}" for x in row)
        for row in ["ABCDEFGHIJKLMN", *np.eye(14, dtype=int)[::-1], [2] * 14]
    )
    assert (
        "Sharing: 50%, 0:00:00 left"
        in run("allocate f.csv --checkpoint run.checkpoint", f=text).stderr
    )


@pytest.mark.slow
def test_a_scheduler_needs_its_extra(tmp_path):
    (tmp_path / "f.csv").write_text(NAMED)
    code = "import sys; sys.modules['distributed'] = None; from provender.cli import main; main()"
    command = [sys.executable, "-c", code, "allocate", "f.csv", "--scheduler", "tcp://127.0.0.1:1"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert result.returncode == 2
    assert "extra named dask" in result.stderr
