"""Reads a history with a command's options, and follows the advice of a refusal."""

import re
import shlex
import warnings
from pathlib import Path

import click
import numpy as np

from provender import InputWarning
from provender.cli.input import with_reading
from provender.tables.formats.files import read_table
from provender.tables.history.demand import COLUMNS, read_demand

_FLAGS = "keep-order|keep-totals|blanks-as-zero|outflows|fill-down|add-repeats|skip-bought-parts"
_ADVICE = re.compile(rf"""--(?:{_FLAGS})|--[a-z-]+ (?:"[^"]*"|'[^']*'|[^\s,;]*[^\s,;.])""")


@click.command()
@click.argument("file", type=Path)
@click.option("--sum-by")
@with_reading(COLUMNS)
def _read(file, sum_by, reading):
    click.get_current_context().obj.update(read_demand(read_table(file, COLUMNS, reading), sum_by))


def read(folder, content, options=""):
    path, history = folder / "history", {}
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        _read.main([str(path), *shlex.split(options)], standalone_mode=False, obj=history)
    return history | {"warnings": [str(each.message) for each in caught]}


def by_item(history):
    """With None for a period that was not observed."""
    rows = history["demands"].reshape(len(history["items"]), -1)
    return dict(zip(history["items"], np.where(np.isnan(rows), None, rows).tolist(), strict=True))


def advice(message):
    """The options that a message offers, as they would be pasted."""
    return _ADVICE.findall(str(message))
