//! Block principal pivoting on several small problems at once, one in each lane of a vector.
//!
//! The steps are those that `pivoting/principal.rs` would take. An active set is a mask here, and a
//! held unknown's row is one of the identity, so all lanes run one elimination with no branch and
//! no row exchange. That is three times as fast on 6 unknowns. A problem that needs anything more is
//! left to the general solver.

use bytemuck::{cast_slice, cast_slice_mut};

use super::{Batch, Member};
use crate::Result;
use crate::equilibrium::{Options, Settings, Solution, Status};
use crate::linalg::Entries;
use crate::simd::{Kernel, Lanes};

/// Calls `report` for each of the `problems` in turn, with its solution if one was found.
pub(super) struct Lockstep<'a> {
    pub batch: Batch<'a>,
    pub problems: std::ops::Range<usize>,
    pub options: Options,
    pub report: &'a mut dyn FnMut(usize, Option<&Solution>) -> Result<()>,
}

/// One unknown of each problem.
#[derive(Clone, Copy)]
struct Unknown<S: Lanes> {
    offset: S::f64s,
    lower: S::f64s,
    upper: S::f64s,
    x: S::f64s,
    f: S::f64s,
    at_lower: S::m64s,
    at_upper: S::m64s,
}

struct Group<S: Lanes> {
    simd: S,
    unknowns: Vec<Unknown<S>>,
    matrix: Vec<S::f64s>,
    /// The equations of the present active set. Each row ends in its right-hand side.
    system: Vec<S::f64s>,
}

impl Kernel for Lockstep<'_> {
    type Output = Result<()>;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Result<()> {
        let Self { batch, problems, options, report } = self;
        let mut group = Group::new(simd, batch.size);
        let mut found = Solution {
            x: vec![0.0; batch.size],
            f: vec![0.0; batch.size],
            status: Status::Solved,
            residual: 0.0,
            iterations: 0,
            log: Vec::new(),
            is_noisy: false,
        };
        for first in problems.clone().step_by(S::F64_LANES) {
            let members = (first..problems.end).take(S::F64_LANES).enumerate();
            members.clone().for_each(|(lane, k)| group.load(lane, batch.member(k)));
            let [residual, iterations] = group.solve(options);
            for (lane, k) in members {
                let own = |vector: S::f64s| cast_slice::<_, f64>(&[vector])[lane];
                (found.residual, found.iterations) = (own(residual), own(iterations) as usize);
                for (i, unknown) in group.unknowns.iter().enumerate() {
                    (found.x[i], found.f[i]) = (own(unknown.x), own(unknown.f));
                }
                report(k, (found.residual <= options.tolerance).then_some(&found))?;
            }
        }
        Ok(())
    }
}

impl<S: Lanes> Group<S> {
    #[inline(always)]
    fn new(simd: S, size: usize) -> Self {
        let zero = simd.splat_f64s(0.0);
        let never = simd.less_than_f64s(zero, zero);
        let ([offset, lower, upper, x, f], [at_lower, at_upper]) = ([zero; 5], [never; 2]);
        Self {
            simd,
            unknowns: vec![Unknown { offset, lower, upper, x, f, at_lower, at_upper }; size],
            matrix: vec![zero; size * size],
            system: vec![zero; size * (size + 1)],
        }
    }

    #[inline(always)]
    fn load(&mut self, lane: usize, Member { matrix, offset, start, bounds }: Member) {
        let set = |vector: &mut S::f64s, value: f64| {
            cast_slice_mut(std::slice::from_mut(vector))[lane] = value;
        };
        let Entries::Dense(rows) = matrix else { unreachable!("the batch is dense") };
        self.matrix.iter_mut().zip(rows).for_each(|(entry, &value)| set(entry, value));
        for (i, unknown) in self.unknowns.iter_mut().enumerate() {
            set(&mut unknown.offset, offset[i]);
            set(&mut unknown.lower, bounds.lower[i]);
            set(&mut unknown.upper, bounds.upper[i]);
            set(&mut unknown.x, start[i]);
        }
    }

    /// Each problem's residual and count of steps. The residual is infinite, or NaN, unless the
    /// active set has settled.
    #[inline(always)]
    fn solve(&mut self, options: Options) -> [S::f64s; 2] {
        let (simd, settings) = (self.simd, Settings::DEFAULT.blocks);
        let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
        let (infinity, patience) =
            (simd.splat_f64s(f64::INFINITY), simd.splat_f64s(settings.patience as f64));
        self.evaluate();
        let is_unsolved = simd.less_than_f64s(simd.splat_f64s(options.tolerance), self.residual());
        let mut is_running = simd.and_m64s(is_unsolved, self.guess(settings.overshoot));
        let mut is_settled = simd.less_than_f64s(zero, zero);
        let (mut steps, mut fewest, mut since_fewest) = (zero, infinity, zero);
        for _ in 0..settings.max_steps.min(options.max_iterations) {
            let running = simd.select_f64s(is_running, one, zero);
            if simd.lanes_above(running, zero) == 0 {
                break;
            }
            steps = simd.add_f64s(steps, running);
            // A problem that has settled takes the same step again.
            self.solve_free();
            self.evaluate();
            let misplaced = self.exchange();
            let is_fewer = simd.less_than_f64s(misplaced, fewest);
            since_fewest = simd.select_f64s(is_fewer, zero, simd.add_f64s(since_fewest, one));
            fewest = simd.select_f64s(is_fewer, misplaced, fewest);
            let fits = simd.less_than_f64s(misplaced, one);
            is_settled = simd.or_m64s(is_settled, simd.and_m64s(is_running, fits));
            let is_patient = simd.less_than_f64s(since_fewest, patience);
            is_running = simd.and_m64s(is_running, simd.and_m64s(is_patient, simd.not_m64s(fits)));
        }
        [simd.select_f64s(is_settled, self.residual(), infinity), steps]
    }

    #[inline(always)]
    fn evaluate(&mut self) {
        for (i, row) in self.matrix.chunks_exact(self.unknowns.len()).enumerate() {
            let mut sum = self.unknowns[i].offset;
            for (&entry, unknown) in row.iter().zip(&self.unknowns) {
                sum = self.simd.mul_add(entry, unknown.x, sum);
            }
            self.unknowns[i].f = sum;
        }
    }

    /// The natural residual. It is NaN where x or F is not finite.
    #[inline(always)]
    fn residual(&self) -> S::f64s {
        let (simd, zero) = (self.simd, self.simd.splat_f64s(0.0));
        let (mut most, mut poison) = (zero, zero);
        for &Unknown { x, f, lower, upper, .. } in &self.unknowns {
            let inward = simd.max_f64s(f, simd.sub_f64s(x, upper));
            let violation = simd.abs_f64s(simd.min_f64s(inward, simd.sub_f64s(x, lower)));
            most = simd.max_f64s(most, violation);
            poison = simd.mul_add(simd.add_f64s(x, f), zero, poison);
        }
        simd.add_f64s(most, poison)
    }

    /// Guesses the active set. Returns whether the diagonal is positive, and the guess is the same
    /// for a warm start as for a cold one.
    #[inline(always)]
    fn guess(&mut self, overshoot: f64) -> S::m64s {
        let (simd, zero) = (self.simd, self.simd.splat_f64s(0.0));
        let diagonal = self.matrix.iter().step_by(self.unknowns.len() + 1);
        let mut is_plain = simd.less_than_or_equal_f64s(zero, zero);
        for (unknown, &slope) in self.unknowns.iter_mut().zip(diagonal) {
            let Unknown { x, f, lower, upper, .. } = *unknown;
            let slope = simd.mul_f64s(simd.splat_f64s(overshoot), slope);
            let falls = simd.less_than_f64s(simd.mul_f64s(slope, simd.sub_f64s(x, lower)), f);
            let rises = simd.less_than_f64s(f, simd.mul_f64s(slope, simd.sub_f64s(x, upper)));
            let jumps = simd.or_m64s(
                simd.and_m64s(falls, simd.less_than_f64s(lower, x)),
                simd.and_m64s(rises, simd.less_than_f64s(x, upper)),
            );
            let is_positive = simd.less_than_f64s(zero, slope);
            is_plain = simd.and_m64s(is_plain, simd.and_m64s(is_positive, simd.not_m64s(jumps)));
            let is_open = simd.less_than_f64s(lower, upper);
            unknown.at_lower = simd.or_m64s(falls, simd.not_m64s(is_open));
            unknown.at_upper = simd.and_m64s(rises, is_open);
        }
        is_plain
    }

    /// Sets x to the solution for the active set, by Gaussian elimination.
    #[inline(always)]
    fn solve_free(&mut self) {
        let (simd, size) = (self.simd, self.unknowns.len());
        let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
        for (i, unknown) in self.unknowns.iter().enumerate() {
            let (above, rest) = self.system.split_at_mut(i * (size + 1));
            let row = &mut rest[..size + 1];
            let is_held = simd.or_m64s(unknown.at_lower, unknown.at_upper);
            for (entry, &given) in row.iter_mut().zip(&self.matrix[i * size..][..size]) {
                *entry = simd.select_f64s(is_held, zero, given);
            }
            row[i] = simd.select_f64s(is_held, one, row[i]);
            let bound = simd.select_f64s(unknown.at_lower, unknown.lower, unknown.upper);
            row[size] = simd.select_f64s(is_held, bound, simd.neg_f64s(unknown.offset));
            for (k, pivot) in above.chunks_exact(size + 1).enumerate() {
                let times = simd.neg_f64s(simd.mul_f64s(row[k], pivot[k]));
                for (entry, &above) in row[k + 1..].iter_mut().zip(&pivot[k + 1..]) {
                    *entry = simd.mul_add(times, above, *entry);
                }
            }
            row[i] = simd.div_f64s(one, row[i]);
        }
        for (i, row) in self.system.chunks_exact(size + 1).enumerate().rev() {
            let mut rest = row[size];
            for (&entry, known) in row[i + 1..size].iter().zip(&self.unknowns[i + 1..]).rev() {
                rest = simd.mul_add(simd.neg_f64s(entry), known.x, rest);
            }
            self.unknowns[i].x = simd.mul_f64s(rest, row[i]);
        }
    }

    /// Exchanges every unknown that breaks a sign, and counts them.
    #[inline(always)]
    fn exchange(&mut self) -> S::f64s {
        let (simd, zero) = (self.simd, self.simd.splat_f64s(0.0));
        let mut count = zero;
        for unknown in &mut self.unknowns {
            let Unknown { x, f, lower, upper, at_lower, at_upper, .. } = *unknown;
            let is_open = simd.less_than_f64s(lower, upper);
            let leaves_lower =
                simd.and_m64s(simd.and_m64s(at_lower, is_open), simd.less_than_f64s(f, zero));
            let leaves_upper = simd.and_m64s(at_upper, simd.less_than_f64s(zero, f));
            let by_lower = simd.or_m64s(leaves_lower, simd.less_than_f64s(x, lower));
            let by_upper = simd.or_m64s(leaves_upper, simd.less_than_f64s(upper, x));
            unknown.at_lower = simd.xor_m64s(at_lower, by_lower);
            unknown.at_upper = simd.xor_m64s(at_upper, by_upper);
            let more = simd.add_f64s(count, simd.splat_f64s(1.0));
            count = simd.select_f64s(simd.or_m64s(by_lower, by_upper), more, count);
        }
        count
    }
}
