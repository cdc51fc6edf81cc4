//! Dense and sparse linear algebra for the other kernels. All use of faer is below this module.

mod aside;
mod cholesky;
mod dense;
pub(crate) mod frontal;
mod matrix;
mod room;
mod sparse;
mod symmetric;
mod thin;
mod vector;

pub(crate) use aside::aside;
pub(crate) use cholesky::Cholesky;
pub use matrix::{MAX_DENSE, Matrix};
pub(crate) use vector::{dot, largest, scatter, weighted_norm};

use crate::{Poll, Result};

/// A square matrix J as Newton's method uses it, whether or not its entries are stored.
pub trait Jacobian {
    fn multiply(&self, vector: &[f64]) -> Vec<f64>;

    fn multiply_transposed(&self, vector: &[f64]) -> Vec<f64>;

    /// The largest magnitude in each row, or about that.
    fn row_sizes(&self) -> Vec<f64>;

    /// Solves (J + diag(`shift`))·d = `rhs` in place. An infinite shift takes its row and column
    /// out; its `rhs` is 0 and stays so. A singular system may yield `false` or nonsense: the
    /// caller checks every solution.
    fn solve(&mut self, shift: &[f64], rhs: &mut [f64], poll: Poll) -> Result<bool>;

    /// The name of the factorisation that [`Jacobian::solve`] last used, for a solver's log.
    fn factorization(&self) -> &'static str {
        "structured"
    }

    /// The entries, without which there is no scaling of unknowns, interior phase or pivoting.
    fn as_matrix(&mut self) -> Option<&mut Matrix> {
        None
    }
}
