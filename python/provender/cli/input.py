"""The options with which every command reads its files."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import cache, wraps
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from provender import _checks
from provender._errors import InputError
from provender.cli.help import Callback, options_for
from provender.cli.streams import note
from provender.tables.options import DATE_ORDERS, RETURNS, Reading

FILE = click.Path(dir_okay=False, allow_dash=True, path_type=Path)
FILE_OR_FOLDER = click.Path(allow_dash=True, path_type=Path)

_option = options_for("Options for reading files")
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "bar": "|", "space": " "}
_MARKS = {"point": "point", "comma": "comma", ".": "point", ",": "comma"}

_FOR_ALL = (
    _option("--sheet", help="The sheet of a workbook, if several could be meant."),
    _option("--encoding", help="Such as utf-8, cp1252 or shift_jis. By default detected."),
    _option("--separator", help="A character, or tab. By default detected."),
    _option(
        "--decimal", metavar="[point|comma]", help="The decimal mark, if the numbers do not tell."
    ),
    _option("--date-order", type=click.Choice(DATE_ORDERS), help="For dates such as 01/02/27."),
    _option("--header-row", type=click.IntRange(1), metavar="ROW", help="By default detected."),
    _option("--keep-totals", is_flag=True, help="Read rows named Total as data."),
    _option("--keep-order", is_flag=True, help="Take any names as periods, in the file's order."),
    _option("--fill-down", is_flag=True, help="A blank name repeats the one above."),
    _option(
        "--where",
        multiple=True,
        metavar="TITLE=VALUE",
        help="Read only the rows with this value in that column. Repeat it for more values.",
    ),
    _option("--where-not", multiple=True, metavar="TITLE=VALUE", help="Leave such rows out."),
)
_FOR_PERIODS = (
    _option("--first-period", metavar="PERIOD", help="Read nothing before this period."),
    _option("--last-period", metavar="PERIOD", help="Read nothing after this period."),
    _option(
        "--fiscal-year-start",
        type=click.IntRange(1, 12),
        metavar="MONTH",
        help="For months that are named with a fiscal year: its first, such as 10 for October.",
    ),
)
_FOR_ORDER_LINES = (
    _option(
        "--returns",
        type=click.Choice(RETURNS),
        help="Net negative quantities against their period's demand, down to 0, or skip them.",
    ),
    _option(
        "--outflows", is_flag=True, help="The negative quantities are the demand, as in a ledger."
    ),
)
_BLANKS = _option(
    "--blanks-as-zero", is_flag=True, help="An empty cell or a missing row is no demand."
)
_REPEATS = _option("--add-repeats", is_flag=True, help="Add up the rows that name the same pair.")
_BOUGHT = _option(
    "--skip-bought-parts", is_flag=True, help="Leave out parts that are not among the items."
)
# Each group of options, under a column that only the commands which can use it have.
_OPTIONS = (
    ("period", _FOR_PERIODS),
    ("in_stock", (_BLANKS, *_FOR_ORDER_LINES)),
    ("quantity", (_REPEATS,)),
    ("part", (_BOUGHT, *_FOR_ORDER_LINES)),
)


def with_reading(names: Sequence[str]) -> Callable[[Callback], Callback]:
    """Adds the options, and hands them to the command as one argument named `reading`.

    `names` are the columns that --column can name. They also decide which options apply.
    """
    options = [
        _option(
            "--column",
            "columns",
            multiple=True,
            metavar="NAME=TITLE",
            help=f"Read the column TITLE as NAME, which is one of {', '.join(names)}.",
        ),
        *_FOR_ALL,
        *(option for column, group in _OPTIONS if column in names for option in group),
    ]

    def decorate(command: Callback) -> Callback:
        @wraps(command)
        def wrapper(**given: Any) -> None:
            own = {
                each.name: given.pop(each.name) for each in fields(Reading) if each.name in given
            }
            if own["decimal"] is not None:
                own["decimal"] = _MARKS[_checks.choice("--decimal", own["decimal"], _MARKS)]
            own["columns"], own["separator"] = (
                _chosen(own["columns"], names),
                _separator(own["separator"]),
            )
            for name in ("where", "where_not"):
                own[name] = _conditions(name, own[name])
            source = click.get_current_context().get_parameter_source
            typed = {name for name in given if source(name) is ParameterSource.COMMANDLINE}
            reading = Reading(note=cache(note), names=names, given=typed, **own)
            command(reading=reading, **given)
            reading.warn_of_idle_options()

        decorated: Callback = wrapper
        for option in reversed(options):
            decorated = option(decorated)
        return decorated

    return decorate


def _conditions(name: str, pairs: Sequence[str]) -> dict[str, tuple[str, ...]]:
    conditions: dict[str, tuple[str, ...]] = {}
    for pair in pairs:
        title, sign, value = map(str.strip, pair.partition("="))
        if not (title and sign):
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} must be TITLE=VALUE, such as Type=Sale, not {pair!r}")
        conditions[title] = (*conditions.get(title, ()), value)
    return conditions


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
        chosen[name] = (*chosen.get(name, ()), title.strip())
    return chosen
