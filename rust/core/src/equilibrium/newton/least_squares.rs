//! The Levenberg-Marquardt direction, by a sparse factorisation.
//!
//! The z that minimises ‖B·z + r‖² + δ²‖z‖² solves the augmented system
//!
//! ```text
//! [δ·I     B] [s]   [−r]
//! [Bᵀ   −δ·I] [z] = [ 0]
//! ```
//!
//! That is symmetric and quasi-definite whatever B's rank and the order of its rows, so LDLᵀ needs
//! no pivoting. Unlike BᵀB, it stays sparse when B has a dense row. As δ falls, z tends to
//! Newton's step, or to the least-norm one if B is singular.

use crate::equilibrium::Problem;
use crate::equilibrium::state::State;
use crate::linalg::{Jacobian, Matrix};
use crate::{Poll, Result};

/// A row, a column and a value.
pub(super) type Entry = (usize, usize, f64);

#[derive(Default)]
pub(super) struct LeastSquares {
    augmented: Matrix,
    /// B is for the unknowns in these units.
    units: Vec<f64>,
}

impl LeastSquares {
    /// Takes a square matrix as [`summed`] gives it. A unit of 0 holds its unknown still.
    pub fn set(&mut self, entries: &[Entry], units: Vec<f64>) -> Result<()> {
        let size = units.len();
        let mirrored = |&(i, j, value): &Entry| {
            [(i, size + j, value * units[j]), (size + j, i, value * units[j])]
        };
        let mut augmented =
            Matrix::from_entries(2 * size, entries.iter().flat_map(mirrored).collect())?;
        augmented.reuse_analysis(&mut self.augmented);
        *self = Self { augmented, units };
        Ok(())
    }

    /// In the caller's units, for a `damping` of δ². `None` if the factorisation breaks down.
    pub fn direction(&mut self, r: &[f64], damping: f64, poll: Poll) -> Result<Option<Vec<f64>>> {
        let (size, delta) = (r.len(), damping.sqrt());
        let shift = [vec![delta; size], vec![-delta; size]].concat();
        if !self.augmented.factor(&shift, poll)? {
            return Ok(None);
        }
        let mut rhs: Vec<f64> = r.iter().map(|r| -r).collect();
        rhs.resize(2 * size, 0.0);
        let (solution, error) =
            self.augmented.solve_refined(&shift, &rhs, &vec![1.0; 2 * size], 1e-9);
        let direction = solution[size..].iter().zip(&self.units).map(|(z, unit)| z * unit);
        Ok(error.is_finite().then(|| direction.collect()))
    }
}

/// The matrix of these `entries` plus a `diagonal`, with no two entries in one place.
pub(super) fn summed(mut entries: Vec<Entry>, diagonal: &[f64]) -> Vec<Entry> {
    entries.extend(
        diagonal.iter().enumerate().map(|(i, &value)| (i, i, value)).filter(|e| e.2 != 0.0),
    );
    entries.sort_unstable_by_key(|&(i, j, _)| (j, i));
    let sum = |same: &[Entry]| (same[0].0, same[0].1, same.iter().map(|entry| entry.2).sum());
    entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).map(sum).collect()
}

impl<P: Problem> State<'_, P> {
    /// Those of F's Jacobian that are not 0, unless they are unknown or too many.
    pub(super) fn entries(&mut self) -> Option<Vec<Entry>> {
        let (most, mut entries) = (self.settings.newton.max_entries, Vec::new());
        self.problem.jacobian().as_matrix()?.for_each(|i, j, slope| {
            if slope != 0.0 && entries.len() <= most {
                entries.push((i, j, slope));
            }
        });
        (entries.len() <= most).then_some(entries)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For a single row b, the solution of (BᵀB + δ²I)·z = −Bᵀr is −r₀·b/(‖b‖² + δ²).
    #[test]
    fn a_singular_system_gets_the_damped_step_of_least_norm() -> Result<()> {
        let mut system = LeastSquares::default();
        system.set(&[(0, 0, 1.5), (0, 1, 1.0)], vec![2.0, 1.0])?;
        for (damping, expected) in [(10.0, [1.5, 0.25]), (1e-12, [3.0, 0.5])] {
            let found = system.direction(&[-5.0, -4.0], damping, &mut || Ok(()))?.unwrap();
            assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-8), "{found:?}");
        }
        Ok(())
    }
}
