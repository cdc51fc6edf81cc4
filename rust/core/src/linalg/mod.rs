//! Dense and sparse linear algebra, shared by the other kernels.
//!
//! | Factorisation | For | File |
//! | --- | --- | --- |
//! | Dense Cholesky, or LU with partial pivoting | A dense [`Matrix`], with any multipliers condensed out | `dense.rs` |
//! | Band LU with partial pivoting | A band matrix in any form, or a small dense one | `band.rs` |
//! | LDLᵀ, simplicial or supernodal | A sparse one that row scaling makes symmetric | `sparse/ldlt.rs` |
//! | Multifrontal LU with static pivoting | Any other sparse matrix | `multifrontal/` |
//! | Sparse LU with partial pivoting | One on which those fail | `sparse/` |
//! | Block tridiagonal LU | Periods whose unknowns are all linked | `tridiagonal.rs` |
//! | Cholesky with updates | An active set | `cholesky.rs` |
//! | Gaussian elimination in place | A few dozen unknowns that need no pivoting | `small.rs` |
//!
//! The multifrontal and block tridiagonal LU also run in double-double precision.

mod band;
mod cholesky;
mod dense;
mod entries;
mod interruptible;
mod matrix;
mod memory;
mod multifrontal;
mod real;
mod settings;
pub(crate) mod small;
mod sparse;
#[cfg(test)]
mod tests;
mod tridiagonal;
mod vector;

pub(crate) use cholesky::Cholesky;
pub use entries::{Compressed, Entries};
pub(crate) use interruptible::interruptibly;
pub use matrix::{MAX_DENSE, Matrix};
pub(crate) use multifrontal::{AssemblyTree, MultifrontalLu};
pub(crate) use real::{DoubleDouble, Real};
pub use settings::{SETTINGS, Settings};
pub(crate) use tridiagonal::{BlockPattern, BlockTridiagonalLu};
pub(crate) use vector::{all_finite, dot, largest, scatter, weighted_norm};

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
