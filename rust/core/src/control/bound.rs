//! One finite bound on a quantity, and its linearised complementarity condition.

use crate::equilibrium::newton::fischer_burmeister;
use crate::linalg::Real;

/// Proximal regularisation: for one step, an active bound yields by this part of its quantity's
/// size when its multiplier doubles. That keeps the equations regular where bounds are redundant.
const LEAST_REGULARIZATION: f64 = 1e-8;

pub(super) struct Bound<T> {
    pub quantity: usize,
    /// 1 for a lower bound and −1 for an upper.
    sign: f64,
    limit: f64,
    /// The reciprocal of the quantity's rough size, and the multiplier's rough size.
    per_size: f64,
    dual_size: f64,
    multiplier: T,
    /// A full step changes the multiplier by `rise`, less `slope` times the slack's change.
    rise: T,
    pub slope: f64,
}

impl<T: Real> Bound<T> {
    pub fn new(quantity: usize, sign: f64, limit: f64, size: f64, cost_scale: f64) -> Self {
        let (per_size, dual_size, zero) = (size.recip(), cost_scale / size, T::from(0.0));
        Self {
            quantity,
            sign,
            limit,
            per_size,
            dual_size,
            multiplier: zero,
            rise: zero,
            slope: 0.0,
        }
    }

    fn slack(&self, quantity: T) -> T {
        T::from(self.sign) * (quantity - T::from(self.limit))
    }

    /// The slack and the multiplier, each over its rough size.
    fn scaled(&self, quantity: T, multiplier: T) -> (f64, f64) {
        (self.slack(quantity).rounded() * self.per_size, multiplier.rounded() / self.dual_size)
    }

    fn multiplier_change(&self, change: T) -> T {
        self.rise - T::from(self.slope * self.sign) * change
    }

    /// The signed multiplier after a full step, if the quantity did not move.
    pub fn next_multiplier(&self) -> T {
        T::from(self.sign) * (self.multiplier + self.rise)
    }

    pub fn advance(&mut self, change: T, length: T) {
        self.multiplier += length * self.multiplier_change(change);
    }

    /// The smoothed Fischer-Burmeister function after this `length` of the step.
    pub fn residual_after(&self, quantity: T, change: T, length: f64, smoothing: f64) -> f64 {
        let (slack, dual) = if length > 0.0 {
            let length = T::from(length);
            let multiplier = self.multiplier + length * self.multiplier_change(change);
            self.scaled(quantity + length * change, multiplier)
        } else {
            self.scaled(quantity, self.multiplier)
        };
        fischer_burmeister(slack, dual, smoothing)[0]
    }

    /// Linearises the smoothed Fischer-Burmeister function of the slack and the multiplier.
    pub fn linearize(&mut self, quantity: T, smoothing: f64, regularization: f64) {
        let (slack, dual) = self.scaled(quantity, self.multiplier);
        let [residual, by_slack, by_dual] = fischer_burmeister(slack, dual, smoothing);
        // Regularising relative to the multiplier solves 2 more of 2,976 hard problems.
        let gain = self.dual_size
            / (by_dual + regularization.max(LEAST_REGULARIZATION) / (1.0 + dual.abs()));
        (self.rise, self.slope) = (T::from(-residual * gain), by_slack * gain * self.per_size);
    }

    /// Guesses whether the bound is active, and if so gives it a stiff penalty.
    pub fn guess_activity(&mut self, quantity: T) {
        let (slack, dual) = self.scaled(quantity, self.multiplier);
        let penalty = self.dual_size * (1.0 + dual.abs()) * self.per_size / LEAST_REGULARIZATION;
        self.slope = if dual > slack { penalty } else { 0.0 };
    }

    /// Aims at a slack of 0 if the bound is active, and at a multiplier of 0 if not.
    pub fn aim_at_guess(&mut self, quantity: T) {
        let closing = T::from(-self.slope) * self.slack(quantity);
        self.rise = if self.slope > 0.0 { closing } else { -self.multiplier };
    }

    /// How far the guess is from being right. An active bound's multiplier must not be negative at
    /// all, since even a slight one can be what keeps a lightly weighted quantity from its place.
    /// Without that rule, 70 of 2,976 hard answers were wrong.
    pub fn violation(&self, quantity: T) -> f64 {
        match self.scaled(quantity, self.multiplier) {
            (slack, _) if self.slope == 0.0 => -slack,
            (slack, dual) if dual >= -1e3 * T::ROUNDING => slack.abs(),
            _ => f64::INFINITY,
        }
    }
}
