//! Many linear problems of one size in a call, each solved by the steps that it would get alone.

mod lockstep;

use std::ops::Range;

use super::{Bounds, Linear, Options, Settings, Solution, Status, solve_polling};
use crate::error::require;
use crate::linalg::{Entries, Matrix};
use crate::runner::Workload;
use crate::{InstructionSet, Poll, Result, Runner};
use lockstep::Lockstep;

/// Enough that a task outweighs handing it out, and few enough that threads end together.
const UNKNOWNS_PER_TASK: usize = 1024;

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

/// One problem of a batch.
struct Member<'a> {
    matrix: Entries<'a>,
    offset: &'a [f64],
    start: &'a [f64],
    bounds: Bounds<'a>,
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
    let fits_lanes =
        |matrix: &Entries| matches!(matrix, Entries::Dense(rows) if rows.len() == size * size);
    let is_small =
        size <= Settings::DEFAULT.blocks.lockstep_size && matrices.iter().all(fits_lanes);
    let lockstep = is_small.then_some(runner.instructions);
    let per_task = UNKNOWNS_PER_TASK.div_ceil(size);
    let workload = Workload {
        tasks: count.div_ceil(per_task),
        steps: count as u64,
        // Even a small problem may take long to fail, and only threads leave room for Ctrl-C.
        nanoseconds_per_step: f64::INFINITY,
    };
    let parts = runner.map(workload, |task, pulse| {
        let problems = task * per_task..count.min((task + 1) * per_task);
        let solved = batch.solve(problems, options, lockstep, &mut || pulse.advance(0))?;
        pulse.advance(solved.status.len() as u64).map(|()| solved)
    })?;
    let mut whole = Solutions::with_capacity(count, size);
    parts.into_iter().for_each(|part| whole.append(part));
    Ok(whole)
}

impl<'a> Batch<'a> {
    #[inline]
    fn member(&self, k: usize) -> Member<'a> {
        let own = |all: &'a [f64]| all.get(k * self.size..(k + 1) * self.size).unwrap_or(all);
        Member {
            matrix: *self.matrices.get(k).unwrap_or(&self.matrices[0]),
            offset: own(self.offsets),
            start: own(self.starts),
            bounds: Bounds { lower: own(self.bounds.lower), upper: own(self.bounds.upper) },
        }
    }

    fn solve(
        self,
        mut problems: Range<usize>,
        options: Options,
        lockstep: Option<InstructionSet>,
        poll: Poll,
    ) -> Result<Solutions> {
        let (mut solutions, mut matrix) =
            (Solutions::with_capacity(problems.len(), self.size), None);
        let report = &mut |k: usize, found: Option<&Solution>| {
            let Member { matrix: entries, offset, start, bounds } = self.member(k);
            let found = match found {
                Some(found) => found,
                None => {
                    // A shared matrix keeps its symbolic analysis.
                    let matrix = match &mut matrix {
                        Some(shared) if self.matrices.len() == 1 => shared,
                        slot => slot.insert(Matrix::new(entries)?),
                    };
                    &solve_polling(&mut Linear::new(matrix, offset)?, start, bounds, options, poll)?
                }
            };
            solutions.push(found, bounds);
            Ok(())
        };
        match lockstep {
            Some(set) => set.run(Lockstep { batch: self, problems, options, report })?,
            None => problems.try_for_each(|k| report(k, None))?,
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
