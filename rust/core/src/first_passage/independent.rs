//! The first-passage probability for independent steps, by backward recursive convolution.
//!
//! Let uₜ(w), the *risk*, be the probability of a later crossing from position w at step t. Each uₜ
//! is the one after it, set to 1 above the barrier and convolved with a normal density. For a short
//! walk of similar steps it is kept at quadrature nodes (`nystrom.rs`). Otherwise it is a piecewise
//! polynomial (`chebyshev.rs`) that adapts to the steps, which may differ by many orders of
//! magnitude. The gradient takes one more pass, over the time-reversed walk.

use std::sync::LazyLock;

use super::chebyshev::{Curve, Rule, StepBack};
use super::{density, nystrom};
use crate::error::require;
use crate::runner::{Pulse, Workload};
use crate::{InstructionSet, Result, Runner};

/// A step below this part of the walk's standard deviation so far counts as no step.
const LEAST_STEP: f64 = 1e-10;

/// A barrier this many standard deviations out is as good as infinitely far.
const FAR: f64 = 40.0;

const NANOSECONDS_PER_STEP: f64 = 25_000.0;

pub struct Crossing {
    /// Accurate to about 10⁻¹⁰.
    pub probability: f64,
    /// The derivative by each barrier, if it was asked for.
    pub gradient: Option<Vec<f64>>,
}

/// A step that moves the walk, together with any steps of size 0 that follow it.
struct Stage {
    /// The step with the lowest of the barriers that the walk meets before it moves again.
    binding: usize,
    barrier: f64,
    step: f64,
    /// The standard deviation of the position.
    spread: f64,
}

/// P(X₁ + … + Xₜ > `barrier[t]` for some t), for independent Xₜ ~ N(0, `sd[t]`²).
pub fn crossing(
    sd: &[f64],
    barrier: &[f64],
    with_gradient: bool,
    runner: &mut Runner,
) -> Result<Crossing> {
    let nanoseconds_per_step = NANOSECONDS_PER_STEP * sd.len() as f64;
    let instructions = runner.instructions;
    let task = |_, pulse: &Pulse| convolve(sd, barrier, with_gradient, instructions, pulse);
    Ok(runner.map(Workload { tasks: 1, steps: 1, nanoseconds_per_step }, task)?.remove(0))
}

pub(super) fn convolve(
    sd: &[f64],
    barrier: &[f64],
    with_gradient: bool,
    instructions: InstructionSet,
    pulse: &Pulse,
) -> Result<Crossing> {
    require!(sd.len() == barrier.len(), "sd and barrier must have the same length");
    require!(sd.iter().all(|sd| sd.is_finite() && *sd >= 0.0), "sd must be finite and at least 0");
    require!(barrier.iter().all(|level| level.is_finite()), "the barrier must be finite");
    let mut gradient = with_gradient.then(|| vec![0.0; sd.len()]);
    if sd.iter().zip(barrier).take_while(|(sd, _)| **sd == 0.0).any(|(_, level)| *level < 0.0) {
        return Ok(Crossing { probability: 1.0, gradient });
    }
    let stages = stages(sd, barrier);
    let Some(last) = stages.last() else {
        return Ok(Crossing { probability: 0.0, gradient });
    };
    require!(last.spread.is_finite(), "sd is too large");

    let after = risks(&forward_moves(&stages), instructions, pulse)?;
    if let Some(gradient) = &mut gradient {
        // Raising a barrier saves the paths that touch it and cross neither before nor after.
        let before = risks(&reversed_moves(&stages), instructions, pulse)?;
        for ((stage, after), before) in stages.iter().zip(&after[1..]).zip(before.iter().rev()) {
            let density = density(stage.barrier / stage.spread) / stage.spread;
            gradient[stage.binding] = -density * (1.0 - after) * (1.0 - before);
        }
    }
    Ok(Crossing { probability: after[0], gradient })
}

fn stages(sd: &[f64], barrier: &[f64]) -> Vec<Stage> {
    let mut stages: Vec<Stage> = Vec::new();
    for (binding, (&step, &level)) in sd.iter().zip(barrier).enumerate() {
        let before = stages.last().map_or(0.0, |stage| stage.spread);
        let spread = before.hypot(step);
        let barrier = level.clamp(-FAR * spread, FAR * spread);
        if step > LEAST_STEP * before {
            stages.push(Stage { binding, barrier, step, spread });
        } else if let Some(stage) = stages.last_mut().filter(|stage| barrier <= stage.barrier) {
            (stage.binding, stage.barrier) = (binding, barrier);
        }
    }
    stages
}

/// One step of a walk, described by its distance below the barrier.
#[derive(Clone, Copy)]
pub(super) struct Move {
    /// The barrier's rise over the step, in standard deviations of the step.
    pub rise: f64,
    /// This step's standard deviation over the next one's.
    pub relative_size: f64,
}

/// The walk in forward time.
fn forward_moves(stages: &[Stage]) -> Vec<Move> {
    let moves = stages.iter().enumerate().map(|(t, stage)| Move {
        rise: (stage.barrier - t.checked_sub(1).map_or(0.0, |t| stages[t].barrier)) / stage.step,
        relative_size: stages.get(t + 1).map_or(1.0, |next| stage.step / next.step),
    });
    moves.collect()
}

/// The time-reversed walk, which is the past given the present: position over variance has
/// independent steps when time runs backward, with variance 1/spread² at each stage.
fn reversed_moves(stages: &[Stage]) -> Vec<Move> {
    let moves = (1..stages.len()).rev().map(|t| {
        let (from, to) = (&stages[t], &stages[t - 1]);
        // The step's sd is from.step / (from.spread · to.spread). Ratios keep this in range.
        let rise = to.barrier / to.spread * (from.spread / from.step)
            - from.barrier / from.spread * (to.spread / from.step);
        let next = t.checked_sub(2).map(|t| &stages[t]);
        let relative_size =
            next.map_or(1.0, |next| from.step / from.spread * (next.spread / to.step));
        Move { rise, relative_size }
    });
    moves.collect()
}

/// The chance of a later crossing from the barrier itself: before each move, and after the last.
fn risks(moves: &[Move], instructions: InstructionSet, pulse: &Pulse) -> Result<Vec<f64>> {
    static RULE: LazyLock<Rule> = LazyLock::new(Rule::new);
    if let Some(risks) = nystrom::risks(moves, instructions) {
        return Ok(risks);
    }
    let mut risks = vec![0.0; moves.len() + 1];
    let mut later = Curve::default();
    for (t, &Move { rise, relative_size }) in moves.iter().enumerate().rev() {
        later.rescale(relative_size);
        (risks[t], later) = instructions.run(StepBack { rule: &RULE, later: &later, rise });
        pulse.advance(0)?;
    }
    Ok(risks)
}
