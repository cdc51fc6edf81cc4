//! A policy at work: what it orders today, and period after period.

use super::projection::Projection;
use super::simulation::Path;
use super::{Costs, Demand, Policy, Stock};
use crate::renewal::Workspace;
use crate::{Result, Runner};

#[derive(Clone, Copy, Debug)]
pub struct Order {
    pub quantity: f64,
    /// The stock that was held against the reorder point: with what is on order, or projected.
    pub position: f64,
    /// The chance of running out before the order arrives, or NaN if it was not asked for.
    pub risk: f64,
}

impl Demand<'_> {
    /// What `policy` orders now.
    pub fn order(
        &self,
        costs: &Costs,
        policy: Policy,
        stock: Stock,
        runner: &mut Runner,
    ) -> Result<f64> {
        let order = Workspace::with(runner, |workspace| {
            self.order_in(costs, policy, stock, self.is_whole(), workspace)
        });
        Ok(order?.quantity)
    }

    pub(super) fn order_in(
        &self,
        costs: &Costs,
        policy: Policy,
        stock: Stock,
        is_whole: bool,
        workspace: &mut Workspace,
    ) -> Result<Order> {
        stock.check(costs)?;
        if !costs.is_projected() {
            let position = stock.position();
            let quantity = costs.terms.order(policy, position, is_whole);
            return Ok(Order { quantity, position, risk: f64::NAN });
        }
        let grid = self.grid(costs)?;
        let mut projection = Projection::new(&grid.lattice, costs, self.grain(costs, is_whole));
        let position = projection.expected(stock, workspace)?;
        Ok(Order { quantity: projection.order(policy, position), position, risk: f64::NAN })
    }

    /// Each period's order and opening stock under a policy on projected stock, from a stock of S.
    pub fn follow(
        &self,
        costs: &Costs,
        policy: Policy,
        demands: &[f64],
        runner: &mut Runner,
    ) -> Result<(Vec<f64>, Vec<f64>)> {
        let grid = self.grid(costs)?;
        let mut projection =
            Projection::new(&grid.lattice, costs, self.grain(costs, self.is_whole()));
        let opening = if self.is_whole() { policy.order_up_to.round() } else { policy.order_up_to };
        let mut path = Path::new(opening, costs.lead_time);
        Workspace::with(runner, |workspace| {
            let step = |&demand: &f64| {
                (workspace.poll)()?;
                let expected = projection.expected(path.stock(), workspace)?;
                let order = projection.order(policy, expected);
                Ok((order, path.advance(order, demand)))
            };
            demands.iter().map(step).collect()
        })
    }

    pub(super) fn is_whole(&self) -> bool {
        match self {
            Self::Whole(_) => true,
            Self::Continuous(demand) => demand.is_whole,
        }
    }

    pub(super) fn is_forecast(&self) -> bool {
        matches!(self, Self::Whole(lattice) if lattice.forecast.is_some())
    }

    /// Whether stock between two multiples of demand's common unit can be best.
    ///
    /// Costs are linear in between, so only a fill rate can hold the stock there. Packs cannot
    /// bring it there, and a forecast is stocked in its own unit.
    pub(super) fn is_stocked_singly(&self, costs: &Costs) -> bool {
        let is_listed = matches!(self, Self::Whole(_)) && !self.is_forecast();
        is_listed && costs.terms.fill_rate > 0.0 && costs.terms.pack().is_none()
    }

    /// The unit in which stock is ordered, or 0.
    pub(super) fn grain(&self, costs: &Costs, is_whole: bool) -> f64 {
        match self {
            _ if self.is_stocked_singly(costs) => 1.0,
            Self::Whole(lattice) => lattice.step(),
            Self::Continuous(_) => f64::from(is_whole),
        }
    }
}

/// The stock, with what is on order, just after each period's ordering decision, and whether an
/// order was placed. The first period places one, unless the policy never does.
pub fn follow_policy(policy: Policy, lost_sales: bool, demands: &[f64]) -> (Vec<f64>, Vec<bool>) {
    let floor = if lost_sales { 0.0 } else { f64::NEG_INFINITY };
    let mut stock = policy.reorder_point.max(floor);
    let step = |demand: &f64| {
        let orders = stock <= policy.reorder_point;
        let opening = if orders { policy.order_up_to } else { stock };
        stock = (opening - demand).max(floor);
        (opening, orders)
    };
    demands.iter().map(step).unzip()
}
