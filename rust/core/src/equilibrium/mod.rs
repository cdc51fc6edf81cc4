//! Mixed complementarity problems, by semismooth Newton steps on the Fischer-Burmeister function.
//!
//! Find `lower` ≤ x ≤ `upper` with Fᵢ ≥ 0 at a lower bound, Fᵢ ≤ 0 at an upper bound and Fᵢ = 0
//! between. The method is written once, over [`Problem`] and [`Jacobian`].
//!
//! `strategy` first tries block pivots on the start's active set, where those are likely to pay.
//! Then it runs one attempt after another until one succeeds. Each is a first phase, from
//! `newton`, `interior_point` or `pivoting`, and then Newton's descent. An iteration costs one
//! factorisation of the Jacobian plus a diagonal. The tuned constants are all in [`Settings`], and
//! those of the factorisations in [`crate::linalg::Settings`].

mod attempts;
mod batch;
mod differences;
mod interior_point;
pub(crate) mod newton;
mod pivoting;
mod problems;
mod rounding;
mod scaling;
pub mod settings;
mod state;
mod strategy;
mod structure;
mod terms;
#[cfg(test)]
mod tests;

use std::time::Duration;

pub use batch::{Batch, Solutions, solve_batch};
pub use differences::{Differences, colour_columns};
pub use problems::{Callbacks, Derivative, Linear, Model};
pub use settings::Settings;
pub use terms::Terms;

use crate::linalg::Jacobian;
use crate::{Poll, Result, Runner};

/// F and its Jacobian.
pub trait Problem {
    /// A linear F may be evaluated outside the bounds, where others are often undefined.
    const LINEAR: bool = false;

    type Jacobian: Jacobian;

    /// Sets `f` to F(x). Values that are not finite make the solver step back.
    fn evaluate(&mut self, x: &[f64], f: &mut [f64]) -> Result<()>;

    /// Moves [`Problem::jacobian`] to `x`, where F is `f`.
    fn linearize(&mut self, x: &[f64], f: &[f64], bounds: Bounds) -> Result<()>;

    fn jacobian(&mut self) -> &mut Self::Jacobian;

    /// For a model in symbols, the bounds at which Fᵢ need not be 0. Where the bounds on x are
    /// tighter than these, they must hold but excuse no equation.
    fn conditions<'a>(&self) -> Option<Bounds<'a>>
    where
        Self: 'a,
    {
        None
    }

    /// For a model in symbols, the terms of F at `x`.
    fn terms(&mut self, _x: &[f64]) -> Result<Terms> {
        Ok(Terms::default())
    }

    /// Whether a Jacobian costs so many evaluations of F that secant updates of it pay.
    fn is_differenced(&self) -> bool {
        false
    }

    /// Called when F is found to be noisy. Returns whether later Jacobians will be more accurate.
    fn expect_noise(&mut self) -> bool {
        false
    }
}

#[derive(Clone, Copy, PartialEq)]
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

    fn contain(&self, x: &[f64]) -> bool {
        x.iter().enumerate().all(|(i, x)| (self.lower[i]..=self.upper[i]).contains(x))
    }

    #[inline]
    fn is_fixed(&self, i: usize) -> bool {
        self.lower[i] == self.upper[i]
    }

    fn is_free(&self, i: usize) -> bool {
        self.lower[i].is_infinite() && self.upper[i].is_infinite()
    }

    /// `x` moved off its bounds by about this fraction of its size.
    fn inside(&self, x: &[f64], fraction: f64) -> Vec<f64> {
        let moved = |(i, &x): (usize, &f64)| {
            let margin = (fraction * x.abs().max(1.0)).min((self.upper[i] - self.lower[i]) / 2.0);
            x.max(self.lower[i] + margin).min(self.upper[i] - margin)
        };
        x.iter().enumerate().map(moved).collect()
    }

    /// The natural residual |x − clip(x − F)| of each row, without cancellation. It is infinite
    /// where x or F is not finite.
    fn violations(&self, x: &[f64], f: &[f64]) -> impl Iterator<Item = f64> {
        let rows = x.iter().zip(f).zip(self.lower.iter().zip(self.upper));
        // Unlike `min` and `max`, which must pass over NaNs, these are one instruction each.
        rows.map(|((&x, &f), (lower, upper))| {
            let inward = if f > x - upper { f } else { x - upper };
            let violation = if inward < x - lower { inward } else { x - lower };
            if (x + f).abs() < f64::INFINITY { violation.abs() } else { f64::INFINITY }
        })
    }
}

/// What the caller chooses for one solve.
#[derive(Clone, Copy)]
pub struct Options {
    pub tolerance: f64,
    /// Over all restarts.
    pub max_iterations: usize,
    pub time_limit: Option<Duration>,
    pub log: bool,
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
    /// A linear problem is proved to have no solution.
    Infeasible,
}

impl Status {
    pub const ALL: [Self; 7] = [
        Self::Solved,
        Self::Stalled,
        Self::PrecisionLimit,
        Self::IterationLimit,
        Self::TimeLimit,
        Self::NotFinite,
        Self::Infeasible,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Solved => "solved",
            Self::Stalled => "stalled",
            Self::PrecisionLimit => "precision limit",
            Self::IterationLimit => "iteration limit",
            Self::TimeLimit => "time limit",
            Self::NotFinite => "not finite",
            Self::Infeasible => "infeasible",
        }
    }
}

/// The method that takes a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Crash,
    Smoothing,
    Newton,
    Logarithmic,
    Proximal,
    InteriorPoint,
    Lemke,
    LemkeHowson,
}

impl Phase {
    pub fn name(self) -> &'static str {
        match self {
            Self::Crash => "crash",
            Self::Smoothing => "smoothing",
            Self::Newton => "semismooth Newton",
            Self::Logarithmic => "logarithmic",
            Self::Proximal => "proximal perturbation",
            Self::InteriorPoint => "interior point",
            Self::Lemke => "Lemke",
            Self::LemkeHowson => "Lemke-Howson",
        }
    }
}

/// One entry of the log.
#[derive(Clone, Copy, Debug)]
pub struct Iteration {
    pub attempt: usize,
    pub phase: Phase,
    /// The name of the factorisation that gave the direction.
    pub factorization: &'static str,
    /// Which direction was taken, and the step length along it.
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
    /// Whether F was found to have far fewer digits than an `f64`.
    pub is_noisy: bool,
}

impl Solution {
    /// The Lagrange multipliers of the lower and of the upper bounds: |F| where one is active.
    pub fn multipliers(&self, bounds: Bounds) -> [impl Iterator<Item = f64>; 2] {
        [(bounds.lower, 1.0), (bounds.upper, -1.0)].map(|(limits, sign): (_, f64)| {
            let held = move |((x, limit), f): ((&f64, &f64), &f64)| {
                if (x - limit).abs() <= self.residual.min(sign * f) { sign * f } else { 0.0 }
            };
            self.x.iter().zip(limits).zip(&self.f).map(held)
        })
    }
}

/// Failure to solve is a [`Status`]. An error means bad input, an interruption, or that F failed.
pub fn solve(
    problem: &mut impl Problem,
    start: &[f64],
    bounds: Bounds,
    options: Options,
    settings: &Settings,
    runner: &mut Runner,
) -> Result<Solution> {
    strategy::solve(problem, start, bounds, options, settings, &mut runner.poller())
}

/// [`solve`] with the default settings, for a kernel that is already running.
pub(crate) fn solve_polling(
    problem: &mut impl Problem,
    start: &[f64],
    bounds: Bounds,
    options: Options,
    poll: Poll,
) -> Result<Solution> {
    strategy::solve(problem, start, bounds, options, &Settings::DEFAULT, poll)
}
