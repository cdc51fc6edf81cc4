//! Demand on a lattice small enough for methods that work cell by cell.

use super::{Demand, Grain, Lattice, spread};
use crate::Result;
use crate::error::require;
use crate::forecast::history::common_unit;
use crate::inventory::Costs;

/// The most cells up to the greatest demand, without and with an MOQ or packs.
const MOST_CELLS: f64 = 2048.0;
const MOST_CELLS_WITH_PACKS: f64 = 1024.0;

/// The most stock levels to which such orders can lead.
const MOST_LEVELS: f64 = 64.0;

/// The projected inventory level is averaged over many cells, and needs few: in a standard
/// deviation, in the mean.
const PROJECTED_CELLS: (f64, f64) = (5.0, 256.0);

/// With so many steps of demand in a lead time, projected stock takes values between the steps, and
/// so many levels are tried in each.
const FLUID_STEPS: f64 = 2.0;
const FLUID_LEVELS: f64 = 64.0;

/// The tails that are cut hold this part of the mean.
const NEGLIGIBLE: f64 = 1e-10;

pub(crate) struct Grid {
    pub lattice: Lattice,
    /// Whether demand, the MOQ and the packs lie on the lattice as they are.
    pub is_exact: bool,
    /// The levels that can be chosen in each step.
    pub levels_per_step: f64,
}

impl Demand<'_> {
    /// Demand at its own grain if it has one, with nothing left out.
    pub(crate) fn listed<T>(&self, job: impl FnOnce(&Lattice) -> Result<T>) -> Result<T> {
        match self {
            Self::Continuous(demand) => job(&demand.listed()?),
            Self::Whole(lattice) => {
                require!(
                    lattice.mean_with_tail.is_none(),
                    "this demand has too long a tail for lost sales with a lead time; give its \
                     probabilities up to some greatest demand"
                );
                job(lattice)
            }
        }
    }

    pub(crate) fn grid(&self, costs: &Costs) -> Result<Grid> {
        self.listed(|lattice| {
            let lattice = lattice.trimmed();
            let (own, constraints) = (lattice.step(), costs.constraints);
            let least_order = constraints.cover(0.0, self.is_whole() && own.fract() == 0.0);
            let sizes = [own, least_order, constraints.pack().unwrap_or(0.0)];
            let are_whole = sizes.iter().all(|size| size.fract() == 0.0);
            let is_single = self.is_stocked_singly(costs);
            let finest = match are_whole {
                true if is_single && costs.is_projected() => 1.0,
                true => common_unit(sizes),
                false => own,
            };

            let most = lattice.last() as f64 * own;
            let mut least_step = most / MOST_CELLS;
            if constraints.shape_orders() {
                let levels = most.min(sizes[1].max(sizes[2]));
                least_step = f64::max(most / MOST_CELLS_WITH_PACKS, levels / MOST_LEVELS);
            }
            let mut factor = (least_step / finest).ceil().max(1.0);
            if costs.is_projected() {
                let (mean, deviation) = lattice.moments();
                let enough = f64::max(deviation / PROJECTED_CELLS.0, mean / PROJECTED_CELLS.1);
                factor = factor.max((enough * own / finest).floor());
            }
            let step = factor * finest;
            let is_exact = matches!(self, Self::Whole(_))
                && sizes.iter().all(|size| (size / step).fract() == 0.0);
            let lattice = if step == own { lattice } else { lattice.on(step) };
            if !costs.is_projected() {
                let levels_per_step = if is_single && is_exact { step } else { 1.0 };
                return Ok(Grid { lattice, is_exact, levels_per_step });
            }
            // Simulation will move the levels to wherever they just meet a fill rate.
            let is_fluid = constraints.fill_rate > 0.0
                && self.needs_simulating(costs)
                && lattice.moments().0 * costs.lead_time as f64 >= FLUID_STEPS;
            Ok(Grid {
                lattice,
                is_exact: is_exact && !(is_single && step > 1.0),
                levels_per_step: if is_fluid { FLUID_LEVELS } else { 1.0 },
            })
        })
    }
}

impl Lattice {
    /// The mean and the standard deviation, in steps.
    pub(crate) fn moments(&self) -> (f64, f64) {
        let cells = || self.masses.iter().enumerate().map(|(cell, mass)| (cell as f64, mass));
        let mean: f64 = cells().map(|(cell, mass)| cell * mass).sum();
        let variance: f64 = cells().map(|(cell, mass)| (cell - mean).powi(2) * mass).sum();
        (self.first as f64 + mean, variance.sqrt())
    }

    /// With the far tails moved in to the cells that are kept.
    fn trimmed(&self) -> Self {
        let slight = NEGLIGIBLE * self.moments().0.min(1.0);
        let (mut start, mut end) = (0, self.masses.len() - 1);
        let (mut below, mut above) = (0.0, 0.0);
        while start < end && below + self.masses[start] <= slight {
            (start, below) = (start + 1, below + self.masses[start]);
        }
        while start < end && above + self.masses[end] <= slight {
            (end, above) = (end - 1, above + self.masses[end]);
        }
        let mut masses = self.masses[start..=end].to_vec();
        masses[0] += below;
        masses[end - start] += above;
        Self {
            grain: self.grain,
            forecast: self.forecast,
            ..Self::in_steps(self.first + start, masses, 1.0)
        }
    }

    /// Rounded at random to multiples of `step`, which keeps the mean.
    fn on(&self, step: f64) -> Self {
        let place = |cell: usize| cell as f64 * self.step() / step;
        let first = place(self.first) as usize;
        let mut masses = vec![0.0; place(self.last()) as usize - first + 2];
        for (amount, mass) in self.amounts() {
            spread(&mut masses, amount / step - first as f64, mass);
        }
        masses.pop_if(|mass| *mass == 0.0);
        let grain = match self.grain {
            Grain::Whole { unit } if step < unit => Grain::Whole { unit: step },
            Grain::Whole { .. } => {
                Grain::Fine { step, atom: if self.first == 0 { self.masses[0] } else { 0.0 } }
            }
            Grain::Fine { atom, .. } => Grain::Fine { step, atom },
        };
        Self { grain, ..Self::in_steps(first, masses, step) }
    }
}
