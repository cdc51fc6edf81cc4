//! What the filter is told: each item's demand and season, and the catalogue's common factor.

use std::ops::Range;

use super::changepoints::segments;
use super::counts::Counts;
use super::season::Season;

pub(super) struct Item {
    pub counts: Counts,
    /// The seasonal indices, as factors on the level, for the past and one season more.
    pub season: Vec<f64>,
    /// The periods from the first sale on, cut at each changepoint.
    pub segments: Vec<Range<usize>>,
    /// The periods to forecast.
    pub horizon: usize,
}

impl Item {
    pub fn new(counts: Counts, horizon: usize, season: &Season) -> Self {
        let season = season.of(&counts);
        let segments = segments(&counts.values, &season, counts.first_sale);
        Self { counts, season, segments, horizon }
    }

    /// Past errors are measured over the horizon, if the history is long enough.
    pub fn window(&self) -> usize {
        self.horizon.min(self.counts.values.len() / 3).max(1)
    }

    /// The indices of one season, from the coming period on.
    pub fn coming(&self) -> &[f64] {
        &self.season[self.counts.values.len()..]
    }

    /// The sum of the seasonal indices over the horizon.
    pub fn ahead(&self) -> f64 {
        self.coming().iter().cycle().take(self.horizon).sum()
    }
}

/// The swings of demand that the whole catalogue shares.
pub(super) struct CommonFactor {
    /// The geometric mean of the items' mean counts.
    pub typical: f64,
    /// Each period's demand over what the items' means and seasons would give, or NaN.
    pub total: Vec<f64>,
}

impl CommonFactor {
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
