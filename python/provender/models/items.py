"""What catalogues of forecasts share: for each item a result over periods, or else a problem."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from math import nan
from operator import attrgetter
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from provender import _checks
from provender._errors import InputError, warn
from provender._frozen import Result
from provender._labelled import by_name
from provender._types import Floats, Labels
from provender._wording import some

R = TypeVar("R", bound=Result)


class ItemResults(Result):
    """The base of the results that hold, for each item, a result over periods or a problem."""

    items: Labels
    problem: tuple[str | None, ...]
    _kind: ClassVar[str]
    """What each item gets, such as "plan"."""

    def _each(self) -> Mapping[Hashable, Any]:
        raise NotImplementedError

    def _problems(self) -> dict[Hashable, str]:
        return {item: why for item, why in zip(self.items, self.problem, strict=True) if why}

    def _warnings(self) -> Iterator[str]:
        yield from failures(self._kind, self.items, self.problem)

    def _stacked(self, of_result: Callable[[Any], Any]) -> Floats:
        """A number for each row. An item without a result has one row, with NaN."""
        results = map(self._each().get, self.items)
        return np.concatenate(
            [
                [np.nan] if r is None else np.broadcast_to(of_result(r), len(r.periods))
                for r in results
            ]
        )

    def _columns(self) -> dict[str, Any]:
        each = self._each()
        periods = [each[item].periods if item in each else (None,) for item in self.items]
        names = [name for name in next(iter(each.values()))._columns() if name != "period"]
        columns = {
            "period": [period for own in periods for period in own],
            **{name: self._stacked(attrgetter(name)) for name in names},
        }
        if self.items == (None,):
            return columns
        items, problems = (
            [x for x, own in zip(values, periods, strict=True) for _ in own]
            for values in (self.items, self.problem)
        )
        return {"item": items, **columns, "problem": problems}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self._each()):,} of {len(self.items):,} items solved)"


def failures(
    lacking: str, items: Sequence[Hashable], problems: Sequence[str | None]
) -> Iterator[str]:
    """The warning for the items with a problem. `lacking` is what they lack, such as "plan"."""
    pairs = zip(items, problems, strict=True)
    if failed := ["(unnamed)" if item is None else item for item, problem in pairs if problem]:
        yield f"There is no {lacking} for {some('item', failed)}; each one's row says why."


def sort_out(
    items: Labels, outcomes: Sequence[R | Exception]
) -> tuple[dict[Hashable, R], tuple[str | None, ...]]:
    """The results by item, and each item's problem. If there is no result, the first is raised."""
    results = {
        item: found
        for item, found in zip(items, outcomes, strict=True)
        if not isinstance(found, Exception)
    }
    if not results and isinstance(first := outcomes[0], Exception):
        raise first if items[0] is None else type(first)(f"item {items[0]}: {first}")
    return results, tuple(
        str(found) if isinstance(found, Exception) else None for found in outcomes
    )


def per_item(name: str, value: Any, items: Labels, missing: float) -> list[float]:
    """One number for all items, or those of a dict or Series. Each item's model checks its own."""
    numbers = _checks.numeric(name, by_name(name, value, items, "item", missing))
    if numbers.shape not in ((), (len(items),)) or (numbers.ndim == 0 and np.isnan(numbers)):
        raise InputError(
            f"{name} must be one number, or one for each item, not {_checks.brief(value)}"
        )
    return list(np.broadcast_to(numbers.astype(float), len(items)).tolist())


def warn_if_overridden(
    name: str, given: ArrayLike, own: ArrayLike, items: Labels, default: float = nan
) -> None:
    """For an argument that gives way to a table's `own` column. NaN is a blank in either."""
    differs = np.not_equal(given, own) & ~np.isnan(given) & ~np.isnan(own)
    overridden = [
        "(unnamed)" if items[place] is None else items[place]
        for place in np.flatnonzero(differs & np.not_equal(given, default)).tolist()
    ]
    if overridden:
        warn(
            f"the table's own values come before {name} (--{name.replace('_', '-')}), which "
            f"therefore does not apply to {some('item', overridden)}. It serves where a cell is "
            "blank; to use it throughout, leave the column out"
        )
