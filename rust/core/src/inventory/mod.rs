//! Optimal (s, S) policies: order up to S whenever stock is at or below s.
//!
//! With l(y) the expected cost of a period that opens at y, and m the renewal series of demand,
//! a policy costs (K + Σ mⱼ·l(S − j)) / Σ mⱼ per period, over j < S − s. Whole units are solved
//! exactly. Continuous demand is solved on finer and finer lattices, and carries its error.

mod catalogue;
mod continuous;
mod costs;
mod fit;
mod lattice;
mod loss;
mod performance;
mod search;

pub use catalogue::solve_catalogue;
pub use continuous::{Continuous, Precision};
pub use costs::Costs;
pub use fit::{DemandModel, Fit};
pub use lattice::{Lattice, MAX_CELLS};
pub use performance::{Performance, Policy};

use crate::error::require;
use crate::renewal::Workspace;
use crate::{Result, Runner};
use loss::Loss;

/// One period's demand.
pub enum Demand<'a> {
    Whole(Lattice),
    Continuous(Continuous<'a>),
}

impl Demand<'_> {
    /// The policy of least cost.
    pub fn solve(&self, costs: &Costs, runner: &mut Runner) -> Result<Performance> {
        Workspace::with(runner, |workspace| self.solve_in(costs, workspace))
    }

    fn solve_in(&self, costs: &Costs, workspace: &mut Workspace) -> Result<Performance> {
        match self {
            Self::Continuous(demand) => demand.solve(costs, workspace),
            Self::Whole(lattice) => {
                let mut loss = Loss::new(lattice, costs, workspace)?;
                let best =
                    search::best_policy(&mut loss, workspace)?.ok_or_else(lattice::too_large)?;
                loss.performance(best.policy, workspace)
            }
        }
    }

    pub fn evaluate(
        &self,
        costs: &Costs,
        policies: &[Policy],
        runner: &mut Runner,
    ) -> Result<Vec<Performance>> {
        let ordered = |policy: &Policy| match self {
            Self::Whole(_) => policy.span() >= 1.0,
            Self::Continuous(_) => policy.span() >= 0.0,
        };
        require!(policies.iter().all(ordered), "order_up_to must be above reorder_point");
        Workspace::with(runner, |workspace| match self {
            Self::Continuous(demand) => demand.evaluate(costs, policies, workspace),
            Self::Whole(lattice) => {
                Loss::new(lattice, costs, workspace)?.performances(policies, workspace)
            }
        })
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
