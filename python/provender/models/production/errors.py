"""The size and correlation of forecast errors, learnt from past forecasts of many items.

An item's error h periods ahead is its own size, times a *shape* for h, times a standard error. The
shape is the forecast's own sd, or else follows from the size of the forecast. The standard
errors' cross-products are pooled over all items and origins. Their mean is not removed, since a
bias causes stock-outs too.

Each past forecast is judged by the size that the item's other periods would have given. So the
pool also holds the error of that estimate, which the coming forecast will have as well.

No item may spoil the pool for the others: a freak error enters it cut down, and an item that
never had an error, as a discontinued one, does not enter it.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from provender._errors import InputError
from provender._types import Floats
from provender._wording import some
from provender.tables.inputs.errors import Windows
from provender.tables.inputs.forecast import Forecast

# The pool's word on an item's size counts as much as this many of its own periods.
_POOL_PERIODS = 6
_FEWEST_WINDOWS = 8
_WINDOWS_PER_HORIZON = 5
# In the pool, an error counts as at most this many times the root mean square.
_LARGEST_SCORE = 6.0


class PastErrors:
    def __init__(self, windows: Windows, forecasts: Sequence[Forecast]) -> None:
        """`forecasts` are those to be planned."""
        # The errors of a sole item serve a sole forecast, whatever their names.
        items = [forecasts[0].item] if len(windows.items) == len(forecasts) == 1 else windows.items
        self._places = {str(item): place for place, item in enumerate(items)}
        self._missing = [each.item for each in forecasts if str(each.item) not in self._places]
        # The model's own sds are the better shape, but only if every item has them.
        has_sd = all(each.sd is not None and each.sd.all() for each in forecasts)
        self._uses_sd = has_sd and len(forecasts) - len(self._missing) > len(items) / 2

        errors = windows.errors[:, : max(len(each.periods) for each in forecasts)]
        forecast = np.nan_to_num(windows.actual[:, : errors.shape[1]] - errors)
        cases = np.bincount(windows.owners, (~np.isnan(errors)).sum(axis=1)).clip(1)
        self._levels, squares = (
            np.bincount(windows.owners, np.nansum(x, axis=1)) / cases
            for x in (abs(forecast), errors**2)
        )
        self._law = _power_law(self._levels, squares)
        if self._uses_sd:
            standard = errors / self._sds(forecasts, errors.shape[1])[windows.owners]
        else:
            standard = errors / self._shape(self._levels[windows.owners, None], forecast)

        is_live = (squares[windows.owners] > 0) | (not squares.any())
        self._horizons, self._fewest = _covered(~np.isnan(standard[is_live]))
        standard = standard[:, : self._horizons]
        scores = standard / _usual_sizes(standard[is_live])
        self._sizes, judged_by = _sizes(windows, scores, len(items))
        self._pooled = _cross_products((standard / judged_by[:, None])[is_live])

    def _sds(self, forecasts: Sequence[Forecast], horizons: int) -> Floats:
        """For each item with past errors, and NaN if it is not being planned."""
        sds = np.full((len(self._levels), horizons), np.nan)
        for each in forecasts:
            if (place := self._places.get(str(each.item))) is not None and each.sd is not None:
                sds[place] = each.sd[np.minimum(range(horizons), len(each.sd) - 1)]
        return sds

    def _shape(self, usual: Floats | float, forecast: Floats) -> Floats:
        """Errors follow the season, but do not vanish with the forecast."""
        power, least = self._law
        shapes: Floats = np.maximum((usual + 2 * abs(forecast)) / 3, least) ** power
        return shapes

    def covariance(self, given: Forecast) -> Floats:
        count, place = len(given.periods), self._places.get(str(given.item))
        if count > self._horizons:
            raise InputError(
                f"the errors cover {self._horizons} periods ahead (with at least {_FEWEST_WINDOWS} "
                f"past forecasts each), but the plan has {count}; give errors of longer "
                "forecasts, or plan fewer periods"
            )
        usual, size = (
            (given.forecast.mean(), 1.0)
            if place is None
            else (self._levels[place], self._sizes[place])
        )
        scale = size * (
            given.sd
            if self._uses_sd and given.sd is not None
            else self._shape(usual, given.forecast)
        )
        covariance: Floats = self._pooled[:count, :count] * np.outer(scale, scale)
        return covariance

    def notes(self) -> Iterator[str]:
        if self._missing:
            yield (
                f"there are no past errors for {some('item', self._missing)}; the other items' "
                "stand in"
            )
        if self._fewest < _WINDOWS_PER_HORIZON * self._horizons:
            yield (
                f"the errors' correlations rest on only {self._fewest} past forecasts, so the "
                "plan may be less safe than it says"
            )


def _covered(known: np.ndarray) -> tuple[int, int]:
    """How far ahead every pair of periods has enough past forecasts, and the fewest of any."""
    pairs = known.T.astype(float) @ known
    fewest = np.minimum.accumulate([row[: i + 1].min() for i, row in enumerate(pairs)])
    if fewest[0] < _FEWEST_WINDOWS:
        raise InputError(
            f"the errors hold {fewest[0]:.0f} past forecasts of the next period, which is too few "
            f"to learn from; at least {_FEWEST_WINDOWS} are needed, over all items and cutoffs"
        )
    horizons = int(np.count_nonzero(fewest >= _FEWEST_WINDOWS))
    return horizons, int(fewest[horizons - 1])


def _power_law(levels: Floats, squares: Floats) -> tuple[float, float]:
    """The power of an item's level by which its errors grow, and a floor for that level."""
    seen = (levels > 0) & (squares > 0)
    if not seen.any():
        return 0.0, 1.0
    x, y = np.log(levels[seen]), np.log(squares[seen]) / 2
    # From Poisson's square root to errors in proportion.
    power = np.polyfit(x, y, 1)[0] if len(x) > 2 and x.std() > 0.1 else 1.0
    return float(np.clip(power, 0.5, 1.0)), float(levels[seen].min() / 3)


def _usual_sizes(errors: Floats) -> Floats:
    """Each column's root mean square, once its freaks are cut down to `_LARGEST_SCORE` of that."""
    squares = np.sort(np.nan_to_num(errors) ** 2, axis=0)
    # With the k largest cut, the mean square s solves count·s = (the others' sum) + k·score²·s.
    room = (~np.isnan(errors)).sum(axis=0) - _LARGEST_SCORE**2 * np.arange(len(errors))[::-1, None]
    sums = squares.cumsum(axis=0)
    means = np.where((room > 0) & (sums > 0), sums / room.clip(1), np.inf).min(axis=0)
    return np.sqrt(np.where(means < np.inf, means, 1.0))


def _sizes(windows: Windows, scores: Floats, items: int) -> tuple[Floats, Floats]:
    """Each item's size against the pool's, and each window's without its own periods."""
    known, squares = ~np.isnan(scores), np.nan_to_num(scores) ** 2
    periods = windows.first_periods[:, None] + np.arange(scores.shape[1])
    by_period = np.bincount(periods[known], squares[known], periods.max() + 1)
    times = np.bincount(periods[known], minlength=len(by_period))
    # A period that many origins have forecast still happened only once.
    weights = known / times[periods].clip(1)
    owners = np.broadcast_to(windows.owners[:, None], known.shape).ravel()
    total, count = (
        np.bincount(owners, x.ravel(), items) + _POOL_PERIODS for x in (squares * weights, weights)
    )
    others = total[windows.owners] - (by_period[periods] * weights).sum(axis=1)
    return np.sqrt(total / count), np.sqrt(others / (count[windows.owners] - known.sum(axis=1)))


def _cross_products(errors: Floats) -> Floats:
    known, most = 1.0 * ~np.isnan(errors), _LARGEST_SCORE * _usual_sizes(errors)
    errors = np.nan_to_num(errors).clip(-most, most)
    # Pairs that are averaged over different windows can contradict each other slightly.
    variances, axes = np.linalg.eigh(errors.T @ errors / (known.T @ known))
    nearest: Floats = axes * variances.clip(0) @ axes.T
    return nearest
