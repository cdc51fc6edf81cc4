//! Proofs that a linear problem has no solution, by Farkas's lemma.

use super::state::{End, Going, State};
use super::{Jacobian, Problem, Status, largest};

/// A sum counts as 0 if it is this small a part of its terms.
const CANCELLED: f64 = 1e-13;

/// A ray is tried with its entries below each of these parts of the largest set to 0.
const NEGLIGIBLE: [f64; 2] = [1e-11, 1e-5];

impl<P: Problem> State<'_, P> {
    /// Ends the solve if `ray` gives weights y for which y·F is positive or 0 at any solution, and
    /// yet is negative everywhere within the bounds. `units` say which of its entries are large.
    pub(super) fn refute_along(&mut self, ray: &[f64], units: &[f64]) -> Going<()> {
        let (bounds, size) = (self.bounds, ray.len());
        let limit = |i: usize, way: f64| if way > 0.0 { bounds.upper[i] } else { bounds.lower[i] };
        let open = |i: usize| if limit(i, ray[i]).is_infinite() { ray[i] } else { 0.0 };
        let most = largest((0..size).map(|i| open(i) / units[i]));
        let offset = self.evaluate(vec![0.0; size])?.f;
        for part in NEGLIGIBLE {
            let kept = |i: usize| if open(i).abs() > part * most * units[i] { ray[i] } else { 0.0 };
            let weights: Vec<f64> = (0..size).map(kept).collect();
            let (slopes, mut terms) =
                (self.matrix().multiply_transposed(&weights), vec![0.0; size]);
            self.matrix().for_each(|i, j, value| terms[j] += (value * weights[i]).abs());

            let by_x = (0..size)
                .filter(|&j| {
                    slopes[j].abs() > CANCELLED * terms[j] || limit(j, slopes[j]).is_finite()
                })
                .map(|j| slopes[j] * limit(j, slopes[j]));
            let parts = by_x.chain(weights.iter().zip(&offset).map(|(y, q)| y * q));
            let (highest, sum) = parts.fold((0.0, 0.0), |sums, p| (sums.0 + p, sums.1 + p.abs()));
            // Nor may any point come within the tolerance.
            let slack = self.options.tolerance * weights.iter().map(|y| y.abs()).sum::<f64>();
            if highest < -slack - 1e-9 * sum {
                return Err(End::With(Status::Infeasible));
            }
        }
        Ok(())
    }
}
