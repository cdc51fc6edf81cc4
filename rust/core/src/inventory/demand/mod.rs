//! One period's demand, in the forms that the searches read: on a lattice, or continuous.

mod continuous;
mod fit;
mod forecast;
mod grid;
mod lattice;

pub(crate) use continuous::Extent;
pub use continuous::{Continuous, Precision};
pub use fit::{DemandModel, Fit};
pub(crate) use grid::Grid;
pub(crate) use lattice::{Grain, Tails, spread, too_large};
pub use lattice::{Lattice, MAX_CELLS};

use super::Costs;
use crate::forecast::history::common_unit;

/// Up to this lead time, the approximation can price a catalogue with lost sales.
const LONGEST_ESTIMATED: usize = 2;

/// One period's demand.
pub enum Demand<'a> {
    Whole(Lattice),
    Continuous(Continuous<'a>),
}

impl Demand<'_> {
    /// Whole amounts with their weights, counted in the greatest unit that divides them all.
    pub fn of_amounts(amounts: impl Iterator<Item = (f64, f64)> + Clone) -> Self {
        let unit = common_unit(amounts.clone().map(|(amount, _)| amount)).max(1.0);
        let (mut least, mut most, mut total) = (f64::INFINITY, 0.0_f64, 0.0);
        for (amount, weight) in amounts.clone() {
            // Plain comparisons, since `min` and `max` are slowed by their care for NaN.
            least = if amount < least { amount } else { least };
            most = if amount > most { amount } else { most };
            total += weight;
        }
        if (most - least) / unit >= MAX_CELLS as f64 {
            let chances = amounts.map(|(amount, weight)| (amount, weight / total));
            return Self::Continuous(Continuous::of_amounts(chances.collect()));
        }
        let mut masses = vec![0.0; ((most - least) / unit) as usize + 1];
        let cell = |amount: f64| ((amount - least) / unit) as u32 as usize;
        amounts.for_each(|(amount, weight)| masses[cell(amount)] += weight);
        masses.iter_mut().for_each(|mass| *mass /= total);
        let first = (least / unit) as usize;
        Self::Whole(Lattice::in_steps(first, masses, unit))
    }

    /// The lattice, in packs if demand comes only in those.
    pub fn of_lattice(lattice: Lattice) -> Self {
        let unit = common_unit(lattice.amounts().map(|(amount, _)| amount));
        if unit > 1.0 && lattice.mean_with_tail.is_none() {
            Self::of_amounts(lattice.amounts())
        } else {
            Self::Whole(lattice)
        }
    }

    /// Whether lost sales must be simulated, however good their approximation seems.
    pub(crate) fn needs_simulating(&self, costs: &Costs) -> bool {
        // A forecast's own error outweighs that of the estimate's fill rate.
        let is_promised = costs.constraints.fill_rate > 0.0 && !self.is_forecast();
        costs.is_projected() && (costs.lead_time > LONGEST_ESTIMATED || is_promised)
    }

    pub(crate) fn is_whole(&self) -> bool {
        match self {
            Self::Whole(_) => true,
            Self::Continuous(demand) => demand.is_whole,
        }
    }

    pub(crate) fn is_forecast(&self) -> bool {
        matches!(self, Self::Whole(lattice) if lattice.forecast.is_some())
    }

    /// Whether stock between two multiples of demand's common unit can be best.
    ///
    /// Costs are linear in between, so only a fill rate can hold the stock there. Packs cannot
    /// bring it there, and a forecast is stocked in its own unit.
    pub(crate) fn is_stocked_singly(&self, costs: &Costs) -> bool {
        let is_listed = matches!(self, Self::Whole(_)) && !self.is_forecast();
        is_listed && costs.constraints.fill_rate > 0.0 && costs.constraints.pack().is_none()
    }

    /// The unit in which stock is ordered, or 0.
    pub(crate) fn grain(&self, costs: &Costs, is_whole: bool) -> f64 {
        match self {
            _ if self.is_stocked_singly(costs) => 1.0,
            Self::Whole(lattice) => lattice.step(),
            Self::Continuous(_) => f64::from(is_whole),
        }
    }
}
