//! Forecasts of demand that drifts, surges and has seasons, learnt across a catalogue.
//!
//! An item's level follows its demand by exponential smoothing, net of its seasonal indices, of its
//! surges and of a common factor that all items share. It starts afresh at each changepoint. The
//! demand of a horizon is a mixture of two negative binomials, with and without a surge, whose
//! variance comes from the item's own past errors over that horizon.
//!
//! The hyperparameters are pooled: they are the same for all items, and maximise the posterior
//! density of a sample of the histories under their own forecasts (empirical Bayes). Training takes
//! a bounded time, and an item's forecast then takes one pass over its history.
//!
//! Nothing here knows of costs or policies. The constants are tuned. What a heuristic saves was
//! measured by backtests with and without it, on samples of car parts, hospital products, a bakery,
//! orange juice and the histories of `tests/demand_histories.py`. A figure under 1% for one of
//! these is within their noise.

mod changepoints;
mod counts;
mod filter;
pub(crate) mod history;
mod hyperparameters;
mod item;
mod likelihood;
mod outlook;
mod packed;
mod pool;
mod season;
#[cfg(test)]
mod tests;
mod training;

pub use history::{Histories, MAX_UNITS};
pub(crate) use outlook::{Forecast, Launch, Moments, Outlook, gamma_excess};

use crate::{Result, Runner};
use counts::Counts;
use filter::{Filter, Prediction};
use hyperparameters::{Hyperparameters, Point};
use item::{CommonFactor, Item};
use outlook::Selling;
use pool::Pool;
use season::Season;
use training::Calibration;

/// How many periods of past forecasts an outlook recalls, the coming period included.
const RECENT_PERIODS: usize = 12;

/// Older periods are left out, unless they lie within four seasons.
const MOST_PERIODS: usize = 1024;

/// More periods than these, over all items, would cost time and hardly change the hyperparameters.
const TRAINING_PERIODS: usize = 30_000;

/// The hyperparameters are chosen this many periods apart, or an eighth of the history if that is
/// less.
const MOST_PERIODS_APART: usize = 8;

/// The hyperparameters, and the length of the history that they were chosen on.
///
/// They change little from one period to the next, and take most of a small catalogue's time. So
/// they are chosen every few periods only, and a backtest hands them on in between.
#[derive(Clone, Copy)]
pub struct Training {
    periods: usize,
    hyperparameters: Point,
}

/// What the items of a catalogue have taught each other.
pub(crate) struct Forecaster {
    pub training: Training,
    periods: usize,
    season: Season,
    filter: Filter<1>,
    calibration: Calibration,
    launch: Launch,
}

/// What a catalogue shows before any hyperparameters are chosen.
struct Survey {
    periods: usize,
    season: Season,
    common: CommonFactor,
    launch: Launch,
    /// The sample of items to train on.
    items: Vec<Item>,
}

impl Survey {
    fn of(
        histories: Histories,
        horizons: &[usize],
        season: usize,
        runner: &mut Runner,
    ) -> Result<Self> {
        let periods = histories.common_length()?.min(MOST_PERIODS.max(season.saturating_mul(4)));
        let Pool { sample, launch } = Pool::draw(histories, horizons, periods, runner)?;
        let season = Season::learn(season, periods, sample.iter().map(|(counts, _)| counts));
        let in_season = |(counts, horizon)| Item::new(counts, horizon, &season);
        let mut items: Vec<Item> = sample.into_iter().map(in_season).collect();
        let common = CommonFactor::of(&items, periods);
        items.truncate(TRAINING_PERIODS.div_ceil(periods.max(1)));
        Ok(Self { periods, season, common, launch, items })
    }
}

impl Forecaster {
    /// `horizons` are the periods that each item's forecast must cover. A `season` of 1 is none.
    /// `earlier` must come from the same catalogue.
    pub fn learn(
        histories: Histories,
        horizons: &[usize],
        season: usize,
        earlier: Option<Training>,
        runner: &mut Runner,
    ) -> Result<Self> {
        let survey = Survey::of(histories, horizons, season, runner)?;
        let length = histories.common_length()?;
        let unused = length % (1 << (length / 8).clamp(1, MOST_PERIODS_APART).ilog2());
        let hyperparameters = match earlier {
            Some(earlier) if earlier.periods == length - unused => earlier.hyperparameters,
            _ => {
                let then = match unused {
                    0 => &survey,
                    _ => &Survey::of(histories.without_last(unused), horizons, season, runner)?,
                };
                training::posterior_mode(&then.items, &then.common, runner)?
            }
        };
        let Survey { periods, season, common, launch, items } = survey;
        let filter = Filter::new(Hyperparameters::new([hyperparameters]), &common);
        let training = Training { periods: length - unused, hyperparameters };
        let calibration = Calibration::of(&filter, &items);
        Ok(Self { training, periods, season, filter, calibration, launch })
    }

    /// The part of a history that a forecast goes by.
    pub fn recent<'a>(&self, history: &'a [f64]) -> &'a [f64] {
        &history[history.len() - self.periods..]
    }

    /// For the next `horizon` periods, from the recent part of a history that is valid.
    pub fn outlook(&self, history: &[f64], horizon: usize) -> Outlook {
        let Some(counts) = Counts::new(history) else {
            return Outlook::Unsold(self.launch);
        };
        let item = Item::new(counts, horizon, &self.season);
        let mut recent = Vec::with_capacity(RECENT_PERIODS);
        let prediction = self.filter.run(&item, |past, made, _| {
            if made + item.window() + RECENT_PERIODS > self.periods {
                recent.push((self.calibrated(past, 1).moments(), item.counts.values[made]));
            }
        });
        let (coming, usual) = (item.coming(), item.ahead() / horizon as f64);
        let beyond = (horizon..).take(coming.len()).map(|t| coming[t % coming.len()] / usual);
        Outlook::Selling(Selling {
            forecast: self.calibrated(&prediction, horizon),
            unit: item.counts.unit,
            recent,
            beyond: beyond.collect(),
        })
    }

    /// The prediction for `periods` periods, calibrated and divided evenly among them.
    fn calibrated(&self, prediction: &Prediction<1>, periods: usize) -> Forecast {
        let [calm, surged] = [prediction.calm, prediction.surged]
            .map(|case| Moments { mean: case.mean.last(), variance: case.variance().last() });
        let surge =
            Moments { mean: surged.mean - calm.mean, variance: surged.variance - calm.variance };
        let variance = calm.mean.max(calm.variance * self.calibration.calm_variance);
        Forecast::new(
            Moments { variance, ..calm },
            surge.times(1.0, self.calibration.surge_size),
            prediction.chance.last(),
            periods as f64,
        )
    }
}
