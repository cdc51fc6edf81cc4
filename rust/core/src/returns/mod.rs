//! A closed loop of finished and returned stock (Wakao 2005), whose levels and stocks stay at
//! least 0.
//!
//! A policy is model predictive control: each period it solves the quadratic programme for the
//! rest of the horizon on the return rates that it assumes, and carries out the first decision.
//! A plan takes a few Newton steps of O(periods) each, so a path of rates takes O(periods²).

mod plan;
#[cfg(test)]
mod tests;

use crate::error::require;
use crate::runner::Workload;
use crate::{Result, Runner};
use plan::Planner;

/// One period of a trajectory: the levels make, remanufacture and scrap, and then the closing
/// stocks of finished and returned units.
pub type Period = [f64; 5];

const PERIODS_PER_TASK: usize = 512;

#[derive(Clone, Copy)]
pub struct Loop<'a> {
    pub demand: &'a [f64],
    pub initial_stock: [f64; 2],
    /// The trajectory that costs nothing.
    pub target: &'a [Period],
    pub weight: Period,
}

/// The trajectory on each path of return rates, one after another, or NaN where no plan was found.
///
/// With `assumed` rates, every period plans anew on those. Without, each path is known in advance.
pub fn trajectories(
    model: Loop,
    assumed: Option<&[f64]>,
    paths: &[f64],
    runner: &mut Runner,
) -> Result<Vec<Period>> {
    let periods = model.demand.len();
    require!(
        periods > 0
            && model.target.len() == periods
            && paths.len().is_multiple_of(periods)
            && assumed.is_none_or(|rates| rates.len() == periods),
        "demand, targets and rates need one entry for each period"
    );
    let batches: Vec<&[f64]> = paths.chunks(PERIODS_PER_TASK.div_ceil(periods) * periods).collect();
    let plans = if assumed.is_some() { periods } else { 5 };
    let workload = Workload {
        tasks: batches.len(),
        steps: (paths.len() / periods) as u64,
        nanoseconds_per_step: 60.0 * (plans * periods) as f64,
    };
    let done = runner.map(workload, |task, pulse| {
        let mut planner = Planner::new(model);
        let mut trajectories = Vec::with_capacity(batches[task].len());
        for rates in batches[task].chunks(periods) {
            match assumed {
                Some(assumed) => {
                    receding_horizon(model, &mut planner, assumed, rates, &mut trajectories)
                }
                None => trajectories.extend(planner.plan(0, model.initial_stock, rates)),
            }
            pulse.advance(1)?;
        }
        Ok(trajectories)
    })?;
    Ok(done.concat())
}

/// Appends what happens when every period plans on the `assumed` rates, and `rates` come true.
fn receding_horizon(
    model: Loop,
    planner: &mut Planner,
    assumed: &[f64],
    rates: &[f64],
    trajectory: &mut Vec<Period>,
) {
    let [mut finished, mut returned] = model.initial_stock;
    for (period, (demand, rate)) in model.demand.iter().zip(rates).enumerate() {
        let [make, remake, scrap, ..] = planner.plan(period, [finished, returned], assumed)[0];
        // When returns fall short, less is scrapped first, and then new units replace remade ones.
        let available = returned + rate * demand;
        let remade = remake.min(available);
        let scrapped = scrap.min(available - remade);
        finished = (finished + make + remake - demand).max(0.0);
        returned = available - remade - scrapped;
        trajectory.push([make + (remake - remade), remade, scrapped, finished, returned]);
    }
}
