import json
from pathlib import Path

import pandas as pd


def folder(tables):
    Path("in").mkdir(exist_ok=True)
    for name, text in tables.items():
        Path(f"in/{name}.csv").write_text(text)


def frame(result):
    assert result.exit_code == 0, result.stderr
    return pd.DataFrame(json.loads(result.stdout))
