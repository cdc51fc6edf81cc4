//! The stock-out risk: the chance of running out before an order placed now arrives.
//!
//! It is a first-passage probability of cumulative demand, and takes a convolution for each
//! arrival.

use super::demand::{Grain, Lattice, MAX_CELLS, spread};
use super::{Continuous, Costs, Demand, Stock};
use crate::Result;
use crate::renewal::Workspace;

/// The cells of one period's continuous demand, if the lead time allows so many.
const CELLS: usize = 512;

impl Stock<'_> {
    /// The chance that some period ends with demand unmet.
    pub(crate) fn risk(
        &self,
        demand: &Demand,
        costs: &Costs,
        workspace: &mut Workspace,
    ) -> Result<f64> {
        let mut sold = Sold { first: 0.0, step: 1.0, chances: vec![1.0] };
        let coarsened;
        let demand = match demand {
            Demand::Whole(lattice) if !lattice.fits(costs.lead_time) => {
                coarsened = Demand::Continuous(Continuous::of_amounts(lattice.amounts().collect()));
                &coarsened
            }
            _ => demand,
        };
        // Demand only adds up, so it is enough to look just before each arrival.
        let (mut supply, mut since) = (self.on_hand, 0);
        for period in 0..costs.lead_time {
            supply += self.arriving(period);
            since += 1;
            if period + 1 < costs.lead_time && self.arriving(period + 1) == 0.0 {
                continue;
            }
            match demand {
                Demand::Whole(lattice) => sold.add(lattice, since, supply, workspace)?,
                Demand::Continuous(demand) if supply == 0.0 => {
                    sold.chances[0] *= demand.atom.powi(since as i32);
                }
                Demand::Continuous(demand) if supply <= demand.low * since as f64 => {
                    return Ok(1.0);
                }
                Demand::Continuous(demand) => {
                    let cells = CELLS.min(MAX_CELLS / costs.lead_time - 8);
                    sold.add(&demand.up_to(supply, cells)?, since, supply, workspace)?;
                }
            }
            if sold.chances.is_empty() {
                return Ok(1.0);
            }
            since = 0;
        }
        let risk = 1.0 - sold.chances.iter().sum::<f64>();
        Ok(if risk < 1e-12 { 0.0 } else { risk.min(1.0) })
    }
}

/// The chances of selling `first`, `first` + 1, … steps so far, without a stock-out.
struct Sold {
    first: f64,
    step: f64,
    chances: Vec<f64>,
}

impl Sold {
    /// Adds the demand of `periods` periods, and keeps what `supply` covers.
    fn add(
        &mut self,
        lattice: &Lattice,
        periods: usize,
        supply: f64,
        workspace: &mut Workspace,
    ) -> Result<()> {
        self.restep(lattice.step());
        let (first, demands) = lattice.power(periods, workspace)?;
        self.first += first as f64;
        // A cell stands for the demands around it, so the supply may cover a part of the last.
        let edge = lattice.edge(supply);
        let room = edge + 0.5 - self.first;
        if edge <= 0.0 || room <= 0.0 {
            self.chances.clear();
            return Ok(());
        }
        let length = (self.chances.len() + demands.len() - 1).min(room.ceil() as usize);
        self.chances = workspace.convolve(&self.chances, &demands, length)?;
        // The cell of 0 is half as wide as the others.
        self.chances[length - 1] *= (room - (length - 1) as f64).min(2.0 * edge).min(1.0);
        Ok(())
    }

    fn restep(&mut self, step: f64) {
        if step == self.step || (self.first == 0.0 && self.chances.len() == 1) {
            self.step = step;
            return;
        }
        let place = |cell: usize| (self.first + cell as f64) * self.step / step;
        let first = place(0).floor();
        let mut chances = vec![0.0; (place(self.chances.len()) - first) as usize + 2];
        for (cell, &chance) in self.chances.iter().enumerate() {
            spread(&mut chances, place(cell) - first, chance);
        }
        *self = Self { first, step, chances };
    }
}

impl Lattice {
    /// The point, in steps, that parts the demands that `supply` meets from the others.
    fn edge(&self, supply: f64) -> f64 {
        let steps = supply / self.step();
        let counts = match self.grain {
            Grain::Fine { .. } => return steps,
            Grain::Whole { .. } => self.forecast.map_or(1.0, |forecast| forecast.counts_per_step),
        };
        ((steps * counts + 1e-9).floor() + 0.5) / counts
    }
}
