import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from provender.tables.inputs.demand import COLUMNS, read_demand
from provender.tables.options import Reading
from provender.tables.reading import read_table


@pytest.mark.parametrize(("suffix", "sizes"), [("csv", (10**5, 10**6)), ("xlsx", (10**4, 10**5))])
def test_reading(benchmark, report, tmp_path, suffix, sizes):
    weeks = [str(date(2025, 1, 6) + timedelta(weeks=week)) for week in range(100)]

    def microseconds_a_row(size):
        demands, path = np.random.default_rng(0).poisson(40, size), tmp_path / f"history.{suffix}"
        rows = [("item", "period", "demand")]
        rows += [
            (f"P{row // 100:06}", weeks[row % 100], x) for row, x in enumerate(demands.tolist())
        ]
        if suffix == "csv":
            path.write_text("".join(f"{item},{week},{demand}\n" for item, week, demand in rows))
        else:
            book = openpyxl.Workbook(write_only=True)
            sheet = book.create_sheet()
            for row in rows:
                sheet.append(row)
            book.save(path)
        del rows
        times = []
        for _ in range(3 if suffix == "csv" else 1):
            started = time.perf_counter()
            history = read_demand(read_table(path, COLUMNS, Reading(note=pytest.fail)), None)
            times.append(time.perf_counter() - started)
        assert np.array_equal(history.demands, demands)
        return f"{1e6 * np.median(times) / size:.3g}"

    each = benchmark.pedantic(lambda: ", ".join(map(microseconds_a_row, sizes)))
    report(
        f"Reading {suffix}, µs a row at {sizes[0]:,} and {sizes[1]:,}", "", each, "", "", "equal"
    )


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
