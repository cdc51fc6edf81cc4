//! The numbers that all items share, and what is believed of them before any history is seen.

pub(super) const COUNT: usize = 15;

/// The settings on scales without bounds: logarithms and log odds.
pub(super) type Point = [f64; COUNT];

/// The mean and standard deviation of each coordinate, in the order of the fields of [`Settings`].
pub(super) const PRIOR: [(f64, f64); COUNT] = [
    (1.6, 0.7),
    (1.0, 0.7),
    (-1.0, 1.0),
    (-1.0, 1.0),
    (-1.0, 1.0),
    (0.0, 0.05),
    (-1.2, 1.5),
    (-4.0, 2.0),
    (2.0, 1.0),
    (3.5, 1.0),
    (-1.0, 1.5),
    (0.0, 1.0),
    (-1.0, 1.5),
    (-0.5, 1.0),
    (-4.0, 1.5),
];

/// `N` sets of settings, side by side.
pub(super) struct Settings<const N: usize> {
    /// The discount on past demand, for the slowest and for the fastest items.
    pub memory: [[f64; N]; 2],
    /// The weight of the long-run mean beside the discounted one.
    pub reversion: [f64; N],
    /// Demand that every item is credited with, and what a typical item would sell in that time.
    pub prior_count: [f64; N],
    pub prior_exposure: [f64; N],
    pub growth: [f64; N],
    /// Demand of mean μ has the variance μ + lumpiness·μ^1.5 + volatility·μ².
    pub lumpiness: [f64; N],
    pub volatility: [f64; N],
    /// As how many of an item's own errors that variance counts, and the discount on those.
    pub prior_errors: [f64; N],
    pub error_memory: [f64; N],
    /// How far an item follows the catalogue's total, and the discount on the past of that.
    pub following: [f64; N],
    pub total_memory: [f64; N],
    /// The weight of the periods before an item's first sale.
    pub before_launch: [f64; N],
    /// The variance is larger by this part, over the periods since the first sale.
    pub youth: [f64; N],
    /// How much less than its size a surge moves the level.
    pub damping: [f64; N],
}

impl<const N: usize> Settings<N> {
    pub fn new(points: [Point; N]) -> Self {
        let positive = |i: usize| points.map(|point| point[i].exp());
        let share = |i: usize| positive(i).map(|odds| odds / (1.0 + odds));
        Self {
            memory: [share(0), share(1)],
            reversion: share(2),
            prior_count: positive(3),
            prior_exposure: positive(4),
            growth: positive(5),
            lumpiness: positive(6),
            volatility: positive(7),
            prior_errors: positive(8),
            error_memory: share(9),
            following: share(10),
            total_memory: share(11),
            before_launch: share(12),
            youth: positive(13),
            damping: positive(14),
        }
    }
}
