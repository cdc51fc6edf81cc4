"""Single numbers and options."""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np

from provender import _core
from provender._checks.arrays import (
    finite,
    numeric,
)
from provender._checks.wording import brief
from provender._errors import InputError, warn
from provender._types import Progress

_MAX_THREADS = 1024


def number(name: str, value: object, *, at_least: float | None = None) -> float:
    # Checking a plain number through NumPy would take longer than solving a small model.
    least = -_core.MAX_MAGNITUDE if at_least is None else at_least
    if isinstance(value, int | float) and least <= value <= _core.MAX_MAGNITUDE:
        return float(value)
    if numeric(name, value).ndim != 0:
        raise InputError(f"{name} must be one number, not {brief(value)}")
    return float(finite(name, value, at_least=at_least))


def positive(name: str, value: object) -> float:
    amount = number(name, value)
    if amount <= 0:
        raise InputError(f"{name} must be above 0, not {amount:g}")
    return amount


def probability(name: str, value: object) -> float:
    chance = number(name, value)
    if not 0 < chance < 1:
        hint = f"; for {chance:g}% write {chance / 100:g}" if 1 < chance < 100 else ""
        raise InputError(f"{name} must lie strictly between 0 and 1, not {chance:g}{hint}")
    return chance


def tail(value: object) -> float:
    chance = probability("tail", value)
    if chance > 0.5:
        warn(
            f"tail is the part of worst cases, not a confidence level: {chance:g} averages the "
            f"worst {100 * chance:.7g}%. For that level of confidence, write {1 - chance:.7g}"
        )
    return chance


def discount(name: str, value: object) -> None:
    """Warns of what looks like a rate of interest. Each model checks the range that it allows."""
    if isinstance(value, float) and value >= 0.5:
        # Going through NumPy would add a tenth to the time of a small model.
        return
    factors = numeric(name, value)
    if len(low := factors[(factors > 0) & (factors < 0.5)]):
        warn(
            f"{name} is a factor, not a rate: {low[0]:g} leaves a cost {100 * low[0]:.7g}% of its "
            f"worth one period later. For that rate of interest, write {1 / (1 + low[0]):.4g}"
        )


def seed(value: object) -> int:
    """A generator gives a seed from its own stream, and so another at each call."""
    if isinstance(value, np.random.RandomState):
        return int(value.randint(2**63, dtype=np.int64))
    if isinstance(value, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(value).integers(2**63))
    return whole_number("seed", value, at_least=0)


def whole_number(name: str, value: Any, *, at_least: int, at_most: int | None = None) -> int:
    whole: int | None
    try:
        whole = operator.index(value)
    except TypeError:
        whole = int(value) if isinstance(value, float) and value.is_integer() else None
    if whole is None or isinstance(value, bool) or whole < at_least:
        raise InputError(f"{name} must be a whole number, at least {at_least}, not {brief(value)}")
    return whole if at_most is None else size(name, whole, at_most)


def size(name: str, count: int, limit: int) -> int:
    if count > limit:
        raise InputError(f"{name} is {count:,}; the limit is {limit:,}")
    return count


def flag(name: str, value: object) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {brief(value)}")
    return bool(value)


def choice(name: str, value: object, choices: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {brief(value)}")
    return value


def runner(
    threads: int | None, progress: Progress | None = None, instructions: str | None = None
) -> _core.Runner:
    if threads is not None:
        threads = min(whole_number("threads", threads, at_least=1), _MAX_THREADS)
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of (done, total), not {brief(progress)}")
    return _core.Runner(threads, progress, instructions)
