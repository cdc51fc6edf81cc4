"""Where a demand model, or an estimate, does not suit a history."""

from collections.abc import Iterator, Sequence

import numpy as np

from provender import _core
from provender._types import Floats, Labels
from provender._wording import some

CHOOSE_ADAPTIVE = 'give InventoryCatalogue demand_model="adaptive" (--demand-model adaptive)'

# A sample of the items keeps the test for a pattern quick beside solving them.
_NUMBERS_TESTED, _FEWEST_ITEMS = 10_000, 30
# For a history without dates: quarters, days, months and weeks.
_USUAL_SEASONS = (4, 7, 12, 52)
_FEWEST_PERIODS = 8
_SLIGHT_CORRELATION = 0.05


def misfits(
    asked: str, fitted: Sequence[str], demands: Floats | None, season: int | None = None
) -> Iterator[str]:
    """`fitted` is the model that each item got, and `demands` has a row for each."""
    if simpler := len(fitted) - fitted.count(asked):
        whose = f"For {simpler:,} of the items demand" if len(fitted) > 1 else "Demand"
        used = next(name for name in fitted if name != asked)
        yield f"{whose} varies too little for {asked}, so {used} is used."
    if asked != "adaptive" and demands is not None and has_pattern(demands, season):
        yield (
            f"This history drifts or has a season, which the {asked} model ignores. To follow its "
            f"trend and season, {CHOOSE_ADAPTIVE}, and compare the two by a backtest."
        )


def rough_estimates(items: Labels, is_rough: Floats) -> Iterator[str]:
    if rough := [items[row] for row in np.flatnonzero(is_rough == 1)]:
        yield (
            f"Much demand is lost for {some('item', rough)}, so the levels are rough, and the "
            "estimated fill rate can be over ten points too high. In a catalogue of up to "
            f"{_core.inventory.MOST_ITEMS_CHECKED:,} items they are simulated instead."
        )


def has_pattern(demands: Floats, season: int | None = None) -> bool:
    """Whether there is a clear trend or season in these rows of demand, one for each item.

    The tests pool the items. They are on the correlation with time, and on the autocorrelation at
    a lag of one period or a season.
    """
    rows = demands[:: max(min(demands.size // _NUMBERS_TESTED, len(demands) // _FEWEST_ITEMS), 1)]
    seen = ~np.isnan(rows)
    values = np.where(seen, rows, 0.0).clip(0.0, _core.inventory.MAX_DEMAND)
    counts = seen.sum(axis=1).clip(2)
    deviations = (values - (values.sum(axis=1) / counts)[:, None]) * seen
    squares = np.vecdot(deviations, deviations)
    varies = (squares > 1e-12 * np.vecdot(values, values)) & (counts > 2)
    deviations, seen, counts, squares = (x[varies] for x in (deviations, seen, counts, squares))

    times = np.arange(rows.shape[1], dtype=np.float64)
    spread = seen @ times**2 - (seen @ times) ** 2 / counts
    with_time = (deviations @ times / np.sqrt(squares * spread)).clip(-0.999, 0.999)
    # By Fisher's transformation, each term is about χ² with one degree of freedom.
    terms = (np.arctanh(with_time) ** 2 * (counts - 3))[counts >= _FEWEST_PERIODS]
    if terms.sum() > len(terms) + 3.5 * np.sqrt(2 * len(terms)) + 8:
        return True
    for lag in {1, *(_USUAL_SEASONS if season is None else [season])}:
        pairs = np.count_nonzero(seen[:, lag:] & seen[:, :-lag], axis=1)
        products = np.vecdot(deviations[:, lag:], deviations[:, :-lag])
        # Without a pattern, an item's term has the mean 0 and a variance of about `pairs`.
        score = (counts * products / squares + pairs / (counts - 1)).sum()
        if score > max(3.5 * np.sqrt(pairs.sum()), _SLIGHT_CORRELATION * pairs.sum()):
            return True
    return False
