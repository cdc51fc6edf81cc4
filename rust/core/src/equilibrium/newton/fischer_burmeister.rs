//! The Fischer-Burmeister function φ(a, b), which is 0 exactly when a ≥ 0, b ≥ 0 and ab = 0.

/// a + b − √(a² + b² + 2μ) and its derivatives by a and b, all without cancellation. With a
/// `smoothing` μ > 0 it is differentiable, and 0 where a and b are positive and ab = μ.
#[inline(always)]
pub(crate) fn fischer_burmeister(a: f64, b: f64, smoothing: f64) -> [f64; 3] {
    let squares = a * a + b * b + 2.0 * smoothing;
    let root = if squares.is_normal() { squares.sqrt() } else { a.hypot(b) };
    if root < f64::MIN_POSITIVE {
        // At the kink, an element of the generalised gradient.
        let slope = 1.0 - std::f64::consts::FRAC_1_SQRT_2;
        return [0.0, slope, slope];
    }
    let excess = |x: f64, other: f64| {
        let per_sum = (root + x.abs()).recip();
        if x > 0.0 { other * per_sum * other + 2.0 * smoothing * per_sum } else { root - x }
    };
    let (over_a, over_b, per_root) = (excess(a, b), excess(b, a), root.recip());
    [if a > b { b - over_a } else { a - over_b }, over_a * per_root, over_b * per_root]
}

#[cfg(test)]
mod tests {
    use super::*;

    const GRID: [f64; 7] = [-30.0, -1.0, -0.2, 0.0, 0.5, 1.0, 40.0];

    fn pairs() -> impl Iterator<Item = (f64, f64)> {
        GRID.into_iter().flat_map(|a| GRID.map(|b| (a, b)))
    }

    #[test]
    fn its_zeros_are_the_complementary_pairs_or_the_central_path() {
        for (a, b) in pairs() {
            assert_eq!(fischer_burmeister(a, b, 0.0)[0] == 0.0, a.min(b) == 0.0);
            let is_central = a > 0.0 && a * b == 0.5;
            assert_eq!(fischer_burmeister(a, b, 0.5)[0].abs() < 1e-14, is_central);
        }
    }

    #[test]
    fn it_matches_its_definition_and_central_differences() {
        for smoothing in [0.0, 0.3] {
            let phi = |a: f64, b: f64| a + b - (a * a + b * b + 2.0 * smoothing).sqrt();
            for (a, b) in pairs().filter(|&pair| pair != (0.0, 0.0)) {
                let ([value, by_a, by_b], h) = (fischer_burmeister(a, b, smoothing), 1e-6);
                assert!((value - phi(a, b)).abs() < 1e-13);
                assert!((by_a - (phi(a + h, b) - phi(a - h, b)) / (2.0 * h)).abs() < 1e-7);
                assert!((by_b - (phi(a, b + h) - phi(a, b - h)) / (2.0 * h)).abs() < 1e-7);
            }
        }
    }

    /// For 0 < b ≪ a, φ ≈ b and ∂φ/∂a ≈ b²/2a². Also φ(t, t) = (2 − √2)·t.
    #[test]
    fn it_neither_cancels_nor_overflows() {
        let [value, by_a, _] = fischer_burmeister(1e10, 1e-10, 0.0);
        assert!((value / 1e-10 - 1.0).abs() < 1e-15 && (by_a / 5e-41 - 1.0).abs() < 1e-15);
        for t in [1e-200, 1e200] {
            assert!((fischer_burmeister(t, t, 0.0)[0] / t - (2.0 - 2_f64.sqrt())).abs() < 1e-15);
        }
    }
}
