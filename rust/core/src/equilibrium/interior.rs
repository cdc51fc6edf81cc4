//! Interior-point steps for linear problems. Unlike a descent on the merit they hardly depend on
//! how rows and unknowns are scaled, so they come to the rescue where that is poor.

use super::state::{Going, Point, State};
use super::{Jacobian, Problem};

const MOST_STEPS: usize = 80;

/// The part of the way to the nearest bound that a step goes.
const REACH: f64 = 0.99;

/// One finite bound, with the unknown's distance from it and its multiplier, both positive.
struct Side {
    index: usize,
    /// 1 for a lower bound and −1 for an upper.
    sign: f64,
    gap: f64,
    multiplier: f64,
}

impl Side {
    /// The changes of the gap and the multiplier that aim their product at `goal`.
    fn changes(&self, step: &[f64], goal: f64) -> [f64; 2] {
        let gap = self.sign * step[self.index];
        [gap, (goal - self.multiplier * gap) / self.gap - self.multiplier]
    }
}

impl<P: Problem> State<'_, P> {
    /// Follows the central path from near `point`, and returns the best point on it.
    pub(super) fn follow_interior(&mut self, point: Point) -> Going<Point> {
        let bounds = self.bounds;
        let mut best = point;
        let mut point = self.evaluate(bounds.inside(&best.x, 1.0))?;
        let mut sides = Vec::new();
        for (index, (&x, &f)) in point.x.iter().zip(&point.f).enumerate() {
            for (sign, gap) in [(1.0, x - bounds.lower[index]), (-1.0, bounds.upper[index] - x)] {
                if gap.is_finite() && gap > 0.0 {
                    sides.push(Side { index, sign, gap, multiplier: (sign * f).max(0.0) + 1.0 });
                }
            }
        }
        let mut length = 0.5_f64;
        for _ in 0..if sides.is_empty() { 0 } else { MOST_STEPS } {
            self.linearize(&point)?;
            // A short step shows that the path was left, so the next one aims less far along it.
            let mean = sides.iter().map(|s| s.gap * s.multiplier).sum::<f64>() / sides.len() as f64;
            let goal = mean * (1.0 - length).powi(2).clamp(0.02, 0.8);
            let fixed = |i: usize| bounds.lower[i] == bounds.upper[i];
            let row = |i: usize| if fixed(i) { (f64::INFINITY, 0.0) } else { (0.0, -point.f[i]) };
            let (mut shift, mut step): (Vec<f64>, Vec<f64>) = (0..point.x.len()).map(row).unzip();
            for side in &sides {
                shift[side.index] += side.multiplier / side.gap;
                step[side.index] += side.sign * goal / side.gap;
            }
            if !self.problem.jacobian().solve(&shift, &mut step)? {
                break;
            }
            let fall = |side: &Side| {
                let [gap, multiplier] = side.changes(&step, goal);
                (-gap / side.gap).max(-multiplier / side.multiplier)
            };
            length = REACH / sides.iter().map(fall).fold(REACH, f64::max);
            for side in &mut sides {
                let [gap, multiplier] = side.changes(&step, goal);
                side.gap += length * gap;
                side.multiplier += length * multiplier;
            }
            point =
                self.evaluate(point.x.iter().zip(step).map(|(x, d)| x + length * d).collect())?;
            self.record(&point, "interior", length)?;
            if point.total < best.total {
                best = point.clone();
            }
            if !point.residual.is_finite() || length < 1e-8 {
                break;
            }
        }
        Ok(best)
    }
}
