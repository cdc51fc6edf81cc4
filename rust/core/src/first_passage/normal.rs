//! The standard normal distribution, one number at a time and in vectors.

use std::array::from_fn;
use std::f64::consts::{LN_2, LOG2_E, PI, SQRT_2};
use std::sync::LazyLock;

use statrs::function::erf::erfc_inv;

use crate::simd::{Lanes, fused};

/// Beyond this many standard deviations, the tail underflows.
pub(super) const FAR: f64 = 37.0;

pub(crate) fn density(z: f64) -> f64 {
    (-z * z / 2.0).exp() / (2.0 * PI).sqrt()
}

/// P(Z > z).
pub(crate) fn tail(z: f64) -> f64 {
    libm::erfc(z / SQRT_2) / 2.0
}

/// The z-score with this upper tail: −Φ⁻¹(`probability`).
pub(crate) fn score_of(probability: f64) -> f64 {
    let probability = probability.clamp(1e-290, 1.0 - 1e-16);
    let rough = SQRT_2 * erfc_inv(2.0 * probability);
    // statrs is good to ten digits, and one Newton step gives the rest.
    if rough > -5.0 { rough + (tail(rough) - probability) / density(rough) } else { rough }
}

/// The first coefficients of e^(rate·x).
pub(super) const fn taylor(rate: f64) -> [f64; 12] {
    let (mut series, mut k) = ([1.0; 12], 1);
    while k < series.len() {
        series[k] = series[k - 1] * rate / k as f64;
        k += 1;
    }
    series
}

/// eˣ to twelve digits, for loops that the compiler turns into vectors. Beyond ±700 it is as at
/// ±700.
#[inline(always)]
pub(super) fn exp<S: Lanes>(x: f64) -> f64 {
    // Adding this leaves the nearest whole number in the lowest bits.
    const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
    let x = x.clamp(-700.0, 700.0);
    let shifted = fused::<S>(x, LOG2_E, ROUNDER);
    let rest = fused::<S>(shifted - ROUNDER, -LN_2, x);
    // Estrin's scheme, whose short chains keep the processor busy.
    const C: [f64; 12] = taylor(1.0);
    let (square, pair) = (
        rest * rest,
        #[inline(always)]
        |k: usize| fused::<S>(C[k + 1], rest, C[k]),
    );
    let four = [
        fused::<S>(pair(2), square, pair(0)),
        fused::<S>(pair(6), square, pair(4)),
        fused::<S>(pair(10), square, pair(8)),
    ];
    let value = fused::<S>(fused::<S>(four[2], square * square, four[1]), square * square, four[0]);
    f64::from_bits(value.to_bits().wrapping_add(shifted.to_bits() << 52))
}

/// Mills's ratio, the tail over the density, as a Chebyshev series in a variable in which it is
/// nearly flat.
pub(super) struct MillsRatio([f64; 16]);

pub(super) static MILLS_RATIO: LazyLock<MillsRatio> = LazyLock::new(MillsRatio::new);

impl MillsRatio {
    const SHIFT: f64 = 4.0;
    const STRETCH: f64 = 2.0 * (FAR + Self::SHIFT) / FAR;

    fn new() -> Self {
        let angle = |j: usize| PI * (j as f64 + 0.5) / 16.0;
        let values: [f64; 16] = from_fn(|j| {
            let part = (angle(j).cos() + 1.0) / Self::STRETCH;
            let z = Self::SHIFT * part / (1.0 - part);
            tail(z) / density(z) * (z + Self::SHIFT)
        });
        Self(from_fn(|k| {
            let sum: f64 = (0..16).map(|j| values[j] * (k as f64 * angle(j)).cos()).sum();
            sum / if k == 0 { 16.0 } else { 8.0 }
        }))
    }

    /// The tails to ten digits and the densities, for |z| ≤ [`FAR`].
    #[inline(always)]
    pub fn tails_and_densities<S: Lanes, const N: usize>(&self, z: &[f64; N]) -> [[f64; N]; 2] {
        let [mut tails, mut densities, mut doubled, mut next, mut after_next] = [[0.0; N]; 5];
        for k in 0..N {
            densities[k] = exp::<S>(-0.5 * z[k] * z[k]) * (2.0 * PI).sqrt().recip();
            let reciprocal = 1.0 / (z[k].abs() + Self::SHIFT);
            doubled[k] = fused::<S>(z[k].abs() * reciprocal, 2.0 * Self::STRETCH, -2.0);
            tails[k] = reciprocal * densities[k];
        }
        // Clenshaw's recurrence, two terms at a time.
        for &[even, odd] in self.0[2..].as_chunks().0.iter().rev() {
            for k in 0..N {
                after_next[k] = fused::<S>(doubled[k], next[k], odd - after_next[k]);
                next[k] = fused::<S>(doubled[k], after_next[k], even - next[k]);
            }
        }
        for k in 0..N {
            let last = fused::<S>(doubled[k], next[k], self.0[1] - after_next[k]);
            let nearer = tails[k] * fused::<S>(0.5 * doubled[k], last, self.0[0] - next[k]);
            tails[k] = if z[k] < 0.0 { 1.0 - nearer } else { nearer };
        }
        [tails, densities]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vector_tail_keeps_its_digits_all_the_way_out() {
        let ratio = MillsRatio::new();
        for z in (-370..=370).map(|tenths| f64::from(tenths) / 10.0) {
            let [[found], _] = ratio.tails_and_densities::<pulp::Scalar, 1>(&[z]);
            assert!((found / tail(z) - 1.0).abs() < 1e-10, "{z}");
        }
    }
}
