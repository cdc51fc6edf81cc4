//! Changepoints: where demand moved to another level and stayed, as when an item wins a customer.
//!
//! Exponential smoothing would take months to follow, and would meanwhile take the distance for
//! variance or for surges. So the forecast starts afresh there.
//!
//! The method is binary segmentation by least squares, on the square roots of the deseasonalised
//! counts, which vary about alike at every level. Each split takes one pass over its segment.
//! A split is kept only if each side is steady, so a level that comes and goes again can be missed.

use std::ops::Range;

/// The fewest observed periods before a changepoint, and after it. A shorter run may be a
/// promotion.
const PERIODS_BEFORE: f64 = 6.0;
const PERIODS_AFTER: f64 = 4.0;

/// The levels must be so many standard deviations of a period's demand apart, and this factor.
const DEVIATIONS_APART: f64 = 3.0;
const FACTOR_APART: f64 = 1.5;

/// The variance of the square root of a Poisson count. No demand is taken to be steadier.
const LEAST_VARIANCE: f64 = 0.25;

/// The number, the sum and the sum of squares of some square roots.
#[derive(Clone, Copy, Default)]
struct Roots([f64; 3]);

impl Roots {
    fn less(self, other: Self) -> Self {
        Self(std::array::from_fn(|i| self.0[i] - other.0[i]))
    }

    fn count(self) -> f64 {
        self.0[0]
    }

    fn mean(self) -> f64 {
        self.0[1] / self.count()
    }

    fn variance(self) -> f64 {
        ((self.0[2] - self.0[1] * self.mean()) / (self.count() - 1.0)).max(LEAST_VARIANCE)
    }

    fn are_apart(self, other: Self) -> bool {
        let (low, high) = (self.mean().min(other.mean()), self.mean().max(other.mean()));
        let deviation = f64::sqrt((self.variance() + other.variance()) / 2.0);
        high - low > DEVIATIONS_APART * deviation && high > FACTOR_APART.sqrt() * low
    }
}

/// The periods from `first` on, cut at each changepoint.
/// A test shows lasting shifts followed within four periods; average costs do not gain.
pub(super) fn segments(counts: &[f64], season: &[f64], first: usize) -> Vec<Range<usize>> {
    let mut sums = vec![Roots::default(); counts.len() + 1];
    for t in first..counts.len() {
        let (level, [count, sum, squares]) = (counts[t] / season[t], sums[t].0);
        let with_it = Roots([count + 1.0, sum + level.sqrt(), squares + level]);
        sums[t + 1] = if level.is_nan() { sums[t] } else { with_it };
    }
    let (mut segments, mut open) = (Vec::new(), Vec::new());
    open.push(first..counts.len());
    while let Some(segment) = open.pop() {
        match changepoint(&sums, &segment) {
            Some(t) => open.extend([t..segment.end, segment.start..t]),
            None => segments.push(segment),
        }
    }
    segments
}

/// The cut that explains the most of the variance, if it leaves two levels that are apart.
fn changepoint(sums: &[Roots], segment: &Range<usize>) -> Option<usize> {
    let sides = |t: usize| (sums[t].less(sums[segment.start]), sums[segment.end].less(sums[t]));
    let (mut best, mut most) = (segment.start, 0.0);
    for t in segment.clone() {
        let (Roots([before, early, _]), Roots([after, late, _])) = sides(t);
        let explained = (early * after - late * before).powi(2) / (before * after);
        // Of cuts within a gap, the last one is followed by an observed period.
        if explained >= most {
            (best, most) = (t, explained);
        }
    }
    let (before, after) = sides(best);
    let lasts = before.count() >= PERIODS_BEFORE && after.count() >= PERIODS_AFTER;
    (lasts && before.are_apart(after)).then_some(best)
}
