//! The numbers that all items share, and what is believed of them before any history is seen.

use super::wide::Wide;

pub(super) const COUNT: usize = 23;

/// The settings, each in standard deviations from what is believed of it.
pub(super) type Point = [f64; COUNT];

/// With more scatter, surges would stand in for slumps too.
const GREATEST_SCATTER: f32 = 4.0;

/// `N` sets of settings, side by side.
pub(super) struct Settings<const N: usize> {
    /// The discount on past demand, for the slowest and for the fastest items.
    pub memory: [Wide<N>; 2],
    /// The weight of the long-run mean beside the discounted one.
    pub reversion: Wide<N>,
    /// Demand that every item is credited with, and what a typical item would sell in that time.
    pub prior_count: Wide<N>,
    pub prior_exposure: Wide<N>,
    /// The weight of the periods before an item's first sale, and how fast that falls as its sales
    /// since show that it was not on offer then.
    pub before_launch: [Wide<N>; 2],
    pub growth: Wide<N>,
    /// How much of the last period's surprise comes again in the next.
    pub echo: Wide<N>,
    /// How far an item follows the catalogue's total, and the discount on the past of that.
    pub following: Wide<N>,
    pub total_memory: Wide<N>,

    /// Calm demand of mean μ has the variance (1 + a)·μ + b·μ^1.5 + c·μ².
    pub variance: [Wide<N>; 3],
    /// That is larger by this part, over the periods since the first sale.
    pub youth: Wide<N>,
    /// As how many of an item's own errors it counts, and the discount on those.
    pub prior_errors: Wide<N>,
    pub error_memory: Wide<N>,

    /// How much of a high demand is put down to a surge, and so kept out of the level.
    pub damping: Wide<N>,
    /// The surges that every item is credited with, per period.
    pub prior_surge: Wide<N>,
    /// The odds of a surge per period, and its size in a period's means and in standard deviations.
    /// Both grow with the item's own past surges.
    pub surge_odds: Wide<N>,
    pub surge_size: [Wide<N>; 2],
    /// The variance of a surge over its squared size.
    pub scatter: Wide<N>,
}

impl<const N: usize> Settings<N> {
    pub fn new(points: [Point; N]) -> Self {
        let coordinate = std::cell::Cell::new(0);
        let next = |mean: f64, deviation: f64, scale: fn(f64) -> f64| {
            let i = coordinate.replace(coordinate.get() + 1);
            Wide(points.map(|point| scale(mean + deviation * point[i]) as f32))
        };
        // From the mean and the standard deviation of a logarithm, or of log odds.
        let positive = |mean, deviation| next(mean, deviation, f64::exp);
        let share = |mean, deviation| next(mean, deviation, |odds| 1.0 / (1.0 + (-odds).exp()));
        Self {
            memory: [share(2.0, 0.7), share(0.9, 0.7)],
            reversion: share(-1.2, 1.0),
            prior_count: positive(-0.5, 1.0),
            prior_exposure: positive(-1.0, 1.0),
            before_launch: [share(-1.0, 1.5), positive(-2.0, 1.5)],
            growth: positive(0.0, 0.05),
            echo: next(0.0, 0.15, |echo| echo),
            following: share(-1.0, 1.5),
            total_memory: share(0.0, 1.0),
            variance: [positive(-1.0, 1.5), positive(-1.5, 1.5), positive(-4.0, 2.0)],
            youth: positive(-0.3, 1.0),
            prior_errors: positive(2.5, 1.0),
            error_memory: share(3.5, 1.0),
            damping: positive(-1.5, 1.5),
            prior_surge: positive(-2.5, 1.0),
            surge_odds: positive(-2.0, 1.0),
            surge_size: [positive(-0.5, 1.5), positive(1.2, 1.0)],
            scatter: GREATEST_SCATTER * share(-1.0, 1.0),
        }
    }
}
