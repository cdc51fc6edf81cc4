//! Production plans that are fixed in advance, for demand that is normal around a forecast.
//!
//! Cumulative demand less its forecast is a Gaussian random walk, and the expected closing stock is
//! its barrier, so a stock-out is a first passage. A service level over the whole horizon is a
//! joint chance constraint, under which `level.rs` finds the least stock. Items run in parallel.

mod flow;
mod level;
mod qp;
mod sqp;

pub use flow::Flow;

use crate::error::require;
use crate::first_passage::{Chance, Estimator, Purpose, Steps, Walk};
use crate::runner::{Pulse, Workload};
use crate::{InstructionSet, Result, Runner};

#[derive(Clone, Copy)]
pub enum Goal<'a> {
    /// At least these expected closing stocks.
    Stocks(&'a [f64]),
    /// The least total stock that has this chance of never running out.
    ServiceLevel(f64),
}

#[derive(Clone, Copy)]
pub struct Item<'a> {
    pub walk: Walk<'a>,
    pub flow: Flow<'a>,
    pub goal: Goal<'a>,
}

pub enum Outcome {
    Plan {
        production: Vec<f64>,
        stock: Vec<f64>,
        /// Each period's marginal probability of a stock-out.
        singles: Vec<f64>,
        /// The probability of a stock-out in any period.
        chance: Chance,
    },
    /// The first period whose goal full production misses, and the units that it lacks.
    Lacking(usize, f64),
    /// The search ended without a plan that meets the level.
    NotFound,
}

/// One item's data, and the means to compute with them.
#[derive(Clone, Copy)]
struct Planner<'a> {
    walk: Walk<'a>,
    flow: Flow<'a>,
    instructions: InstructionSet,
    pulse: &'a Pulse,
}

/// Each item's plan for its goal.
pub fn plans(items: &[Item], runner: &mut Runner) -> Result<Vec<Outcome>> {
    items.iter().try_for_each(Item::check)?;
    let nanoseconds_per_step = items.first().map_or(0.0, |item| match item.goal {
        Goal::Stocks(stocks) if matches!(item.walk.steps, Steps::Independent(_)) => {
            5e3 * stocks.len() as f64
        }
        _ => 5e4 * item.flow.forecast.len() as f64,
    });
    let workload = Workload { tasks: items.len(), steps: items.len() as u64, nanoseconds_per_step };
    let instructions = runner.instructions;
    runner.map(workload, |task, pulse| {
        let Item { walk, flow, goal } = items[task];
        let planner = Planner { walk, flow, instructions, pulse };
        let outcome = match goal {
            Goal::Stocks(wanted) => planner.reach(wanted)?,
            Goal::ServiceLevel(level) => planner.least_stock(level)?,
        };
        pulse.advance(1).map(|()| outcome)
    })
}

impl Item<'_> {
    fn check(&self) -> Result<()> {
        let periods = self.flow.forecast.len();
        let fits = |values: &[f64]| periods > 0 && values.len() == periods;
        require!(
            fits(self.flow.capacity)
                && fits(self.walk.spread)
                && !matches!(self.goal, Goal::Stocks(wanted) if !fits(wanted)),
            "each of an item's arrays needs one entry for each period"
        );
        match self.walk.steps {
            Steps::Independent(_) => Ok(()),
            Steps::Correlated(factors) => factors.check(self.walk.uncertain().len()),
        }
    }
}

impl<'a> Planner<'a> {
    fn near(&self, stock: &[f64], purpose: Purpose) -> Estimator<'a> {
        Estimator::near(self.walk, stock, purpose, self.instructions, self.pulse)
    }

    /// The least production that closes each period with the `wanted` stock or more.
    fn reach(&self, wanted: &[f64]) -> Result<Outcome> {
        if let Some((period, lack)) = self.flow.first_lack(wanted) {
            return Ok(Outcome::Lacking(period, lack));
        }
        let (production, stock) = self.flow.produce_up_to(wanted);
        let chance = self.near(&stock, Purpose::Judge).chance(&stock)?;
        Ok(self.plan((production, stock), chance))
    }

    fn plan(&self, (production, stock): (Vec<f64>, Vec<f64>), chance: Chance) -> Outcome {
        Outcome::Plan { singles: self.walk.singles(&stock), production, stock, chance }
    }
}
