use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::linalg::{LuError, SupernodalThreshold};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{ColRef, Conj, MatMut, Par, Side};

use super::frontal::{Frontal, Fronts};
use super::{mirrored, too_large};
use crate::Result;
use crate::error::require;

/// For rows whose largest entry is 1.
const LEAST_PIVOT: f64 = 1e-9;

const MOST_REFINEMENTS: usize = 8;

/// What refinement aims to leave of the right-hand side, and what it may leave.
const REFINED: f64 = 1e-9;
const GOOD_ENOUGH: f64 = 1e-7;

/// From this size, row exchanges cost too much to try on a system that looks singular.
const COSTLY_TO_PIVOT: usize = 2000;

/// Compressed columns with every diagonal entry present, so one pattern serves all shifts.
pub(super) struct Sparse {
    starts: Vec<usize>,
    rows: Vec<usize>,
    pub values: Vec<f64>,
    symmetric: bool,
    cholesky: Option<SymbolicCholesky<usize>>,
    frontal: Option<Frontal<f64>>,
    lu: Option<SymbolicLu<usize>>,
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
        let mut matrix = Self {
            starts,
            rows,
            values,
            symmetric: false,
            cholesky: None,
            frontal: None,
            lu: None,
        };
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

    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
        let column = move |j: usize| {
            let places = self.starts[j]..self.starts[j + 1];
            let pairs = self.rows[places.clone()].iter().zip(&self.values[places]);
            pairs.map(move |(&i, &value)| (i, j, value))
        };
        (0..self.size()).flat_map(column)
    }

    pub fn reuse_analysis(&mut self, earlier: &mut Self) {
        if self.starts == earlier.starts && self.rows == earlier.rows {
            (self.cholesky, self.lu) = (earlier.cholesky.take(), earlier.lu.take());
            self.frontal = earlier.frontal.take();
        }
    }

    pub fn solve(&mut self, shift: &[f64], rhs: &mut [f64]) -> Result<bool> {
        let size = self.size();
        let shifted = |(i, j, value): (usize, usize, f64)| match (shift[i] + shift[j]).is_finite() {
            true => value + if i == j { shift[i] } else { 0.0 },
            false => f64::from(i == j),
        };
        let mut values = Vec::with_capacity(self.values.len());
        self.entries().for_each(|entry| values.push(shifted(entry)));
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

        // Pivots are judged across rows, so those must be of one size.
        let mut sizes = vec![0.0; size];
        self.rows.iter().zip(&values).for_each(|(&i, value)| sizes[i] = value.abs().max(sizes[i]));
        if !sizes.iter().all(|size| size.is_normal()) {
            return Ok(false);
        }
        sizes.iter_mut().for_each(|size| *size = size.recip());
        self.rows.iter().zip(&mut values).for_each(|(&i, value)| *value *= sizes[i]);
        rhs.iter_mut().zip(sizes).for_each(|(value, scale)| *value *= scale);
        if self.frontal.is_none() {
            let fronts = Fronts::analyze(size, self.entries().map(|(i, j, _)| (i, j)))?;
            self.frontal = Some(Frontal::new(fronts, LEAST_PIVOT)?);
        }
        let matrix = SparseColMatRef::new(pattern, &values);
        if let Some(frontal) = &mut self.frontal {
            frontal.factor(&values, &mut || Ok(()))?;
            if solve_refined(frontal, matrix, rhs) {
                return Ok(true);
            }
        }
        let analysis = self.lu.take().map_or_else(|| SymbolicLu::try_new(pattern), Ok);
        let analysis = self.lu.insert(analysis.map_err(too_large)?).clone();
        match Lu::try_new_with_symbolic(analysis, matrix) {
            Ok(factor) => {
                factor.solve_in_place(MatMut::from_column_major_slice_mut(rhs, size, 1));
                Ok(true)
            }
            Err(LuError::SymbolicSingular { .. }) => Ok(false),
            Err(LuError::Generic(error)) => Err(too_large(error)),
        }
    }
}

/// `false`, with `rhs` untouched, if row exchanges might do better.
fn solve_refined(
    frontal: &Frontal<f64>,
    matrix: SparseColMatRef<usize, f64>,
    rhs: &mut [f64],
) -> bool {
    let norm = |vector: &[f64]| ColRef::from_slice(vector).norm_l2();
    let given = norm(rhs);
    let (mut solution, mut left, mut error) = (vec![0.0; rhs.len()], rhs.to_vec(), f64::INFINITY);
    for _ in 0..MOST_REFINEMENTS {
        frontal.solve(&mut left);
        solution.iter_mut().zip(&left).for_each(|(x, change)| *x += change);
        left.copy_from_slice(rhs);
        for (j, x) in solution.iter().enumerate() {
            let column = matrix.row_idx_of_col(j).zip(matrix.val_of_col(j));
            column.for_each(|(i, value)| left[i] -= value * x);
        }
        let before = std::mem::replace(&mut error, norm(&left));
        if error <= REFINED * given || error > before / 2.0 {
            break;
        }
    }
    let costly = rhs.len() >= COSTLY_TO_PIVOT;
    let accepted = error / GOOD_ENOUGH <= if costly { given + norm(&solution) } else { given };
    if accepted {
        rhs.copy_from_slice(&solution);
    }
    accepted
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
