//! Farkas certificates: proofs that a linear problem has no solution.
//!
//! Checking one costs a few products with the matrix. Seeking one costs an interior-point solve of
//! twice the size, and proves 24 of 39 infeasible programmes that nothing else does.

use crate::equilibrium::scaling::Scales;
use crate::equilibrium::state::{End, Flow, Point, State};
use crate::equilibrium::{Bounds, Linear, Options, Problem, Status};
use crate::linalg::{Jacobian, Matrix, largest};

impl<P: Problem> State<'_, P> {
    /// Ends the solve if `ray` gives weights y for which y·F is positive or 0 at any solution, and
    /// yet is negative everywhere within the bounds. `units` say which of its entries are large.
    pub fn check_certificate(&mut self, ray: &[f64], units: &[f64]) -> Flow<()> {
        let (bounds, size, settings) = (self.bounds, ray.len(), &self.settings.certificate);
        let limit = |i: usize, way: f64| if way > 0.0 { bounds.upper[i] } else { bounds.lower[i] };
        let open = |i: usize| if limit(i, ray[i]).is_infinite() { ray[i] } else { 0.0 };
        let most = largest((0..size).map(|i| open(i) / units[i]));
        let offset = self.evaluate(vec![0.0; size])?.f;
        for tolerance in settings.drop_tolerances {
            let kept =
                |i: usize| if open(i).abs() > tolerance * most * units[i] { ray[i] } else { 0.0 };
            let weights: Vec<f64> = (0..size).map(kept).collect();
            let (slopes, mut terms) =
                (self.matrix().multiply_transposed(&weights), vec![0.0; size]);
            self.matrix().for_each(|i, j, value| terms[j] += (value * weights[i]).abs());

            let by_x = (0..size)
                .filter(|&j| {
                    slopes[j].abs() > settings.cancellation * terms[j]
                        || limit(j, slopes[j]).is_finite()
                })
                .map(|j| slopes[j] * limit(j, slopes[j]));
            let parts = by_x.chain(weights.iter().zip(&offset).map(|(y, q)| y * q));
            let (highest, sum) = parts.fold((0.0, 0.0), |sums, p| (sums.0 + p, sums.1 + p.abs()));
            // Nor may any point come within the tolerance.
            let slack = self.options.tolerance * weights.iter().map(|y| y.abs()).sum::<f64>();
            if highest < -slack - 1e-9 * sum {
                return Err(End::Solve(Status::Infeasible));
            }
        }
        Ok(())
    }

    /// Ends the solve if the point that least violates the signs that F needs leads to a proof.
    ///
    /// That is a convex problem which always has a solution, and its violations are the weights.
    pub fn seek_certificate(&mut self) -> Flow<()> {
        let (bounds, size) = (self.bounds, self.bounds.lower.len());
        let settings = &self.settings.certificate;
        let Scales { rows, units } = self.equilibration();
        let mut entries: Vec<_> = (size..2 * size).map(|i| (i, i, 1.0)).collect();
        self.matrix().for_each(|i, j, value| {
            let value = value * rows[i] * units[j];
            if value != 0.0 && entries.len() <= settings.max_entries {
                entries.extend([(size + i, j, value), (j, size + i, -value)]);
            }
        });
        if entries.len() > settings.max_entries {
            return Ok(());
        }
        let [lower, upper] = [bounds.lower, bounds.upper].map(|limits| {
            let of_weights =
                limits.iter().map(|&limit| if limit.is_finite() { 0.0 } else { limit });
            limits
                .iter()
                .zip(&units)
                .map(|(x, unit)| x / unit)
                .chain(of_weights)
                .collect::<Vec<_>>()
        });
        let mut offset = vec![0.0; size];
        offset.extend(self.evaluate(vec![0.0; size])?.f.iter().zip(&rows).map(|(q, row)| q * row));
        let mut matrix = Matrix::from_entries(2 * size, entries)?;
        let mut problem = Linear::new(&mut matrix, &offset)?;

        let options =
            Options { tolerance: 0.0, max_iterations: settings.max_steps, ..self.options };
        let bounds = Bounds { lower: &lower, upper: &upper };
        let mut inner = State::new(&mut problem, bounds, options, self.settings, self.poll);
        inner.deadline = self.deadline;
        let weights = inner.least_violation()?;
        let ray: Vec<f64> = weights.iter().zip(&rows).map(|(y, row)| y * row).collect();
        self.check_certificate(&ray, &rows)
    }

    /// Solves the problem that `seek_certificate` sets up. Returns its second half, the weights.
    fn least_violation(&mut self) -> Flow<Vec<f64>> {
        let (bounds, size) = (self.bounds, self.bounds.lower.len());
        let settings = &self.settings.certificate;
        let start = self.evaluate(bounds.inside(&vec![0.0; size], 0.0))?;
        self.consider(&start).and_then(|()| self.follow_central_path(start)).map(drop).or_else(
            |end| match end {
                End::Solve(Status::Solved | Status::IterationLimit) => Ok(()),
                end => Err(end),
            },
        )?;
        let Point { mut x, f, .. } = self.best.take().expect("the start was considered");

        // The point itself may be far out, and cost the weights their last digits. So it is
        // dropped, and the weights are projected on those whose sums cancel wherever they must.
        let is_held = |i: usize| {
            bounds.is_fixed(i) || x[i] - bounds.lower[i] < f[i] || bounds.upper[i] - x[i] < -f[i]
        };
        let shift = |i: usize| if is_held(i) { f64::INFINITY } else { settings.regularization };
        let (shift, half): (Vec<f64>, _) = ((0..size).map(shift).collect(), size / 2);
        let without_held = |values: &mut [f64]| {
            values
                .iter_mut()
                .zip(&shift)
                .filter(|(_, s)| s.is_infinite())
                .for_each(|(v, _)| *v = 0.0);
        };
        without_held(&mut x);
        let (matrix, poll) = self.matrix_and_poll();
        if matrix.factor(&shift, poll)? {
            for _ in 0..settings.projections {
                x[..half].fill(0.0);
                let mut change = matrix.multiply(&x);
                change[half..].fill(0.0);
                without_held(&mut change);
                matrix.apply_inverse(&mut change);
                x.iter_mut().zip(change).for_each(|(x, change)| *x -= change);
            }
        }
        Ok(x.split_off(half))
    }
}
