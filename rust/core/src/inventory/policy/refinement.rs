//! Policies for continuous demand, on lattices that are refined until the cost settles.
//!
//! The error falls with the square of the step, and the last change in the cost is its estimate.

use super::{Loss, Performance, Policy, search};
use crate::Result;
use crate::inventory::Costs;
use crate::inventory::demand::{Continuous, Extent, Precision};
use crate::renewal::Workspace;

/// Each lattice has this many times the cells of the last.
const REFINEMENT: usize = 4;

impl Continuous<'_> {
    pub(crate) fn solve(&self, costs: &Costs, workspace: &mut Workspace) -> Result<Performance> {
        let periods = (costs.lead_time + 1) as f64;
        let width = costs.eoq(self.mean);
        let mut extent = Extent { reach: 2.0 * periods * (self.mean - self.low) + width, width };
        let solve = |cells| loop {
            let lattice = self.lattice(costs, &extent, cells)?;
            let mut loss = Loss::new(&lattice, costs, workspace)?;
            if let Some(found) = search::best_policy(&mut loss, workspace)? {
                extent.width = found.width;
                return Ok(vec![loss.performance(found.policy, workspace)?]);
            }
            extent.reach *= 2.0;
        };
        let mut best = self.refine(solve)?[0];
        if self.is_whole {
            let order_up_to = best.policy.order_up_to.round();
            let reorder_point = best.policy.reorder_point.floor().min(order_up_to - 1.0);
            best.policy = Policy { reorder_point, order_up_to };
        }
        Ok(best)
    }

    pub(crate) fn evaluate(
        &self,
        costs: &Costs,
        policies: &[Policy],
        workspace: &mut Workspace,
    ) -> Result<Vec<Performance>> {
        let least = (costs.lead_time + 1) as f64 * self.low;
        let width = policies.iter().map(Policy::span).fold(0.0, f64::max);
        let top = policies.iter().map(|policy| policy.order_up_to).fold(0.0, f64::max);
        let extent =
            Extent { reach: (top - least).max(width - self.low).max(self.mean - self.low), width };
        self.refine(|cells| {
            let lattice = self.lattice(costs, &extent, cells)?;
            Loss::new(&lattice, costs, workspace)?.performances(policies, workspace)
        })
    }

    fn refine(
        &self,
        mut compute: impl FnMut(usize) -> Result<Vec<Performance>>,
    ) -> Result<Vec<Performance>> {
        let Precision { first_cells: mut cells, most_cells, tolerance } = self.precision;
        let mut rougher = compute(cells)?;
        let mut changes = vec![f64::INFINITY; rougher.len()];
        loop {
            cells *= REFINEMENT;
            let mut finer = compute(cells)?;
            for ((fine, rough), change) in finer.iter_mut().zip(&rougher).zip(&mut changes) {
                // At a kink two lattices can agree by luck, so the change before counts as well.
                let expected = *change / REFINEMENT.pow(2) as f64;
                *change = (fine.cost() - rough.cost()).abs();
                fine.error = change.max(expected) + 1e-10 * fine.cost();
            }
            if cells >= most_cells || finer.iter().all(|fine| fine.error <= tolerance * fine.cost())
            {
                return Ok(finer);
            }
            rougher = finer;
        }
    }
}
