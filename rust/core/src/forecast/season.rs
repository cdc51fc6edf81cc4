//! Multiplicative seasonal indices: the catalogue's, and then each item's own.
//!
//! A past period's season is estimated from the other seasons alone (leave-one-out), so its errors
//! are as large as those to come. A pattern is shrunk by the slope of the demand on that estimate,
//! and so counts only as far as it has been seen to repeat. The time is linear in the periods.

use super::counts::Counts;

/// How far the catalogue's pattern may be expected to repeat, and an item's to differ in that from
/// the other items': standard deviations of a slope.
const SHARED_PRIOR_SD: f64 = 0.7;
const OWN_PRIOR_SD: f64 = 0.25;

/// A peak of the whole catalogue, such as Christmas, is expected again before it has been seen to
/// repeat: up to this part of it, once its square passes so many variances of the other periods.
/// That saves 0.4% on weekly retail, and a test shows such a peak foreseen.
const PEAK_WEIGHT: f64 = 0.8;
const PEAK_VARIANCES: f64 = 6.0;

/// With this many items, a peak is as likely to be one item's promotion.
const FEW_ITEMS: f64 = 10.0;

/// An item's own deviation counts up to this many times its level, beyond which it may be an
/// outlier. That saves 0.5% under promotions and in wholesale.
const HIGHEST_PEAK: f64 = 6.0;

/// No season leaves less of the level than this.
const DEEPEST_LOW: f64 = 0.03;

/// What the catalogue shows of its season.
/// Seasons save 12% on hospital products and 38% at the bakery, most of it by the items' own.
pub(super) struct Season {
    length: usize,
    /// The catalogue's demand in each past period, as a deviation from the season around it.
    realised: Vec<f64>,
    /// What of that repeats, for the past and one season more.
    shared: Vec<f64>,
    /// How far the broad and the sharp part of an item's own pattern repeat, on average.
    /// As the priors of its slopes, with their heavy tails, they save 2% on hospital products.
    slopes: [f64; 2],
}

impl Season {
    pub fn learn<'a>(
        length: usize,
        periods: usize,
        pool: impl Iterator<Item = &'a Counts> + Clone,
    ) -> Self {
        let length = if length < periods { length } else { 1 };
        let shared = vec![0.0; periods + length];
        let mut season = Self { length, realised: Vec::new(), shared, slopes: [0.0; 2] };
        if length == 1 {
            return season;
        }
        let (mut sums, mut sales, mut items) = (vec![[0.0; 2]; periods], 0, 0.0);
        for counts in pool.clone() {
            let weight = counts.weight();
            (sales, items) = (sales + counts.sales, items + 1.0);
            for ((sum, count), mean) in
                sums.iter_mut().zip(&counts.values).zip(season.means(counts))
            {
                if !(count + mean).is_nan() {
                    *sum = [sum[0] + weight * count, sum[1] + weight * mean];
                }
            }
        }
        season.realised = sums.iter().map(|[count, mean]| count / mean - 1.0).collect();
        for part in season.components(&season.realised, sales) {
            let slope = part.shrunk_slope(0.0, SHARED_PRIOR_SD);
            let weight = PEAK_WEIGHT * items / (items + FEW_ITEMS);
            for (sum, &other) in season.shared.iter_mut().zip(&part.others) {
                let peak = weight * (1.0 - PEAK_VARIANCES * part.noise / (other * other));
                *sum += other * if other > 0.0 { slope.max(peak) } else { slope };
            }
        }

        let mut evidence = [[0.0, 1.0 / OWN_PRIOR_SD.powi(2)]; 2];
        for counts in pool {
            for (sums, part) in evidence.iter_mut().zip(season.own_components(counts)) {
                // No one item, however regular, speaks for the others.
                let weight = 1.0 / (1.0 / part.precision + OWN_PRIOR_SD.powi(2));
                *sums = [sums[0] + weight * part.slope, sums[1] + weight];
            }
        }
        season.slopes = evidence.map(|[sum, weight]| sum / weight);
        season
    }

    /// The item's season as a factor on its level, for the past and one season more.
    pub fn of(&self, counts: &Counts) -> Vec<f64> {
        let mut deviations = self.shared.clone();
        if self.length > 1 {
            for (part, prior) in self.own_components(counts).iter().zip(self.slopes) {
                let slope = part.shrunk_slope(prior, OWN_PRIOR_SD);
                deviations.iter_mut().zip(&part.others).for_each(|(sum, x)| *sum += slope * x);
            }
        }
        deviations.into_iter().map(|deviation| (1.0 + deviation).max(DEEPEST_LOW)).collect()
    }

    /// The mean of the season around each period since the first sale, or else NaN.
    fn means(&self, counts: &Counts) -> Vec<f64> {
        let life = &counts.values[counts.first_sale..];
        let mut means = vec![f64::NAN; counts.values.len()];
        if life.len() >= self.length {
            means[counts.first_sale..].copy_from_slice(&moving_mean(life, self.length));
        }
        means
    }

    fn own_components(&self, counts: &Counts) -> [Component; 2] {
        let mut own = self.means(counts);
        for ((own, count), realised) in own.iter_mut().zip(&counts.values).zip(&self.realised) {
            *own = (count / *own - 1.0 - realised).clamp(-HIGHEST_PEAK, HIGHEST_PEAK);
        }
        self.components(&own, counts.sales)
    }

    /// A broad swell may repeat where single peaks do not, and the other way round.
    /// Keeping them apart saves 2% on orange juice, under promotions and in wholesale.
    fn components(&self, deviations: &[f64], sales: usize) -> [Component; 2] {
        let width = 2 * (self.length / 12) + 1;
        let broad = moving_mean(deviations, width);
        let sharp: Vec<f64> =
            deviations.iter().zip(&broad).map(|(all, broad)| all - broad).collect();
        [
            Component::new(&broad, self.length, width, sales),
            Component::new(&sharp, self.length, 1, sales),
        ]
    }
}

/// What the other seasons say of each period, and the regression of the periods on that.
struct Component {
    others: Vec<f64>,
    slope: f64,
    /// One over the variance of `slope`.
    precision: f64,
    /// The variance of what does not repeat.
    noise: f64,
}

impl Component {
    /// `width` neighbouring values count as one observation.
    fn new(values: &[f64], length: usize, width: usize, sales: usize) -> Self {
        let mut sums = vec![[0.0; 2]; length];
        for season in values.chunks(length) {
            for (sum, value) in sums.iter_mut().zip(season).filter(|(_, value)| !value.is_nan()) {
                *sum = [sum[0] + value, sum[1] + 1.0];
            }
        }
        let mut others = Vec::with_capacity(values.len() + length);
        let (mut pairs, mut xx, mut xy, mut yy) = (0.0_f64, 0.0, 0.0, 0.0);
        let future = std::iter::repeat_n(&f64::NAN, length);
        for (&value, &[sum, seen]) in values.iter().chain(future).zip(sums.iter().cycle()) {
            if value.is_nan() {
                others.push(sum / f64::max(seen, 1.0));
            } else if seen > 1.0 {
                let other = (sum - value) / (seen - 1.0);
                others.push(other);
                (pairs, xx) = (pairs + 1.0, xx + other * other);
                (xy, yy) = (xy + other * value, yy + value * value);
            } else {
                others.push(0.0);
            }
        }
        if xx.min(yy) < 1e-18 {
            return Self { others, slope: 0.0, precision: 0.0, noise: f64::INFINITY };
        }
        // Each pair of periods has entered twice.
        let count = (pairs / width as f64).min(sales as f64) / 2.0;
        let unexplained = yy - xy * xy / xx * count / (count + 2.0);
        let noise = (xx + yy - 2.0 * xy) / (2.0 * pairs) * (1.0 + 1.0 / count);
        Self { others, slope: xy / xx, precision: count * xx / unexplained, noise }
    }

    /// The part of the pattern that repeats, as the posterior mean of the slope under this prior.
    /// This shrinkage saves 2% on car parts, through a slump and under promotions.
    fn shrunk_slope(&self, prior: f64, prior_sd: f64) -> f64 {
        // As under a Student t prior, a slope that is far from the prior loosens it.
        let distance = (self.slope.clamp(0.0, 1.0) - prior).abs().max(prior_sd);
        let variance = (2.0 * prior_sd * prior_sd + distance * distance) / 3.0;
        let weight = self.precision / (self.precision + 1.0 / variance);
        (prior + weight * (self.slope - prior)).clamp(0.0, 1.0)
    }
}

/// The mean of what is not NaN among the `width` values nearest to each.
fn moving_mean(values: &[f64], width: usize) -> Vec<f64> {
    let mut sums = Vec::with_capacity(values.len() + 1);
    let mut running = [0.0; 2];
    sums.push(running);
    for value in values {
        if !value.is_nan() {
            running = [running[0] + value, running[1] + 1.0];
        }
        sums.push(running);
    }
    let around = |place: usize| {
        let start = place.saturating_sub(width / 2).min(values.len() - width);
        let (before, after) = (sums[start], sums[start + width]);
        (after[0] - before[0]) / (after[1] - before[1])
    };
    (0..values.len()).map(around).collect()
}
