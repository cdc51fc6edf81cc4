//! The problem as a system of equations Ψ(x) = 0, whose merit is ½‖Ψ‖².

use super::fischer_burmeister;
use crate::equilibrium::Bounds;
use crate::equilibrium::scaling::Scales;
use crate::equilibrium::settings::Newton;
use crate::equilibrium::state::Point;

/// How Ψ is made from F: Ψᵢ = φ(xᵢ − lowerᵢ, −φ(upperᵢ − xᵢ, −Fᵢ)), less any infinite bound's φ.
pub(in crate::equilibrium) struct Reformulation<'a> {
    bounds: Bounds<'a>,
    penalty_cap: f64,
    /// The share of the plain Fischer-Burmeister function beside the penalty a₊·b₊.
    pub weight: f64,
    /// The smoothing parameter μ.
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

impl<'a> Reformulation<'a> {
    pub fn new(bounds: Bounds<'a>, scales: Scales, settings: &Newton) -> Self {
        let Newton { fischer_burmeister_weight: weight, penalty_cap, .. } = *settings;
        Self { bounds, penalty_cap, weight, smoothing: 0.0, scales, proximal: None }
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
    pub fn merit(&self, Point { x, f, .. }: &Point) -> f64 {
        let merit = (0..x.len()).map(|i| self.row(i, x[i], f[i])[0].powi(2)).sum::<f64>() / 2.0;
        if merit.is_finite() && f.iter().all(|f| f.is_finite()) { merit } else { f64::INFINITY }
    }

    pub(super) fn linearize(&self, Point { x, f, .. }: &Point) -> Linearized {
        (0..x.len()).map(|i| self.row(i, x[i], f[i])).collect()
    }

    /// Ψᵢ and its derivatives by xᵢ and by Fᵢ.
    pub(super) fn row(&self, i: usize, x: f64, f: f64) -> [f64; 3] {
        let (lower, upper) = (self.bounds.lower[i], self.bounds.upper[i]);
        let (scale, per_unit) = (self.scales.rows[i], self.scales.units[i].recip());
        if lower == upper {
            return [(x - lower) * per_unit, per_unit, 0.0];
        }
        let (lambda, centre) =
            self.proximal.as_ref().map_or((0.0, x), |(lambda, centre)| (*lambda, centre[i]));
        let [mut value, mut by_x, mut by_f] =
            [scale * f + lambda * (x - centre) * per_unit, lambda, scale];
        if upper.is_finite() {
            let [phi, by_gap, by_value] = self.penalised((upper - x) * per_unit, -value);
            [value, by_x, by_f] = [-phi, by_gap + by_value * by_x, by_value * by_f];
        }
        if lower.is_finite() {
            let [phi, by_gap, by_value] = self.penalised((x - lower) * per_unit, value);
            [value, by_x, by_f] = [phi, by_gap + by_value * by_x, by_value * by_f];
        }
        [value, by_x * per_unit, by_f]
    }

    /// weight·φ(a, b) + (1 − weight)·a₊·b₊, and its two derivatives.
    fn penalised(&self, a: f64, b: f64) -> [f64; 3] {
        let Self { weight, smoothing, penalty_cap, .. } = *self;
        let mut result = fischer_burmeister(a, b, smoothing).map(|term| weight * term);
        if a > 0.0 && b > 0.0 {
            let gap = a.min(penalty_cap);
            let penalty = [gap * b, if a < penalty_cap { b } else { 0.0 }, gap];
            result.iter_mut().zip(penalty).for_each(|(sum, term)| *sum += (1.0 - weight) * term);
        }
        result
    }
}

impl FromIterator<[f64; 3]> for Linearized {
    fn from_iter<I: IntoIterator<Item = [f64; 3]>>(rows: I) -> Self {
        let (psi, by_x, by_f) = rows.into_iter().map(<(f64, f64, f64)>::from).collect();
        Self { psi, by_x, by_f }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const INF: f64 = f64::INFINITY;
    /// Free, bounded below, above and on both sides, beyond the penalty's cap, and fixed.
    const BOUNDS: Bounds = Bounds {
        lower: &[-INF, -1.0, -INF, -1.0, -1e3, 2.0],
        upper: &[INF, INF, 2.0, 2.0, 1e3, 2.0],
    };

    fn system() -> Reformulation<'static> {
        let scales = Scales { rows: vec![3.0; 6], units: vec![0.5; 6] };
        Reformulation::new(BOUNDS, scales, &Newton::DEFAULT)
    }

    fn cases(xs: [f64; 4], fs: [f64; 3]) -> impl Iterator<Item = (usize, f64, f64)> {
        (0..6).flat_map(move |i| xs.into_iter().flat_map(move |x| fs.map(|f| (i, x, f))))
    }

    #[test]
    fn psi_is_zero_exactly_where_the_natural_residual_is() {
        for (i, x, f) in cases([-1.0, 0.5, 2.0, 3.0], [-2.0, 0.0, 1.5]) {
            let is_solution = x == (x - f).clamp(BOUNDS.lower[i], BOUNDS.upper[i]);
            assert_eq!(system().row(i, x, f)[0] == 0.0, is_solution, "{i} {x} {f}");
        }
    }

    #[test]
    fn derivatives_match_differences_for_every_kind_of_bound() {
        let smoothed = Reformulation { smoothing: 0.1, ..system() };
        let proximal = Reformulation { proximal: Some((0.7, vec![0.2; 6])), ..system() };
        for system in [system(), smoothed, proximal] {
            for (i, x, f) in cases([-1.6, -0.4, 1.3, 2.5], [-2.0, 0.1, 1.5]) {
                let (psi, h) = (|x, f| system.row(i, x, f)[0], 1e-6);
                let [_, by_x, by_f] = system.row(i, x, f);
                assert!((by_x - (psi(x + h, f) - psi(x - h, f)) / (2.0 * h)).abs() < 1e-5);
                assert!((by_f - (psi(x, f + h) - psi(x, f - h)) / (2.0 * h)).abs() < 1e-5);
            }
        }
    }
}
