//! Runs through an item's history, forecasting at each period from the periods before it.
//!
//! Demand is calm most of the time, and now and then surges, as in a promotion. The level and its
//! variance follow the calm part alone, so that one great week does not fill the shelves for months.

use std::ops::Range;

use super::item::{Item, Shared};
use super::settings::Settings;
use super::wide::Wide;
use crate::inventory::fit::observed;

/// The variance over the mean is at least this, as a negative binomial's must be.
const LEAST_DISPERSION: f32 = 1.001;

/// Keeps what is discounted for long from the subnormal numbers, which are slow.
const TINY: f32 = 1e-15;

/// An item's record counts no surge as more than this many times its usual high demand.
const GREATEST_SURGE: f32 = 10.0;

/// A slump is no reason to stock more, so it counts as at most this many standard deviations.
const DEEPEST_SLUMP: f32 = 3.0;

/// A period whose season is lower than this tells little of the level, and so wears it down less.
const LOW_SEASON: f64 = 0.5;

/// For how many periods an item is credited with the usual surges.
const PRIOR_PERIODS: f32 = 15.0;

/// A negative binomial distribution.
#[derive(Clone, Copy)]
pub(super) struct Spread<const N: usize> {
    pub mean: Wide<N>,
    /// The variance over the mean.
    pub dispersion: Wide<N>,
}

impl<const N: usize> Spread<N> {
    #[inline(always)]
    pub fn variance(&self) -> Wide<N> {
        self.mean * self.dispersion
    }
}

/// The demand of several periods, in counts: `surged` with some `chance`, and otherwise `calm`.
pub(super) struct Prediction<const N: usize> {
    pub calm: Spread<N>,
    pub surged: Spread<N>,
    pub chance: Wide<N>,
}

/// What was observed in a stretch of periods.
#[derive(Clone, Copy)]
struct Tally {
    count: f64,
    periods: f64,
    season: f64,
}

/// What was believed at the start of a period.
#[derive(Clone, Copy)]
struct Origin<const N: usize> {
    level: Wide<N>,
    /// The part by which the first period differs from the level.
    echo: Wide<N>,
    /// The item's variance over that of the formula.
    spread: Wide<N>,
    /// The factor on the odds and on the size of its surges.
    surging: Wide<N>,
    seen: Tally,
    /// How much of what was seen was put down to surges.
    surges: Wide<N>,
}

impl<const N: usize> Origin<N> {
    const UNKNOWN: Self = Self {
        level: Wide::ZERO,
        echo: Wide::ZERO,
        spread: Wide::ONE,
        surging: Wide::ZERO,
        seen: Tally { count: 0.0, periods: 0.0, season: 0.0 },
        surges: Wide::ZERO,
    };
}

/// A discounted sum, and the sum of its weights.
#[derive(Clone, Copy)]
struct Sums<const N: usize>(Wide<N>, Wide<N>);

impl<const N: usize> Sums<N> {
    const EMPTY: Self = Self(Wide::ZERO, Wide::ZERO);

    #[inline(always)]
    fn add(&mut self, discount: Wide<N>, value: Wide<N>, weight: Wide<N>) {
        *self = Self(discount * self.0 + (value + TINY), discount * self.1 + weight);
    }

    /// With a prior value and its weight added.
    #[inline(always)]
    fn mean(&self, value: Wide<N>, weight: Wide<N>) -> Wide<N> {
        (self.0 + value) / (self.1 + weight)
    }
}

pub(super) struct Filter<const N: usize> {
    settings: Settings<N>,
    typical: f64,
    /// For each period: how far the catalogue's total lifted an item, and how far it is expected to
    /// lift it from then on.
    lifts: Vec<[Wide<N>; 2]>,
}

impl<const N: usize> Filter<N> {
    pub fn new(settings: Settings<N>, shared: &Shared) -> Self {
        let (mut sums, mut expected) = (Sums::EMPTY, Wide::ONE);
        let lifts = shared.total.iter().map(|&total| {
            if total.is_nan() {
                return [expected; 2];
            }
            let lift = 1.0 + settings.following * (total as f32 - 1.0);
            sums.add(settings.total_memory, lift, Wide::ONE);
            expected = sums.mean(Wide::ZERO, Wide::ZERO);
            [lift, expected]
        });
        let lifts = lifts.collect();
        Self { settings, typical: shared.typical, lifts }
    }

    /// The prediction after the last period. `judge` gets each earlier one, with the period in
    /// which it was made and what came true.
    #[inline(always)]
    pub fn run(
        &self,
        item: &Item,
        mut judge: impl FnMut(&Prediction<N>, usize, f64),
    ) -> Prediction<N> {
        let mut now = Origin::UNKNOWN;
        for spell in &item.spells {
            now = self.follow(item, spell.clone(), &mut judge);
        }
        self.predict(&now, item.ahead(), item.horizon as f64).0
    }

    /// What is believed after a spell, from that spell alone.
    #[inline(always)]
    fn follow(
        &self,
        item: &Item,
        spell: Range<usize>,
        judge: &mut impl FnMut(&Prediction<N>, usize, f64),
    ) -> Origin<N> {
        let (settings, counts, window) = (&self.settings, &item.counts, item.window());
        let Settings { memory, prior_count, prior_errors, error_memory, .. } = *settings;
        let prior_exposure = settings.prior_exposure / self.typical as f32;
        let [mut recent, mut all, mut errors, mut surges] = [Sums::EMPTY; 4];
        // The weight of the periods before the first sale, in the recent and in the long-run mean.
        let mut waited = [Wide::ZERO; 2];
        let (first, is_launch) = (spell.start, spell.start == counts.first_sale);
        for _ in observed(&counts.values[..if is_launch { first } else { 0 }]) {
            let weight = settings.before_launch[0];
            waited = [memory[0] * waited[0] + weight, waited[1] + weight];
        }

        let (zero, mut now) = (Wide::ZERO, Origin::UNKNOWN);
        // The last `window` origins, each in the place of its period's remainder.
        let mut origins = vec![now; window];
        for (t, place) in spell.zip((0..window).cycle()) {
            let (count, season) = (counts.values[t], item.season[t]);
            let [lift, expected_lift] = self.lifts[t];
            let mut surge = zero;
            now.echo = zero;
            if !count.is_nan() && t > first {
                let (calm, _) = self.calm(&now, season);
                let (error, variance) = (count as f32 - calm.mean, calm.variance());
                let (rise, high) = (error.at_least(0.0), calm.mean + variance.sqrt());
                let kept = variance / (variance + settings.damping * rise.squared());
                surge = rise * (1.0 - kept.sqrt());
                surges.add(error_memory, surge / (high + surge / GREATEST_SURGE), Wide::ONE);
                now.echo = settings.echo * error / (high + 0.5 * count as f32);
            }
            if !count.is_nan() {
                let Tally { count: sold, periods, season: seasons } = now.seen;
                let speed = sold / (sold + self.typical * periods.max(1.0));
                let discount = memory[0] + speed as f32 * (memory[1] - memory[0]);
                let discount = 1.0 - (1.0 - discount) * (season / LOW_SEASON).min(1.0) as f32;
                let (calm, exposure) = (count as f32 - surge, season as f32 * lift);
                recent.add(discount, calm, exposure);
                all.add(Wide::ONE, calm, exposure);
                waited[0] = discount * waited[0] + TINY;
                now.surges = now.surges + surge;
                now.seen =
                    Tally { count: sold + count, periods: periods + 1.0, season: seasons + season };
            }
            let then = &origins[place];
            if t >= first + window && now.seen.periods > then.seen.periods {
                let (count, periods) =
                    (now.seen.count - then.seen.count, now.seen.periods - then.seen.periods);
                let (past, usual) = self.predict(then, now.seen.season - then.seen.season, periods);
                (*judge)(&past, t + 1 - window, count);
                let error = count as f32 - (now.surges - then.surges) - past.calm.mean;
                let deepest = DEEPEST_SLUMP * past.calm.variance().sqrt();
                let error = (error + deepest).at_least(0.0) - deepest;
                // Where hardly any demand was expected, an error says little of the variance.
                let weight = 1.0 / (past.calm.mean + usual);
                errors.add(error_memory, weight * error.squared() / usual, weight * past.calm.mean);
                now.spread = errors.mean(prior_errors, prior_errors);
            }
            // Brisk sales show a launch. A first sale that nothing follows was just a rare one.
            let Tally { count: sold, periods, .. } = now.seen;
            let since =
                if periods > 1.0 { (sold - counts.values[first]) / (periods - 1.0) } else { sold };
            let brisk = (since - 1.0).max(0.0).powi(2) as f32;
            let on_offer = 1.0 / (1.0 + settings.before_launch[1] * brisk);
            let fast = recent.mean(prior_count, prior_exposure + on_offer * waited[0]);
            let slow = all.mean(prior_count, prior_exposure + on_offer * waited[1]);
            now.level =
                settings.growth * expected_lift * (fast + settings.reversion * (slow - fast));
            let credited = Wide::all(PRIOR_PERIODS);
            now.surging = surges.mean(settings.prior_surge * credited, credited).sqrt();
            origins[place] = now;
        }
        now
    }

    /// For periods whose seasons add up to `season`. Also the formula's variance over the mean.
    #[inline(always)]
    fn calm(&self, origin: &Origin<N>, season: f64) -> (Spread<N>, Wide<N>) {
        let Settings { variance: [a, b, c], youth, .. } = self.settings;
        let mean = origin.level * season as f32;
        let usual = (1.0 + a + b * mean.sqrt() + c * mean)
            * (1.0 + youth * origin.seen.periods.recip() as f32);
        (Spread { mean, dispersion: (usual * origin.spread).at_least(LEAST_DISPERSION) }, usual)
    }

    #[inline(always)]
    fn predict(&self, origin: &Origin<N>, season: f64, periods: f64) -> (Prediction<N>, Wide<N>) {
        let Settings { surge_odds, surge_size, scatter, .. } = self.settings;
        let ((mut calm, usual), part) = (self.calm(origin, season), periods.recip() as f32);
        calm.mean = calm.mean * (1.0 + origin.echo * part).at_least(0.1);
        let odds = origin.surging * surge_odds * periods as f32;
        let size = origin.surging
            * (surge_size[0] * calm.mean * part + surge_size[1] * calm.variance().sqrt());
        let mean = calm.mean + size;
        let surged = Spread { mean, dispersion: calm.dispersion + scatter * size.squared() / mean };
        (Prediction { calm, surged, chance: odds / (1.0 + odds) }, usual)
    }
}
