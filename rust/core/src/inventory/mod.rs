//! Optimal (s, S) policies: order up to S whenever stock is at or below s.
//!
//! With l(y) the expected cost of a period that opens at y, and m the renewal series of demand,
//! a policy costs (K + Σ mⱼ·l(S − j)) / Σ mⱼ per period, over j < S − s. Whole units are solved
//! exactly. Continuous demand, and whole units that are too many to list, are solved on finer and
//! finer lattices, and carry their error.

mod adaptive;
mod catalogue;
mod continuous;
mod costs;
mod cycles;
mod decimals;
mod fit;
mod forecast;
mod grid;
mod lattice;
mod linear;
mod loss;
mod ordering;
mod performance;
mod projection;
mod risk;
mod scan;
mod scenarios;
mod search;
mod simulation;
mod terms;
mod transit;
mod tuning;

pub use adaptive::Training;
pub use catalogue::{Catalogue, Histories, MOST_ITEMS_CHECKED, Outcomes, Solved, Stocks};
pub use continuous::{Continuous, Precision};
pub use costs::{Costs, MAX_LEAD_TIME, Unmet};
pub use fit::{DemandModel, Fit};
pub use lattice::{Lattice, MAX_CELLS, MAX_UNITS};
pub use ordering::{Order, follow_policy};
pub use performance::{Basis, Performance, Policy};
pub use projection::Stock;
pub use terms::Terms;

use crate::error::require;
use crate::renewal::Workspace;
use crate::{Error, Result, Runner};
use lattice::common_unit;
use loss::Loss;
use projection::Projection;
use simulation::Simulation;
use tuning::{Effort, Tuning};

/// Smaller demands than this lose too much by being taken as continuous.
const LEAST_TO_COARSEN: usize = 400;

/// Up to this lead time, an estimate can price a catalogue with lost sales.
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

    /// The policy of least cost.
    pub fn solve(&self, costs: &Costs, runner: &mut Runner) -> Result<Performance> {
        Workspace::with(runner, |workspace| self.solve_in(costs, Effort::ONE_ITEM, workspace))
    }

    fn solve_in(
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

    /// However good the estimate seems.
    fn needs_simulating(&self, costs: &Costs) -> bool {
        // A forecast's own error outweighs that of the estimate's fill rate.
        let is_promised = costs.terms.fill_rate > 0.0 && !self.is_forecast();
        costs.is_projected() && (costs.lead_time > LONGEST_ESTIMATED || is_promised)
    }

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

    fn search(&self, costs: &Costs, workspace: &mut Workspace) -> Result<Performance> {
        if !costs.has_exact_search() {
            return scan::best_policy(&self.grid(costs)?, costs, workspace);
        }
        let exactly = |lattice: &Lattice, workspace: &mut Workspace| {
            let mut loss = Loss::new(lattice, costs, workspace)?;
            let best = search::best_policy(&mut loss, workspace)?.ok_or_else(lattice::too_large)?;
            loss.performance(best.policy, workspace)
        };
        self.compute(workspace, exactly, |demand, workspace| demand.solve(costs, workspace))
    }

    /// Exactly, unless demand is continuous or passes the limits of a lattice.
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
