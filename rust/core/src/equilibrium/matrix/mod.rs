//! Dense and sparse Jacobians. The solver's use of faer is all below this module.

mod dense;
pub(crate) mod frontal;
mod sparse;

use std::fmt::Debug;

use dense::Dense;
use sparse::Sparse;

use super::Jacobian;
use crate::error::require;
use crate::{Error, Result};

/// A factorisation cannot be interrupted, and this size takes seconds.
pub const MAX_DENSE: usize = 4_000;

/// A square matrix. A symmetric one is factored by Cholesky's method whenever that succeeds.
pub struct Matrix(Storage);

enum Storage {
    Dense(Dense),
    Sparse(Box<Sparse>),
}

impl Default for Matrix {
    fn default() -> Self {
        Self(Storage::Dense(Dense { size: 0, rows: Vec::new() }))
    }
}

impl Matrix {
    pub(super) fn check_dense_size(size: usize) -> Result<()> {
        require!(
            size <= MAX_DENSE,
            "a dense Jacobian takes up to {MAX_DENSE} unknowns, not {size}; give a sparse one"
        );
        Ok(())
    }

    /// From its entries, row by row.
    pub fn dense(rows: Vec<f64>) -> Result<Self> {
        let size = rows.len().isqrt();
        require!(size * size == rows.len(), "the matrix must be square");
        Self::check_dense_size(size)?;
        Ok(Self(Storage::Dense(Dense { size, rows })))
    }

    /// From compressed columns, whose rows are sorted and distinct.
    pub fn sparse(starts: &[usize], rows: &[usize], values: &[f64]) -> Result<Self> {
        Ok(Self(Storage::Sparse(Box::new(Sparse::new(starts, rows, values)?))))
    }

    pub(super) fn size(&self) -> usize {
        match &self.0 {
            Storage::Dense(dense) => dense.size,
            Storage::Sparse(sparse) => sparse.size(),
        }
    }

    pub(super) fn is_finite(&self) -> bool {
        let mut finite = true;
        self.for_each(|_, _, value| finite &= value.is_finite());
        finite
    }

    pub(super) fn drop_what_is_not_finite(&mut self) {
        let values = match &mut self.0 {
            Storage::Dense(dense) => &mut dense.rows,
            Storage::Sparse(sparse) => &mut sparse.values,
        };
        values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
    }

    /// Takes over the symbolic factorisations of an earlier matrix with the same pattern.
    pub(super) fn reuse_analysis(&mut self, earlier: &mut Self) {
        if let (Storage::Sparse(new), Storage::Sparse(old)) = (&mut self.0, &mut earlier.0) {
            new.reuse_analysis(old);
        }
    }

    fn for_each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        match &self.0 {
            Storage::Dense(Dense { size, rows }) => {
                for (i, row) in rows.chunks((*size).max(1)).enumerate() {
                    row.iter().enumerate().for_each(|(j, &value)| visit(i, j, value));
                }
            }
            Storage::Sparse(sparse) => {
                sparse.entries().for_each(|(i, j, value)| visit(i, j, value))
            }
        }
    }
}

impl Jacobian for Matrix {
    fn multiply(&self, vector: &[f64]) -> Vec<f64> {
        if let Storage::Dense(dense) = &self.0 {
            return dense.multiply(vector);
        }
        let mut product = vec![0.0; vector.len()];
        self.for_each(|i, j, value| product[i] += value * vector[j]);
        product
    }

    fn multiply_transposed(&self, vector: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; vector.len()];
        self.for_each(|i, j, value| product[j] += value * vector[i]);
        product
    }

    fn row_sizes(&self) -> Vec<f64> {
        let mut sizes = vec![0.0; self.size()];
        self.for_each(|i, _, value| sizes[i] = value.abs().max(sizes[i]));
        sizes
    }

    fn solve(&mut self, shift: &[f64], rhs: &mut [f64]) -> Result<bool> {
        match &mut self.0 {
            Storage::Dense(dense) => Ok(dense.solve(shift, rhs)),
            Storage::Sparse(sparse) => sparse.solve(shift, rhs),
        }
    }
}

fn too_large(error: impl Debug) -> Error {
    Error::Input(format!("the sparse factorisation does not fit in memory ({error:?})"))
}

/// Products such as AᵀA are symmetric only to rounding. The check of each solve covers the rest.
fn mirrored(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-13 * a.abs()
}
