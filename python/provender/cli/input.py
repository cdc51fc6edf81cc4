"""The options with which every command reads its files."""

from collections.abc import Callable, Sequence
from functools import cache, wraps
from pathlib import Path
from typing import Any

import click

from provender import _checks
from provender._errors import InputError
from provender.cli.help import Callback, options_for
from provender.cli.streams import note
from provender.tables.options import DATE_ORDERS, Reading

FILE = click.Path(dir_okay=False, allow_dash=True, path_type=Path)
FILE_OR_FOLDER = click.Path(allow_dash=True, path_type=Path)

_option = options_for("Options for reading files")
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "bar": "|", "space": " "}
_MARKS = {"point": "point", "comma": "comma", ".": "point", ",": "comma"}


def with_reading(names: Sequence[str]) -> Callable[[Callback], Callback]:
    """Adds the options, and hands them to the command as one argument named `reading`.

    `names` are the columns that --column can name.
    """

    def decorate(command: Callback) -> Callback:
        @_option(
            "--column",
            "columns",
            multiple=True,
            metavar="NAME=TITLE",
            help=f"Read the column TITLE as NAME, which is one of {', '.join(names)}.",
        )
        @_option("--sheet", help="The sheet of a workbook, if several could be meant.")
        @_option("--encoding", help="Such as utf-8, cp1252 or shift_jis. By default detected.")
        @_option("--separator", help="A character, or tab. By default detected.")
        @_option(
            "--decimal",
            metavar="[point|comma]",
            help="The decimal mark, if the numbers do not tell.",
        )
        @_option(
            "--date-order", type=click.Choice(DATE_ORDERS), help="For dates such as 01/02/2027."
        )
        @_option("--header-row", type=click.IntRange(1), metavar="ROW", help="By default detected.")
        @_option("--keep-totals", is_flag=True, help="Read rows named Total as data.")
        @_option(
            "--keep-order", is_flag=True, help="Take any names as periods, in the file's order."
        )
        @_option(
            "--fill-down",
            is_flag=True,
            help="A blank name repeats the one above, as under merged cells.",
        )
        @wraps(command)
        def wrapper(
            columns: Sequence[str], separator: str | None, decimal: str | None, **options: Any
        ) -> None:
            plain = (
                "sheet",
                "encoding",
                "date_order",
                "header_row",
                "keep_totals",
                "keep_order",
                "fill_down",
            )
            settings = {name: options.pop(name) for name in plain}
            if decimal is not None:
                settings["decimal"] = _MARKS[_checks.choice("--decimal", decimal, _MARKS)]
            reading = Reading(
                note=cache(note),
                columns=_chosen(columns, names),
                separator=_separator(separator),
                **settings,
            )
            command(reading=reading, **options)

        return wrapper

    return decorate


def _separator(given: str | None) -> str | None:
    separator = given and _SEPARATORS.get(given, given)
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise InputError(f"--separator must be one character, or tab, not {given!r}")
    return separator


def _chosen(pairs: Sequence[str], names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    chosen: dict[str, tuple[str, ...]] = {}
    for pair in pairs:
        name, _, title = pair.partition("=")
        if not title:
            raise InputError(f"--column must be NAME=TITLE, such as {names[0]}=Code, not {pair!r}")
        name = _checks.choice("the NAME of --column", name.strip().replace("-", "_"), names)
        if name in chosen and name not in ("item", "period"):
            raise InputError(
                f"--column names {name} twice; only an item or a period can span columns"
            )
        chosen[name] = (*chosen.get(name, ()), title.strip())
    return chosen
