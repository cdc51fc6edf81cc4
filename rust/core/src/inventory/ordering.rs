//! A policy at work: what it orders today, and period after period.

use super::lost_sales::{Path, Projection};
use super::{Costs, Demand, Policy, Stock};
use crate::renewal::Workspace;
use crate::{Result, Runner};

#[derive(Clone, Copy, Debug)]
pub struct Order {
    pub quantity: f64,
    /// What was compared with s: the inventory position, or the projected inventory level.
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

    pub(crate) fn order_in(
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
            let quantity = policy.order(costs.constraints, position, is_whole);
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
}

/// The inventory position just after each period's ordering decision, and whether an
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
