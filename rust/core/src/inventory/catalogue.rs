//! Many items at once.

use super::{Costs, DemandModel, Fit, Performance};
use crate::error::require;
use crate::renewal::Workspace;
use crate::runner::Workload;
use crate::{Error, Result, Runner};

/// Items that share FFT plans. Few enough that slow items spread over the threads.
const MOST_ITEMS_PER_TASK: usize = 256;

/// Each item's policy, or why it has none.
///
/// Item i has the demands `history[starts[i]..starts[i + 1]]`, and `costs[i]` as for [`Costs::new`].
pub fn solve_catalogue(
    history: &[f64],
    starts: &[usize],
    costs: &[[f64; 6]],
    lost_sales: bool,
    model: DemandModel,
    runner: &mut Runner,
) -> Result<Vec<Result<(Fit, Performance), String>>> {
    let items = costs.len();
    require!(
        starts.len() == items + 1 && starts.is_sorted() && starts[items] == history.len(),
        "starts must divide the history among the items"
    );
    let solve = |item: usize, workspace: &mut Workspace| {
        let history = &history[starts[item]..starts[item + 1]];
        let costs = Costs::new(lost_sales, costs[item])?;
        let fit = Fit::new(history, model)?;
        Ok((fit, fit.demand(history)?.solve_in(&costs, workspace)?))
    };

    let per_task = (items / 64).clamp(1, MOST_ITEMS_PER_TASK);
    // One item can take seconds, so even a short list runs where it can be watched.
    let workload = Workload {
        tasks: items.div_ceil(per_task),
        steps: items as u64,
        nanoseconds_per_step: 1e9,
    };
    let instructions = runner.instructions;
    let tasks = runner.map(workload, |task, pulse| {
        let mut poll = || pulse.advance(0);
        let workspace = &mut Workspace::new(instructions, &mut poll);
        let mut outcomes = Vec::with_capacity(per_task);
        for item in task * per_task..items.min((task + 1) * per_task) {
            outcomes.push(match solve(item, workspace) {
                Err(Error::Input(problem)) => Err(problem),
                outcome => Ok(outcome?),
            });
            pulse.advance(1)?;
        }
        Ok(outcomes)
    })?;
    Ok(tasks.into_iter().flatten().collect())
}
