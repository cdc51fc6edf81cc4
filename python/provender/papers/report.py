"""A paper's printed numbers beside computed ones, and the verdict on each."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from provender._frozen import Result
from provender.tables.text import align, paragraph

Verdict: TypeAlias = Literal["agrees", "explained", "unexplained"]


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """One number in a paper."""

    place: str
    quantity: str
    entry: str
    printed: float
    computed: float
    decimals: int
    reference: float
    """What `computed` must be, by a method that shares no code with it."""
    reference_tolerance: float = 1e-9
    cause: str | None = None
    """The known fault of the paper that bears on this number, as a key of the explanations."""
    with_fault: float | None = None
    """What that fault turns the number into. An explanation counts only if this is as printed."""
    fault_tolerance: float = 0.0
    stderr: float | None = None
    """Of a `computed` that is a mean over random paths."""
    path_range: tuple[float, float] | None = None
    """What holds 99% of those paths."""

    @property
    def status(self) -> Verdict:
        rounding = 0.5001 * 10.0**-self.decimals
        if not abs(self.computed - self.reference) <= self.reference_tolerance:
            return "unexplained"
        if abs(self.computed - self.printed) <= rounding:
            return "agrees"
        tolerance = rounding + self.fault_tolerance
        if self.with_fault is not None and abs(self.with_fault - self.printed) <= tolerance:
            return "explained"
        return "unexplained"


class Claim(NamedTuple):
    """One statement in a paper's text."""

    place: str
    quantity: str
    holds: bool | np.bool_
    entry: str
    """The evidence."""
    cause: str | None = None
    """Why it does not hold, if the evidence bears that out."""

    @property
    def status(self) -> Verdict:
        return "agrees" if self.holds else "explained" if self.cause else "unexplained"


class Curve(NamedTuple):
    name: str
    computed: Sequence[float]
    printed: Sequence[float] = ()


class Chart(NamedTuple):
    title: str
    x_label: str
    y_label: str
    x: Sequence[float]
    curves: Sequence[Curve]
    source: str = "printed"
    """Where the points that the curves are checked against come from."""


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Result):
    """The outcome of recomputing a paper. `str()` gives the report, `to_frame()` its numbers."""

    paper: str
    title: str
    _comparisons: tuple[Comparison | Claim, ...]
    _explanations: Mapping[str, str]
    _charts: tuple[Chart, ...]

    @property
    def success(self) -> bool:
        """Whether every number agrees with the paper, or differs for a known reason."""
        return all(comparison.status != "unexplained" for comparison in self._comparisons)

    def _columns(self) -> dict[str, Any]:
        rows = self._comparisons
        numbers = [row if isinstance(row, Comparison) else None for row in rows]
        ranges = np.array([(row and row.path_range) or (np.nan, np.nan) for row in numbers])
        return {
            "paper": [self.paper] * len(rows),
            **{
                name: [getattr(row, name) for row in rows]
                for name in ("place", "quantity", "entry")
            },
            **{
                name: np.array([getattr(row, name, None) for row in numbers], float)
                for name in ("printed", "computed", "stderr")
            },
            "path_low": ranges[:, 0],
            "path_high": ranges[:, 1],
            "status": [row.status for row in rows],
            "explanation": [
                self._explanations[row.cause] if row.cause and row.status == "explained" else None
                for row in rows
            ],
        }

    def _tally(self) -> str:
        counts = Counter(comparison.status for comparison in self._comparisons)
        return (
            f"{counts['agrees']} results agree, {counts['explained']} differ as explained, "
            f"{counts['unexplained']} are unexplained"
        )

    def __repr__(self) -> str:
        return f"Reproduction(success={self.success}, paper={self.paper!r}, {self._tally()})"

    def __str__(self) -> str:
        lines = [self.title, "A letter marks a difference explained below, and ? any other."]
        for place, comparisons in groupby(self._comparisons, lambda row: row.place):
            rows = list(comparisons)
            lines += ["", paragraph(place)]
            if numbers := [row for row in rows if isinstance(row, Comparison)]:
                lines += align(list(_grid(numbers)), text_columns=2)
            lines += [_judged(row) for row in rows if isinstance(row, Claim)]
        lines.append("")
        lines += [paragraph(f"{key}  {text}", 3) for key, text in self._explanations.items()]
        return "\n".join([*lines, "", f"{self._tally()}."])


def _mark(row: Comparison | Claim) -> str | None:
    return {"agrees": " ", "explained": row.cause, "unexplained": "?"}[row.status]


def _judged(claim: Claim) -> str:
    verdict = "Holds" if claim.holds else f"Does not hold ({_mark(claim)})"
    return paragraph(f"  {claim.quantity} {verdict}: {claim.entry}.", 4)


def _cells(row: Comparison) -> Iterator[tuple[str, str]]:
    style = f".{row.decimals}f"
    yield "printed", f"{row.printed:{style}}  "
    yield "computed", f"{row.computed:{style}} {_mark(row)}"
    if row.stderr is not None:
        yield "95% interval", f"±{1.96 * row.stderr:{style}}  "
    if row.path_range is not None:
        yield "99% of paths", "{:.2f}–{:.2f}  ".format(*row.path_range)


def _grid(comparisons: list[Comparison]) -> Iterator[list[str]]:
    """Each quantity's printed row over its computed row."""
    entries = list(dict.fromkeys(row.entry for row in comparisons))
    yield ["", "", *(f"{entry}  " for entry in entries)]
    for quantity, rows in groupby(comparisons, lambda row: row.quantity):
        lines: dict[str, dict[str, str]] = {}
        for row in rows:
            for label, cell in _cells(row):
                lines.setdefault(label, dict.fromkeys(entries, ""))[row.entry] = cell
        for label, cells in lines.items():
            yield [f"  {quantity}" if label == "printed" else "", label, *cells.values()]
