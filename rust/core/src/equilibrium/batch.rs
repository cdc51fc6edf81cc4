//! Many linear problems of one size in a call, each solved just as it would be alone.

use std::ops::Range;

use super::{Bounds, Linear, Options, Solution, Status, solve_polling};
use crate::error::require;
use crate::linalg::{Entries, Matrix};
use crate::runner::Workload;
use crate::{Poll, Result, Runner};

/// Enough that a task outweighs handing it out, and few enough that threads end together.
const UNKNOWNS_PER_TASK: usize = 256;

/// Each field holds the data of every problem in turn, or of one that all of them share.
#[derive(Clone, Copy)]
pub struct Batch<'a> {
    pub count: usize,
    /// The unknowns of one problem.
    pub size: usize,
    pub matrices: &'a [Entries<'a>],
    pub offsets: &'a [f64],
    pub starts: &'a [f64],
    pub bounds: Bounds<'a>,
}

/// The fields of [`Solution`], for one problem after another.
#[derive(Default)]
pub struct Solutions {
    pub x: Vec<f64>,
    pub f: Vec<f64>,
    pub lower_multipliers: Vec<f64>,
    pub upper_multipliers: Vec<f64>,
    pub status: Vec<Status>,
    pub residual: Vec<f64>,
    pub iterations: Vec<usize>,
}

/// A problem whose data are not finite ends as [`Status::NotFinite`]. The `options` hold for each.
pub fn solve_batch(batch: Batch, options: Options, runner: &mut Runner) -> Result<Solutions> {
    let Batch { count, size, matrices, offsets, starts, bounds } = batch;
    let fits = |values: &&[f64]| [size, count * size].contains(&values.len());
    require!(
        size > 0
            && [1, count].contains(&matrices.len())
            && [offsets, starts, bounds.lower, bounds.upper].iter().all(fits),
        "the data must be those of one problem, or of each"
    );
    let per_task = UNKNOWNS_PER_TASK.div_ceil(size);
    let workload = Workload {
        tasks: count.div_ceil(per_task),
        steps: count as u64,
        // Even a small problem may take long to fail, and only threads leave room for Ctrl-C.
        nanoseconds_per_step: f64::INFINITY,
    };
    let parts = runner.map(workload, |task, pulse| {
        let problems = task * per_task..count.min((task + 1) * per_task);
        let solved = batch.solve(problems, options, &mut || pulse.advance(0))?;
        pulse.advance(solved.status.len() as u64).map(|()| solved)
    })?;
    let mut whole = Solutions::with_capacity(count, size);
    parts.into_iter().for_each(|part| whole.append(part));
    Ok(whole)
}

impl<'a> Batch<'a> {
    fn solve(self, problems: Range<usize>, options: Options, poll: Poll) -> Result<Solutions> {
        let mut solutions = Solutions::with_capacity(problems.len(), self.size);
        let mut matrix = Matrix::default();
        for k in problems.clone() {
            // A shared matrix keeps its symbolic analysis.
            if k == problems.start || self.matrices.len() > 1 {
                matrix = Matrix::new(self.matrices[k % self.matrices.len()])?;
            }
            let own =
                |all: &'a [f64]| &all[if all.len() > self.size { k * self.size } else { 0 }..];
            let [offset, start, lower, upper] =
                [self.offsets, self.starts, self.bounds.lower, self.bounds.upper]
                    .map(|all| &own(all)[..self.size]);
            let (mut problem, bounds) =
                (Linear::new(&mut matrix, offset)?, Bounds { lower, upper });
            solutions.push(&solve_polling(&mut problem, start, bounds, options, poll)?, bounds);
        }
        Ok(solutions)
    }
}

impl Solutions {
    fn with_capacity(count: usize, size: usize) -> Self {
        let [x, f, lower_multipliers, upper_multipliers] =
            [(); 4].map(|()| Vec::with_capacity(count * size));
        Self { x, f, lower_multipliers, upper_multipliers, ..Self::default() }
    }

    fn push(&mut self, solution: &Solution, bounds: Bounds) {
        let [lower, upper] = solution.multipliers(bounds);
        self.x.extend_from_slice(&solution.x);
        self.f.extend_from_slice(&solution.f);
        self.lower_multipliers.extend(lower);
        self.upper_multipliers.extend(upper);
        self.status.push(solution.status);
        self.residual.push(solution.residual);
        self.iterations.push(solution.iterations);
    }

    fn append(&mut self, more: Self) {
        self.x.extend(more.x);
        self.f.extend(more.f);
        self.lower_multipliers.extend(more.lower_multipliers);
        self.upper_multipliers.extend(more.upper_multipliers);
        self.status.extend(more.status);
        self.residual.extend(more.residual);
        self.iterations.extend(more.iterations);
    }
}
