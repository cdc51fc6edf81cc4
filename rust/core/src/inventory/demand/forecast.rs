//! A forecast on a lattice: a mixture of two negative binomials, with and without a surge.
//!
//! The demand of any number of periods has that form too, so it needs no convolution.

use super::Lattice;
use crate::Result;
use crate::forecast::{Forecast, Moments};

/// Probabilities below this part of the greatest are dropped.
const NEGLIGIBLE: f64 = 1e-7;

/// Demand is counted in steps of its unit, with at most so many in a calm period's standard
/// deviation, and in the mean distance by which the greatest surges pass any level.
const STEPS_PER_DEVIATION: f64 = 12.0;
const STEPS_PER_SURGE: f64 = 64.0;

/// A forecast whose amounts are in steps of a lattice.
#[derive(Clone, Copy)]
pub(crate) struct SteppedForecast {
    forecast: Forecast,
    pub counts_per_step: f64,
}

impl Lattice {
    /// For a forecast of counts, each of which is `unit` units of demand.
    pub(crate) fn of_forecast(forecast: &Forecast, unit: f64) -> Result<Self> {
        let [(_, calm), (_, surged)] = forecast.cases(1.0);
        let finest = f64::max(
            calm.variance.sqrt() / STEPS_PER_DEVIATION,
            surged.variance / surged.mean / STEPS_PER_SURGE,
        );
        let step = finest.ceil().max(1.0);
        let forecast =
            SteppedForecast { forecast: forecast.scaled(step.recip()), counts_per_step: step };
        let (first, masses) = forecast.total(1)?;
        Ok(Self { forecast: Some(forecast), ..Self::in_steps(first, masses, step * unit) })
    }
}

impl SteppedForecast {
    /// The least demand of `periods` periods, and the chances from there on.
    pub fn total(&self, periods: usize) -> Result<(usize, Vec<f64>)> {
        let mut parts = Vec::with_capacity(2);
        for (chance, Moments { mean, variance }) in self.forecast.cases(periods as f64) {
            if chance > NEGLIGIBLE {
                // In coarse steps the variance can be less than whole numbers allow.
                let variance = variance.max(mean.min(4.0));
                parts.push((
                    chance,
                    Lattice::of_moments(mean, variance, NEGLIGIBLE / chance.sqrt())?,
                ));
            }
        }
        let first = parts.iter().map(|(_, part)| part.first).min().unwrap_or(0);
        let last = parts.iter().map(|(_, part)| part.last()).max().unwrap_or(0);
        let whole: f64 = parts.iter().map(|(chance, _)| chance).sum();
        let mut masses = vec![0.0; last - first + 1];
        for (chance, part) in parts {
            let (sums, share) = (masses[part.first - first..].iter_mut(), chance / whole);
            sums.zip(part.masses).for_each(|(sum, mass)| *sum += share * mass);
        }
        Ok((first, masses))
    }
}
