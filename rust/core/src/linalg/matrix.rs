//! A square matrix, dense, banded or sparse, and the choice among its factorisations.
//!
//! A sparse system is tried by LDLᵀ, then by multifrontal LU, then by LU with partial pivoting. The
//! first two exchange no rows, so their solutions are improved by iterative refinement, and kept
//! only if the residual is small.

use std::time::Instant;

use super::band::Band;
use super::dense::Dense;
use super::sparse::Sparse;
use super::{
    Compressed, Entries, Jacobian, SETTINGS, all_finite, dot, interruptibly, scatter, weighted_norm,
};
use crate::error::require;
use crate::{Poll, Result, Runner};

/// The most unknowns of a dense matrix. A factorisation of this size takes seconds.
pub const MAX_DENSE: usize = 4_000;

/// A square matrix, and the factors of it plus a diagonal.
#[derive(Default)]
pub struct Matrix {
    storage: Storage,
    /// The method of the last factorisation.
    method: Method,
    /// For each method, whether it last ran so fast that Ctrl-C can wait for it.
    was_quick: [bool; 3],
}

pub(super) enum Storage {
    Dense(Box<Dense>),
    Band(Box<Band>),
    Sparse(Box<Sparse>),
}

impl Default for Storage {
    fn default() -> Self {
        Self::Dense(Box::default())
    }
}

/// From the fastest to the surest. Only the last exchanges rows, and dense and band matrices
/// have no other.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Method {
    Ldlt,
    Multifrontal,
    #[default]
    Pivoted,
}

impl Matrix {
    pub(crate) fn check_dense_size(size: usize) -> Result<()> {
        require!(
            size <= MAX_DENSE,
            "a dense Jacobian takes up to {MAX_DENSE} unknowns, not {size}; give a sparse one"
        );
        Ok(())
    }

    pub fn new(entries: Entries) -> Result<Self> {
        Ok(Self { storage: entries.stored()?, method: Method::default(), was_quick: [false; 3] })
    }

    /// From its entries, row by row.
    pub fn dense(rows: Vec<f64>) -> Result<Self> {
        Self::new(Entries::Dense(&rows))
    }

    /// From compressed columns, whose rows are sorted and distinct.
    pub fn sparse(starts: &[usize], indices: &[usize], values: &[f64]) -> Result<Self> {
        Self::new(Entries::Compressed(Compressed { starts, indices, values, by_rows: false }))
    }

    /// From the row, column and value of each entry, of which no two are in one place.
    pub(crate) fn from_entries(size: usize, mut entries: Vec<(usize, usize, f64)>) -> Result<Self> {
        entries.sort_unstable_by_key(|&(i, j, _)| (j, i));
        let start = |j: usize| entries.partition_point(|entry| entry.1 < j);
        let (rows, values): (Vec<_>, Vec<_>) = entries.iter().map(|&(i, _, v)| (i, v)).unzip();
        Self::sparse(&(0..=size).map(start).collect::<Vec<_>>(), &rows, &values)
    }

    pub(crate) fn size(&self) -> usize {
        match &self.storage {
            Storage::Dense(dense) => dense.size,
            Storage::Band(band) => band.size,
            Storage::Sparse(sparse) => sparse.size(),
        }
    }

    pub(crate) fn is_band(&self) -> bool {
        matches!(self.storage, Storage::Band(_))
    }

    /// Whether it is a dense KKT matrix.
    pub(crate) fn is_bordered(&self) -> bool {
        matches!(&self.storage, Storage::Dense(dense) if dense.core < dense.size)
    }

    /// Whether a factorisation costs as much with most unknowns taken out as with none.
    pub(crate) fn is_sparse(&self) -> bool {
        matches!(self.storage, Storage::Sparse(_))
    }

    pub(crate) fn is_finite(&self) -> bool {
        all_finite(match &self.storage {
            Storage::Dense(dense) => &dense.values,
            Storage::Band(band) => &band.values,
            Storage::Sparse(sparse) => &sparse.values,
        })
    }

    pub(crate) fn drop_what_is_not_finite(&mut self) {
        let values = match &mut self.storage {
            Storage::Dense(dense) => &mut dense.values,
            Storage::Band(band) => &mut band.values,
            Storage::Sparse(sparse) => &mut sparse.values,
        };
        if !all_finite(values) {
            values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        }
    }

    /// Makes a dense matrix map `step` to `change`, by the least change for unknowns in these
    /// `units` that keeps its zeros: Broyden's update, in Schubert's form. `false` for any other.
    pub(crate) fn update_secant(&mut self, step: &[f64], change: &[f64], units: &[f64]) -> bool {
        let (mut missed, mut lengths) = (change.to_vec(), vec![0.0; step.len()]);
        let weights: Vec<f64> = step.iter().zip(units).map(|(s, unit)| s / unit / unit).collect();
        let Storage::Dense(dense) = &mut self.storage else { return false };
        dense.for_each_mut(|i, j, value| {
            missed[i] -= *value * step[j];
            lengths[i] += weights[j] * step[j];
        });
        dense.for_each_mut(|i, j, value| {
            if lengths[i].is_normal() {
                *value += missed[i] * (weights[j] / lengths[i]);
            }
        });
        all_finite(&dense.values)
    }

    /// Takes over the symbolic factorisations of an earlier matrix with the same pattern.
    pub(crate) fn reuse_analysis(&mut self, earlier: &mut Self) {
        if let (Storage::Sparse(new), Storage::Sparse(old)) =
            (&mut self.storage, &mut earlier.storage)
            && new.reuse_analysis(old)
        {
            self.was_quick = earlier.was_quick;
        }
    }

    /// Visits the row, column and value of each entry. Zeros may be left out.
    #[inline(always)]
    pub(crate) fn for_each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        match &self.storage {
            Storage::Dense(dense) => dense.for_each(visit),
            Storage::Band(band) => {
                for (i, j, values) in band.diagonals() {
                    values.iter().enumerate().for_each(|(k, &value)| visit(i + k, j + k, value));
                }
            }
            Storage::Sparse(sparse) => sparse.for_each(visit),
        }
    }

    /// Visits each row with an entry in column `j`, that entry, and the one across the diagonal.
    pub(crate) fn for_pairs_in(&self, j: usize, mut visit: impl FnMut(usize, f64, f64)) {
        match &self.storage {
            Storage::Dense(dense) => {
                (0..dense.size).for_each(|i| visit(i, dense.entry(i, j), dense.entry(j, i)));
            }
            Storage::Band(band) => {
                let rows = band.bandwidth.transposed().columns(j, band.size);
                rows.for_each(|i| visit(i, band.entry(i, j), band.entry(j, i)));
            }
            Storage::Sparse(sparse) => sparse.pairs_in(j).for_each(|(i, a, b)| visit(i, a, b)),
        }
    }

    pub(crate) fn diagonal(&self) -> Vec<f64> {
        match &self.storage {
            Storage::Dense(dense) => (0..dense.size).map(|i| dense.entry(i, i)).collect(),
            Storage::Band(band) => band.diagonal().to_vec(),
            Storage::Sparse(sparse) => sparse.diagonal().collect(),
        }
    }

    pub(crate) fn multiply_into(&self, vector: &[f64], product: &mut [f64]) {
        match &self.storage {
            Storage::Dense(dense) => dense.multiply(vector, product),
            Storage::Band(band) => band.multiply(vector, product),
            Storage::Sparse(_) => {
                product.fill(0.0);
                self.for_each(|i, j, value| product[i] += value * vector[j]);
            }
        }
    }

    /// For each row, the sum of the magnitudes of its terms in a product with `vector`.
    pub(crate) fn terms(&self, vector: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; vector.len()];
        self.for_each(|i, j, value| sums[i] += (value * vector[j]).abs());
        sums
    }

    /// Factors the matrix plus diag(`shift`) by the fastest method that suits it.
    pub(crate) fn factor(&mut self, shift: &[f64], poll: Poll) -> Result<bool> {
        if !self.is_sparse() {
            return self.factor_by(Method::Pivoted, shift, poll);
        }
        Ok(self.factor_by(Method::Ldlt, shift, poll)?
            || self.factor_by(Method::Multifrontal, shift, poll)?)
    }

    fn factor_by(&mut self, method: Method, shift: &[f64], poll: Poll) -> Result<bool> {
        self.method = method;
        if self.size() < SETTINGS.quick_size || self.is_band() || self.was_quick[method as usize] {
            return self.storage.factor(method, shift, poll);
        }
        let started = Instant::now();
        let (mut storage, shift) = (std::mem::take(&mut self.storage), shift.to_vec());
        let work = move |poll: Poll| Ok((storage.factor(method, &shift, poll)?, storage));
        let (factored, storage) = interruptibly(poll, work)?;
        self.storage = storage;
        self.was_quick[method as usize] = factored && started.elapsed() < SETTINGS.quick_time;
        Ok(factored)
    }

    /// Solves by the last factors, with iterative refinement against the matrix plus diag(`shift`),
    /// until the relative residual reaches `goal` or stops halving. Also returns that residual, in
    /// which the rows are weighted by `weights`.
    pub(crate) fn solve_refined(
        &mut self,
        shift: &[f64],
        rhs: &[f64],
        weights: &[f64],
        goal: f64,
    ) -> (Vec<f64>, f64) {
        let given = weighted_norm(rhs, weights).max(f64::MIN_POSITIVE);
        let (mut best, mut left) = ((vec![0.0; rhs.len()], f64::INFINITY), rhs.to_vec());
        for _ in 0..SETTINGS.max_refinements {
            self.apply_inverse(&mut left);
            let mut solution = left;
            solution.iter_mut().zip(&best.0).for_each(|(change, x)| *change += x);
            left = self.multiply(&solution);
            for (((left, shift), rhs), x) in left.iter_mut().zip(shift).zip(rhs).zip(&solution) {
                *left = if shift.is_finite() { rhs - *left - shift * x } else { 0.0 };
            }
            let (error, before) = (weighted_norm(&left, weights) / given, best.1);
            if error < before {
                best = (solution, error);
            }
            if !(error > goal && error < before / 2.0) {
                break;
            }
        }
        best
    }

    /// Solves in place for one column after another. `false` if the matrix is singular, or so
    /// nearly that few digits would be right.
    pub fn solve_columns(&mut self, columns: &mut [f64], runner: &mut Runner) -> Result<bool> {
        let (size, poll) = (self.size(), &mut runner.poller());
        require!(size > 0 && columns.len().is_multiple_of(size), "the columns must fit the matrix");
        // Unlike the given columns, this one cannot lie in the range of a singular matrix.
        let mut probe: Vec<f64> = (0..size).map(|i| scatter(i, 1) - 0.5).collect();
        let (shift, weights) = (vec![0.0; size], vec![1.0; size]);
        if !self.solve(&shift, &mut probe.clone(), poll)? {
            return Ok(false);
        }
        for column in probe.chunks_mut(size).chain(columns.chunks_mut(size)) {
            poll()?;
            let (solution, error) = self.solve_refined(&shift, column, &weights, 0.0);
            if error > SETTINGS.singular_residual {
                return Ok(false);
            }
            column.copy_from_slice(&solution);
        }
        Ok(true)
    }

    /// Solves in place by the last factors, without refinement.
    pub(crate) fn apply_inverse(&mut self, rhs: &mut [f64]) {
        match &mut self.storage {
            Storage::Dense(dense) => dense.apply_inverse(rhs),
            Storage::Band(band) => band.apply_inverse(rhs),
            Storage::Sparse(sparse) => sparse.apply_inverse(self.method, rhs),
        }
    }
}

impl Storage {
    fn factor(&mut self, method: Method, shift: &[f64], poll: Poll) -> Result<bool> {
        match self {
            Self::Dense(dense) => dense.factor(shift, poll),
            Self::Band(band) => band.factor(shift, poll),
            Self::Sparse(sparse) => sparse.factor(method, shift, poll),
        }
    }
}

impl Jacobian for Matrix {
    fn multiply(&self, vector: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; vector.len()];
        self.multiply_into(vector, &mut product);
        product
    }

    fn multiply_transposed(&self, vector: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; vector.len()];
        self.for_each(|i, j, value| product[j] += value * vector[i]);
        product
    }

    fn row_sizes(&self) -> Vec<f64> {
        let mut sizes = vec![0.0; self.size()];
        self.for_each(|i, _, value| {
            sizes[i] = if value.abs() > sizes[i] { value.abs() } else { sizes[i] }
        });
        sizes
    }

    fn solve(&mut self, shift: &[f64], rhs: &mut [f64], poll: Poll) -> Result<bool> {
        if self.is_sparse() {
            let mut weights = self.row_sizes();
            weights.iter_mut().zip(shift).for_each(|(size, s)| *size = size.max(s.abs()).recip());
            for method in [Method::Ldlt, Method::Multifrontal] {
                if self.factor_by(method, shift, poll)? {
                    let (solution, error) =
                        self.solve_refined(shift, rhs, &weights, SETTINGS.refined_residual);
                    let growth = || dot(&solution, &solution).sqrt() / weighted_norm(rhs, &weights);
                    let costly =
                        rhs.len() >= SETTINGS.costly_to_pivot && method == Method::Multifrontal;
                    if error <= SETTINGS.accepted_residual
                        || (costly && error <= SETTINGS.accepted_residual * growth())
                    {
                        rhs.copy_from_slice(&solution);
                        return Ok(true);
                    }
                }
            }
        }
        let factored = self.factor_by(Method::Pivoted, shift, poll)?;
        if factored {
            self.apply_inverse(rhs);
        }
        Ok(factored)
    }

    fn factorization(&self) -> &'static str {
        match &self.storage {
            Storage::Dense(dense) => dense.factorization(),
            Storage::Band(_) => "banded LU",
            Storage::Sparse(sparse) => sparse.factorization(self.method),
        }
    }

    fn as_matrix(&mut self) -> Option<&mut Matrix> {
        Some(self)
    }
}
