//! The bounds' side of an interior-point method: gaps and multipliers, all kept positive.

use super::Bounds;
use super::scaling::Scales;

/// A bound is far if its gap is over this many times the size of the data.
const NEAR: f64 = 10.0;

/// One finite bound.
#[derive(Clone, Copy)]
struct Side {
    index: usize,
    /// 1 for a lower bound and −1 for an upper.
    sign: f64,
    /// Makes the product of the gap and the multiplier free of units.
    weight: f64,
    gap: f64,
    multiplier: f64,
    /// The true distance from the bound, less `gap`.
    miss: f64,
}

#[derive(Clone)]
pub(super) struct Sides(Vec<Side>);

/// The changes of each side's gap and multiplier.
pub(super) type Changes = Vec<[f64; 2]>;

impl Sides {
    /// Every gap is `margin` more than x's distance from the bound, in its unit, and every
    /// multiplier `size` more than its share of `f`. Far bounds get less, to keep products alike.
    pub fn new(
        x: &[f64],
        f: &[f64],
        bounds: Bounds,
        scales: &Scales,
        [margin, size]: [f64; 2],
    ) -> Self {
        let mut sides = Vec::new();
        for index in (0..x.len()).filter(|&i| !bounds.is_fixed(i)) {
            let (row, unit) = (scales.rows[index], scales.units[index]);
            for (sign, bound) in [(1.0, bounds.lower[index]), (-1.0, bounds.upper[index])] {
                if bound.is_finite() {
                    let distance = sign * (x[index] - bound);
                    let gap = distance.max(0.0) + margin * unit;
                    let nearness = (NEAR * margin.max(size) * unit / gap).min(1.0);
                    let multiplier = ((sign * f[index]).max(0.0) + size / row) * nearness;
                    let (weight, miss) = (row / unit, distance - gap);
                    sides.push(Side { index, sign, weight, gap, multiplier, miss });
                }
            }
        }
        Self(sides)
    }

    /// The mean product of gap and multiplier.
    pub fn mean(&self) -> f64 {
        self.0.iter().map(|s| s.weight * s.gap * s.multiplier).sum::<f64>()
            / self.0.len().max(1) as f64
    }

    pub fn mean_after(&self, changes: &Changes, length: f64) -> f64 {
        let product = |(s, [gap, multiplier]): (&Side, &[f64; 2])| {
            s.weight * (s.gap + length * gap) * (s.multiplier + length * multiplier)
        };
        self.0.iter().zip(changes).map(product).sum::<f64>() / self.0.len().max(1) as f64
    }

    /// What the multipliers leave of `f`.
    pub fn imbalance(&self, f: &[f64]) -> Vec<f64> {
        let mut left = f.to_vec();
        self.0.iter().for_each(|side| left[side.index] -= side.sign * side.multiplier);
        left
    }

    /// Adds the barrier's curvature to the diagonal.
    pub fn add_curvature(&self, shift: &mut [f64]) {
        self.0.iter().for_each(|side| shift[side.index] += side.multiplier / side.gap);
    }

    /// What each product is to become to first order, if `predicted` gives the second order.
    pub fn targets(&self, mean: f64, predicted: &Changes, part: f64) -> Vec<f64> {
        let target = |(s, [gap, by]): (&Side, &[f64; 2])| mean / s.weight - part * gap * by;
        self.0.iter().zip(predicted).map(target).collect()
    }

    pub fn no_targets(&self) -> Vec<f64> {
        vec![0.0; self.0.len()]
    }

    /// Adds the sides' part of the right-hand side for these `targets`.
    pub fn add_pull(&self, targets: &[f64], rhs: &mut [f64]) {
        for (side, target) in self.0.iter().zip(targets) {
            rhs[side.index] += side.sign * (target - side.multiplier * side.miss) / side.gap;
        }
    }

    /// The changes that go with a `step` in x, and how many times them the sides allow.
    pub fn changes(&self, step: &[f64], targets: &[f64]) -> (Changes, f64) {
        let mut fall = 0.0_f64;
        let change = |(side, target): (&Side, &f64)| {
            let gap = side.sign * step[side.index] + side.miss;
            let multiplier = (target - side.multiplier * gap) / side.gap - side.multiplier;
            if -gap > fall * side.gap || -multiplier > fall * side.multiplier {
                fall = (-gap / side.gap).max(-multiplier / side.multiplier);
            }
            [gap, multiplier]
        };
        (self.0.iter().zip(targets).map(change).collect(), fall.recip())
    }

    pub fn advance(&mut self, changes: &Changes, length: f64) {
        for (side, [gap, multiplier]) in self.0.iter_mut().zip(changes) {
            side.gap += length * gap;
            side.multiplier += length * multiplier;
            side.miss *= 1.0 - length;
        }
    }
}
