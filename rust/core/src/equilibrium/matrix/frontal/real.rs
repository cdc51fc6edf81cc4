//! The two precisions in which a matrix can be factored.

use std::ops::Neg;

use faer::traits::RealField;

/// A sum of two `f64`, good for 31 digits.
pub(crate) type Wide = faer::fx128;

pub(crate) trait Real: RealField + Copy + From<f64> + Neg<Output = Self> {
    const ROUNDING: f64;
    /// About how many times longer than `f64` its arithmetic takes.
    const COST: f64;

    fn rounded(self) -> f64;
}

impl Real for f64 {
    const ROUNDING: f64 = 1e-16;
    const COST: f64 = 1.0;

    fn rounded(self) -> f64 {
        self
    }
}

impl Real for Wide {
    const ROUNDING: f64 = 1e-31;
    const COST: f64 = 30.0;

    fn rounded(self) -> f64 {
        self.0 + self.1
    }
}
