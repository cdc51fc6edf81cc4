"""A cooperative game, as named coalitions, scenarios or a covariance."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, Literal, TypeAlias

import numpy as np

from provender import _checks
from provender._errors import InputError
from provender._types import Floats
from provender.tables.cells.text import amount_in, readings, unit_in_cell
from provender.tables.cells.titles import (
    NO_ONE,
    bare_name,
    is_everyone,
    is_total,
    normal_name,
    spellings,
    words_of,
)
from provender.tables.ids import numbered
from provender.tables.inputs.covariance import symmetric_grid
from provender.tables.kinds import Scope
from provender.tables.summary import summarise_parameters
from provender.tables.table import Table

Kind: TypeAlias = Literal["coalitions", "scenarios", "covariance"]
KINDS: tuple[Kind, ...] = ("coalitions", "scenarios", "covariance")
COLUMNS = (
    "coalition",
    "value",
    "player",
    "mean",
    "sd",
    "variance",
    "scenario",
    "loss",
    "probability",
)

_MARKS = {"0", "1", "x", "true", "false", "none"}
_JOINERS = ("+", ",", ";", "|", "&", "/", " and ", " ", "-")
_SURE_TITLES = ("probability", "prob", "likelihood", "weight")
_CHANCE = re.compile(
    r"p|pr|prob|proba\w*|chances?|odds|likelihoods?|weights?|weighting|freq|frequency|"
    r"wahrscheinlichkeit|gewicht|確率",
    re.IGNORECASE,
)


def kind_of(table: Table) -> Kind:
    if table.chosen("probability"):
        return "scenarios"
    is_pair = len(table.header) == 2
    if _membership_columns(table) or (
        table.find("coalition") is not None and (is_pair or table.find("value") is not None)
    ):
        return "coalitions"
    if _is_long(table):
        return "scenarios"
    if _names_column(table) is not None or table.titled("player") is not None:
        return "covariance"
    if any(table.find(name) is not None for name in ("mean", "sd", "variance")):
        return "covariance"
    if is_pair and not table.is_numeric(0) and table.find("scenario") is None:
        return "coalitions"
    if len(table) == len(table.header) and table.is_numeric(0):
        square = replace(table).tolerant_numbers(range(len(table)))[0]
        if np.allclose(square, square.T, rtol=1e-2, atol=0):
            return "covariance"
    return "scenarios"


def _is_long(table: Table) -> bool:
    return all(table.find(name) is not None for name in ("scenario", "player", "loss"))


def _names_column(table: Table) -> int | None:
    """The column that repeats the header, as beside a covariance."""
    titles = set(map(normal_name, table.header)) - {""}
    for column, title in enumerate(table.header if len(table) <= len(table.header) + 1 else ()):
        names = {normal_name(str(name)) for name in table.peek(column)}
        if 2 * len(names & titles) > len(table) and normal_name(title) not in names:
            return column
    return None


def read_game(table: Table, kind: Kind, *, tail: float, cost: bool | None) -> dict[str, Any]:
    """The arguments of that kind of game."""
    table.scope = Scope(kind="any")
    if kind == "coalitions":
        game = _coalitions(table, cost)
    else:
        game = (_covariance if kind == "covariance" else _scenarios)(table, tail)
    summarise_parameters(table)
    return game


def _membership_columns(table: Table) -> list[int]:
    """A column of 0 and 1 for each player, if that is how the coalitions are given."""
    if len(table.header) > 32:
        return []
    others = [c for c in range(len(table.header)) if not table.is_index(c)]
    marked = [c for c in others if {str(mark).casefold() for mark in set(table.peek(c))} <= _MARKS]
    # A voting game's values are such marks too.
    columns = marked[: len(others) - 1]
    fits = len(columns) == len(others) - 1 > 1 and len(table) <= 1 << len(columns) < 2 * len(table)
    return columns if fits else []


def _coalitions(table: Table, cost: bool | None) -> dict[str, Any]:
    players, column = _membership_columns(table), table.find("coalition")
    if column is None and not players:
        column = 0 if len(table.header) == 2 else table.column("coalition")
    rest = [
        c
        for c in range(len(table.header))
        if c != column and c not in players and not table.is_index(c)
    ]
    value = rest[0] if len(rest) == 1 else table.column("value")
    if column is None:
        marks = zip(*(table.labels(c, blanks=True) for c in players), strict=True)
        titles = [table.header[c] for c in players]
        members = [
            tuple(compress(titles, (str(m).casefold() in ("1", "x", "true") for m in row)))
            for row in marks
        ]
    else:
        names = [str(name or "") for name in table.labels(column, blanks=True)]
        members = _split(names)
        for name, coalition in zip(names, members, strict=True):
            if is_total(name) and len(coalition) > 1:
                table.warn(f"{name} is read as the coalition of all players, and not as a sum")
    if players and bare_name(table.header[value]) in spellings("probability"):
        table.warn(
            f"column {table.header[value]} is read as the coalitions' values; if the rows are "
            "scenarios, give --kind scenarios"
        )
    table.refuse_repeats(list(map(frozenset, members)), column or 0, "the coalition")
    values = table.grid([value])[:, 0].tolist()
    if cost is None:
        cost = "cost" in normal_name(table.header[value])
        if not cost and not re.search("profit|gain|saving", normal_name(table.header[value])):
            table.warn("the values are read as gains; for costs give --cost")
    return {"values": dict(zip(members, values, strict=True)), "cost": cost}


def _split(names: Sequence[str]) -> list[tuple[str, ...]]:
    """By the joiner under which the rows are all the coalitions. Names may hold the others."""
    bare = ["" if n in NO_ONE else re.sub(r"^[{(\[](.*)[})\]]$", r"\1", n).strip() for n in names]

    def by(joiner: str) -> list[tuple[str, ...]]:
        pieces = (re.split(joiner, name, flags=re.IGNORECASE) for name in bare)
        return [tuple(filter(None, (p.strip().strip("'\"") for p in each))) for each in pieces]

    present = [re.escape(j) for j in _JOINERS if any(j in name.casefold() for name in bare)]
    # As in "A, B and C".
    mixed = "|".join(map(re.escape, _JOINERS[:-2]))
    for respell in (False, True):
        for joiner in [*present, mixed, ""]:
            members = _respelt(bare, by(joiner)) if respell else by(joiner)
            if (1 << min(len(set().union(*members)), 64)) - len(names) in (0, 1):
                return members
    return by(present[0] if present else r"\+")


def _respelt(names: Sequence[str], members: Sequence[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """With each player as it is spelt alone, whatever its case elsewhere, and All written out."""
    # N is the usual symbol for all players, but may be one of them.
    joined = {normal_name(player) for each in members if len(each) > 1 for player in each}
    whole = [
        row
        for row, name in enumerate(names)
        if is_everyone(name) and normal_name(name) not in joined
    ][-1:]
    spelt: dict[str, str] = {}
    for coalition in sorted(
        (each for row, each in enumerate(members) if row not in whole), key=len
    ):
        for player in coalition:
            spelt.setdefault(normal_name(player), player)
    return [
        tuple(spelt.values() if row in whole else (spelt[normal_name(p)] for p in coalition))
        for row, coalition in enumerate(members)
    ]


def _covariance(table: Table, tail: float) -> dict[str, Any]:
    """A matrix under the players' names, or a row for each independent player."""
    names = _names_column(table)
    is_matrix = names is not None
    if names is None:
        names = table.find("player") if table.is_numeric(0) else 0
    players: list[Hashable] = (
        list(table.header) if names is None else table.distinct(names, "player")
    )
    mean = table.numbers("mean") if table.find("mean") is not None else np.zeros(len(table))
    spread = "variance" if table.find("variance") is not None else "sd"
    if not is_matrix and (names is not None or table.find(spread) is not None):
        _checks.size("players", len(table), _checks.MAX_COVARIANCE_SIZE)
        cov = np.diag(table.numbers(spread, at_least=0) ** (2 if spread == "sd" else 1))
        return {
            "mean": mean,
            "cov": cov,
            "tail": tail,
            "players": None if names is None else players,
        }

    rows = [row for row, name in enumerate(players) if normal_name(str(name)) != "mean"]
    columns = []
    for row in rows:
        if (column := table.titled(str(players[row]))) is None:
            raise InputError(f"{table.name} has a row for player {players[row]!r}, but no column")
        columns.append(column)
    matrix = symmetric_grid(table, columns)
    if names is not None and len(rows) < len(players):
        mean, matrix = np.delete(matrix, rows, axis=0)[0], matrix[rows]
    if extra := [
        table.header[c] for c in table.unread() if table.is_numeric(c) and not table.is_index(c)
    ]:
        raise InputError(f"{table.name} has a column {extra[0]!r}, but no row of that name")
    if len(matrix) > 1 and (matrix.diagonal() == 1).all():
        table.warn("every variance is 1; if these are correlations, multiply them by the sds first")
    cov = _checks.covariance(f"the matrix in {table.name}", matrix)
    return {"mean": mean, "cov": cov, "tail": tail, "players": [players[row] for row in rows]}


def _scenarios(table: Table, tail: float) -> dict[str, Any]:
    """A column for each player, or a row for each scenario and player."""
    scenario, player = table.find("scenario"), table.find("player")
    column = _probability_column(table)
    weights = None if column is None else _weights(table, column)
    if scenario is not None and player is not None and _is_long(table):
        (scenarios, rows), (players, columns) = (
            numbered(table.labels(c)) for c in (scenario, player)
        )
        table.refuse_repeats(
            (rows * len(players) + columns).tolist(), player, "the scenario and player"
        )
        if len(table) < len(scenarios) * len(players):
            raise InputError(
                f"{table.name} lacks a loss for player {players[np.bincount(columns).argmin()]!r} "
                "in some scenarios"
            )
        losses = np.empty((len(scenarios), len(players)))
        losses[rows, columns] = table.numbers("loss")
        if column is not None and weights is not None:
            first = np.unique(rows, return_index=True)[1]
            is_same = weights == weights[first][rows]
            table.require([column], is_same[:, None], "the same in all the rows of a scenario")
            weights = weights[first]
    else:
        players, losses = _one_column_each(table, scenario)
        if column is None:
            _warn_of_probabilities(table, players, losses)
    if column is not None and weights is not None:
        weights = _as_probabilities(table, column, weights)
    elif tail * len(losses) < 1:
        table.warn(
            f"a tail of {tail:g} is less than one of {len(losses):,} scenarios, so the worst alone "
            "counts"
        )
    return {"losses": losses, "probabilities": weights, "tail": tail, "players": players}


def _probability_column(table: Table) -> int | None:
    """Not one such as Weight (kg), which is a player, or a column of remarks."""
    others = []
    for column, title in enumerate(table.header):
        if bare_name(title) in spellings("probability") and normal_name(title) not in _SURE_TITLES:
            has_unit = bare_name(title) != normal_name(title) and "%" not in title
            if has_unit or not _holds_amounts(table, column):
                others.append(column)
    return table.find("probability", besides=others)


def _weights(table: Table, column: int) -> Floats:
    # Under a heading of %, it is the sum that tells how bare numbers are meant.
    percent = any("%" in cell for cell in table.head(column))
    return table.grid([column], at_least=0, percent=percent)[:, 0]


def _as_probabilities(table: Table, column: int, weights: Floats) -> Floats:
    """Percentages and weights are divided by their sum. Probabilities must need no such help."""
    title, total = table.title(column), weights.sum()
    table.remarks.append(f"column {title} gives the scenarios' probabilities")
    if _is_near(total, 1):
        return weights
    is_relative = table.chosen("probability") or "weight" in normal_name(title)
    if not (_is_near(total, 100) or (is_relative and total > 0)):
        raise InputError(
            f"{table.where(column)} adds up to {total:.6g}, and probabilities must add up to 1 or "
            f"100%. If they are only relative, give {_as_option(table, title)}"
        )
    table.remarks[-1] += f", once divided by its sum of {total:.6g}"
    scaled: Floats = weights / total
    return scaled


def _as_option(table: Table, title: str) -> str:
    return table.reading.spell("column", ("probability", title))


def _is_near(total: float, whole: float) -> bool:
    return bool(abs(total / whole - 1) <= 0.01)


def _warn_of_probabilities(table: Table, players: Sequence[Hashable], losses: Floats) -> None:
    """Of a player whose title or numbers could be those of probabilities."""
    if table.reading.columns.get("probability"):
        return
    for title, total, least in zip(players, losses.sum(axis=0), losses.min(axis=0), strict=True):
        is_whole = _is_near(total, 1) or abs(total - 100) < 0.05
        if least >= 0 and (is_whole or any(map(_CHANCE.fullmatch, words_of(title)))):
            table.warn(
                f"column {title} is read as a player's losses. If it holds the scenarios' "
                f"probabilities, give {_as_option(table, str(title))}; if none does, give "
                f"{_as_option(table, 'none')}"
            )


def _holds_amounts(table: Table, column: int) -> bool:
    return table.is_numeric(column) or all(map(unit_in_cell, table.head(column) or [""]))


def _one_column_each(table: Table, scenario: int | None) -> tuple[list[Hashable], Floats]:
    first = list(map(str, table.peek(0)))
    counts = len(table) > 2 and any(
        first == [str(row + start) for row in range(len(table))] for start in (0, 1)
    )
    is_label = counts or not table.header[0] or not _holds_amounts(table, 0)
    if scenario is None and is_label and 0 in table.unread():
        scenario = 0
    if scenario is not None:
        table.labels(scenario, blanks=True)
        if normal_name(table.header[scenario]) not in ("", "scenario"):
            # Under a title such as Date, or holding words, it could be nothing else.
            is_guess = counts and not table.role(scenario)
            say = table.warn if is_guess else table.note
            say(f"column {table.header[scenario]} names the scenarios, and is no player")
    columns = [c for c in table.unread() if not is_total(table.header[c]) and not table.is_index(c)]
    # A column of remarks has no number at all. One with few is a player whose losses are missing.
    columns = [
        c
        for c in columns
        if table.is_numeric(c) or any(readings(amount_in(str(x))) for x in set(table.peek(c)))
    ]
    titles: list[Hashable] = [table.header[column] for column in columns]
    if not titles or any(not t or (readings(str(t)) and not str(t).isdigit()) for t in titles):
        raise InputError(f"{table.name} needs a header that names every player")
    if all(str(title).isdigit() for title in titles):
        table.warn("the first row is read as the players' names")
    losses = table.grid(columns)
    is_sum = (
        min(losses.shape) > 2
        and losses[:, -1].any()
        and np.allclose(losses[:, :-1].sum(axis=1), losses[:, -1], atol=0)
    )
    if is_sum and not table.reading.keep_totals:
        table.warn(
            f"column {titles[-1]} is the others' total, and is skipped; --keep-totals reads it as "
            "a player"
        )
        return titles[:-1], losses[:, :-1]
    return titles, losses
