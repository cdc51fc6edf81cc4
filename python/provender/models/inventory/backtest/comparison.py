"""Which rules a backtest replays, and over which periods."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import count

import numpy as np

from provender import _checks, _core
from provender._errors import InputError, warn
from provender._types import Floats, Progress
from provender.models.inventory.backtest.replay import BYTES_PER_ITEM_AND_PERIOD, Backtest, replay
from provender.models.inventory.backtest.rules import (
    OWN_LEVELS,
    TEXTBOOK,
    Rule,
    by_levels,
    by_model,
    by_safety_stock,
)
from provender.models.inventory.demand import DEMAND_MODELS
from provender.models.inventory.history import History
from provender.models.inventory.solving import Problem

RIVALS = (*DEMAND_MODELS, TEXTBOOK)

# For more items, the fitted distributions would take most of the time.
_MOST_ITEMS_FOR_ALL_RIVALS = 5_000
_QUICK_RIVALS = ("adaptive", "empirical", TEXTBOOK)


def compare_rules(
    problem: Problem,
    history: History,
    demand_model: str,
    *,
    periods: int | None,
    compare: Iterable[str] | None,
    levels: tuple[Floats, Floats],
    threads: int | None,
    progress: Progress | None,
) -> Backtest:
    periods = _test_periods(periods, problem, history)
    omitted = None
    if compare is None and len(history.items) > _MOST_ITEMS_FOR_ALL_RIVALS:
        compare = _QUICK_RIVALS
        omitted = "with so many items, the fitted distributions are compared only if named"
    names = [demand_model, *(RIVALS if compare is None else _rivals(compare, demand_model))]

    _checks.runner(threads, progress)
    runner = _checks.runner(threads)
    rules: dict[str, Rule] = {
        name: by_safety_stock(problem)
        if name == TEXTBOOK
        else by_model(problem._replace(model=name), runner)
        for name in names
    }
    if not np.isnan(levels).all():
        rules[OWN_LEVELS] = by_levels(problem, *levels)
    rows = len(rules) * periods + 2 * int(problem.lead_times().max())
    _checks.fits_memory("this backtest", BYTES_PER_ITEM_AND_PERIOD * rows * len(history.items))

    done, steps = count(1), len(rules) * periods

    def step() -> None:
        if progress is not None:
            progress(next(done), steps)

    # The rules of thumb check nothing, so they take the kernel's word on the costs.
    faults = dict(_core.inventory.cost_faults(problem))
    history = replace(history, problems=faults | history.problems)
    ours, *rivals = (replay(*entry, problem, history, periods, step) for entry in rules.items())
    by_name = {rival.rule: rival for rival in rivals}
    return replace(ours, rivals=by_name, notes=history.notes, _omitted=omitted)


def _rivals(compare: Iterable[str], demand_model: str) -> list[str]:
    is_list = isinstance(compare, Iterable) and not isinstance(compare, str)
    names = [
        _checks.choice("compare", name, RIVALS) for name in (compare if is_list else [compare])
    ]
    if set(names) == {demand_model}:
        warn(
            f"{demand_model} is the demand model itself, so there is nothing to compare it with; "
            f'name another rule (--compare {TEXTBOOK}, compare=["{TEXTBOOK}"])'
        )
    return names


def _test_periods(given: int | None, problem: Problem, history: History) -> int:
    length, lead = len(history.periods), int(problem.lead_times().min())
    if not length:
        raise InputError(
            "this catalogue was saved without its calendar; build it anew to replay it"
        )
    if given is None:
        given = max(min(length // 3, 52), lead + 1)
    periods = _checks.whole_number("periods", given, at_least=1)
    if periods >= length:
        raise InputError(
            f"periods must be fewer than the {length:,} of the history, so that some are left to "
            f"learn from, not {periods:,}"
        )
    if periods <= lead:
        raise InputError(f"periods must be more than the lead time of {lead}, not {periods}")
    return periods
