//! Many linear problems with one matrix.

use super::{Bounds, Linear, Matrix, Options, solve_polling};
use crate::error::require;
use crate::runner::Workload;
use crate::{Result, Runner};

/// Enough problems to pay for analysing the matrix once a task.
const PROBLEMS_PER_TASK: usize = 32;

/// Each problem's best point, one after another, and its residual. `matrix` makes a task's copy.
pub fn solve_batch(
    matrix: impl Fn() -> Result<Matrix> + Sync,
    offsets: &[f64],
    starts: &[f64],
    bounds: Bounds,
    options: Options,
    runner: &mut Runner,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let size = bounds.lower.len();
    require!(
        size > 0 && offsets.len().is_multiple_of(size) && starts.len() == offsets.len(),
        "the offsets and starts must match the bounds"
    );
    let count = offsets.len() / size;
    let workload = Workload {
        tasks: count.div_ceil(PROBLEMS_PER_TASK),
        steps: count as u64,
        nanoseconds_per_step: 1000.0 * size as f64,
    };
    let parts = runner.map(workload, |task, pulse| {
        let mut problem = Linear::new(matrix()?, &offsets[..size])?;
        let (mut points, mut residuals) = (Vec::new(), Vec::new());
        let problems = offsets.chunks(size).zip(starts.chunks(size));
        for (offset, start) in problems.skip(task * PROBLEMS_PER_TASK).take(PROBLEMS_PER_TASK) {
            problem.offset = offset;
            let found =
                solve_polling(&mut problem, start, bounds, options, &mut || pulse.advance(0))?;
            points.extend(found.x);
            residuals.push(found.residual);
            pulse.advance(1)?;
        }
        Ok((points, residuals))
    })?;
    let (points, residuals): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
    Ok((points.concat(), residuals.concat()))
}
