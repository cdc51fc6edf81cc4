//! A square root as a sum of exponentials, which turns sums of variances into products.
//!
//! ```text
//! √q = 1/(2√π) ∫ (1 − e^(−λq)) λ^(−3/2) dλ
//! ```

/// The trapezoid rule's error is about e^(−π²/step).
const STEP: f64 = 0.28;

/// Smaller factors change no share, and would decay into slow subnormal numbers.
pub(super) const NEGLIGIBLE: f64 = 1e-40;

/// Rates λ and weights w with Σ w·(1 − e^(−λq)) = √q, for every sum q of `variances` up to
/// `greatest`. The largest variance is 1, and the nodes come in a `multiple`.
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
