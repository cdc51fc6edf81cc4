//! Demand that drifts and has seasons, learnt across a catalogue.
//!
//! Each item's level is a discounted mean of its demand, net of its season and of the shifts that
//! all items share. Its variance comes from its own past errors over the lead time. A few settings,
//! the same for all items, are chosen by how well they would have forecast the history.

mod counts;
mod filter;
mod likelihood;
mod season;
mod settings;

use super::fit::Fit;
use super::{DemandModel, Histories};
use crate::runner::Workload;
use crate::{Result, Runner};
use counts::Counts;
use filter::{Filter, Item, Shared};
use season::Season;
use settings::Settings;

/// Older periods are left out, unless they lie within four seasons.
const MOST_PERIODS: usize = 1024;

/// More periods than these, over all items, would cost time and add little to what they share.
const POOLED_PERIODS: usize = 250_000;
const TRAINING_PERIODS: usize = 40_000;

const ITEMS_PER_TASK: usize = 1024;

/// What the items of a catalogue have taught each other.
pub(super) struct Forecaster {
    periods: usize,
    season: Season,
    filter: Filter<1>,
    /// A factor on the filter's variance.
    caution: f64,
}

impl Forecaster {
    /// `horizons` are the periods that each item's forecast must cover. A `season` of 1 is none.
    pub fn learn(
        histories: Histories,
        horizons: &[usize],
        season: usize,
        runner: &mut Runner,
    ) -> Result<Self> {
        let periods = histories.common_length()?.min(MOST_PERIODS.max(season.saturating_mul(4)));
        let pool = pool(histories, horizons, periods, runner)?;
        let season = Season::learn(season, periods, pool.iter().map(|(counts, _)| counts));
        let items: Vec<Item> =
            pool.into_iter().map(|(counts, horizon)| Item::new(counts, horizon, &season)).collect();
        let shared = Shared::of(&items, periods);
        let training = &items[..items.len().min(TRAINING_PERIODS.div_ceil(periods.max(1)))];
        let (settings, caution) = likelihood::most_likely(training, &shared, runner)?;
        let filter = Filter::new(Settings::new([settings]), &shared);
        Ok(Self { periods, season, filter, caution })
    }

    /// Demand per period, such that `horizon` independent periods add up to the forecast.
    pub fn forecast(&self, history: &[f64], horizon: usize) -> Fit {
        let nothing = Fit { model: DemandModel::Adaptive, mean: 0.0, variance: 0.0, unit: 1.0 };
        let Some(counts) = Counts::new(&history[history.len() - self.periods..]) else {
            return nothing;
        };
        let unit = counts.unit;
        let item = Item::new(counts, horizon, &self.season);
        let total = self.filter.run(&item, |_, _| {});
        let mean = total.mean[0] * unit / horizon as f64;
        Fit { mean, variance: mean * self.caution * total.dispersion[0] * unit, unit, ..nothing }
    }
}

/// A sample of the items that have sold, in an order that depends on their demand alone.
fn pool(
    histories: Histories,
    horizons: &[usize],
    periods: usize,
    runner: &mut Runner,
) -> Result<Vec<(Counts, usize)>> {
    let counts = |item: usize| {
        let history = histories.of(item);
        Counts::new(&history[history.len() - periods..])
    };
    let items = horizons.len();
    let workload = Workload {
        tasks: items.div_ceil(ITEMS_PER_TASK),
        steps: items as u64,
        nanoseconds_per_step: 5.0 * periods as f64,
    };
    let keys = runner.map(workload, |task, pulse| {
        pulse.advance(0)?;
        let key = |item: usize| Some((counts(item)?.hash(), horizons[item], item));
        let range = task * ITEMS_PER_TASK..items.min((task + 1) * ITEMS_PER_TASK);
        Ok(range.filter_map(key).collect::<Vec<_>>())
    })?;
    let mut keys = keys.concat();
    keys.sort_unstable();
    keys.truncate(POOLED_PERIODS.div_ceil(periods.max(1)));
    Ok(keys.into_iter().filter_map(|(_, horizon, item)| Some((counts(item)?, horizon))).collect())
}
