//! Continuous demand, and its discretisation on lattices that keep its mean.

use super::lattice::{Grain, Lattice, spread};
use crate::error::require;
use crate::inventory::Costs;
use crate::{Error, Result};

/// The averages of P(D > x) over `count` cells of width `step`, the first of which is cell `first`.
pub type SurvivalAverages<'a> = Box<dyn Fn(usize, f64, usize) -> Result<Vec<f64>> + 'a>;

pub struct Continuous<'a> {
    pub survival: SurvivalAverages<'a>,
    pub mean: f64,
    /// Demand is outside these with negligible probability. `high` may be infinite.
    pub low: f64,
    pub high: f64,
    /// The chance of no demand at all.
    pub atom: f64,
    pub precision: Precision,
    /// Whether this stands in for whole units, so that the levels must be whole too.
    pub is_whole: bool,
}

#[derive(Clone, Copy)]
pub struct Precision {
    pub(crate) first_cells: usize,
    pub(crate) most_cells: usize,
    /// Refinement ends when it changes the cost by less than this part.
    pub(crate) tolerance: f64,
}

impl Precision {
    pub const FINE: Self = Self { first_cells: 1 << 10, most_cells: 1 << 18, tolerance: 1e-7 };
    /// For fitted distributions and figures, which are themselves no more exact than this.
    pub const QUICK: Self = Self { first_cells: 1 << 5, most_cells: 1 << 15, tolerance: 1e-3 };
    /// For whole units that are too many to list.
    const COARSENED: Self = Self { tolerance: 1e-5, ..Self::FINE };
}

/// What a lattice must resolve.
pub(crate) struct Extent {
    /// How far demand through the lead time must be known, above its least value.
    pub reach: f64,
    /// The range of stocks.
    pub width: f64,
}

impl Continuous<'_> {
    /// Whole amounts and their chances, which spread too far for a lattice of single units.
    pub(crate) fn of_amounts(amounts: Vec<(f64, f64)>) -> Self {
        let sizes = || amounts.iter().map(|&(amount, _)| amount);
        let (low, high) = (sizes().fold(f64::INFINITY, f64::min), sizes().fold(0.0, f64::max));
        let mean = amounts.iter().map(|(amount, mass)| amount * mass).sum();
        let atom = amounts.iter().filter(|pair| pair.0 == 0.0).map(|pair| pair.1).sum();
        let survival = Box::new(move |first: usize, step: f64, count: usize| {
            let mut masses = vec![0.0; count + 2];
            for (amount, mass) in &amounts {
                spread(&mut masses, (amount / step - first as f64).clamp(0.0, count as f64), *mass);
            }
            (0..=count).rev().for_each(|cell| masses[cell] += masses[cell + 1]);
            Ok(masses[1..=count].to_vec())
        });
        Self { survival, mean, low, high, atom, precision: Precision::COARSENED, is_whole: true }
    }

    /// Demand rounded at random to the nearest steps, which keeps its mean.
    pub(crate) fn lattice(&self, costs: &Costs, extent: &Extent, cells: usize) -> Result<Lattice> {
        let periods = costs.lead_time + 1;
        let spread = self.high - self.low;
        let is_cut = extent.reach < periods as f64 * spread;
        let covered = if is_cut { extent.reach } else { spread };
        let step = extent.reach.min(periods as f64 * spread).max(extent.width) / cells as f64;
        if !(step.is_normal() && self.low / step < 1e15) {
            return Err(Error::Input(
                "demand and costs differ too much in scale to fit one grid".into(),
            ));
        }
        let first = (self.low / step) as usize;
        // Each period's lattice starts up to a step early, and the sum must still reach as far.
        let count = (covered / step) as usize + 3 + if is_cut { periods } else { 0 };
        let masses = self.masses(first, step, count, is_cut)?;
        let mean_with_tail = is_cut.then_some(self.mean / step);
        let grain = Grain::Fine { step, atom: self.atom };
        Ok(Lattice { first, masses, mean_with_tail, forecast: None, grain })
    }

    /// On one lattice, which reaches as far as demand adds to the mean.
    pub(crate) fn listed(&self) -> Result<Lattice> {
        let (cells, scale) = (self.precision.first_cells.max(256), self.mean - self.low);
        let mut reach = 4.0 * scale;
        loop {
            let step = reach.min(self.high - self.low) / cells as f64;
            require!(
                step.is_normal() && self.low / step < 1e15,
                "demand varies too little for a grid"
            );
            let first = (self.low / step) as usize;
            let lattice =
                Lattice::in_steps(first, self.masses(first, step, cells + 2, false)?, step);
            if self.mean - step * lattice.moments().0 <= 1e-5 * scale || reach > 1e3 * scale {
                return Ok(Lattice { grain: Grain::Fine { step, atom: self.atom }, ..lattice });
            }
            reach *= 2.0;
        }
    }

    /// On a lattice that leaves out the demands well above `most`, which must be above `low`.
    pub(crate) fn up_to(&self, most: f64, cells: usize) -> Result<Lattice> {
        let step =
            ((most.min(self.high) - self.low) / cells as f64).max(1e-12 * most.min(self.high));
        require!(step.is_normal(), "the stock is too small to compute with; give 0 for none");
        let first = (self.low / step) as usize;
        let masses = self.masses(first, step, cells + 3, most < self.high)?;
        let grain = Grain::Fine { step, atom: self.atom };
        Ok(Lattice { grain, ..Lattice::in_steps(first, masses, step) })
    }

    /// Unless the lattice `is_cut`, one more cell takes whatever lies beyond.
    fn masses(&self, first: usize, step: f64, count: usize, is_cut: bool) -> Result<Vec<f64>> {
        let mut masses = (self.survival)(first, step, count)?;
        require!(masses.len() == count, "expected {count} averages, not {}", masses.len());
        if !is_cut {
            masses.push(0.0);
        }
        let mut before = 1.0;
        for survival in &mut masses {
            let after = survival.max(0.0).min(before);
            (*survival, before) = (before - after, after);
        }
        Ok(masses)
    }
}
