//! Demand that drifts, surges and has seasons, learnt across a catalogue.
//!
//! Each item's level is a discounted mean of its demand, net of its season, of its surges and of
//! the swings that all items share. Its variance comes from its own past errors over the lead time.
//! A few settings, the same for all items, are chosen by how well they would have forecast the
//! history.

mod counts;
mod filter;
mod item;
mod likelihood;
mod outlook;
mod pool;
mod season;
mod settings;
mod shifts;
mod training;
mod wide;

use super::Histories;
use super::forecast::{Forecast, Moments};
use crate::{Result, Runner};
use counts::Counts;
use filter::{Filter, Prediction};
use item::{Item, Shared};
use outlook::{LEFTOVER_PERIODS, Launch, Leftover, Outlook, Selling};
use pool::Pool;
use season::Season;
use settings::{Point, Settings};
use training::Corrections;

/// Older periods are left out, unless they lie within four seasons.
const MOST_PERIODS: usize = 1024;

/// More periods than these, over all items, would cost time and hardly change the settings.
const TRAINING_PERIODS: usize = 30_000;

/// The settings are chosen this many periods apart, or an eighth of the history if that is less.
const MOST_PERIODS_APART: usize = 8;

/// The settings, and the length of the history that they were chosen on.
///
/// They change little from one period to the next, and take most of a small catalogue's time. So
/// they are chosen every few periods only, and a backtest hands them on in between.
pub type Training = (usize, Point);

/// What the items of a catalogue have taught each other.
pub(super) struct Forecaster {
    pub training: Training,
    periods: usize,
    season: Season,
    filter: Filter<1>,
    corrections: Corrections,
    launch: Launch,
}

/// What a catalogue shows before any settings are chosen.
struct Survey {
    periods: usize,
    season: Season,
    shared: Shared,
    launch: Launch,
    /// Those to train on.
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
        let shared = Shared::of(&items, periods);
        items.truncate(TRAINING_PERIODS.div_ceil(periods.max(1)));
        Ok(Self { periods, season, shared, launch, items })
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
        let settings = match earlier {
            Some((periods, settings)) if periods == length - unused => settings,
            _ => {
                let then = match unused {
                    0 => &survey,
                    _ => &Survey::of(histories.without_last(unused), horizons, season, runner)?,
                };
                training::most_likely(&then.items, &then.shared, runner)?
            }
        };
        let Survey { periods, season, shared, launch, items } = survey;
        let filter = Filter::new(Settings::new([settings]), &shared);
        let (training, corrections) =
            ((length - unused, settings), Corrections::of(&filter, &items));
        Ok(Self { training, periods, season, filter, corrections, launch })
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
        let mut trail = Vec::with_capacity(LEFTOVER_PERIODS);
        let prediction = self.filter.run(&item, |past, made, _| {
            if made + item.window() + LEFTOVER_PERIODS > self.periods {
                trail.push((self.corrected(past, 1).moments(), item.counts.values[made]));
            }
        });
        let (coming, usual) = (item.coming(), item.ahead() / horizon as f64);
        let beyond = (horizon..).take(coming.len()).map(|t| coming[t % coming.len()] / usual);
        Outlook::Selling(Selling {
            forecast: self.corrected(&prediction, horizon),
            unit: item.counts.unit,
            leftover: Leftover::of(&trail),
            beyond: beyond.collect(),
        })
    }

    /// With the prediction spread over `periods` periods.
    fn corrected(&self, prediction: &Prediction<1>, periods: usize) -> Forecast {
        let [calm, surged] = [prediction.calm, prediction.surged]
            .map(|case| Moments { mean: case.mean.last(), variance: case.variance().last() });
        let surge =
            Moments { mean: surged.mean - calm.mean, variance: surged.variance - calm.variance };
        let variance = calm.mean.max(calm.variance * self.corrections.calm_variance);
        Forecast::new(
            Moments { variance, ..calm },
            surge.times(1.0, self.corrections.surge_size),
            prediction.chance.last(),
            periods as f64,
        )
    }
}
