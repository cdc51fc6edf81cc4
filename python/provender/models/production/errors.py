"""The size and correlation of forecast errors, learnt from past forecasts of many items.

An item's error h periods ahead is its own size, times a *shape* for h, times a standardised error.
The shape is the forecast's own sd, or else a power of the forecast. Past forecasts have no sds, so
they get the coming ones, scaled by that power to their own level. The standardised errors'
cross-products are pooled over all items and origins. Their mean is not removed, since a bias causes
stock-outs too.

An item's size is shrunk toward the pool's. Each past forecast is standardised by the size that the
item's other periods would have given, as in leave-one-out cross-validation. So the pool also holds
the error of that estimate, which the coming forecast will have as well.

No item may spoil the pool for the others: an outlier is winsorised (cut down to a limit), and an
item that never had an error, as a discontinued one, is left out.
"""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from provender._errors import InputError, warn
from provender._matching import UNMATCHED, places_among
from provender._types import Floats
from provender._wording import some
from provender.models.production import growth
from provender.tables.inputs.errors import Places, Windows
from provender.tables.inputs.forecast import Forecast

# The weight of the prior on an item's size, which is the pool's, in periods of its own errors.
_PRIOR_PERIODS = 6
# A window is one item's past forecasts from one origin. Each period ahead needs this many.
_FEWEST_WINDOWS = 8
# Fewer windows than this many times the horizon get a note.
_WINDOWS_PER_HORIZON = 5
# In the pool, an error counts as at most this many times the root mean square.
_LARGEST_SCORE = 6.0
# A forecast counts as at least this part of its item's past level.
_LEAST_PART = 0.1
# A change of level this large, as a logarithm, is half noise. Tuned on monthly hospital demand.
_USUAL_CHANGE = 0.3
# A level that has risen or fallen by this factor gets a note.
_NOTABLE_CHANGE = 2.0


class PastErrors:
    def __init__(self, windows: Windows, forecasts: Sequence[Forecast]) -> None:
        """`forecasts` are those to be planned."""
        # The errors of a sole item serve a sole forecast, whatever their names.
        items = [forecasts[0].item] if len(windows.items) == len(forecasts) == 1 else windows.items
        planned = [each.item for each in forecasts]
        places = zip(planned, places_among(planned, items), strict=True)
        self._places = {item: place for item, place in places if place != UNMATCHED}
        self._missing = [item for item in planned if item not in self._places]
        self._uses_sd = _can_use_sds(forecasts, len(self._places) / len(items))

        owners, errors = windows.owners, windows.errors[:, : max(len(f.periods) for f in forecasts)]
        forecast = abs(windows.actual[:, : errors.shape[1]] - errors)
        cases = np.bincount(owners, (~np.isnan(errors)).sum(axis=1)).clip(1)
        levels, biases, squares = (
            np.bincount(owners, np.nansum(x, axis=1)) / cases for x in (forecast, errors, errors**2)
        )
        seen = (levels > 0) & (squares > 0)
        self._least_level = levels[seen].min() / 3 if seen.any() else 1.0
        self._levels = levels.clip(self._least_level)
        # Forecasts near 0 that missed real demand would otherwise pass for a huge percentage.
        self._floors = np.maximum(biases / self._levels, _LEAST_PART)
        between = growth.across(levels[seen], np.sqrt(squares[seen]))
        self._between = growth.combined(between)

        is_live = (squares[owners] > 0) | (not squares.any())
        past = _relative(forecast, self._levels[owners, None], self._floors[owners, None])
        coming, sds = self._coming(forecasts, errors.shape[1])
        coming = _relative(coming, self._levels[:, None], self._floors[:, None])
        changes = coming.mean(axis=1)
        moved = seen & (abs(np.log(changes)) > np.log(_NOTABLE_CHANGE))
        self._moved = list(compress(items, moved))

        shapes = self._levels[owners, None] ** self._between
        evidence = [
            between._replace(variance=between.variance + growth.BETWEEN_TO_WITHIN**2),
            _within_items(owners[is_live], past[is_live], (errors / shapes)[is_live]),
        ]
        if self._uses_sd:
            stated = seen & ~np.isnan(changes)
            in_sds = np.bincount(owners, np.nansum((errors / sds[owners]) ** 2, axis=1)) / cases
            pairs = changes[stated], in_sds[stated] ** -0.5
            evidence.append(growth.from_sds(*pairs, growth.combined(*evidence)))
            shapes, past = sds[owners], past / coming[owners]
        self._power = growth.combined(*evidence)
        standard = errors / (shapes * past**self._power)

        self._horizons, self._fewest = _covered(~np.isnan(standard[is_live]))
        standard = standard[:, : self._horizons]
        scores = standard / _winsorised_rms(standard[is_live])
        self._sizes, held_out_sizes = _sizes(windows, scores, len(items))
        self._pooled = _cross_products((standard / held_out_sizes[:, None])[is_live])

    def _coming(self, forecasts: Sequence[Forecast], horizons: int) -> Floats:
        """The forecasts and the sds of each item with past errors, and NaN where it has none."""
        grids = np.full((2, len(self._levels), horizons), np.nan)
        for each in forecasts:
            if (place := self._places.get(each.item)) is not None:
                ahead = np.minimum(range(horizons), len(each.periods) - 1)
                grids[0, place] = each.forecast[ahead]
                grids[1, place] = np.nan if each.sd is None else each.sd[ahead]
        return grids

    def covariance(self, given: Forecast) -> Floats:
        """Of this item's coming errors, periods by periods."""
        count, place = len(given.periods), self._places.get(given.item)
        if count > self._horizons:
            raise InputError(
                f"the errors cover {self._horizons} periods ahead (with at least {_FEWEST_WINDOWS} "
                f"past forecasts each), but the plan has {count}; give errors of longer "
                "forecasts, or plan fewer periods"
            )
        level, floor, size = (
            (max(given.forecast.mean(), self._least_level), _LEAST_PART, 1.0)
            if place is None
            else (self._levels[place], self._floors[place], self._sizes[place])
        )
        scale = size * (
            given.sd
            if self._uses_sd and given.sd is not None
            else level**self._between * _relative(given.forecast, level, floor) ** self._power
        )
        covariance: Floats = self._pooled[:count, :count] * np.outer(scale, scale)
        return covariance

    def notes(self) -> Iterator[str]:
        if self._missing:
            yield (
                f"there are no past errors for {some('item', self._missing)}; the other items' "
                "stand in"
            )
        if self._moved:
            yield (
                f"the forecasts of {some('item', self._moved)} lie far from the past ones, so the "
                f"errors are scaled by the forecast to the power {self._power:.1f} (0 keeps "
                "their size, and 1 their percentage)"
            )
        if self._fewest < _WINDOWS_PER_HORIZON * self._horizons:
            yield (
                f"the errors' correlations rest on only {self._fewest} past forecasts, so the "
                "plan may be less safe than it says"
            )


def _can_use_sds(forecasts: Sequence[Forecast], part_planned: float) -> bool:
    """The forecasts' own sds are the better shape, if most past errors can be set against them."""
    lacking = [each.item for each in forecasts if each.sd is None or not each.sd.all()]
    if not lacking and part_planned > 0.5:
        return True
    if any(each.sd is not None for each in forecasts):
        reason = (
            f"not all are above 0{'' if lacking == [None] else ', as in ' + some('item', lacking)}"
            if lacking
            else "half or more of the items with past errors are not being planned"
        )
        warn(f"the sds are not used, since {reason}; the past errors alone set the risks")
    return False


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


def _relative(forecasts: Floats, level: Floats | float, floor: Floats | float) -> Floats:
    """Rows of forecasts as multiples of a level. Each is drawn toward its row's mean, since errors
    follow the season but do not vanish with the forecast. A mean near the level is drawn to it."""
    counts = (~np.isnan(forecasts)).sum(axis=-1, keepdims=True)
    means = np.nansum(forecasts, axis=-1, keepdims=True) / counts.clip(1)
    change = np.log(np.maximum(means / level, _LEAST_PART))
    usual = np.exp(change**3 / (change**2 + _USUAL_CHANGE**2))
    relative: Floats = np.maximum((usual + 2 * forecasts / level) / 3, floor)
    return relative


def _within_items(owners: Places, forecasts: Floats, errors: Floats) -> growth.PowerEstimate:
    """Errors grow with the horizon too, which a trend would pass off as growth with the level."""
    scores, known = errors / _winsorised_rms(errors), ~np.isnan(errors)
    return growth.within_items(owners[known.nonzero()[0]], forecasts[known], scores[known])


def _winsorised_rms(errors: Floats) -> Floats:
    """Each column's root mean square, once outliers are cut down to `_LARGEST_SCORE` times that."""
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
        np.bincount(owners, x.ravel(), items) + _PRIOR_PERIODS for x in (squares * weights, weights)
    )
    others = total[windows.owners] - (by_period[periods] * weights).sum(axis=1)
    # Beside an outlier, the rest can be lost in rounding.
    others = others.clip(_PRIOR_PERIODS)
    return np.sqrt(total / count), np.sqrt(others / (count[windows.owners] - known.sum(axis=1)))


def _cross_products(errors: Floats) -> Floats:
    """The errors' second moments, projected to the nearest positive semidefinite matrix."""
    known, most = 1.0 * ~np.isnan(errors), _LARGEST_SCORE * _winsorised_rms(errors)
    errors = np.nan_to_num(errors).clip(-most, most)
    # Pairs that are averaged over different windows can contradict each other slightly.
    variances, axes = np.linalg.eigh(errors.T @ errors / (known.T @ known))
    nearest: Floats = axes * variances.clip(0) @ axes.T
    return nearest
