import shutil
from pathlib import Path

import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize("command", ["network", "mix"])
def test_a_workbook_gives_what_a_folder_gives(run, command):
    shutil.copytree(EXAMPLES / command, "in")
    with pd.ExcelWriter("in.xlsx") as book:
        for file in Path("in").iterdir():
            pd.read_csv(file).to_excel(
                book, sheet_name=file.stem.replace("_", " ").title(), index=False
            )
    assert run(f"{command} in.xlsx").stdout == run(f"{command} in").stdout != ""
