import json

import pytest

from provender import reproduce
from provender.models.production import solving
from provender.papers import PAPERS, ueno


@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.slow
def test_every_difference_is_explained(run, paper):
    result = run(f"reproduce {paper} --format json --plot figure.svg")
    rows = json.loads(result.stdout)
    assert result.exit_code == 0
    assert {row["status"] for row in rows} == {"agrees", "explained"}
    assert all(row["explanation"] for row in rows if row["status"] == "explained")


def test_the_ueno_report_covers_its_tables_and_figure():
    report = str(reproduce("ueno"))
    for part in ("Table 1", "Table 3", "Table 4", "Figure 3", "15.78", "15.81 a", "138.10 c"):
        assert part in report


def test_uenos_slips_give_every_printed_digit():
    report = reproduce("ueno")
    differing = [row for row in report._comparisons if row.status != "agrees"]
    assert len(differing) == 162
    for row in differing:
        assert row.with_fault == pytest.approx(row.printed, abs=0.5 * 10.0**-row.decimals)
    assert report.to_frame()["cause_is_known"].dropna().all()


@pytest.mark.parametrize("coalition", ueno._SLIPS)
def test_neither_of_uenos_slips_explains_the_tables_alone(coalition, monkeypatch):
    monkeypatch.delitem(ueno._SLIPS, coalition)
    assert not reproduce("ueno").success


def test_a_slightly_wrong_plan_fails_the_reproduction(run, monkeypatch):
    right = solving.avar_factor
    monkeypatch.setattr(solving, "avar_factor", lambda tail: right(tail) + 1e-4)
    assert not reproduce("ueno").success
    assert run("reproduce ueno").exit_code == 1


@pytest.mark.slow
def test_the_report_opens_with_a_line_for_each_paper_and_counts_unknown_causes_apart():
    report = reproduce()
    frame, opening = report.to_frame(), report.summary().split("\n\n")[1].splitlines()[1:]
    for line, paper in zip(opening, PAPERS, strict=True):
        rows = frame[frame["paper"] == paper]
        known = rows["cause_is_known"].tolist()
        counts = [(rows["status"] == "agrees").sum(), known.count(True), known.count(False), 0]
        assert line.split() == [paper, *map(str, counts)]
    assert (
        frame[frame["explanation"].str.contains("not known", na=False)]["cause_is_known"]
        .eq(False)
        .all()
    )
