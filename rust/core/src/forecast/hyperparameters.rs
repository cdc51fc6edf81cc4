//! The hyperparameters, which all items share, and their priors.
//!
//! Each prior is normal in the logarithm or the log odds. Their means and spreads are tuned.

use super::packed::Packed;

pub(super) const COUNT: usize = 23;

/// The hyperparameters, each in standard deviations from the mean of its prior.
pub(super) type Point = [f64; COUNT];

/// With a greater squared coefficient of variation, surges would stand in for slumps too.
const MAX_SURGE_SCV: f32 = 4.0;

/// `N` sets of hyperparameters, side by side.
pub(super) struct Hyperparameters<const N: usize> {
    /// The discount on past demand (1 less the smoothing constant), for the slowest and for the
    /// fastest items. Having two saves 0.2% on average, and 1.2% under a fill rate.
    pub level_discount: [Packed<N>; 2],
    /// Mean reversion: the weight of the long-run mean beside the discounted one.
    /// It saves 1.7% at the bakery, and 0.4% on average.
    pub reversion: Packed<N>,
    /// The gamma prior on a level: a count, and what a typical item would sell in the time it took.
    pub prior_count: Packed<N>,
    pub prior_exposure: Packed<N>,
    /// The weight of the periods before an item's first sale, and how fast that falls as its sales
    /// since show that it was not on offer then.
    /// They tell a launch from a rare sale, which a test shows; average costs do not gain.
    pub before_launch: [Packed<N>; 2],
    /// A factor on every level, for a drift that all items share.
    /// It saves 1.6% on car parts under a fill rate, and nothing on average.
    pub growth: Packed<N>,
    /// The autoregressive coefficient: how much of the last period's surprise comes again in the
    /// next.
    /// It saves up to 2% on hospital products without a lead time, and nothing on average.
    pub autoregression: Packed<N>,
    /// An item's loading on the common factor, and the discount that smooths that factor.
    /// It saves 2.8% through a general slump, and 0.5% on average.
    pub loading: Packed<N>,
    pub factor_discount: Packed<N>,

    /// The variance function: calm demand of mean μ has the variance (1 + a)·μ + b·μ^1.5 + c·μ².
    pub variance: [Packed<N>; 3],
    /// A new item's variance is larger by this, divided by the periods since its first sale.
    /// It saves 0.6% under a fill rate, and nothing otherwise.
    pub newness: Packed<N>,
    /// The weight of the variance function against an item's own errors, and the discount on those.
    /// An item's own errors save 2.5% on hospital products and on orange juice.
    pub prior_errors: Packed<N>,
    pub error_discount: Packed<N>,

    /// How much of a high demand is put down to a surge, and so kept out of the level.
    /// That saves 10% under promotions, and 1.7% on average.
    pub damping: Packed<N>,
    /// The surges that every item is credited with, per period.
    pub prior_surge: Packed<N>,
    /// The odds of a surge per period, and its size in a period's means and in standard deviations.
    /// Both grow with the item's own past surges.
    /// Surges save 12% under promotions, and the item's own record 4% on orange juice.
    pub surge_odds: Packed<N>,
    pub surge_size: [Packed<N>; 2],
    /// The squared coefficient of variation of a surge's size.
    pub surge_scv: Packed<N>,
}

impl<const N: usize> Hyperparameters<N> {
    pub fn new(points: [Point; N]) -> Self {
        let coordinate = std::cell::Cell::new(0);
        let next = |mean: f64, deviation: f64, scale: fn(f64) -> f64| {
            let i = coordinate.replace(coordinate.get() + 1);
            Packed(points.map(|point| scale(mean + deviation * point[i]) as f32))
        };
        // From the mean and the standard deviation of a logarithm, or of log odds.
        let positive = |mean, deviation| next(mean, deviation, f64::exp);
        let share = |mean, deviation| next(mean, deviation, |odds| 1.0 / (1.0 + (-odds).exp()));
        Self {
            level_discount: [share(2.0, 0.7), share(0.9, 0.7)],
            reversion: share(-1.2, 1.0),
            prior_count: positive(-0.5, 1.0),
            prior_exposure: positive(-1.0, 1.0),
            before_launch: [share(-1.0, 1.5), positive(-2.0, 1.5)],
            growth: positive(0.0, 0.05),
            autoregression: next(0.0, 0.15, |coefficient| coefficient),
            loading: share(-1.0, 1.5),
            factor_discount: share(0.0, 1.0),
            variance: [positive(-1.0, 1.5), positive(-1.5, 1.5), positive(-4.0, 2.0)],
            newness: positive(-0.3, 1.0),
            prior_errors: positive(2.5, 1.0),
            error_discount: share(3.5, 1.0),
            damping: positive(-1.5, 1.5),
            prior_surge: positive(-2.5, 1.0),
            surge_odds: positive(-2.0, 1.0),
            surge_size: [positive(-0.5, 1.5), positive(1.2, 1.0)],
            surge_scv: MAX_SURGE_SCV * share(-1.0, 1.0),
        }
    }
}
