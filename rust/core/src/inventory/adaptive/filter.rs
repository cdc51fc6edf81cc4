//! Runs through an item's history, forecasting at each period from the periods before it.
//!
//! `N` sets of settings go side by side, in loops that the compiler turns into vector code.

use super::counts::Counts;
use super::season::Season;
use super::settings::Settings;
use crate::inventory::fit::observed;

/// The variance over the mean is at least this, as a negative binomial's must be.
const LEAST_DISPERSION: f64 = 1.001;

pub(super) struct Item {
    pub counts: Counts,
    /// As a factor on the level, for each past period.
    season: Vec<f64>,
    /// The sum of that over the periods to forecast.
    ahead: f64,
    /// Past errors are measured over as many periods, if the history is long enough.
    pub window: usize,
}

impl Item {
    pub fn new(counts: Counts, horizon: usize, season: &Season) -> Self {
        let (periods, mut season) = (counts.values.len(), season.of(&counts));
        let ahead = season[periods..].iter().cycle().take(horizon).sum();
        season.truncate(periods);
        let window = horizon.min(periods / 3).max(1);
        Self { counts, season, ahead, window }
    }
}

/// What the whole catalogue shows.
pub(super) struct Shared {
    /// The geometric mean of the items' mean counts.
    typical: f64,
    /// Each period's demand over what the items' means and seasons would give, or NaN.
    total: Vec<f64>,
}

impl Shared {
    pub fn of(items: &[Item], periods: usize) -> Self {
        let mut sums = vec![[0.0; 2]; periods];
        for Item { counts, season, .. } in items {
            let weight = counts.weight();
            // A first sale says nothing of how the items on sale are doing.
            for t in (counts.first_sale + 1..periods).filter(|&t| !counts.values[t].is_nan()) {
                sums[t][0] += weight * counts.values[t];
                sums[t][1] += weight * counts.mean * season[t];
            }
        }
        let logs: f64 = items.iter().map(|item| item.counts.mean.ln()).sum();
        Self {
            typical: (logs / items.len().max(1) as f64).exp(),
            total: sums.iter().map(|[count, usual]| count / usual).collect(),
        }
    }
}

/// The demand of several periods, in counts.
pub(super) struct Forecast<const N: usize> {
    pub mean: [f64; N],
    /// The variance over the mean.
    pub dispersion: [f64; N],
}

/// What was believed at the start of a period, and the sums of what had been observed by then.
#[derive(Clone, Copy)]
struct Origin<const N: usize> {
    level: [f64; N],
    /// The item's variance over that of the formula.
    spread: [f64; N],
    count: f64,
    periods: f64,
    season: f64,
}

/// A discounted sum, and the sum of its weights.
#[derive(Clone, Copy)]
struct Sums<const N: usize>([f64; N], [f64; N]);

impl<const N: usize> Sums<N> {
    const EMPTY: Self = Self([0.0; N], [0.0; N]);

    #[inline(always)]
    fn add(&mut self, discount: &[f64; N], value: [f64; N], weight: [f64; N]) {
        self.0 = lanes(|i| discount[i] * self.0[i] + value[i]);
        self.1 = lanes(|i| discount[i] * self.1[i] + weight[i]);
    }

    /// With a prior value and its weight added.
    #[inline(always)]
    fn mean(&self, value: &[f64; N], weight: &[f64; N]) -> [f64; N] {
        lanes(|i| (self.0[i] + value[i]) / (self.1[i] + weight[i]))
    }
}

#[inline(always)]
fn lanes<const N: usize>(value: impl Fn(usize) -> f64) -> [f64; N] {
    let mut values = [0.0; N];
    for (lane, slot) in values.iter_mut().enumerate() {
        *slot = value(lane);
    }
    values
}

pub(super) struct Filter<const N: usize> {
    settings: Settings<N>,
    typical: f64,
    /// For each period: how far the catalogue's total lifted an item, and how far it is expected to
    /// lift it from then on.
    lifts: Vec<[[f64; N]; 2]>,
}

impl<const N: usize> Filter<N> {
    pub fn new(settings: Settings<N>, shared: &Shared) -> Self {
        let (mut sums, mut expected) = (Sums::EMPTY, [1.0; N]);
        let lifts = shared.total.iter().map(|total| {
            if total.is_nan() {
                return [expected; 2];
            }
            let lift = lanes(|i| 1.0 + settings.following[i] * (total - 1.0));
            sums.add(&settings.total_memory, lift, [1.0; N]);
            expected = sums.mean(&[0.0; N], &[0.0; N]);
            [lift, expected]
        });
        let lifts = lifts.collect();
        Self { settings, typical: shared.typical, lifts }
    }

    /// The forecast after the last period. `judge` gets each earlier one, with what came true.
    #[inline(always)]
    pub fn run(&self, item: &Item, mut judge: impl FnMut(&Forecast<N>, f64)) -> Forecast<N> {
        let Item { counts, season, window, ahead } = item;
        let Settings { memory, reversion, prior_count, prior_errors, growth, .. } = &self.settings;
        let prior_exposure = lanes(|i| self.settings.prior_exposure[i] / self.typical);
        let (mut recent, mut all, mut errors) = (Sums::EMPTY, Sums::EMPTY, Sums::EMPTY);
        for _ in observed(&counts.values[..counts.first_sale]) {
            recent.add(&memory[0], [0.0; N], self.settings.before_launch);
            all.add(&[1.0; N], [0.0; N], self.settings.before_launch);
        }

        let mut now =
            Origin { level: [0.0; N], spread: [1.0; N], count: 0.0, periods: 0.0, season: 0.0 };
        let mut origins: Vec<Origin<N>> = Vec::with_capacity(season.len() - counts.first_sale);
        for (t, &factor) in season.iter().enumerate().skip(counts.first_sale) {
            let (count, [lift, expected_lift]) = (counts.values[t], &self.lifts[t]);
            if !count.is_nan() {
                let speed = now.count / (now.count + self.typical * now.periods.max(1.0));
                let discount = lanes(|i| memory[0][i] + speed * (memory[1][i] - memory[0][i]));
                let exposure = lanes(|i| factor * lift[i]);
                recent.add(&discount, self.damped(count, &now, factor), exposure);
                all.add(&[1.0; N], [count; N], exposure);
                now.count += count;
                now.periods += 1.0;
                now.season += factor;
            }
            if let Some(then) = origins.len().checked_sub(*window).map(|place| &origins[place])
                && now.periods > then.periods
            {
                let (past, usual) = self.forecast(then, now.season - then.season);
                let count = now.count - then.count;
                judge(&past, count);
                // Where hardly any demand was expected, an error says little of the variance.
                let weight: [f64; N] = lanes(|i| 1.0 / (past.mean[i] + usual[i]));
                let square = lanes(|i| weight[i] * (count - past.mean[i]).powi(2) / usual[i]);
                errors.add(
                    &self.settings.error_memory,
                    square,
                    lanes(|i| weight[i] * past.mean[i]),
                );
                now.spread = errors.mean(prior_errors, prior_errors);
            }
            let fast = recent.mean(prior_count, &prior_exposure);
            let slow = all.mean(prior_count, &prior_exposure);
            now.level = lanes(|i| {
                growth[i] * expected_lift[i] * (fast[i] + reversion[i] * (slow[i] - fast[i]))
            });
            origins.push(now);
        }
        self.forecast(&now, *ahead).0
    }

    /// For periods whose seasons add up to `season`. Also the formula's variance over the mean.
    #[inline(always)]
    fn forecast(&self, origin: &Origin<N>, season: f64) -> (Forecast<N>, [f64; N]) {
        let Settings { lumpiness, volatility, youth, .. } = &self.settings;
        let (mean, novelty) = (lanes(|i| origin.level[i] * season), 1.0 / origin.periods);
        let usual = lanes(|i| {
            (1.0 + lumpiness[i] * mean[i].sqrt() + volatility[i] * mean[i])
                * (1.0 + youth[i] * novelty)
        });
        let dispersion = lanes(|i| (usual[i] * origin.spread[i]).max(LEAST_DISPERSION));
        (Forecast { mean, dispersion }, usual)
    }

    /// A period's count, less a part of any surge: a promotion says little of the weeks after it.
    #[inline(always)]
    fn damped(&self, count: f64, origin: &Origin<N>, season: f64) -> [f64; N] {
        if origin.periods == 0.0 || count == 0.0 {
            return [count; N];
        }
        let (Forecast { mean, dispersion }, _) = self.forecast(origin, season);
        lanes(|i| {
            let (surge, variance) = ((count - mean[i]).max(0.0), mean[i] * dispersion[i]);
            let kept = variance / (variance + self.settings.damping[i] * surge * surge);
            count - surge * (1.0 - kept.sqrt())
        })
    }
}
