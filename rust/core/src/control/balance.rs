//! Solves a game's KKT [`Conditions`] by a smoothing Newton method, on the complementarity
//! solver's driver and line search.
//!
//! Steps on the smoothed Fischer-Burmeister function find the active bounds, and primal-dual
//! active-set steps finish. Each step costs one sparse factorisation, and neither kind depends on
//! units. Weights that differ by many orders of magnitude are another matter: where they defeat
//! `f64`, the solve starts again in double-double precision.

use super::attempts::{ATTEMPTS, Attempt, StepLength};
use super::bound::Bound;
use super::conditions::{Conditions, NewtonSystem};
use super::factors::Analysis;
use crate::equilibrium::newton::{History, Step, Trial, backtrack, descend};
use crate::equilibrium::settings::{Descent, LineSearch};
use crate::linalg::{DoubleDouble, Real};
use crate::{Poll, Result, Runner};

/// The error aimed at, and the error accepted where rounding allows no less, relative to `size`.
const TOLERANCE: f64 = 1e-10;
const ACCEPTED: f64 = 1e-8;

/// The steps of iterative refinement on one active set.
const MOST_REFINEMENTS: usize = 12;

/// The residual below which the active set is mostly plain, and is tried. Tuned.
const NEAR: f64 = 1e-3;

/// The merit that is reported for a solution, below any other so that the descent ends there.
const SOLVED: f64 = f64::NEG_INFINITY;

/// The line search takes any decrease. If it finds none, a short step is forced.
const HALVING: LineSearch = LineSearch { sufficient_decrease: 0.0, halvings: usize::MAX };
const MAX_TRIALS: usize = 20;
const FORCED_STEP: f64 = 1e-3;

/// What each step leaves of an attempt's regularization.
const REGULARIZATION_DECAY: f64 = 0.9;

/// Double-double stops after some minutes' work, and is not tried if that buys few steps.
const MOST_DOUBLE_DOUBLE_FLOPS: f64 = 2e10;
const FEW_STEPS: usize = 10;

/// The memory for each number in the factors: an `f64`, and a margin.
const BYTES_PER_FACTOR: f64 = 9.0;

pub enum Balance {
    /// The quantities. One that is on a bound equals it.
    Found(Vec<f64>),
    NotFound,
    /// The bytes that solving would take.
    TooLarge(f64),
}

/// Solves the conditions within `memory` bytes.
pub fn balance(conditions: &Conditions, memory: f64, runner: &mut Runner) -> Result<Balance> {
    conditions.check()?;
    let (poll, bytes) = (&mut runner.poller(), conditions.bytes());
    if bytes > memory {
        return Ok(Balance::TooLarge(bytes));
    }
    let room = (memory - bytes) / BYTES_PER_FACTOR;
    let analysis = Analysis::of(conditions, room, poll)?;
    if analysis.numbers() > room {
        return Ok(Balance::TooLarge(bytes + BYTES_PER_FACTOR * analysis.numbers()));
    }
    let double_steps = (MOST_DOUBLE_DOUBLE_FLOPS / analysis.flops()) as usize;
    let may_double = double_steps > FEW_STEPS && 2.0 * analysis.numbers() <= room;
    let mut found = Solver::<f64>::new(conditions, analysis, usize::MAX)?.run(poll)?;
    if found.is_none() && may_double {
        let analysis = Analysis::of(conditions, room / 2.0, poll)?;
        found = Solver::<DoubleDouble>::new(conditions, analysis, double_steps)?.run(poll)?;
    }
    Ok(found.map_or(Balance::NotFound, Balance::Found))
}

struct Solver<'a, T> {
    conditions: &'a Conditions<'a>,
    newton: NewtonSystem<'a, T>,
    steps_left: usize,
    bounds: Vec<Bound<T>>,
    quantities: Vec<T>,
    /// How fast each quantity's multiplier falls as the quantity rises.
    slopes: Vec<T>,
    /// Each quantity's multiplier, summed over its bounds.
    multipliers: Vec<T>,
    /// The Newton direction of each quantity.
    changes: Vec<T>,
}

impl<'a, T: Real> Solver<'a, T> {
    fn new(conditions: &'a Conditions, analysis: Analysis, steps_left: usize) -> Result<Self> {
        let zeros = vec![T::from(0.0); conditions.offset.len()];
        Ok(Self {
            conditions,
            newton: NewtonSystem::new(conditions, analysis)?,
            steps_left,
            bounds: Vec::new(),
            quantities: conditions.offset.iter().map(|&offset| T::from(offset)).collect(),
            slopes: zeros.clone(),
            multipliers: zeros.clone(),
            changes: zeros,
        })
    }

    fn run(mut self, poll: Poll) -> Result<Option<Vec<f64>>> {
        let Conditions { lower, upper, .. } = *self.conditions;
        // `bounds` is still empty, so this finds the equilibrium without them.
        let Some(error) = self.active_set_step(poll)? else { return Ok(None) };
        if !self.is_trustworthy(poll)? {
            return Ok(None);
        }
        let value = |i: usize| self.quantities[i].rounded();
        if self.largest(|i| (lower[i] - value(i)).max(value(i) - upper[i]).max(0.0)) <= TOLERANCE {
            return Ok(Some(self.answer(error)));
        }
        let unbounded = self.quantities.clone();
        for attempt in ATTEMPTS {
            self.quantities.clone_from(&unbounded);
            self.reset_bounds(attempt.scaling);
            if let Some(error) = self.attempt(attempt, poll)? {
                return Ok(self.is_trustworthy(poll)?.then(|| self.answer(error)));
            }
        }
        Ok(None)
    }

    /// Gives every finite bound a multiplier of 0, and a scale as [`Attempt::scaling`] describes.
    fn reset_bounds(&mut self, scaling: f64) {
        let Conditions { lower, upper, size, cost_scale, .. } = *self.conditions;
        let least = cost_scale.iter().copied().filter(|&cost| cost > 0.0).fold(f64::MAX, f64::min);
        self.bounds.clear();
        for i in self.conditions.quantities() {
            let cost_scale = least * (cost_scale[i] / least).powf(scaling);
            let ends = [(1.0, lower[i]), (-1.0, upper[i])];
            for (sign, limit) in ends.into_iter().filter(|end| end.1.is_finite()) {
                self.bounds.push(Bound::new(i, sign, limit, size[i], cost_scale));
            }
        }
    }

    /// The error, if the attempt ends in a solution.
    fn attempt(&mut self, attempt: Attempt, poll: Poll) -> Result<Option<f64>> {
        let (mut regularization, mut near, mut error) = (attempt.regularization, NEAR, None);
        let (mut merit, mut worst) = self.merit(0.0, 0.0);
        // The iterate is this solver's own state, which the driver never needs to restore.
        let rule = Descent {
            watchdog: usize::MAX,
            progress: 0.5,
            patience: attempt.patience,
            max_steps: self.steps_left,
            ..Descent::DEFAULT
        };
        descend(((), merit), SOLVED, &rule, |(), history| -> Result<_> {
            if !merit.is_finite() {
                return Ok(None);
            }
            self.steps_left -= 1;
            let mut length = 1.0;
            if worst <= near {
                error = self.active_set_step(poll)?;
                // Waiting longer before the next guess saves a third of the double-double steps.
                near /= 10.0;
            } else {
                regularization *= REGULARIZATION_DECAY;
                length = self.smoothing_step(attempt, merit, history, regularization, poll)?;
            }
            (merit, worst) = if error.is_some() { (SOLVED, 0.0) } else { self.merit(0.0, 0.0) };
            Ok(Some(Step { to: (), merit, length }))
        })?;
        Ok(error)
    }

    /// A Newton step on the smoothed Fischer-Burmeister function. Returns its length.
    fn smoothing_step(
        &mut self,
        attempt: Attempt,
        merit: f64,
        history: History,
        regularization: f64,
        poll: Poll,
    ) -> Result<f64> {
        // The least merit so far, and not the present one, saves 7% of the factorisations.
        let smoothing = attempt.smoothing * history.milestone.min(merit);
        for bound in &mut self.bounds {
            bound.linearize(self.quantities[bound.quantity], smoothing, regularization);
        }
        self.factor(poll)?;
        self.find_direction(poll)?;
        let length = match attempt.length {
            StepLength::Damped if history.since_milestone > 1 => 0.5,
            StepLength::Full | StepLength::Damped => 1.0,
            StepLength::Capped => self.step_size().recip().min(1.0),
            StepLength::Backtracking => {
                let merit_at = |length| self.merit(length, smoothing).0;
                let trial_at = |length| -> Result<_> {
                    Ok(Some(Trial { point: (), merit: merit_at(length), predicted_decrease: 0.0 }))
                };
                let step = backtrack(merit_at(0.0), MAX_TRIALS, &HALVING, trial_at)?;
                step.map_or(FORCED_STEP, |step| step.length)
            }
        };
        self.advance(length);
        Ok(length)
    }

    /// Fixes the bounds that seem active, and frees the others. The error, if that is a solution.
    fn active_set_step(&mut self, poll: Poll) -> Result<Option<f64>> {
        for bound in &mut self.bounds {
            bound.guess_activity(self.quantities[bound.quantity]);
        }
        self.factor(poll)?;
        let mut error = f64::INFINITY;
        for _ in 0..MOST_REFINEMENTS {
            for bound in &mut self.bounds {
                bound.aim_at_guess(self.quantities[bound.quantity]);
            }
            self.find_direction(poll)?;
            self.advance(1.0);
            let before = error;
            let violation = |bound: &Bound<T>| bound.violation(self.quantities[bound.quantity]);
            error = self.bounds.iter().map(violation).fold(self.step_size(), f64::max);
            if error <= TOLERANCE || error > before / 2.0 || error.is_infinite() {
                break;
            }
        }
        Ok((error <= ACCEPTED).then_some(error))
    }

    fn factor(&mut self, poll: Poll) -> Result<()> {
        poll()?;
        self.slopes.fill(T::from(0.0));
        self.bounds.iter().for_each(|bound| self.slopes[bound.quantity] += T::from(bound.slope));
        self.newton.factor(&self.slopes, poll)
    }

    fn find_direction(&mut self, poll: Poll) -> Result<()> {
        self.multipliers.fill(T::from(0.0));
        self.bounds
            .iter()
            .for_each(|bound| self.multipliers[bound.quantity] += bound.next_multiplier());
        self.newton.solve(1.0, &self.quantities, &self.multipliers, &mut self.changes, poll)
    }

    fn advance(&mut self, length: f64) {
        let length = T::from(length);
        self.quantities.iter_mut().zip(&self.changes).for_each(|(to, &by)| *to += length * by);
        self.bounds
            .iter_mut()
            .for_each(|bound| bound.advance(self.changes[bound.quantity], length));
    }

    fn step_size(&self) -> f64 {
        self.largest(|i| self.changes[i].rounded())
    }

    /// Half the mean square of the bounds' residuals after this part of the step, and the greatest.
    fn merit(&self, length: f64, smoothing: f64) -> (f64, f64) {
        let (mut sum, mut worst) = (0.0, 0.0_f64);
        for bound in &self.bounds {
            let (quantity, change) =
                (self.quantities[bound.quantity], self.changes[bound.quantity]);
            let residual = bound.residual_after(quantity, change, length, smoothing);
            (sum, worst) = (sum + residual * residual, worst.max(residual.abs()));
        }
        (sum / (2 * self.bounds.len()) as f64, worst)
    }

    /// The ∞-norm of amounts relative to their quantities' sizes. Infinite if any is NaN.
    fn largest(&self, amount: impl Fn(usize) -> f64) -> f64 {
        let size = |i: usize| self.conditions.size[i].max(self.quantities[i].rounded().abs());
        let parts = self.conditions.quantities().map(|i| amount(i).abs() / size(i));
        parts.fold(0.0, |most, part| if part.is_nan() { f64::INFINITY } else { part.max(most) })
    }

    /// Factors that rounding has spoilt can make any step look short. Sound ones recover a known
    /// solution from its right-hand side. Without this check, 14 of 2,976 hard answers were wrong.
    fn is_trustworthy(&mut self, poll: Poll) -> Result<bool> {
        let moves = self.newton.probe();
        for (i, multiplier) in self.multipliers.iter_mut().enumerate() {
            *multiplier = -self.slopes[i] * moves[i];
        }
        self.newton.solve(0.0, &moves, &self.multipliers, &mut self.changes, poll)?;
        Ok(self.largest(|i| (moves[i] + self.changes[i]).rounded()) <= 0.25)
    }

    /// The quantities, with those within `error` of a bound put on it.
    fn answer(&self, error: f64) -> Vec<f64> {
        let Conditions { lower, upper, size, .. } = self.conditions;
        let settled = |i: usize| {
            let (value, rounding) = (self.quantities[i].rounded(), error.max(TOLERANCE) * size[i]);
            let (below, above) = (value - lower[i], upper[i] - value);
            match below.min(above) < rounding {
                true if below <= above => lower[i],
                true => upper[i],
                false => value,
            }
        };
        self.conditions.quantities().map(settled).collect()
    }
}
