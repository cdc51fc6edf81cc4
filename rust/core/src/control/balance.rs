//! Solves a game's [`Conditions`] by Newton's method.
//!
//! Steps on the smoothed Fischer-Burmeister function find which bounds hold, and exact steps on
//! those finish. Neither depends on units. Weights that differ by many orders of magnitude are
//! another matter, and where they defeat `f64` the solve starts again with twice the digits.

use super::attempts::{ATTEMPTS, Attempt, Length};
use super::conditions::{Conditions, Newton};
use super::factors::Analysis;
use super::side::Side;
use crate::linalg::{DoubleDouble, Real};
use crate::{Poll, Result, Runner};

/// The error aimed at, and the error accepted where rounding allows no less, as parts of a size.
const TOLERANCE: f64 = 1e-10;
const ACCEPTED: f64 = 1e-8;

const MOST_REFINEMENTS: usize = 12;

/// From this residual on, it is mostly plain which bounds hold.
const NEAR: f64 = 1e-3;

/// What each step leaves of an attempt's give.
const FADING: f64 = 0.9;

/// The wider precision stops after some minutes' work, and is not tried if that buys few steps.
const MOST_WIDE_FLOPS: f64 = 2e10;
const FEW_STEPS: usize = 10;

/// An `f64`, and a margin.
const BYTES_PER_FACTOR: f64 = 9.0;

pub enum Balance {
    /// The quantities. One that is on a bound equals it.
    Found(Vec<f64>),
    NotFound,
    /// The bytes that solving would take.
    TooLarge(f64),
}

/// `memory` is the bytes that may be used.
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
    let wide_steps = (MOST_WIDE_FLOPS / analysis.flops()) as usize;
    let may_widen = wide_steps > FEW_STEPS && 2.0 * analysis.numbers() <= room;
    let mut found = Search::<f64>::new(conditions, analysis, usize::MAX)?.run(poll)?;
    if found.is_none() && may_widen {
        let analysis = Analysis::of(conditions, room / 2.0, poll)?;
        found = Search::<DoubleDouble>::new(conditions, analysis, wide_steps)?.run(poll)?;
    }
    Ok(found.map_or(Balance::NotFound, Balance::Found))
}

struct Search<'a, T> {
    conditions: &'a Conditions<'a>,
    newton: Newton<'a, T>,
    steps_left: usize,
    sides: Vec<Side<T>>,
    quantities: Vec<T>,
    /// These are by quantity too.
    slopes: Vec<T>,
    multipliers: Vec<T>,
    changes: Vec<T>,
}

impl<'a, T: Real> Search<'a, T> {
    fn new(conditions: &'a Conditions, analysis: Analysis, steps_left: usize) -> Result<Self> {
        let zeros = vec![T::from(0.0); conditions.start.len()];
        Ok(Self {
            conditions,
            newton: Newton::new(conditions, analysis)?,
            steps_left,
            sides: Vec::new(),
            quantities: conditions.start.iter().map(|&start| T::from(start)).collect(),
            slopes: zeros.clone(),
            multipliers: zeros.clone(),
            changes: zeros,
        })
    }

    fn run(mut self, poll: Poll) -> Result<Option<Vec<f64>>> {
        let Conditions { lower, upper, .. } = *self.conditions;
        // There are no sides yet, so this is the equilibrium without bounds.
        let Some(error) = self.step_exactly(poll)? else { return Ok(None) };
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
            self.place_sides(attempt.own_stake);
            if let Some(error) = self.attempt(attempt, poll)? {
                return Ok(self.is_trustworthy(poll)?.then(|| self.answer(error)));
            }
        }
        Ok(None)
    }

    fn place_sides(&mut self, own_stake: f64) {
        let Conditions { lower, upper, size, stake, .. } = *self.conditions;
        let least = stake.iter().copied().filter(|&stake| stake > 0.0).fold(f64::MAX, f64::min);
        self.sides.clear();
        for i in self.conditions.quantities() {
            let stake = least * (stake[i] / least).powf(own_stake);
            let ends = [(1.0, lower[i]), (-1.0, upper[i])];
            for (sign, limit) in ends.into_iter().filter(|end| end.1.is_finite()) {
                self.sides.push(Side::new(i, sign, limit, size[i], stake));
            }
        }
    }

    /// The error, if the attempt ends in a solution.
    fn attempt(&mut self, attempt: Attempt, poll: Poll) -> Result<Option<f64>> {
        let (mut least, mut since_least) = (f64::INFINITY, 0);
        let (mut give, mut near) = (attempt.give, NEAR);
        while since_least < attempt.patience && self.steps_left > 0 {
            self.steps_left -= 1;
            let (merit, worst) = self.merit(0.0, 0.0);
            if !merit.is_finite() {
                break;
            }
            (least, since_least) =
                if merit < least / 2.0 { (merit, 0) } else { (least, since_least + 1) };
            if worst <= near {
                if let Some(error) = self.step_exactly(poll)? {
                    return Ok(Some(error));
                }
                if self.merit(0.0, 0.0).1 > near {
                    near /= 10.0;
                }
                continue;
            }
            let smoothing = attempt.smoothing * least.min(merit);
            give *= FADING;
            for side in &mut self.sides {
                side.smooth(self.quantities[side.quantity], smoothing, give);
            }
            self.factor(poll)?;
            self.aim(poll)?;
            self.advance(match attempt.length {
                Length::Damped if since_least > 1 => 0.5,
                Length::Whole | Length::Damped => 1.0,
                Length::Capped => self.step_size().recip().min(1.0),
                Length::Searched => {
                    let before = self.merit(0.0, smoothing).0;
                    let mut lengths = (0..20).map(|halvings| 0.5_f64.powi(halvings));
                    lengths.find(|&part| self.merit(part, smoothing).0 < before).unwrap_or(1e-3)
                }
            });
        }
        Ok(None)
    }

    /// Holds the bounds that seem to bind, and frees the others. The error, if that is a solution.
    fn step_exactly(&mut self, poll: Poll) -> Result<Option<f64>> {
        for side in &mut self.sides {
            side.choose(self.quantities[side.quantity], TOLERANCE);
        }
        self.factor(poll)?;
        let mut error = f64::INFINITY;
        for _ in 0..MOST_REFINEMENTS {
            for side in &mut self.sides {
                side.hold(self.quantities[side.quantity]);
            }
            self.aim(poll)?;
            self.advance(1.0);
            let before = error;
            let missed = |side: &Side<T>| side.miss(self.quantities[side.quantity]);
            error = self.sides.iter().map(missed).fold(self.step_size(), f64::max);
            if error <= TOLERANCE || error > before / 2.0 || error.is_infinite() {
                break;
            }
        }
        Ok((error <= ACCEPTED).then_some(error))
    }

    fn factor(&mut self, poll: Poll) -> Result<()> {
        poll()?;
        self.slopes.fill(T::from(0.0));
        self.sides.iter().for_each(|side| self.slopes[side.quantity] += T::from(side.slope));
        self.newton.factor(&self.slopes, poll)
    }

    fn aim(&mut self, poll: Poll) -> Result<()> {
        self.multipliers.fill(T::from(0.0));
        self.sides.iter().for_each(|side| self.multipliers[side.quantity] += side.push());
        self.newton.solve(1.0, &self.quantities, &self.multipliers, &mut self.changes, poll)
    }

    fn advance(&mut self, length: f64) {
        let length = T::from(length);
        self.quantities.iter_mut().zip(&self.changes).for_each(|(to, &by)| *to += length * by);
        self.sides.iter_mut().for_each(|side| side.advance(self.changes[side.quantity], length));
    }

    fn step_size(&self) -> f64 {
        self.largest(|i| self.changes[i].rounded())
    }

    /// Half the mean square of the sides' residuals after this part of the step, and the greatest.
    fn merit(&self, length: f64, smoothing: f64) -> (f64, f64) {
        let (mut sum, mut worst) = (0.0, 0.0_f64);
        for side in &self.sides {
            let (quantity, change) = (self.quantities[side.quantity], self.changes[side.quantity]);
            let residual = side.residual_after(quantity, change, length, smoothing);
            (sum, worst) = (sum + residual * residual, worst.max(residual.abs()));
        }
        (sum / (2 * self.sides.len()) as f64, worst)
    }

    /// Of amounts by quantity, each as a part of its size. Infinite if any is not a number.
    fn largest(&self, amount: impl Fn(usize) -> f64) -> f64 {
        let size = |i: usize| self.conditions.size[i].max(self.quantities[i].rounded().abs());
        let parts = self.conditions.quantities().map(|i| amount(i).abs() / size(i));
        parts.fold(0.0, |most, part| if part.is_nan() { f64::INFINITY } else { part.max(most) })
    }

    /// Factors that rounding has spoilt can make any step look short. Sound ones undo a known move,
    /// from the forces that it builds up.
    fn is_trustworthy(&mut self, poll: Poll) -> Result<bool> {
        let moves = self.newton.trial_moves();
        for (i, multiplier) in self.multipliers.iter_mut().enumerate() {
            *multiplier = -self.slopes[i] * moves[i];
        }
        self.newton.solve(0.0, &moves, &self.multipliers, &mut self.changes, poll)?;
        Ok(self.largest(|i| (moves[i] + self.changes[i]).rounded()) <= 0.25)
    }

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
