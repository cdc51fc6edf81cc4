"""A paper's printed numbers beside computed ones, and the verdict on each."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal, NamedTuple

from provender._frozen import Result
from provender.tables.text import align, paragraph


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

    @property
    def status(self) -> Literal["agrees", "explained", "unexplained"]:
        rounding = 0.5001 * 10.0**-self.decimals
        if not abs(self.computed - self.reference) <= self.reference_tolerance:
            return "unexplained"
        if abs(self.computed - self.printed) <= rounding:
            return "agrees"
        tolerance = rounding + self.fault_tolerance
        if self.with_fault is not None and abs(self.with_fault - self.printed) <= tolerance:
            return "explained"
        return "unexplained"


class Curve(NamedTuple):
    name: str
    computed: Sequence[float]
    printed: Sequence[float]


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
    _comparisons: tuple[Comparison, ...]
    _explanations: Mapping[str, str]
    _charts: tuple[Chart, ...]

    @property
    def success(self) -> bool:
        """Whether every number agrees with the paper, or differs for a known reason."""
        return all(comparison.status != "unexplained" for comparison in self._comparisons)

    def _columns(self) -> dict[str, Any]:
        rows = self._comparisons
        names = ("place", "quantity", "entry", "printed", "computed", "status")
        return {
            "paper": [self.paper] * len(rows),
            **{name: [getattr(row, name) for row in rows] for name in names},
            "explanation": [
                self._explanations[row.cause] if row.cause and row.status == "explained" else None
                for row in rows
            ],
        }

    def _tally(self) -> str:
        counts = Counter(comparison.status for comparison in self._comparisons)
        return (
            f"{counts['agrees']} numbers agree, {counts['explained']} differ as explained, "
            f"{counts['unexplained']} are unexplained"
        )

    def __repr__(self) -> str:
        return f"Reproduction(success={self.success}, paper={self.paper!r}, {self._tally()})"

    def __str__(self) -> str:
        lines = [self.title, "A letter marks a difference explained below, and ? any other."]
        for place, comparisons in groupby(self._comparisons, lambda row: row.place):
            lines += ["", place, *align(list(_grid(list(comparisons))), text_columns=2)]
        lines.append("")
        lines += [paragraph(f"{key}  {text}", 3) for key, text in self._explanations.items()]
        return "\n".join([*lines, "", f"{self._tally()}."])


def _grid(comparisons: list[Comparison]) -> Iterator[list[str]]:
    """Each quantity's printed row over its computed row."""
    entries = list(dict.fromkeys(row.entry for row in comparisons))
    yield ["", "", *(f"{entry}  " for entry in entries)]
    for quantity, rows in groupby(comparisons, lambda row: row.quantity):
        printed, computed = dict.fromkeys(entries, ""), dict.fromkeys(entries, "")
        for row in rows:
            mark = {"agrees": " ", "explained": row.cause, "unexplained": "?"}[row.status]
            printed[row.entry] = f"{row.printed:.{row.decimals}f}  "
            computed[row.entry] = f"{row.computed:.{row.decimals}f} {mark}"
        yield [f"  {quantity}", "printed", *printed.values()]
        yield ["", "computed", *computed.values()]
