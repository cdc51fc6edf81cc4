use std::fmt::Debug;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::linalg::{LuError, SupernodalThreshold};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::mirrored;
use crate::error::require;
use crate::{Error, Result};

/// Compressed columns with every diagonal entry present, so one pattern serves all shifts.
pub(super) struct Sparse {
    starts: Vec<usize>,
    rows: Vec<usize>,
    pub values: Vec<f64>,
    symmetric: bool,
    cholesky: Option<SymbolicCholesky<usize>>,
    lu: Option<SymbolicLu<usize>>,
}

fn too_large(error: impl Debug) -> Error {
    Error::Input(format!("the sparse factorisation does not fit in memory ({error:?})"))
}

impl Sparse {
    pub fn new(given_starts: &[usize], given_rows: &[usize], given: &[f64]) -> Result<Self> {
        require!(
            given_starts.is_sorted()
                && given_starts.last() == Some(&given.len())
                && given_rows.len() == given.len(),
            "the sparse matrix is malformed"
        );
        let size = given_starts.len() - 1;
        let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
        for (j, ends) in given_starts.windows(2).enumerate() {
            let column = &given_rows[ends[0]..ends[1]];
            let valid =
                column.is_sorted_by(|a, b| a < b) && column.last().is_none_or(|&i| i < size);
            require!(valid, "column {j} of the sparse matrix is malformed");
            rows.extend_from_slice(column);
            values.extend_from_slice(&given[ends[0]..ends[1]]);
            if let Err(place) = column.binary_search(&j) {
                rows.insert(starts[j] + place, j);
                values.insert(starts[j] + place, 0.0);
            }
            starts.push(rows.len());
        }
        let mut matrix = Self { starts, rows, values, symmetric: false, cholesky: None, lu: None };
        let symmetric = matrix.entries().all(|(i, j, value)| mirrored(value, matrix.get(j, i)));
        matrix.symmetric = symmetric;
        Ok(matrix)
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    fn get(&self, i: usize, j: usize) -> f64 {
        let place = self.rows[self.starts[j]..self.starts[j + 1]].binary_search(&i);
        place.map_or(0.0, |place| self.values[self.starts[j] + place])
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let column = move |j: usize| {
            (self.starts[j]..self.starts[j + 1]).map(move |k| (self.rows[k], j, self.values[k]))
        };
        (0..self.size()).flat_map(column)
    }

    pub fn reuse_analysis(&mut self, earlier: &mut Self) {
        if self.starts == earlier.starts && self.rows == earlier.rows {
            (self.cholesky, self.lu) = (earlier.cholesky.take(), earlier.lu.take());
        }
    }

    pub fn solve(&mut self, shift: &[f64], rhs: &mut [f64]) -> Result<bool> {
        let size = self.size();
        let shifted = |(i, j, value): (usize, usize, f64)| match (shift[i] + shift[j]).is_finite() {
            true => value + if i == j { shift[i] } else { 0.0 },
            false => f64::from(i == j),
        };
        let mut values: Vec<f64> = self.entries().map(shifted).collect();
        let pattern =
            SymbolicSparseColMatRef::new_checked(size, size, &self.starts, None, &self.rows);

        if self.symmetric {
            let analysis = self.cholesky.take().map_or_else(|| analyze_cholesky(pattern), Ok)?;
            if solve_cholesky(
                self.cholesky.insert(analysis),
                SparseColMatRef::new(pattern, &values),
                rhs,
            )? {
                return Ok(true);
            }
        }

        // Partial pivoting compares rows, so they must be of one size.
        let mut sizes = vec![0.0; size];
        self.rows.iter().zip(&values).for_each(|(&i, value)| sizes[i] = value.abs().max(sizes[i]));
        if !sizes.iter().all(|size| size.is_normal()) {
            return Ok(false);
        }
        self.rows.iter().zip(&mut values).for_each(|(&i, value)| *value /= sizes[i]);
        rhs.iter_mut().zip(sizes).for_each(|(value, size)| *value /= size);
        let analysis = self.lu.take().map_or_else(|| SymbolicLu::try_new(pattern), Ok);
        let analysis = self.lu.insert(analysis.map_err(too_large)?).clone();
        match Lu::try_new_with_symbolic(analysis, SparseColMatRef::new(pattern, &values)) {
            Ok(factor) => {
                factor.solve_in_place(MatMut::from_column_major_slice_mut(rhs, size, 1));
                Ok(true)
            }
            Err(LuError::SymbolicSingular { .. }) => Ok(false),
            Err(LuError::Generic(error)) => Err(too_large(error)),
        }
    }
}

fn analyze_cholesky(pattern: SymbolicSparseColMatRef<usize>) -> Result<SymbolicCholesky<usize>> {
    // Dense blocks pay off on plane meshes well before faer's default would use them.
    let params = CholeskySymbolicParams {
        supernodal_flop_ratio_threshold: SupernodalThreshold(0.5),
        ..Default::default()
    };
    factorize_symbolic_cholesky(pattern, Side::Lower, SymmetricOrdering::Amd, params)
        .map_err(too_large)
}

/// `false`, with `rhs` untouched, if the matrix is not positive definite.
fn solve_cholesky(
    analysis: &SymbolicCholesky<usize>,
    matrix: SparseColMatRef<usize, f64>,
    rhs: &mut [f64],
) -> Result<bool> {
    let mut values = Vec::new();
    values.try_reserve_exact(analysis.len_val()).map_err(too_large)?;
    values.resize(analysis.len_val(), 0.0);
    let room = analysis.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
    let mut memory =
        MemBuffer::try_new(room.or(analysis.solve_in_place_scratch::<f64>(1, Par::Seq)))
            .map_err(too_large)?;
    let stack = MemStack::new(&mut memory);
    let factor = analysis.factorize_numeric_llt(
        &mut values,
        matrix,
        Side::Lower,
        Default::default(),
        Par::Seq,
        stack,
        Default::default(),
    );
    let column = MatMut::from_column_major_slice_mut(rhs, matrix.nrows(), 1);
    Ok(factor
        .map(|factor| factor.solve_in_place_with_conj(Conj::No, column, Par::Seq, stack))
        .is_ok())
}
