//! The slack and the multiplier of each finite bound, which are both kept positive.

use crate::equilibrium::Bounds;
use crate::equilibrium::scaling::Scales;

/// One finite bound.
#[derive(Clone, Copy)]
struct Side {
    index: usize,
    /// 1 for a lower bound and −1 for an upper.
    sign: f64,
    /// Makes the product of the slack and the multiplier free of units.
    weight: f64,
    slack: f64,
    multiplier: f64,
    /// The primal residual: the true distance from the bound, less `slack`.
    residual: f64,
}

#[derive(Clone)]
pub(super) struct Slacks(Vec<Side>);

/// The changes of each bound's slack and multiplier.
pub(super) type Changes = Vec<[f64; 2]>;

impl Slacks {
    /// Every slack is `margin` more than x's distance from the bound, in its unit, and every
    /// multiplier `size` more than its share of `f`. Far bounds get less, to keep products alike.
    pub fn new(
        x: &[f64],
        f: &[f64],
        bounds: Bounds,
        scales: &Scales,
        [margin, size]: [f64; 2],
        far_bound: f64,
    ) -> Self {
        let mut sides = Vec::new();
        for index in (0..x.len()).filter(|&i| !bounds.is_fixed(i)) {
            let (row, unit) = (scales.rows[index], scales.units[index]);
            for (sign, bound) in [(1.0, bounds.lower[index]), (-1.0, bounds.upper[index])] {
                if bound.is_finite() {
                    let distance = sign * (x[index] - bound);
                    let slack = distance.max(0.0) + margin * unit;
                    let nearness = (far_bound * margin.max(size) * unit / slack).min(1.0);
                    let multiplier = ((sign * f[index]).max(0.0) + size / row) * nearness;
                    let (weight, residual) = (row / unit, distance - slack);
                    sides.push(Side { index, sign, weight, slack, multiplier, residual });
                }
            }
        }
        Self(sides)
    }

    /// The duality measure μ: the mean product of slack and multiplier.
    pub fn mu(&self) -> f64 {
        self.0.iter().map(|s| s.weight * s.slack * s.multiplier).sum::<f64>()
            / self.0.len().max(1) as f64
    }

    pub fn mu_after(&self, changes: &Changes, length: f64) -> f64 {
        let product = |(s, [slack, multiplier]): (&Side, &[f64; 2])| {
            s.weight * (s.slack + length * slack) * (s.multiplier + length * multiplier)
        };
        self.0.iter().zip(changes).map(product).sum::<f64>() / self.0.len().max(1) as f64
    }

    /// The dual residual: what the multipliers leave of `f`.
    pub fn dual_residual(&self, f: &[f64]) -> Vec<f64> {
        let mut left = f.to_vec();
        self.0.iter().for_each(|side| left[side.index] -= side.sign * side.multiplier);
        left
    }

    /// Adds the barrier's curvature to the diagonal.
    pub fn add_curvature(&self, shift: &mut [f64]) {
        self.0.iter().for_each(|side| shift[side.index] += side.multiplier / side.slack);
    }

    /// The corrector's target for each product: `mu`, less this `part` of the second-order
    /// term of the `predicted` step.
    pub fn targets(&self, mu: f64, predicted: &Changes, part: f64) -> Vec<f64> {
        let target = |(s, [slack, multiplier]): (&Side, &[f64; 2])| {
            mu / s.weight - part * slack * multiplier
        };
        self.0.iter().zip(predicted).map(target).collect()
    }

    pub fn affine_targets(&self) -> Vec<f64> {
        vec![0.0; self.0.len()]
    }

    /// Adds the bounds' part of the right-hand side for these `targets`.
    pub fn add_to_rhs(&self, targets: &[f64], rhs: &mut [f64]) {
        for (side, target) in self.0.iter().zip(targets) {
            rhs[side.index] += side.sign * (target - side.multiplier * side.residual) / side.slack;
        }
    }

    /// The changes that go with a `step` in x, and the step length to the boundary.
    pub fn changes(&self, step: &[f64], targets: &[f64]) -> (Changes, f64) {
        let mut fall = 0.0_f64;
        let change = |(side, target): (&Side, &f64)| {
            let slack = side.sign * step[side.index] + side.residual;
            let multiplier = (target - side.multiplier * slack) / side.slack - side.multiplier;
            if -slack > fall * side.slack || -multiplier > fall * side.multiplier {
                fall = (-slack / side.slack).max(-multiplier / side.multiplier);
            }
            [slack, multiplier]
        };
        (self.0.iter().zip(targets).map(change).collect(), fall.recip())
    }

    pub fn advance(&mut self, changes: &Changes, length: f64) {
        for (side, [slack, multiplier]) in self.0.iter_mut().zip(changes) {
            side.slack += length * slack;
            side.multiplier += length * multiplier;
            side.residual *= 1.0 - length;
        }
    }
}
