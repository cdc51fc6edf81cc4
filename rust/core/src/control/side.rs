//! One finite bound on a quantity, and the straight line that stands for it during a step.

use crate::equilibrium::fischer_burmeister;
use crate::linalg::Real;

/// A bound that holds gives way by this part of its quantity's size when its multiplier doubles,
/// until the next step. That keeps the equations regular where bounds repeat each other.
const GIVE: f64 = 1e-8;

pub(super) struct Side<T> {
    pub quantity: usize,
    /// 1 for a lower bound and −1 for an upper.
    sign: f64,
    limit: f64,
    /// The reciprocal of the quantity's rough size, and the multiplier's rough size.
    per_size: f64,
    force: f64,
    multiplier: T,
    /// A whole step changes the multiplier by `rise`, less `slope` times the gap's change.
    rise: T,
    pub slope: f64,
}

impl<T: Real> Side<T> {
    pub fn new(quantity: usize, sign: f64, limit: f64, size: f64, stake: f64) -> Self {
        let (per_size, force, zero) = (size.recip(), stake / size, T::from(0.0));
        Self { quantity, sign, limit, per_size, force, multiplier: zero, rise: zero, slope: 0.0 }
    }

    fn gap(&self, quantity: T) -> T {
        T::from(self.sign) * (quantity - T::from(self.limit))
    }

    /// The gap and the multiplier, free of units.
    fn parts(&self, quantity: T, multiplier: T) -> (f64, f64) {
        (self.gap(quantity).rounded() * self.per_size, multiplier.rounded() / self.force)
    }

    fn multiplier_change(&self, change: T) -> T {
        self.rise - T::from(self.slope * self.sign) * change
    }

    pub fn push(&self) -> T {
        T::from(self.sign) * (self.multiplier + self.rise)
    }

    pub fn advance(&mut self, change: T, length: T) {
        self.multiplier += length * self.multiplier_change(change);
    }

    pub fn residual_after(&self, quantity: T, change: T, length: f64, smoothing: f64) -> f64 {
        let (gap, held) = if length > 0.0 {
            let length = T::from(length);
            let multiplier = self.multiplier + length * self.multiplier_change(change);
            self.parts(quantity + length * change, multiplier)
        } else {
            self.parts(quantity, self.multiplier)
        };
        fischer_burmeister(gap, held, smoothing)[0]
    }

    /// Takes the tangent of the smoothed function.
    pub fn smooth(&mut self, quantity: T, smoothing: f64, give: f64) {
        let (gap, held) = self.parts(quantity, self.multiplier);
        let [residual, by_gap, by_held] = fischer_burmeister(gap, held, smoothing);
        let force = self.force / (by_held + give.max(GIVE) / (1.0 + held.abs()));
        (self.rise, self.slope) = (T::from(-residual * force), by_gap * force * self.per_size);
    }

    /// Decides whether the bound holds.
    pub fn choose(&mut self, quantity: T, tolerance: f64) {
        let (gap, held) = self.parts(quantity, self.multiplier);
        let holds = if held > 0.0 { held > gap } else { gap < held.min(-tolerance) };
        let firm = self.force * (1.0 + held.abs()) * self.per_size / GIVE;
        self.slope = if holds { firm } else { 0.0 };
    }

    /// Aims at a gap of 0 if the bound holds, and at a multiplier of 0 if not.
    pub fn hold(&mut self, quantity: T) {
        let closing = T::from(-self.slope) * self.gap(quantity);
        self.rise = if self.slope > 0.0 { closing } else { -self.multiplier };
    }

    /// How far the choice is from being right. A bound that holds must not pull at all, since even
    /// a slight pull can be what keeps a lightly weighted quantity from its place.
    pub fn miss(&self, quantity: T) -> f64 {
        match self.parts(quantity, self.multiplier) {
            (gap, _) if self.slope == 0.0 => -gap,
            (gap, held) if held >= -1e3 * T::ROUNDING => gap.abs(),
            _ => f64::INFINITY,
        }
    }
}
