//! Exponential smoothing of an item's history, with a forecast at each period from those before it.
//!
//! Demand is calm most of the time, and now and then surges, as in a promotion. The level and its
//! variance follow the calm part alone, so that one great week does not fill the shelves for
//! months. The level is a ratio of discounted demand to discounted exposure, as in a gamma-Poisson
//! model, so it needs no special case for intermittent demand. A period takes constant time.

use std::ops::Range;

use super::history::observed;
use super::hyperparameters::Hyperparameters;
use super::item::{CommonFactor, Item};
use super::packed::Packed;

/// The variance over the mean is at least this, as a negative binomial's must be.
const LEAST_DISPERSION: f32 = 1.001;

/// Keeps what is discounted for long from the subnormal numbers, which are slow.
const TINY: f32 = 1e-15;

/// In an item's propensity to surge, no surge counts as more than this many times its usual high
/// demand. That saves 3% under promotions and on orange juice.
const GREATEST_SURGE: f32 = 10.0;

/// A slump is no reason to stock more, so it counts as at most this many standard deviations.
/// That saves about 1% on some samples of hospital products, and up to 5% at the bakery.
const DEEPEST_SLUMP: f32 = 3.0;

/// For how many periods an item is credited with the usual surges.
const PRIOR_PERIODS: f32 = 15.0;

/// A negative binomial distribution.
#[derive(Clone, Copy)]
pub(super) struct NegativeBinomial<const N: usize> {
    pub mean: Packed<N>,
    /// The variance over the mean.
    pub dispersion: Packed<N>,
}

impl<const N: usize> NegativeBinomial<N> {
    #[inline(always)]
    pub fn variance(&self) -> Packed<N> {
        self.mean * self.dispersion
    }
}

/// The demand of several periods, in counts: `surged` with some `chance`, and otherwise `calm`.
pub(super) struct Prediction<const N: usize> {
    pub calm: NegativeBinomial<N>,
    pub surged: NegativeBinomial<N>,
    pub chance: Packed<N>,
}

/// What was observed in a stretch of periods.
#[derive(Clone, Copy)]
struct Tally {
    count: f64,
    periods: f64,
    season: f64,
}

/// The filter's state at the start of a period: the origin of a forecast.
#[derive(Clone, Copy)]
struct State<const N: usize> {
    level: Packed<N>,
    /// The autoregressive term: the part by which the coming period differs from the level.
    autoregressive: Packed<N>,
    /// The item's variance over the one that the pooled variance function gives.
    variance_ratio: Packed<N>,
    /// The factor on the odds and on the size of its surges.
    surge_propensity: Packed<N>,
    seen: Tally,
    /// How much of what was seen was put down to surges.
    surges: Packed<N>,
}

impl<const N: usize> State<N> {
    const UNKNOWN: Self = Self {
        level: Packed::ZERO,
        autoregressive: Packed::ZERO,
        variance_ratio: Packed::ONE,
        surge_propensity: Packed::ZERO,
        seen: Tally { count: 0.0, periods: 0.0, season: 0.0 },
        surges: Packed::ZERO,
    };
}

/// An exponentially weighted mean: a discounted sum, and the discounted sum of its weights.
#[derive(Clone, Copy)]
struct Smoothed<const N: usize>(Packed<N>, Packed<N>);

impl<const N: usize> Smoothed<N> {
    const EMPTY: Self = Self(Packed::ZERO, Packed::ZERO);

    #[inline(always)]
    fn add(&mut self, discount: Packed<N>, value: Packed<N>, weight: Packed<N>) {
        *self = Self(discount * self.0 + (value + TINY), discount * self.1 + weight);
    }

    /// With a prior value and its weight added.
    #[inline(always)]
    fn mean(&self, value: Packed<N>, weight: Packed<N>) -> Packed<N> {
        (self.0 + value) / (self.1 + weight)
    }
}

pub(super) struct Filter<const N: usize> {
    hyperparameters: Hyperparameters<N>,
    /// The mean count of a typical item.
    typical: f64,
    /// For each period: how far the common factor lifted an item, and how far it is expected to
    /// lift it from then on.
    lifts: Vec<[Packed<N>; 2]>,
}

impl<const N: usize> Filter<N> {
    pub fn new(hyperparameters: Hyperparameters<N>, common: &CommonFactor) -> Self {
        let (mut sums, mut expected) = (Smoothed::EMPTY, Packed::ONE);
        let lifts = common.total.iter().map(|&total| {
            if total.is_nan() {
                return [expected; 2];
            }
            let lift = 1.0 + hyperparameters.loading * (total as f32 - 1.0);
            sums.add(hyperparameters.factor_discount, lift, Packed::ONE);
            expected = sums.mean(Packed::ZERO, Packed::ZERO);
            [lift, expected]
        });
        let lifts = lifts.collect();
        Self { hyperparameters, typical: common.typical, lifts }
    }

    /// The prediction after the last period. `observe` gets each earlier one, with the period in
    /// which it was made and what came true.
    #[inline(always)]
    pub fn run(
        &self,
        item: &Item,
        mut observe: impl FnMut(&Prediction<N>, usize, f64),
    ) -> Prediction<N> {
        let mut now = State::UNKNOWN;
        for segment in &item.segments {
            now = self.follow(item, segment.clone(), &mut observe);
        }
        self.predict(&now, item.ahead(), item.horizon as f64).0
    }

    /// The state after a segment, from that segment alone.
    #[inline(always)]
    fn follow(
        &self,
        item: &Item,
        segment: Range<usize>,
        observe: &mut impl FnMut(&Prediction<N>, usize, f64),
    ) -> State<N> {
        let (hyperparameters, counts, window) =
            (&self.hyperparameters, &item.counts, item.window());
        let Hyperparameters { level_discount, prior_count, prior_errors, error_discount, .. } =
            *hyperparameters;
        let prior_exposure = hyperparameters.prior_exposure / self.typical as f32;
        let [mut recent, mut all, mut errors, mut surges] = [Smoothed::EMPTY; 4];
        // The weight of the periods before the first sale, in the recent and in the long-run mean.
        let mut waited = [Packed::ZERO; 2];
        let (first, is_launch) = (segment.start, segment.start == counts.first_sale);
        for _ in observed(&counts.values[..if is_launch { first } else { 0 }]) {
            let weight = hyperparameters.before_launch[0];
            waited = [level_discount[0] * waited[0] + weight, waited[1] + weight];
        }

        let (zero, mut now) = (Packed::ZERO, State::UNKNOWN);
        // The last `window` states, each in the place of its period's remainder.
        let mut states = vec![now; window];
        for (t, place) in segment.zip((0..window).cycle()) {
            let (count, season) = (counts.values[t], item.season[t]);
            let [lift, expected_lift] = self.lifts[t];
            let mut surge = zero;
            now.autoregressive = zero;
            if !count.is_nan() && t > first {
                let (calm, _) = self.calm(&now, season);
                let (error, variance) = (count as f32 - calm.mean, calm.variance());
                let (rise, high) = (error.at_least(0.0), calm.mean + variance.sqrt());
                let kept = variance / (variance + hyperparameters.damping * rise.squared());
                surge = rise * (1.0 - kept.sqrt());
                surges.add(error_discount, surge / (high + surge / GREATEST_SURGE), Packed::ONE);
                now.autoregressive =
                    hyperparameters.autoregression * error / (high + 0.5 * count as f32);
            }
            if !count.is_nan() {
                let Tally { count: sold, periods, season: seasons } = now.seen;
                let speed = sold / (sold + self.typical * periods.max(1.0));
                let discount =
                    level_discount[0] + speed as f32 * (level_discount[1] - level_discount[0]);
                let (calm, exposure) = (count as f32 - surge, season as f32 * lift);
                recent.add(discount, calm, exposure);
                all.add(Packed::ONE, calm, exposure);
                waited[0] = discount * waited[0] + TINY;
                now.surges = now.surges + surge;
                now.seen =
                    Tally { count: sold + count, periods: periods + 1.0, season: seasons + season };
            }
            let then = &states[place];
            if t >= first + window && now.seen.periods > then.seen.periods {
                let (count, periods) =
                    (now.seen.count - then.seen.count, now.seen.periods - then.seen.periods);
                let (past, usual) = self.predict(then, now.seen.season - then.seen.season, periods);
                (*observe)(&past, t + 1 - window, count);
                let error = count as f32 - (now.surges - then.surges) - past.calm.mean;
                let deepest = DEEPEST_SLUMP * past.calm.variance().sqrt();
                let error = (error + deepest).at_least(0.0) - deepest;
                // Where hardly any demand was expected, an error says little of the variance.
                let weight = 1.0 / (past.calm.mean + usual);
                errors.add(
                    error_discount,
                    weight * error.squared() / usual,
                    weight * past.calm.mean,
                );
                now.variance_ratio = errors.mean(prior_errors, prior_errors);
            }
            // Brisk sales show a launch. A first sale that nothing follows was just a rare one.
            let Tally { count: sold, periods, .. } = now.seen;
            let since =
                if periods > 1.0 { (sold - counts.values[first]) / (periods - 1.0) } else { sold };
            let brisk = (since - 1.0).max(0.0).powi(2) as f32;
            let on_offer = 1.0 / (1.0 + hyperparameters.before_launch[1] * brisk);
            let fast = recent.mean(prior_count, prior_exposure + on_offer * waited[0]);
            let slow = all.mean(prior_count, prior_exposure + on_offer * waited[1]);
            now.level = hyperparameters.growth
                * expected_lift
                * (fast + hyperparameters.reversion * (slow - fast));
            let credited = Packed::all(PRIOR_PERIODS);
            now.surge_propensity =
                surges.mean(hyperparameters.prior_surge * credited, credited).sqrt();
            states[place] = now;
        }
        now
    }

    /// Calm demand, for periods whose seasonal indices add up to `season`. Also the pooled variance
    /// function's dispersion.
    #[inline(always)]
    fn calm(&self, state: &State<N>, season: f64) -> (NegativeBinomial<N>, Packed<N>) {
        let Hyperparameters { variance: [a, b, c], newness, .. } = self.hyperparameters;
        let mean = state.level * season as f32;
        let usual = (1.0 + a + b * mean.sqrt() + c * mean)
            * (1.0 + newness * state.seen.periods.recip() as f32);
        (
            NegativeBinomial {
                mean,
                dispersion: (usual * state.variance_ratio).at_least(LEAST_DISPERSION),
            },
            usual,
        )
    }

    #[inline(always)]
    fn predict(&self, state: &State<N>, season: f64, periods: f64) -> (Prediction<N>, Packed<N>) {
        let Hyperparameters { surge_odds, surge_size, surge_scv, .. } = self.hyperparameters;
        let ((mut calm, usual), part) = (self.calm(state, season), periods.recip() as f32);
        calm.mean = calm.mean * (1.0 + state.autoregressive * part).at_least(0.1);
        let odds = state.surge_propensity * surge_odds * periods as f32;
        let size = state.surge_propensity
            * (surge_size[0] * calm.mean * part + surge_size[1] * calm.variance().sqrt());
        let mean = calm.mean + size;
        let surged = NegativeBinomial {
            mean,
            dispersion: calm.dispersion + surge_scv * size.squared() / mean,
        };
        (Prediction { calm, surged, chance: odds / (1.0 + odds) }, usual)
    }
}
