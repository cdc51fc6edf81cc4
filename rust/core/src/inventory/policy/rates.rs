//! The costs and service that follow from a policy's long-run averages.

use super::{Basis, Performance, Policy};
use crate::inventory::Costs;
use crate::inventory::demand::Lattice;

/// Averages per period when sales are lost, in steps.
#[derive(Clone, Copy, Default)]
pub(crate) struct Rates {
    pub opening: f64,
    pub lost: f64,
    pub stockouts: f64,
    pub orders: f64,
}

impl Rates {
    /// `mean` is the demand per period.
    pub fn priced(&self, costs: &Costs, mean: f64, step: f64) -> Performance {
        let Self { opening, lost, stockouts, orders } = *self;
        let held = if costs.on_closing { (opening - mean + lost).max(0.0) } else { opening };
        Performance {
            policy: Policy::NEVER,
            cost_by_kind: [
                costs.fixed * orders,
                costs.holding * step * held,
                costs.shortage * step * lost,
                costs.penalty * stockouts,
            ],
            fill_rate: if mean > 0.0 { (1.0 - lost / mean).clamp(0.0, 1.0) } else { 1.0 },
            stockout_frequency: stockouts.clamp(0.0, 1.0),
            orders_per_period: orders,
            cycle: 1.0 / orders,
            error: 0.0,
            basis: Basis::Model,
        }
    }
}

impl Performance {
    /// With no stock ever. All demand is lost, so with backorders there must be none.
    pub(crate) fn without_orders(costs: &Costs, lattice: &Lattice) -> Self {
        let mean = lattice.moments().0;
        let stockouts = if lattice.first == 0 { 1.0 - lattice.masses[0] } else { 1.0 };
        Rates { lost: mean, stockouts, ..Rates::default() }.priced(costs, mean, lattice.step())
    }
}
