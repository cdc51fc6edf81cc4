//! Mixed complementarity problems, by semismooth Newton steps on the Fischer-Burmeister function.
//!
//! Find `lower` ≤ x ≤ `upper` with Fᵢ ≥ 0 at a lower bound, Fᵢ ≤ 0 at an upper bound and Fᵢ = 0
//! between. The method is written once, over [`Problem`] and [`Jacobian`].

mod batch;
mod direction;
mod interior;
mod matrix;
mod merit;
mod newton;
mod problems;
mod state;
mod strategy;

use std::time::Duration;

pub use batch::solve_batch;
pub(crate) use matrix::frontal;
pub use matrix::{MAX_DENSE, Matrix};
pub use problems::{Callbacks, Linear};
pub(crate) use strategy::solve_polling;

use crate::{Result, Runner};

pub trait Problem {
    /// Whether F may be evaluated outside the bounds, where it is often undefined.
    const DEFINED_EVERYWHERE: bool = false;

    type Jacobian: Jacobian;

    /// Sets `f` to F(x). Values that are not finite make the solver step back.
    fn evaluate(&mut self, x: &[f64], f: &mut [f64]) -> Result<()>;

    /// Moves [`Problem::jacobian`] to `x`, where F is `f`.
    fn linearize(&mut self, x: &[f64], f: &[f64], bounds: Bounds) -> Result<()>;

    fn jacobian(&mut self) -> &mut Self::Jacobian;
}

pub trait Jacobian {
    fn multiply(&self, vector: &[f64]) -> Vec<f64>;

    fn multiply_transposed(&self, vector: &[f64]) -> Vec<f64>;

    /// The largest magnitude in each row, or about that.
    fn row_sizes(&self) -> Vec<f64>;

    /// Solves (J + diag(`shift`))·d = `rhs` in place. An infinite shift takes its row and column
    /// out; its `rhs` is 0 and stays so. A singular system may yield `false` or nonsense: the
    /// caller checks every solution.
    fn solve(&mut self, shift: &[f64], rhs: &mut [f64]) -> Result<bool>;
}

#[derive(Clone, Copy)]
pub struct Bounds<'a> {
    pub lower: &'a [f64],
    pub upper: &'a [f64],
}

impl Bounds<'_> {
    fn clip(&self, x: &mut [f64]) {
        for (i, x) in x.iter_mut().enumerate() {
            *x = x.clamp(self.lower[i], self.upper[i]);
        }
    }

    /// `x` moved off its bounds by about this part of its size.
    fn inside(&self, x: &[f64], part: f64) -> Vec<f64> {
        let moved = |(i, &x): (usize, &f64)| {
            let margin = (part * x.abs().max(1.0)).min((self.upper[i] - self.lower[i]) / 2.0);
            x.max(self.lower[i] + margin).min(self.upper[i] - margin)
        };
        x.iter().enumerate().map(moved).collect()
    }

    /// |x − clip(x − F)| without the cancellation, and infinite where either is not finite.
    fn violations(&self, x: &[f64], f: &[f64]) -> impl Iterator<Item = f64> {
        (0..x.len()).map(move |i| match (x[i] + f[i]).is_finite() {
            true => f[i].max(x[i] - self.upper[i]).min(x[i] - self.lower[i]).abs(),
            false => f64::INFINITY,
        })
    }
}

#[derive(Clone, Copy)]
pub struct Options {
    pub tolerance: f64,
    /// Over all restarts.
    pub max_iterations: usize,
    pub time_limit: Option<Duration>,
    pub log: bool,
    /// Whether to try whole Newton steps first, which suits a linear problem with constraints.
    pub rush: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// The residual at the returned point is within the tolerance.
    Solved,
    /// No strategy makes progress.
    Stalled,
    /// What is left of the residual is rounding error in F, and above the tolerance.
    PrecisionLimit,
    IterationLimit,
    TimeLimit,
    /// F is not finite at or near the start.
    NotFinite,
}

#[derive(Clone, Copy, Debug)]
pub struct Iteration {
    pub attempt: usize,
    pub kind: &'static str,
    pub step: f64,
    pub residual: f64,
}

/// The best point found, which is within the bounds, and F there.
pub struct Solution {
    pub x: Vec<f64>,
    pub f: Vec<f64>,
    pub status: Status,
    pub residual: f64,
    pub iterations: usize,
    pub log: Vec<Iteration>,
}

impl Solution {
    /// Of the lower and of the upper bounds: the part of F that each one holds back.
    pub fn multipliers(&self, bounds: Bounds) -> [Vec<f64>; 2] {
        [(bounds.lower, 1.0), (bounds.upper, -1.0)].map(|(limits, sign): (_, f64)| {
            let held = |((x, limit), f): ((&f64, &f64), &f64)| {
                if (x - limit).abs() <= self.residual.min(sign * f) { sign * f } else { 0.0 }
            };
            self.x.iter().zip(limits).zip(&self.f).map(held).collect()
        })
    }
}

pub fn solve(
    problem: &mut impl Problem,
    start: &[f64],
    bounds: Bounds,
    options: Options,
    runner: &mut Runner,
) -> Result<Solution> {
    solve_polling(problem, start, bounds, options, &mut runner.poller())
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
