"""Whole processes side by side, on files that are written once for all the cases."""

import io
import json
import subprocess
import sys
import zipfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

from provender import InventoryCatalogue

COSTS = {"fixed_cost": 64, "holding_cost": 1, "shortage_cost": 9}
WEEKS = [date(2025, 1, 6) + timedelta(weeks=week) for week in range(100)]

# Runs the command as its script does, and then prints the peak of its resident memory.
COMMAND = """
import atexit, resource, sys
from provender.cli import main

def peak():
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    status = dict(line.split(":", 1) for line in open("/proc/self/status"))
    return 1024 * int(status["VmHWM"].split()[0])

atexit.register(lambda: print(peak()))
main()
"""


def python(*arguments):
    return subprocess.run(
        [sys.executable, "-c", *map(str, arguments)], capture_output=True, check=True
    ).stdout


def policy(path):
    """The result's file, and the peak memory in bytes."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in COSTS.items()]
    output = path.with_name("policies.csv")
    return output, json.loads(python(COMMAND, "policy", path, *flags, "--output", output))


def check(output, demands):
    expected = InventoryCatalogue(demands.T, **COSTS).solve()
    assert pl.read_csv(output)["order_up_to"].to_list() == expected.order_up_to.tolist()


@pytest.fixture(scope="module")
def demands():
    rng = np.random.default_rng(0)
    return rng.poisson(rng.uniform(1, 40, (40_000, 1)), (40_000, len(WEEKS)))


def long_frame(demands):
    items = pl.DataFrame({"item": [f"P{item:06}" for item in range(len(demands))]})
    pairs = items.join(pl.DataFrame({"period": WEEKS}), how="cross", maintain_order="left_right")
    return pairs.with_columns(demand=demands.ravel())


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_csv(race, report, tmp_path, demands, layout):
    frame, path = long_frame(demands), tmp_path / "history.csv"
    (frame if layout == "long" else frame.pivot("period", index="item")).write_csv(path)
    (output, peak), _ = race(
        f"provender policy, 4 million demands, {layout} CSV",
        lambda: policy(path),
        "a process that only calls pandas.read_csv",
        lambda: python("import sys, pandas; pandas.read_csv(sys.argv[1])", path),
        target="0.4×",
        rounds=3,
    )
    check(output, demands)
    if layout == "long":
        size = path.stat().st_size
        megabytes = (f"{each / 1e6:.0f} MB" for each in (peak, size))
        report("Its peak memory", "the file's size", *megabytes, f"{size / peak:.2g}×", "0.25×")


@pytest.mark.parametrize("library", ["pandas", "Polars"])
def test_frame(race, demands, library):
    frame, array = long_frame(demands), np.ascontiguousarray(demands.T, float)
    if library == "pandas":
        frame = frame.to_pandas()
    ours, theirs = race(
        f"Catalogue from a long {library} frame of 4 million rows",
        lambda: InventoryCatalogue(frame, **COSTS).solve(),
        "the same from a ready array",
        lambda: InventoryCatalogue(array, **COSTS).solve(),
        target="0.25×",
        rounds=3,
    )
    assert np.array_equal(ours.cost, theirs.cost)


def write_workbook(path, demands):
    """As Excel would, with shared strings and dates. openpyxl writes only the small parts."""
    book, small = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["item", WEEKS[0]])
    book.save(small)
    names = ["item", "period", "demand", *(f"P{item:06}" for item in range(len(demands)))]
    first = (WEEKS[0] - date(1899, 12, 30)).days
    rows = [
        f'<row r="{n}"><c r="A{n}" t="s"><v>{3 + k // 100}</v></c><c r="B{n}" s="1">'
        f'<v>{first + 7 * (k % 100)}</v></c><c r="C{n}"><v>{x}</v></c></row>'
        for k, (n, x) in enumerate(enumerate(demands.ravel().tolist(), start=2))
    ]
    titles = "".join(f'<c r="{c}1" t="s"><v>{k}</v></c>' for k, c in enumerate("ABC"))
    space = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    strings = "".join(f"<si><t>{name}</t></si>" for name in names)
    with zipfile.ZipFile(small) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/sharedStrings"
    part = "/xl/sharedStrings.xml"
    content = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    for name, entry in {
        "xl/_rels/workbook.xml.rels": f'Relationship Id="s" Type="{kind}" Target="{part}"',
        "[Content_Types].xml": f'Override PartName="{part}" ContentType="{content}"',
    }.items():
        if b"sharedStrings" not in parts[name]:
            parts[name] = parts[name].replace(b"</", f"<{entry}/></".encode())
    parts[part[1:]] = f"<sst {space}>{strings}</sst>"
    parts["xl/worksheets/sheet1.xml"] = (
        f'<worksheet {space}><dimension ref="A1:C{len(rows) + 1}"/><sheetData>'
        f'<row r="1">{titles}</row>{"".join(rows)}</sheetData></worksheet>'
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def test_workbook(race, tmp_path, demands):
    path = tmp_path / "history.xlsx"
    write_workbook(path, demands[:10_000])
    (output, _), _ = race(
        "provender policy, a workbook of a million rows",
        lambda: policy(path),
        "a process that only calls pandas.read_excel with openpyxl",
        lambda: python(
            "import sys, pandas; pandas.read_excel(sys.argv[1], engine='openpyxl')", path
        ),
        target="10×",
        rounds=1,
    )
    check(output, demands[:10_000])


def test_widest_file(benchmark, report, tmp_path):
    """As many items and days as the M5 competition's sales have."""
    days, path = 1941, tmp_path / "history.csv"
    kinds = np.random.default_rng(0).poisson(0.7, (10, days))
    lines = [",".join(map(str, row)) for row in kinds.tolist()]
    with path.open("w") as file:
        print("id", *(f"d_{day + 1}" for day in range(days)), sep=",", file=file)
        file.writelines(f"P{item},{lines[item % 10]}\n" for item in range(30_490))
    output, peak = benchmark.pedantic(lambda: policy(path))
    expected = InventoryCatalogue(kinds.T, **COSTS).solve().order_up_to
    assert np.array_equal(pd.read_csv(output)["order_up_to"], np.tile(expected, 3049))
    took = f"{peak / 1e9:.2f} GB, {benchmark.stats.stats.median:.3g} s"
    report("provender policy, 30,490 items by 1,941 days", "", took, "", "", "2 GB")


def test_help(race):
    ours, _ = race(
        "provender --help",
        lambda: subprocess.check_output([Path(sys.executable).with_name("provender"), "--help"]),
        "import numpy",
        lambda: subprocess.check_output([sys.executable, "-c", "import numpy"]),
        target="0.5×",
        rounds=15,
    )
    assert b"Commands" in ours
