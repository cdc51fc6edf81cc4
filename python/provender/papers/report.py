"""A paper's printed numbers beside computed ones, and the verdict on each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from provender._frozen import Result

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
    """The outcome of recomputing a paper. `summary()` is the report, `to_frame()` its numbers.

    Attributes:
        paper: The name given to `reproduce`, or "all".
        title: The report's heading.

    Examples:
        >>> report = pv.reproduce("ueno")
        >>> report.paper, sorted(set(report.to_frame()["status"]))
        ('ueno', ['agrees', 'explained'])
    """

    paper: str
    title: str
    _comparisons: tuple[Comparison | Claim, ...]
    _explanations: Mapping[str, str]
    _charts: tuple[Chart, ...]
    _key: str = ""
    """What the paper's symbols and abbreviations stand for."""
    _unknown_causes: tuple[str, ...] = ()
    """The explanations that only record a difference."""
    _parts: tuple[Reproduction, ...] = ()
    """In a report on several papers, each one's own."""

    _view = "provender.papers.view:ReproductionView"

    def _papers(self) -> tuple[Reproduction, ...]:
        return self._parts or (self,)

    def _rows(self) -> list[tuple[Reproduction, Comparison | Claim]]:
        return [(paper, row) for paper in self._papers() for row in paper._comparisons]

    def _finding(self, row: Comparison | Claim) -> str:
        return (
            "unknown"
            if row.status == "explained" and row.cause in self._unknown_causes
            else row.status
        )

    @property
    def success(self) -> bool:
        """Whether every number agrees with the paper, or differs as the report records."""
        return all(row.status != "unexplained" for _, row in self._rows())

    def _columns(self) -> dict[str, Any]:
        pairs = self._rows()
        rows = [row for _, row in pairs]
        numbers = [row if isinstance(row, Comparison) else None for row in rows]
        ranges = np.array([(row and row.path_range) or (np.nan, np.nan) for row in numbers])
        return {
            "paper": [paper.paper for paper, _ in pairs],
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
                paper._explanations[row.cause] if row.cause and row.status == "explained" else None
                for paper, row in pairs
            ],
            "cause_is_known": [
                None if row.status == "agrees" else paper._finding(row) == "explained"
                for paper, row in pairs
            ],
        }

    def _tally(self) -> str:
        counts = Counter(paper._finding(row) for paper, row in self._rows())
        return (
            f"{counts['agrees']} results agree, {counts['explained']} differ as explained, "
            f"{counts['unknown']} differ for an unknown cause, {counts['unexplained']} fail the "
            "check"
        )

    def __repr__(self) -> str:
        return f"Reproduction(success={self.success}, paper={self.paper!r}, {self._tally()})"

    def __str__(self) -> str:
        return self.summary()
