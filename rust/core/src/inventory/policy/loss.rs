//! The one-period cost l(y): what a period that opens with y steps of stock is expected to cost.

use crate::Result;
use crate::inventory::Costs;
use crate::inventory::demand::{Lattice, Tails};
use crate::renewal::{Series, Workspace};

/// One item's costs and demand, ready for pricing policies.
pub(crate) struct Loss<'a> {
    pub costs: &'a Costs,
    pub lattice: &'a Lattice,
    /// Demand until an order placed now arrives.
    pub lead_time: Tails,
    /// Demand over the protection interval: the lead time and one period more.
    pub exposure: Tails,
    /// The renewal series of demand, under the discount.
    pub discounted: Series,
    /// The series without discounting, if it is another one and has been needed.
    pub plain: Option<Series>,
    /// What a cost on arrival is worth when the order is placed.
    delay: f64,
}

impl<'a> Loss<'a> {
    pub fn new(lattice: &'a Lattice, costs: &'a Costs, workspace: &mut Workspace) -> Result<Self> {
        let [lead_time, exposure] = lattice.tails(costs.lead_time, workspace)?;
        let discounted = Series::new(lattice.first, &lattice.masses, costs.discount);
        let delay = costs.discount.powi(costs.lead_time as i32);
        Ok(Self { costs, lattice, lead_time, exposure, discounted, plain: None, delay })
    }

    /// One period's mean demand, in steps.
    pub fn mean(&self) -> f64 {
        self.exposure.mean / (self.costs.lead_time + 1) as f64
    }

    /// The holding cost, the shortage cost and the stock-out penalty.
    #[inline]
    pub fn by_kind(&self, y: f64) -> [f64; 3] {
        let Costs { on_closing, holding, shortage, penalty, .. } = *self.costs;
        let per_step = self.delay * self.lattice.step();
        let short = self.exposure.excess(y);
        let held = if on_closing { self.exposure.surplus(y, short) } else { y };
        let penalty = if penalty > 0.0 { penalty * self.exposure.beyond(y) } else { 0.0 };
        [per_step * holding * held, per_step * shortage * short, penalty]
    }

    #[inline]
    pub fn at(&self, y: f64) -> f64 {
        self.by_kind(y).iter().sum()
    }

    /// The period's expected unmet demand, in steps. Earlier periods' backorders do not count.
    pub fn unmet(&self, y: f64) -> f64 {
        self.exposure.excess(y) - self.lead_time.excess(y)
    }

    /// Whether a lattice that is cut short reaches far enough for stocks from `top` down `span`.
    pub fn covers(&self, top: f64, span: f64) -> bool {
        let longest_jump = self.lattice.last() as f64;
        self.lattice.mean_with_tail.is_none()
            || (top <= self.exposure.last() && span <= longest_jump)
    }
}
