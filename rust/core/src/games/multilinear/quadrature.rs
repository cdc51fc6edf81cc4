//! A square root as a sum of exponentials, which turns sums of variances into products.
//!
//! ```text
//! √q = 1/(2√π) ∫ (1 − e^(−λq)) λ^(−3/2) dλ
//! ```
//!
//! The trapezoid rule converges geometrically on this, so about 100 nodes reach rounding error, and
//! 8 more for each further factor of 10 between the least and the greatest q.

use super::NEGLIGIBLE;

/// The trapezoid rule's error is about e^(−π²/step).
const STEP: f64 = 0.28;

/// Rates λ and weights w with Σ w·(1 − e^(−λq)) = √q, for every sum q of `variances` up to
/// `greatest`. The largest variance must be 1. The number of nodes is a multiple of `multiple`.
///
/// This is the trapezoid rule in t, where λ ∝ exp(t − e^(−t)). The second term makes the
/// integrand vanish within a few nodes on the left. On the right the rule runs until e^(−λq) is
/// 0 for every q > 0; the rest is a geometric series, which the last weight takes in.
pub(super) fn root_nodes(
    variances: &[f64],
    greatest: f64,
    multiple: usize,
) -> (Vec<f64>, Vec<f64>) {
    const FIRST: f64 = -4.4;
    // From here on e^(−t) is too small to disturb the geometric series.
    const GEOMETRIC: f64 = 24.0;
    let least = variances.iter().copied().filter(|&v| v > 0.0).fold(1.0, f64::min).max(NEGLIGIBLE);
    let unit = 0.1 / greatest;
    let last = (40.0 / (least * unit)).ln().max(GEOMETRIC);
    let count = (((last - FIRST) / STEP) as usize + 2).next_multiple_of(multiple);

    let node = |index: usize| {
        let t = FIRST + STEP * index as f64;
        let rate = unit * (t - (-t).exp()).exp();
        (rate, STEP * (1.0 + (-t).exp()) / (2.0 * (std::f64::consts::PI * rate).sqrt()))
    };
    let (rates, mut weights): (Vec<f64>, Vec<f64>) = (0..count).map(node).unzip();
    weights[count - 1] /= -(-STEP / 2.0).exp_m1();
    (rates, weights)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn root((rates, weights): &(Vec<f64>, Vec<f64>), q: f64) -> f64 {
        rates.iter().zip(weights).map(|(rate, weight)| -weight * (-rate * q).exp_m1()).sum()
    }

    #[test]
    fn the_rule_gives_every_root_from_the_least_variance_to_the_greatest_sum() {
        for (least, greatest) in [(1.0, 1.0), (0.5, 3e11), (1e-12, 50.0), (1e-35, 1e4)] {
            for multiple in [1, 8] {
                let nodes = root_nodes(&[1.0, 0.0, least], greatest, multiple);
                assert!(nodes.0.len().is_multiple_of(multiple));
                for step in 0..=200 {
                    let q = least * (greatest / least).powf(f64::from(step) / 200.0);
                    assert!((root(&nodes, q) / q.sqrt() - 1.0).abs() < 2e-14, "the root of {q:e}");
                }
            }
        }
    }

    #[test]
    fn a_variance_too_small_to_resolve_adds_a_negligible_error_and_few_nodes() {
        let nodes = root_nodes(&[1.0, 1e-300], 2.0, 1);
        assert!(nodes.0.len() < 400);
        assert!(root(&nodes, 1e-300) < NEGLIGIBLE.sqrt());
        assert!((root(&nodes, 1.0) - 1.0).abs() < 2e-14);
    }
}
