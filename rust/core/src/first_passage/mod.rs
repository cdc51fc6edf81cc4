//! First-passage probabilities: that a Gaussian random walk ever exceeds a moving barrier.
//!
//! That is one minus a multivariate normal distribution function. For independent steps it is
//! computed to about 10⁻¹⁰ by recursive convolution (`independent.rs`), in time about linear in the
//! steps. For correlated steps it is estimated by randomised quasi-Monte Carlo (`correlated.rs`).
//! Both give the gradient in the barrier too.

mod chebyshev;
mod correlated;
mod independent;
mod normal;
mod nystrom;
#[cfg(test)]
mod tests;

pub use correlated::{BLOCK, Factors};
pub use independent::{Crossing, crossing};
pub(crate) use normal::{density, score_of, tail};

use crate::runner::Pulse;
use crate::{InstructionSet, Result};
use correlated::Sample;

#[derive(Clone, Copy)]
pub enum Steps<'a> {
    /// The steps' standard deviations.
    Independent(&'a [f64]),
    Correlated(Factors<'a>),
}

/// A Gaussian random walk from 0, whose steps have mean 0.
#[derive(Clone, Copy)]
pub struct Walk<'a> {
    pub steps: Steps<'a>,
    /// The standard deviation of the position after each step.
    pub spread: &'a [f64],
}

/// A probability of crossing the barrier.
#[derive(Clone, Copy)]
pub struct Chance {
    pub probability: f64,
    /// `None` when the probability is computed, not estimated.
    pub stderr: Option<f64>,
}

impl Walk<'_> {
    /// The barrier's z-score, which is infinite where the position is certain.
    pub(crate) fn score(&self, step: usize, barrier: f64) -> f64 {
        match self.spread[step] {
            0.0 if barrier < 0.0 => f64::NEG_INFINITY,
            0.0 => f64::INFINITY,
            spread => barrier / spread,
        }
    }

    /// The marginal probability of being above the barrier at each step.
    pub(crate) fn singles(&self, barrier: &[f64]) -> Vec<f64> {
        barrier.iter().enumerate().map(|(step, &level)| tail(self.score(step, level))).collect()
    }

    /// The steps after which the position is not certain.
    pub(crate) fn uncertain(&self) -> Vec<usize> {
        (0..self.spread.len()).filter(|&step| self.spread[step] > 0.0).collect()
    }

    /// The correlation of two uncertain positions, each given by its place among those and its
    /// step.
    pub(crate) fn correlation(
        &self,
        (i, first): (usize, usize),
        (j, second): (usize, usize),
    ) -> f64 {
        let (a, b) = (self.spread[first], self.spread[second]);
        match self.steps {
            Steps::Independent(_) => a.min(b) / a.max(b),
            Steps::Correlated(factors) => factors.correlation(i, j),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// Few points, for an optimiser.
    Search,
    /// Many other points, so that the optimiser cannot have fitted their error.
    Judge,
}

/// The probability of a crossing as a deterministic function of the barrier: a sample is drawn
/// once, and serves as common random numbers for every barrier.
pub(crate) struct Estimator<'a> {
    walk: Walk<'a>,
    method: Method<'a>,
    instructions: InstructionSet,
    pulse: &'a Pulse,
}

enum Method<'a> {
    Convolution(&'a [f64]),
    Sampling(Sample),
}

impl<'a> Estimator<'a> {
    /// An estimator whose importance sampling is aimed at barriers like this one.
    pub fn near(
        walk: Walk<'a>,
        barrier: &[f64],
        purpose: Purpose,
        instructions: InstructionSet,
        pulse: &'a Pulse,
    ) -> Self {
        let method = match walk.steps {
            Steps::Independent(sd) => Method::Convolution(sd),
            Steps::Correlated(factors) => Method::Sampling(Sample::draw(
                factors,
                &scores(walk, barrier),
                purpose,
                instructions,
            )),
        };
        Self { walk, method, instructions, pulse }
    }

    pub fn chance(&self, barrier: &[f64]) -> Result<Chance> {
        let (Crossing { probability, .. }, stderr) = self.estimate(barrier, false)?;
        // Boole's inequality: a union is no likelier than the sum of its events, nor less than one.
        let singles = self.walk.singles(barrier);
        let least = singles.iter().copied().fold(0.0, f64::max);
        Ok(Chance { probability: probability.min(singles.iter().sum()).clamp(least, 1.0), stderr })
    }

    pub fn with_gradient(&self, barrier: &[f64]) -> Result<(f64, Vec<f64>)> {
        let Crossing { probability, gradient } = self.estimate(barrier, true)?.0;
        Ok((probability, gradient.unwrap_or_default()))
    }

    fn estimate(&self, barrier: &[f64], with_gradient: bool) -> Result<(Crossing, Option<f64>)> {
        self.pulse.advance(0)?;
        match &self.method {
            Method::Convolution(sd) => {
                let found = independent::convolve(
                    sd,
                    barrier,
                    with_gradient,
                    self.instructions,
                    self.pulse,
                );
                Ok((found?, None))
            }
            Method::Sampling(sample) => {
                let found =
                    sample.estimate(&scores(self.walk, barrier), with_gradient, self.instructions);
                let mut gradient = vec![0.0; barrier.len()];
                for (step, slope) in self.walk.uncertain().into_iter().zip(found.slopes) {
                    gradient[step] = slope / self.walk.spread[step];
                }
                let crossing =
                    Crossing { probability: found.probability, gradient: Some(gradient) };
                Ok((crossing, Some(found.stderr)))
            }
        }
    }
}

/// The z-scores of the barrier at the uncertain positions.
fn scores(walk: Walk, barrier: &[f64]) -> Vec<f64> {
    let score = |step: usize| walk.score(step, barrier[step]).clamp(-normal::FAR, normal::FAR);
    walk.uncertain().into_iter().map(score).collect()
}
