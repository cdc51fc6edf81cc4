"""The members of a fleet: their laws and terms, checked, and solved by the kernel."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from provender import _checks, _core
from provender._errors import InputError
from provender._types import Floats, Labels
from provender.renewal.ages import across_ages
from provender.renewal.lives import Lives

if TYPE_CHECKING:
    from provender._core.renewal import Table

Quantity = Literal["mean", "density", "variance"]

MAX_MEMBERS = 10**6

_BYTES_PER_LAW = 60_000
# Dividing by a smaller chance of survival would lose digits to underflow.
_LEAST_SURVIVAL = 1e-280
# A larger fleet accepts errors in proportion, up to this factor. That makes 1,000 ages under
# planned replacement several times as fast.
_EXACTING_MEMBERS, _MOST_LENIENCY = 10, 100


@dataclass(frozen=True, eq=False)
class Fleet:
    """One part is a fleet of one. Members of one law share its table."""

    tables: list[Table]
    age: Floats
    rate: Floats
    replace_at: Floats
    discount: float
    threads: int | None

    @classmethod
    def of(
        cls,
        lives: Lives,
        count: int,
        upper: float,
        discount: float,
        threads: int | None,
        **terms: Any,
    ) -> Self:
        """`terms` are the age, rate and replace_at, each one number or one for each member."""
        age, rate = (_each(name, terms[name], count) for name in ("age", "rate"))
        replace_at = _each("replace_at", terms["replace_at"], count, may_be_infinite=True)
        if not replace_at.all():
            raise InputError("replace_at must be above 0, or no part would ever be in service")

        survivals = np.ones(count)
        if age.any():
            survivals[age > 0] = lives.survival(age)[age > 0]
            shown = np.shape(terms["age"])
            is_reached = (survivals > _LEAST_SURVIVAL).reshape(*shown, -1).all(axis=-1)
            expected = "one that a part of this distribution can reach"
            _checks.require("age", age if shown else age[0], np.asarray(is_reached), expected)
        ends = np.minimum(age + _core.renewal.REACH * upper, replace_at)
        if lives.shape:
            _checks.fits_memory("these distributions", _BYTES_PER_LAW * count)
        else:
            ends, survivals = ends.max(keepdims=True), survivals.min(keepdims=True)
        tables = lives.tables(ends, survivals)
        if any(map(_is_always_zero, tables)):
            raise InputError("distribution is always 0, so there is no end to the renewals")
        return cls(tables, age, rate, replace_at, discount, threads)

    def curves(self, quantity: Quantity, x: Floats) -> tuple[Floats, float]:
        """A column for each member, and the largest error, which for the density is H's."""
        # The kernel's rows, their concatenation, and the result.
        _checks.fits_memory("this fleet", 24 * len(x) * len(self.age))

        def solve(members: NDArray[np.intp], ages: Floats) -> tuple[Floats, float]:
            fleet = self._for_kernel(members, ages, is_discounted=quantity != "variance")
            found = _core.renewal.curves(fleet, quantity, x, _checks.runner(self.threads))
            return found["values"].reshape(len(ages), -1), float(found["errors"].max())

        if not self._differ_only_in_age():
            rows, error = solve(np.arange(len(self.age)), self.age)
            return rows.T, error
        (table,), (ages, places) = self.tables, np.unique(self.age, return_inverse=True)
        has_jumps = table["atoms"][2:].any() or self.replace_at[0] < ages[-1] + x[-1]

        def by_age(ages: Floats) -> tuple[Floats, float]:
            return solve(np.zeros(len(ages), np.intp), ages)

        if has_jumps:
            rows, error = by_age(ages)
        else:
            error = across_ages(by_age, ages, rows := np.empty((len(ages), len(x))))
        return (rows if np.array_equal(ages, self.age) else rows[places]).T, error

    def counts(self, time: float) -> tuple[Floats, float]:
        """The distribution of the whole fleet's count, and the largest error of its running sum."""
        fleet = self._for_kernel(np.arange(len(self.age)), self.age, is_discounted=False)
        found = _core.renewal.counts(fleet, time, _checks.runner(self.threads))
        return found["values"], float(found["errors"][0])

    def _differ_only_in_age(self) -> bool:
        terms = self.rate, self.replace_at
        return len(self.age) > len(self.tables) and all((x == x[0]).all() for x in terms)

    def _for_kernel(
        self, members: NDArray[np.intp], ages: Floats, *, is_discounted: bool
    ) -> _core.renewal.Fleet:
        return {
            "tables": self.tables,
            "law": (members % len(self.tables)).astype(np.uintp),
            "age": ages,
            "rate": self.rate[members] * is_discounted,
            "replace_at": self.replace_at[members],
            "discount": self.discount if is_discounted else 1.0,
            "leniency": min(max(len(self.age) / _EXACTING_MEMBERS, 1), _MOST_LENIENCY),
        }


def members_of(lives: Lives, terms: dict[str, Any]) -> tuple[Labels | None, Lives, dict[str, Any]]:
    """The members' names, or None for one part, and their laws and terms in that order."""
    if not lives.shape and all(isinstance(term, int | float) for term in terms.values()):
        return None, lives, terms
    names, lives, terms = lives.aligned(terms)
    given = {"distribution": np.empty(lives.shape), **terms}
    count = _checks.common_length("member", MAX_MEMBERS, **given)
    is_fleet = any(map(np.ndim, given.values()))
    return _checks.numbered("members", names, count) if is_fleet else None, lives, terms


def _each(name: str, value: Any, count: int, *, may_be_infinite: bool = False) -> Floats:
    """One number of at least 0 for each member."""
    if may_be_infinite and isinstance(value, float) and value == math.inf:
        return np.full(count, value)
    if isinstance(value, int | float):
        return np.full(count, _checks.number(name, value, at_least=0))
    given = _checks.numeric(name, value)
    stated = np.where(given == math.inf, 0, given) if may_be_infinite else given
    _checks.finite(name, stated, at_least=0)
    return np.full(count, given, np.float64)


def _is_always_zero(table: Table) -> bool:
    positions = table["origin"] + table["atoms"][::2]
    return not (len(table["pieces"]) or table["beyond"] or positions.any())
