//! Demand that is calm but for surges, over any number of periods.

use super::lattice::Lattice;
use crate::Result;

/// Probabilities below this part of the greatest are dropped.
const NEGLIGIBLE: f64 = 1e-7;

/// Demand is counted in steps of its unit, with at most so many in a calm period's standard
/// deviation, and in the mean distance by which the greatest surges pass any level.
const STEPS_PER_DEVIATION: f64 = 12.0;
const STEPS_PER_SURGE: f64 = 64.0;

#[derive(Clone, Copy, Default)]
pub(super) struct Moments {
    pub mean: f64,
    pub variance: f64,
}

impl Moments {
    /// Of so many independent amounts, each multiplied by `scale`.
    pub fn times(self, count: f64, scale: f64) -> Self {
        Self { mean: count * scale * self.mean, variance: count * scale * scale * self.variance }
    }

    fn plus(self, other: Self) -> Self {
        Self { mean: self.mean + other.mean, variance: self.variance + other.variance }
    }
}

/// One period's demand. Periods are independent, and surges come as a Poisson process.
#[derive(Clone, Copy, Default)]
pub(super) struct Forecast {
    calm: Moments,
    surges: Moments,
    rate: f64,
    /// Where the moments are in steps of several counts.
    step: Option<f64>,
}

impl Forecast {
    /// Such that `periods` periods bring `calm` demand, and with some `chance` a `surge` on top.
    pub fn new(calm: Moments, surge: Moments, chance: f64, periods: f64) -> Self {
        let variance = chance * (surge.variance + (1.0 - chance) * surge.mean * surge.mean);
        let surges = Moments { mean: chance * surge.mean, variance };
        let part = periods.recip();
        let rate = -part * (-chance).ln_1p();
        Self { calm: calm.times(part, 1.0), surges: surges.times(part, 1.0), rate, step: None }
    }

    pub fn moments(&self) -> Moments {
        self.calm.plus(self.surges)
    }

    pub fn counts_per_step(&self) -> f64 {
        self.step.unwrap_or(1.0)
    }

    /// For a forecast of counts, each of which is `unit` units of demand.
    pub fn lattice(&self, unit: f64) -> Result<Lattice> {
        let [_, (_, surged)] = self.cases(1.0);
        let finest = f64::max(
            self.calm.variance.sqrt() / STEPS_PER_DEVIATION,
            surged.variance / surged.mean / STEPS_PER_SURGE,
        );
        let step = finest.ceil().max(1.0);
        let [calm, surges] = [self.calm, self.surges].map(|part| part.times(1.0, step.recip()));
        let forecast = Self { calm, surges, rate: self.rate, step: Some(step) };
        let (first, masses) = forecast.total(1)?;
        Ok(Lattice { forecast: Some(forecast), ..Lattice::in_steps(first, masses, step * unit) })
    }

    /// The least demand of `periods` periods, and the chances from there on.
    pub fn total(&self, periods: usize) -> Result<(usize, Vec<f64>)> {
        let mut parts = Vec::with_capacity(2);
        for (chance, Moments { mean, variance }) in self.cases(periods as f64) {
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

    /// The chance and the moments of `periods` periods without a surge, and with any.
    fn cases(&self, periods: f64) -> [(f64, Moments); 2] {
        let (calm, all) = (self.calm.times(periods, 1.0), self.surges.times(periods, 1.0));
        let chance = -(-self.rate * periods).exp_m1();
        let mean = all.mean / chance;
        let variance = f64::max(all.variance / chance - (1.0 - chance) * mean * mean, 0.0);
        [(1.0 - chance, calm), (chance, calm.plus(Moments { mean, variance }))]
    }
}
