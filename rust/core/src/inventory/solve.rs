//! Chooses the method that finds or prices a policy, by an item's demand and costs.

use super::Costs;
use super::demand::{Continuous, Demand, Lattice, too_large};
use super::lost_sales::{Approximation, Effort, Projection, Simulation, Tuning};
use super::policy::scan::{self, Tabulated};
use super::policy::{Loss, Performance, Policy, search};
use crate::error::require;
use crate::renewal::Workspace;
use crate::{Error, Result, Runner};

/// Smaller demands than this lose too much by being taken as continuous.
const LEAST_TO_COARSEN: usize = 400;

impl Demand<'_> {
    /// The policy of least cost.
    pub fn solve(&self, costs: &Costs, runner: &mut Runner) -> Result<Performance> {
        Workspace::with(runner, |workspace| self.solve_in(costs, Effort::ONE_ITEM, workspace))
    }

    pub(super) fn solve_in(
        &self,
        costs: &Costs,
        effort: Effort,
        workspace: &mut Workspace,
    ) -> Result<Performance> {
        let best = self.search(costs, workspace)?;
        if best.basis <= effort.trusted && !self.needs_simulating(costs) {
            return Ok(best);
        }
        self.simulating(costs, effort, workspace, |tuning, workspace| {
            tuning.improve(best, workspace)
        })
    }

    /// Runs `job` with a simulation of lost sales under this demand.
    fn simulating<T>(
        &self,
        costs: &Costs,
        effort: Effort,
        workspace: &mut Workspace,
        job: impl FnOnce(&mut Tuning, &mut Workspace) -> Result<T>,
    ) -> Result<T> {
        let grid = self.grid(costs)?;
        let projection = Projection::new(&grid.lattice, costs, self.grain(costs, self.is_whole()));
        self.listed(|listed| {
            let demand = if grid.is_exact { &grid.lattice } else { listed };
            let simulation =
                Simulation::new(projection, demand, effort.projection_work, workspace)?;
            job(&mut Tuning { simulation, effort }, workspace)
        })
    }

    /// The best policy without simulating: by the exact search if it applies, or else by the scan.
    fn search(&self, costs: &Costs, workspace: &mut Workspace) -> Result<Performance> {
        if !costs.has_exact_search() {
            let grid = self.grid(costs)?;
            return if costs.is_projected() {
                scan::best_policy(&grid, costs, Approximation::new, workspace)
            } else {
                scan::best_policy(&grid, costs, Tabulated::new, workspace)
            };
        }
        let exactly = |lattice: &Lattice, workspace: &mut Workspace| {
            let mut loss = Loss::new(lattice, costs, workspace)?;
            let best = search::best_policy(&mut loss, workspace)?.ok_or_else(too_large)?;
            loss.performance(best.policy, workspace)
        };
        self.compute(workspace, exactly, |demand, workspace| demand.solve(costs, workspace))
    }

    /// Runs `exactly`, unless demand is continuous or passes the limits of a lattice.
    fn compute<T>(
        &self,
        workspace: &mut Workspace,
        exactly: impl FnOnce(&Lattice, &mut Workspace) -> Result<T>,
        by_refining: impl FnOnce(&Continuous, &mut Workspace) -> Result<T>,
    ) -> Result<T> {
        match self {
            Self::Continuous(demand) => by_refining(demand, workspace),
            Self::Whole(lattice) => match exactly(lattice, workspace) {
                Err(Error::Input(_))
                    if lattice.last() >= LEAST_TO_COARSEN && lattice.mean_with_tail.is_none() =>
                {
                    by_refining(&Continuous::of_amounts(lattice.amounts().collect()), workspace)
                }
                outcome => outcome,
            },
        }
    }

    /// What each of these policies costs, and how well it serves.
    pub fn evaluate(
        &self,
        costs: &Costs,
        policies: &[Policy],
        runner: &mut Runner,
    ) -> Result<Vec<Performance>> {
        let least_span =
            if matches!(self, Self::Whole(_)) && !costs.is_projected() { 1.0 } else { 0.0 };
        let ordered = |policy: &Policy| policy.span() >= least_span;
        require!(policies.iter().all(ordered), "order_up_to must be above reorder_point");
        let exactly = |lattice: &Lattice, workspace: &mut Workspace| {
            Loss::new(lattice, costs, workspace)?.performances(policies, workspace)
        };
        Workspace::with(runner, |workspace| {
            if costs.is_projected() {
                return self.simulating(costs, Effort::ONE_ITEM, workspace, |tuning, workspace| {
                    policies.iter().map(|&policy| tuning.price(policy, workspace)).collect()
                });
            }
            self.compute(workspace, exactly, |demand, workspace| {
                demand.evaluate(costs, policies, workspace)
            })
        })
    }
}
