//! An approximate cost of a policy on the projected inventory level, without simulation.
//!
//! With backorders, an inventory position y leaves y − D on arrival, where D is the lead time's
//! demand. Lost sales cut off the worst cases. Within an order cycle no more than y can be sold.
//! And the stock-outs of earlier cycles act like a cap c on sales, so that (y − min(D, c))⁺ is
//! left. The cap is set where the demand above it equals what those cycles are expected to lose.
//! Pricing a policy takes O(S − s) for each cap that is tried.

use crate::Result;
use crate::inventory::Costs;
use crate::inventory::demand::{Lattice, Tails};
use crate::inventory::policy::scan::Pricing;
use crate::inventory::policy::{Basis, Performance, Policy, Rates, Visits};
use crate::linalg::dot;
use crate::renewal::Workspace;

/// The error that is stated, as a part of the cost: above what simulations have shown at a lead
/// time of 2.
const ERROR: f64 = 0.1;

/// Where more than this part of demand is lost, the estimated fill rate has been up to 17 points
/// off, and otherwise under 3.
const HEAVY_LOSS: f64 = 0.15;

/// A loss early in the lead time cuts off less than a cap on the whole would. Counting this share
/// of such losses brings the estimate closest to simulated costs.
const CAPPED_SHARE: f64 = 0.62;

pub(crate) struct Approximation<'a> {
    costs: &'a Costs,
    lattice: &'a Lattice,
    mean: f64,
    lead_time: Tails,
    /// What one period loses, and its chance of losing any, from the greatest demand in stock
    /// downward. Both go on below a stock of 0, which counts as 0.
    lost: Vec<f64>,
    runs_out: Vec<f64>,
}

impl<'a> Approximation<'a> {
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

    /// The projected inventory level, from the inventory position `y`.
    fn projected(&self, y: f64, cap: f64) -> f64 {
        (y - self.lead_time.mean + self.lead_time.excess(y.min(cap))).max(0.0)
    }

    /// The performance, and the cap on sales. Stock-outs are counted only if `counted`.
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

impl Pricing for Approximation<'_> {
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
        let rounding = self.costs.constraints.pack().map_or(0.0, |_| self.lattice.step() / 2.0);
        let order_up_to = (projected(policy.order_up_to) - rounding).max(reorder_point);
        let policy = Policy { reorder_point, order_up_to };
        let is_rough = performance.fill_rate < 1.0 - HEAVY_LOSS;
        let basis = if is_rough { Basis::RoughEstimate } else { Basis::Estimate };
        Ok(Performance { policy, error: ERROR * performance.cost(), basis, ..performance })
    }
}
