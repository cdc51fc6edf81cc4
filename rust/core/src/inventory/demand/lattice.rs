//! Demand on evenly spaced points, its convolution powers, and their loss functions.
//!
//! The demand of n periods takes O(log n) convolutions, by repeated squaring.

use super::forecast::SteppedForecast;
use crate::error::require;
use crate::forecast::MAX_UNITS;
use crate::renewal::Workspace;
use crate::{Error, Result};

/// The most points in a demand distribution, or between s and the highest S worth trying.
pub const MAX_CELLS: usize = 1 << 22;

pub(crate) fn too_large() -> Error {
    Error::Input(format!(
        "the stock levels to consider pass the limit of {MAX_CELLS} steps; check the scale of \
         the costs and the discount. For demand in the millions, use the gamma demand model or \
         another continuous distribution"
    ))
}

#[derive(Clone, Copy)]
pub(crate) enum Grain {
    /// Demand comes in multiples of `unit`.
    Whole { unit: f64 },
    /// Continuous demand, rounded at random to multiples of `step`. It is 0 with chance `atom`.
    Fine { step: f64, atom: f64 },
}

/// Demand in steps: whole units, or the cells of a continuous distribution.
pub struct Lattice {
    pub(crate) first: usize,
    pub(crate) masses: Vec<f64>,
    /// Given when the masses stop short of a long tail, which then enters through the mean alone.
    pub(crate) mean_with_tail: Option<f64>,
    /// The forecast that the masses are of, whose sums need no convolution.
    pub(crate) forecast: Option<SteppedForecast>,
    pub(crate) grain: Grain,
}

impl Lattice {
    /// The chances of `first`, `first + 1`, … whole units.
    pub fn new(first: usize, masses: Vec<f64>, mean_with_tail: Option<f64>) -> Result<Self> {
        require!(!masses.is_empty(), "demand needs at least one probability");
        require!(
            masses.iter().all(|mass| (0.0..=1.0).contains(mass)),
            "demand must hold probabilities"
        );
        if masses.len() > MAX_CELLS || first as f64 > MAX_UNITS {
            return Err(too_large());
        }
        Ok(Self { mean_with_tail, ..Self::in_steps(first, masses, 1.0) })
    }

    /// Each possible demand, with its chance.
    pub(crate) fn amounts(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        let possible = self.masses.iter().enumerate().filter(|(_, mass)| **mass > 0.0);
        possible.map(|(i, &mass)| ((self.first + i) as f64 * self.step(), mass))
    }

    /// The greatest demand, in steps.
    pub(crate) fn last(&self) -> usize {
        self.first + self.masses.len() - 1
    }

    pub fn first(&self) -> usize {
        self.first
    }

    pub fn masses(&self) -> &[f64] {
        &self.masses
    }

    pub(crate) fn step(&self) -> f64 {
        match self.grain {
            Grain::Whole { unit } => unit,
            Grain::Fine { step, .. } => step,
        }
    }

    pub(crate) fn in_steps(first: usize, masses: Vec<f64>, unit: f64) -> Self {
        Self { first, masses, mean_with_tail: None, forecast: None, grain: Grain::Whole { unit } }
    }

    /// Whether the demand of `periods` periods can be listed.
    pub(crate) fn fits(&self, periods: usize) -> bool {
        self.mean_with_tail.is_some()
            || self.forecast.is_some()
            || periods.saturating_mul(self.masses.len() - 1) < MAX_CELLS
    }

    /// The tails of the demand of `periods` periods, and of one period more.
    pub(crate) fn tails(&self, periods: usize, workspace: &mut Workspace) -> Result<[Tails; 2]> {
        if self.forecast.is_some() {
            return Ok([self.total(periods, workspace)?, self.total(periods + 1, workspace)?]);
        }
        if !self.fits(periods + 1) {
            return Err(too_large());
        }
        let (first, power) = self.power(periods, workspace)?;
        let one_more = self.times(&power, &self.masses, workspace)?;
        Ok([
            Tails::new(self, periods, (first, power)),
            Tails::new(self, periods + 1, (first + self.first, one_more)),
        ])
    }

    /// The tails of the demand of `periods` periods.
    pub(crate) fn total(&self, periods: usize, workspace: &mut Workspace) -> Result<Tails> {
        Ok(Tails::new(self, periods, self.power(periods, workspace)?))
    }

    /// The least demand of `periods` periods, and the chances from there on.
    pub(crate) fn power(
        &self,
        periods: usize,
        workspace: &mut Workspace,
    ) -> Result<(usize, Vec<f64>)> {
        if let Some(forecast) = self.forecast
            && periods > 1
        {
            return forecast.total(periods);
        }
        if !self.fits(periods) {
            return Err(too_large());
        }
        let mut power = vec![1.0];
        for bit in (0..usize::BITS - periods.leading_zeros()).rev() {
            power = self.times(&power, &power, workspace)?;
            if periods >> bit & 1 == 1 {
                power = self.times(&power, &self.masses, workspace)?;
            }
        }
        Ok((periods * self.first, power))
    }

    fn times(&self, a: &[f64], b: &[f64], workspace: &mut Workspace) -> Result<Vec<f64>> {
        let is_cut = self.mean_with_tail.is_some();
        workspace.convolve(a, b, if is_cut { self.masses.len() } else { a.len() + b.len() - 1 })
    }
}

/// P(D > y) and E(D − y)⁺ for the demand D of some periods. Everything is in steps.
pub(crate) struct Tails {
    pub first: f64,
    pub mean: f64,
    beyond: Vec<f64>,
    excess: Vec<f64>,
    /// P(D > 0), if demand is continuous.
    beyond_zero: Option<f64>,
}

impl Tails {
    fn new(lattice: &Lattice, periods: usize, (first, mut masses): (usize, Vec<f64>)) -> Self {
        let first = first as f64;
        let mean_with_tail = lattice.mean_with_tail.filter(|_| periods > 0);
        // Summing from the far end keeps small tails accurate.
        let left_out =
            mean_with_tail.map(|_| f64::max(1.0 - masses.iter().rev().sum::<f64>(), 0.0));
        let (mut beyond, mut excess) = (left_out.unwrap_or(0.0), 0.0);
        let mut excesses = vec![0.0; masses.len()];
        for (mass, slot) in masses.iter_mut().zip(&mut excesses).rev() {
            *slot = excess;
            beyond += std::mem::replace(mass, beyond);
            excess += beyond;
        }
        if let Some(mean) = mean_with_tail {
            let in_tail = f64::max(mean * periods as f64 - first - excesses[0], 0.0);
            excesses.iter_mut().for_each(|excess| *excess += in_tail);
        }
        let beyond_zero = match lattice.grain {
            Grain::Whole { .. } => None,
            Grain::Fine { atom, .. } => Some(1.0 - atom.powi(periods as i32)),
        };
        Self { first, mean: first + excesses[0], beyond: masses, excess: excesses, beyond_zero }
    }

    pub fn last(&self) -> f64 {
        self.first + (self.beyond.len() - 1) as f64
    }

    /// The first-order loss function, E(D − y)⁺.
    pub fn excess(&self, y: f64) -> f64 {
        if y <= self.first { self.mean - y } else { interpolate(&self.excess, y - self.first) }
    }

    /// E(y − D)⁺, given E(D − y)⁺.
    pub fn surplus(&self, y: f64, excess: f64) -> f64 {
        if y <= self.first { 0.0 } else { (y - self.mean + excess).max(0.0) }
    }

    /// P(D > y).
    pub fn beyond(&self, y: f64) -> f64 {
        let place = y - self.first;
        match self.beyond_zero {
            _ if place < 0.0 => 1.0,
            None => self.beyond[(place as usize).min(self.beyond.len() - 1)],
            // The table holds averages over cells, which belong to their middles.
            Some(start) if place < 0.5 => interpolate(&[start, self.beyond[0]], 2.0 * place),
            Some(_) => interpolate(&self.beyond, place - 0.5),
        }
    }
}

/// Adds `mass` to the two cells around `place`, in the shares that keep its mean.
pub(crate) fn spread(masses: &mut [f64], place: f64, mass: f64) {
    let cell = place as usize;
    let above = mass * (place - cell as f64);
    masses[cell] += mass - above;
    masses[cell + 1] += above;
}

/// Linear between entries, and constant after the last.
fn interpolate(table: &[f64], place: f64) -> f64 {
    let index = place as usize;
    match table.get(index..).unwrap_or_default() {
        [here, next, ..] => here + (next - here) * (place - index as f64),
        _ => table[table.len() - 1],
    }
}
