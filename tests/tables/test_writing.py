import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZipFile

import openpyxl
import pytest
from openpyxl.utils.escape import unescape

from provender._wording import percent
from provender.views.base.text import align

NAMES = ["=1+1", "@cmd", "-A", "+B", "007", "[red]x[/red]", "$a^$", "#1", "a\x1b[2Jb"]
HISTORY = "item,1,2\n" + "".join(f"{name},4,6\n" for name in NAMES) + "bad,-1,1\n"
POLICY = "policy f.csv --fixed-cost 64 --holding-cost 1 --shortage-cost 9"


def test_text_stays_text_in_every_format(run):
    rows = json.loads(run(f"{POLICY} --format json", f=HISTORY).stdout, parse_constant=pytest.fail)
    assert [row["item"] for row in rows] == [*NAMES, "bad"]
    assert rows[-1]["cost"] is None

    written = [
        row["item"] for row in csv.DictReader(io.StringIO(run(f"{POLICY} --format csv").stdout))
    ]
    assert written[:5] == ["'=1+1", "'@cmd", "'-A", "'+B", "007"]

    assert run(f"{POLICY} --output out.xlsx").exit_code == 0
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:9]] == [
        (name, "s") for name in NAMES[:8]
    ]
    cost = [cell.value for cell in sheet[1]].index("cost")
    assert sheet[2][cost].value == pytest.approx(rows[0]["cost"])

    table = run(POLICY).stdout
    assert all(name in table for name in NAMES[:8])
    assert "\x1b" not in table


def test_names_are_no_markup_in_a_figure(run):
    assert run("allocate f.csv --plot out.svg", f="$a^$,_[b]\n1,2\n3,1\n0,0").exit_code == 0
    assert all(name in Path("out.svg").read_text() for name in ("$a^$", "_[b]"))


@pytest.mark.parametrize("name", ["out.csv", "out.json", "out.xlsx"])
def test_a_failed_write_leaves_the_old_file(run, monkeypatch, name):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    Path(name).write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    result = run(f"{POLICY} --output {name}", f=HISTORY)
    assert (result.exit_code, Path(name).read_text()) == (2, "old")
    assert sorted(os.listdir()) == ["f.csv", name]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize(("items", "room"), [(2, 0), (2, 100), (2, 4000), (300, 20_000)])
def test_a_workbook_without_room_fails_in_one_line(tmp_path, items, room):
    (tmp_path / "f.csv").write_text("item,1,2\n" + "".join(f"P{k},4,6\n" for k in range(items)))
    code = (
        f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}));"
        "import runpy; runpy.run_module('provender', run_name='__main__')"
    )
    command = [sys.executable, "-B", "-c", code, *POLICY.split(), "--output", "out.xlsx"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    (line,) = (line for line in ended.stderr.splitlines() if not line.startswith("Note"))
    assert (ended.returncode, os.listdir(tmp_path)) == (2, ["f.csv"])
    assert "cannot write" in line


@pytest.mark.parametrize("letter", "x東")
def test_one_long_name_is_whole_and_pads_no_other_row(letter):
    rows = [("Item", "Cost"), *((f"P{k}", str(k)) for k in range(20))]
    lines = align([*rows, (letter * 5000, "7")])
    assert lines == [*align(rows), f"{letter * 5000}     7"]


def test_names_that_are_all_long_stay_aligned():
    lines = align([("Item", "Cost"), *(("x" * length, "1") for length in (90, 120, 150))])
    assert set(map(len, lines)) == {156}


def test_noise_below_zero_is_a_percentage_without_a_sign():
    assert list(map(percent, [-0.0, -1e-17, -4e-4, -0.25])) == ["0.0%", "0.0%", "0.0%", "-25.0%"]


@pytest.mark.parametrize("name", ["Size_x1200_W", "_x0041__x005F_", "_x0041\x07"])
def test_a_workbook_escapes_what_looks_like_an_escape(run, name):
    assert run(f"{POLICY} --output out.xlsx", f=f"item,1,2\n{name},4,6").exit_code == 0
    with ZipFile("out.xlsx") as book:
        parts = [
            ElementTree.fromstring(book.read(part))
            for part in book.namelist()
            if part.endswith(".xml")
        ]
    assert name in [unescape(text.text) for part in parts for text in part.iterfind(".//{*}t")]


def test_a_workbook_refuses_text_that_a_cell_would_cut(run):
    result = run(f"{POLICY} --output out.xlsx", f=f"item,1,2\n{'x' * 40_000},4,6")
    assert (result.exit_code, os.path.exists("out.xlsx")) == (2, False)
    assert "32,767" in result.stderr
