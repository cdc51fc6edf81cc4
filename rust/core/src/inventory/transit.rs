//! What a policy on projected stock costs, when sales are lost and orders take time: an estimate.
//!
//! With backorders, a position y leaves y − D on arrival, where D is the lead time's demand. Lost
//! sales cut off the worst cases. Within an order cycle no more than y can be sold. And the
//! stock-outs of earlier cycles act like a cap c on sales, so that (y − min(D, c))⁺ is left. The
//! cap is set where the demand above it equals what those cycles are expected to lose.

use super::lattice::{Lattice, Tails};
use super::linear::dot;
use super::performance::Visits;
use super::scan::Pricing;
use super::{Basis, Costs, Performance, Policy};
use crate::Result;
use crate::renewal::Workspace;

/// As a part of the cost: above what simulations have shown at a lead time of 2.
const ERROR: f64 = 0.1;

/// Where more than this part of demand is lost, the estimated fill rate has been up to 17 points
/// off, and otherwise under 3.
const HEAVY_LOSS: f64 = 0.15;

/// A loss early in the lead time cuts off less than a cap on the whole would. Counting this share
/// of such losses brings the estimate closest to simulated costs.
const CAPPED_SHARE: f64 = 0.62;

pub(super) struct Transit<'a> {
    costs: &'a Costs,
    lattice: &'a Lattice,
    mean: f64,
    lead_time: Tails,
    /// What one period loses, and its chance of losing any, from the greatest demand in stock
    /// downward. Both go on below a stock of 0, which counts as 0.
    lost: Vec<f64>,
    runs_out: Vec<f64>,
}

impl<'a> Transit<'a> {
    pub fn new(lattice: &'a Lattice, costs: &'a Costs, workspace: &mut Workspace) -> Result<Self> {
        let (period, lead_time) =
            (lattice.total(1, workspace)?, lattice.total(costs.lead_time, workspace)?);
        let stocks = || {
            (0..lattice.last() + lead_time.last() as usize + 2)
                .map(|fall| lattice.last().saturating_sub(fall) as f64)
        };
        let lost = stocks().map(|stock| period.excess(stock)).collect();
        let runs_out = stocks().map(|stock| period.beyond(stock)).collect();
        Ok(Self { costs, lattice, mean: period.mean, lead_time, lost, runs_out })
    }

    /// The average of `table` over a cycle, if the lead time's sales are `sold`.
    fn after(&self, table: &[f64], top: f64, visits: &Visits, sold: f64) -> f64 {
        let at = |top: i64| {
            let ample = top - sold as i64 - self.lattice.last() as i64;
            let shares = visits.shares.get(ample.max(0) as usize..).unwrap_or_default();
            dot(shares, &table[(-ample).max(0) as usize..])
        };
        let (below, part) = (top as i64, top - top as i64 as f64);
        if part == 0.0 { at(below) } else { (1.0 - part) * at(below) + part * at(below + 1) }
    }

    /// Raises the cap until `gap`, of the cap and the average of `table` under it, falls to 0.
    /// Returns both.
    fn capped(
        &self,
        table: &[f64],
        top: f64,
        visits: &Visits,
        gap: impl Fn(f64, f64) -> f64,
    ) -> (f64, f64) {
        let after = |sold: f64| self.after(table, top, visits, sold);
        let mut cap = self.lead_time.first;
        let mut at_cap = after(cap);
        while cap > 0.0 && gap(cap, at_cap) < 0.0 {
            cap -= 1.0;
            at_cap = after(cap);
        }
        let mut average = at_cap;
        let mut before = gap(cap, average);
        while before > 0.0 && cap < self.lead_time.last() {
            let above = after(cap + 1.0);
            let chance = self.lead_time.excess(cap) - self.lead_time.excess(cap + 1.0);
            let rise = chance * (above - at_cap);
            let then = gap(cap + 1.0, average + rise);
            let part = if then < 0.0 { before / (before - then) } else { 1.0 };
            (cap, average, at_cap, before) = (cap + part, average + part * rise, above, then);
        }
        (cap, average)
    }

    /// The expected stock on arrival, from the position `y`.
    fn projected(&self, y: f64, cap: f64) -> f64 {
        (y - self.lead_time.mean + self.lead_time.excess(y.min(cap))).max(0.0)
    }

    /// With the cap. Stock-outs are counted only if `counted`.
    fn estimate(&self, top: f64, visits: &Visits, counted: bool) -> (Performance, f64) {
        // How many periods' worth of earlier cycles' losses fall within a lead time.
        let span = visits.shares.len() as f64;
        let earlier = self.lead_time.beyond(span - 1.0) / visits.cycles_per_period
            + self.lead_time.excess(span) / self.mean;
        let earlier = earlier.min(self.costs.lead_time as f64) * CAPPED_SHARE;
        let (cap, lost) = self.capped(&self.lost, top, visits, |cap, lost| {
            self.lead_time.excess(cap) - earlier * lost
        });
        let stockouts = match counted {
            true => self.capped(&self.runs_out, top, visits, |below, _| cap - below).1,
            false => 0.0,
        };
        let opening = visits.stocks(top).map(|(y, share)| share * self.projected(y, cap)).sum();
        let rates = Rates { opening, lost, stockouts, orders: visits.cycles_per_period };
        (rates.priced(self.costs, self.mean, self.lattice.step()), cap)
    }
}

impl Pricing for Transit<'_> {
    fn price(&mut self, top: f64, visits: &Visits) -> (f64, f64) {
        let (found, _) = self.estimate(top, visits, self.costs.penalty > 0.0);
        (found.cost(), found.fill_rate)
    }

    fn report(&self, policy: Policy, top: f64, visits: &Visits) -> Result<Performance> {
        let (performance, cap) = self.estimate(top, visits, true);
        let projected = |y: f64| self.projected(y, cap) * self.lattice.step();
        let low = policy.reorder_point;
        let reorder_point = (projected(low) + projected(low + 1.0)) / 2.0;
        // A need that falls between steps is rounded up to packs, by half a step more on average.
        let rounding = self.costs.terms.pack().map_or(0.0, |_| self.lattice.step() / 2.0);
        let order_up_to = (projected(policy.order_up_to) - rounding).max(reorder_point);
        let policy = Policy { reorder_point, order_up_to };
        let is_rough = performance.fill_rate < 1.0 - HEAVY_LOSS;
        let basis = if is_rough { Basis::RoughEstimate } else { Basis::Estimate };
        Ok(Performance { policy, error: ERROR * performance.cost(), basis, ..performance })
    }
}

/// Averages per period when sales are lost, in steps.
#[derive(Clone, Copy, Default)]
pub(super) struct Rates {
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
    pub(super) fn without_orders(costs: &Costs, lattice: &Lattice) -> Self {
        let mean = lattice.moments().0;
        let stockouts = if lattice.first == 0 { 1.0 - lattice.masses[0] } else { 1.0 };
        Rates { lost: mean, stockouts, ..Rates::default() }.priced(costs, mean, lattice.step())
    }
}
