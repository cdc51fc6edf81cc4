//! The problem as a system of equations Ψ(x) = 0, whose merit is ½‖Ψ‖².

use super::Bounds;
use super::scaling::Scales;

/// The penalty grows with the distance from a bound only this far, or a bound that is merely
/// large would drown the other equations.
const PENALTY_REACH: f64 = 100.0;

/// How Ψ is made from F.
pub(super) struct Reformulation {
    /// The share of the plain Fischer-Burmeister function beside the penalty a₊·b₊.
    pub weight: f64,
    /// Rounds the function's corner: it is then 0 where a·b equals this.
    pub smoothing: f64,
    pub scales: Scales,
    /// With λ and a centre c, the scaled F becomes F + λ(x − c).
    pub proximal: Option<(f64, Vec<f64>)>,
}

/// Ψ, and its generalised Jacobian diag(by_x) + diag(by_f)·J.
pub(super) struct Linearized {
    pub psi: Vec<f64>,
    pub by_x: Vec<f64>,
    pub by_f: Vec<f64>,
}

impl Reformulation {
    pub fn new(weight: f64, scales: Scales) -> Self {
        Self { weight, smoothing: 0.0, scales, proximal: None }
    }

    /// What the log calls a Newton step on this system.
    pub fn kind(&self) -> &'static str {
        match self.proximal {
            Some(_) => "proximal",
            None if self.smoothing > 0.0 => "smoothed",
            None => "newton",
        }
    }

    /// Infinite where anything is not finite.
    pub fn merit(&self, x: &[f64], f: &[f64], bounds: Bounds) -> f64 {
        let merit =
            (0..x.len()).map(|i| self.row(i, x[i], f[i], bounds)[0].powi(2)).sum::<f64>() / 2.0;
        if merit.is_finite() && f.iter().all(|f| f.is_finite()) { merit } else { f64::INFINITY }
    }

    pub fn linearize(&self, x: &[f64], f: &[f64], bounds: Bounds) -> Linearized {
        (0..x.len()).map(|i| self.row(i, x[i], f[i], bounds)).collect()
    }

    /// Ψᵢ and its derivatives by xᵢ and by Fᵢ.
    fn row(&self, i: usize, x: f64, f: f64, bounds: Bounds) -> [f64; 3] {
        let (lower, upper) = (bounds.lower[i], bounds.upper[i]);
        let (scale, per_unit) = (self.scales.rows[i], self.scales.units[i].recip());
        if lower == upper {
            return [(x - lower) * per_unit, per_unit, 0.0];
        }
        let (pull, centre) =
            self.proximal.as_ref().map_or((0.0, x), |(pull, centre)| (*pull, centre[i]));
        let [mut value, mut by_x, mut by_f] =
            [scale * f + pull * (x - centre) * per_unit, pull, scale];
        if upper.is_finite() {
            let [phi, by_gap, by_value] =
                penalised((upper - x) * per_unit, -value, self.weight, self.smoothing);
            [value, by_x, by_f] = [-phi, by_gap + by_value * by_x, by_value * by_f];
        }
        if lower.is_finite() {
            let [phi, by_gap, by_value] =
                penalised((x - lower) * per_unit, value, self.weight, self.smoothing);
            [value, by_x, by_f] = [phi, by_gap + by_value * by_x, by_value * by_f];
        }
        [value, by_x * per_unit, by_f]
    }
}

impl FromIterator<[f64; 3]> for Linearized {
    fn from_iter<I: IntoIterator<Item = [f64; 3]>>(rows: I) -> Self {
        let (psi, by_x, by_f) = rows.into_iter().map(<(f64, f64, f64)>::from).collect();
        Self { psi, by_x, by_f }
    }
}

/// The penalised function of Chen, Chen and Kanzow (2000), which is 0 exactly when a ≥ 0, b ≥ 0
/// and ab = 0, and its two derivatives.
fn penalised(a: f64, b: f64, weight: f64, smoothing: f64) -> [f64; 3] {
    let mut result = fischer_burmeister(a, b, smoothing).map(|term| weight * term);
    if a > 0.0 && b > 0.0 {
        let gap = a.min(PENALTY_REACH);
        let penalty = [gap * b, if a < PENALTY_REACH { b } else { 0.0 }, gap];
        result.iter_mut().zip(penalty).for_each(|(sum, term)| *sum += (1.0 - weight) * term);
    }
    result
}

/// a + b − √(a² + b² + 2·smoothing) and its slopes in a and b, all without cancellation. It is 0
/// where a and b are positive, and their product is the smoothing.
#[inline(always)]
pub(crate) fn fischer_burmeister(a: f64, b: f64, smoothing: f64) -> [f64; 3] {
    let squares = a * a + b * b + 2.0 * smoothing;
    let root = if squares.is_normal() { squares.sqrt() } else { a.hypot(b) };
    if root < f64::MIN_POSITIVE {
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
