//! Dense matrices: Cholesky where the matrix is symmetric and positive definite, in n³/3
//! operations, and otherwise LU with row equilibration and partial pivoting, in 2n³/3. Both are
//! faer's, but for small matrices.
//!
//! A KKT matrix [[J, B], [C, 0]] is stored without its block of zeros. With a shift S on that
//! block, its m multipliers are condensed out: the Schur complement J − B·S⁻¹·C takes one matrix
//! product, so a factorisation costs O(n²·m) and not O((n + m)³). A multiplier whose shift is too
//! small to pivot on, as an equation's or an active constraint's is, stays in the system.

use std::mem::take;

use faer::linalg::solvers::{Llt, PartialPivLu, Solve};
use faer::{ColRef, MatMut, MatRef, Side};

use super::band::BandLu;
use super::sparse::nearly_equal;
use super::vector::{largest_in, subtract};
use super::{Real, SETTINGS, dot};
use crate::{Poll, Result};

#[derive(Default)]
pub(super) struct Dense {
    pub size: usize,
    /// The order of J. Any further unknowns are the multipliers.
    pub core: usize,
    /// The rows of J, then those of C, then the columns of B.
    pub values: Vec<f64>,
    /// The unknowns of the system that was factored, in order.
    kept: Vec<usize>,
    /// The multipliers that were condensed out of it, each with the reciprocal of its shift.
    condensed: Vec<(usize, f64)>,
    factors: Factors,
    /// A right-hand side for the `kept` unknowns.
    gathered: Vec<f64>,
}

enum Factors {
    Small(BandLu),
    Cholesky(Llt<f64>),
    /// With what each row was multiplied by.
    Lu(Box<PartialPivLu<f64>>, Vec<f64>),
}

impl Default for Factors {
    fn default() -> Self {
        Self::Small(BandLu::default())
    }
}

impl Dense {
    /// A block of zeros in the last corner is found, and taken for that of a KKT matrix.
    pub fn new(size: usize, rows: &[f64]) -> Self {
        let is_multiplier =
            |&k: &usize| (k..size).all(|j| rows[k * size + j] == 0.0 && rows[j * size + k] == 0.0);
        let core = match size > SETTINGS.small_dense {
            true => (1..size).rev().take_while(is_multiplier).last().unwrap_or(size),
            false => size,
        };
        let mut values = Vec::with_capacity(core * (2 * size - core));
        (0..size).for_each(|i| values.extend_from_slice(&rows[i * size..][..core]));
        (core..size).for_each(|j| values.extend((0..core).map(|i| rows[i * size + j])));
        Self::bordered(size, core, values)
    }

    pub fn bordered(size: usize, core: usize, values: Vec<f64>) -> Self {
        Self { size, core, values, ..Self::default() }
    }

    /// Row `i` of J, or of C.
    #[inline(always)]
    fn row(&self, i: usize) -> &[f64] {
        &self.values[i * self.core..][..self.core]
    }

    /// The column of B that belongs to multiplier `j`.
    #[inline(always)]
    fn column(&self, j: usize) -> &[f64] {
        self.row(self.size + j - self.core)
    }

    #[inline(always)]
    pub fn entry(&self, i: usize, j: usize) -> f64 {
        match (i < self.core, j < self.core) {
            (_, true) => self.row(i)[j],
            (true, false) => self.column(j)[i],
            (false, false) => 0.0,
        }
    }

    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        for i in 0..self.size {
            self.row(i).iter().enumerate().for_each(|(j, &value)| visit(i, j, value));
        }
        for j in self.core..self.size {
            self.column(j).iter().enumerate().for_each(|(i, &value)| visit(i, j, value));
        }
    }

    /// Visits the entries that are not 0.
    pub fn for_each_mut(&mut self, mut visit: impl FnMut(usize, usize, &mut f64)) {
        for (k, line) in self.values.chunks_exact_mut(self.core).enumerate() {
            for (m, value) in line.iter_mut().enumerate().filter(|entry| *entry.1 != 0.0) {
                if k < self.size {
                    visit(k, m, value)
                } else {
                    visit(m, k - self.size + self.core, value)
                }
            }
        }
    }

    pub fn multiply(&self, vector: &[f64], product: &mut [f64]) {
        let (size, core) = (self.size, self.core);
        if size <= SETTINGS.small_dense {
            product.iter_mut().enumerate().for_each(|(i, sum)| *sum = dot(self.row(i), vector));
        } else {
            let rows = MatRef::from_row_major_slice(&self.values[..size * core], size, core);
            let found = rows * ColRef::from_slice(&vector[..core]);
            product.iter_mut().zip(found.iter()).for_each(|(sum, found)| *sum = *found);
        }
        for j in (core..size).filter(|&j| vector[j] != 0.0) {
            subtract(product, -vector[j], self.column(j));
        }
    }

    /// Factors the matrix plus diag(`shift`). `false` if it is found singular.
    pub fn factor(&mut self, shift: &[f64], poll: Poll) -> Result<bool> {
        self.choose_unknowns(shift);
        let count = self.kept.len();
        if count <= SETTINGS.small_dense {
            let mut factors = match take(&mut self.factors) {
                Factors::Small(earlier) => earlier,
                _ => BandLu::default(),
            };
            self.assemble(shift, factors.reset(count, count.saturating_sub(1), count));
            let is_regular = factors.factor(poll);
            self.factors = Factors::Small(factors);
            return is_regular;
        }
        self.factors = Factors::default();
        let mut rows = vec![0.0; count * count];
        self.assemble(shift, &mut rows);

        // Without Cholesky, a dense symmetric LCP of 300 unknowns takes about twice as long.
        let matrix = MatRef::from_row_major_slice(&rows, count, count);
        if (0..count).all(|j| (0..j).all(|i| nearly_equal(matrix[(i, j)], matrix[(j, i)])))
            && let Ok(factors) = matrix.transpose().llt(Side::Lower)
        {
            self.factors = Factors::Cholesky(factors);
            return Ok(true);
        }
        // Partial pivoting compares rows, so they must be of one size.
        let mut scales = Vec::with_capacity(count);
        for row in rows.chunks_exact_mut(count) {
            let size = largest_in(row);
            if !size.is_normal() {
                return Ok(false);
            }
            let scale = size.recip();
            row.iter_mut().for_each(|value| *value *= scale);
            scales.push(scale);
        }
        let factors = MatRef::from_row_major_slice(&rows, count, count).partial_piv_lu();
        self.factors = Factors::Lu(Box::new(factors), scales);
        Ok(true)
    }

    /// Threshold pivoting: a multiplier is condensed out unless that would swamp some row of J.
    fn choose_unknowns(&mut self, shift: &[f64]) {
        let (mut kept, mut condensed) = (take(&mut self.kept), Vec::new());
        kept.clear();
        kept.reserve(self.size);
        kept.extend((0..self.core).filter(|&i| shift[i].is_finite()));
        let (mut per_size, mut relative) = (Vec::new(), Vec::new());
        for k in (self.core..self.size).filter(|&k| shift[k].is_finite()) {
            if per_size.is_empty() {
                let size = |i: usize| largest_in(self.row(i)).max(shift[i].abs());
                per_size.extend((0..self.core).map(|i| size(i).recip()));
            }
            relative.clear();
            relative.extend(self.column(k).iter().zip(&per_size).map(|(value, per)| value * per));
            let growth = largest_in(&relative) * largest_in(self.row(k));
            match growth < SETTINGS.condensation_growth * shift[k].abs() {
                true => condensed.push((k, shift[k].recip())),
                false => kept.push(k),
            }
        }
        (self.kept, self.condensed) = (kept, condensed);
    }

    /// Writes the system of the `kept` unknowns into `rows`, which are 0.
    fn assemble(&self, shift: &[f64], rows: &mut [f64]) {
        let count = self.kept.len();
        let (own, multipliers) = self.kept.split_at(self.kept.partition_point(|&i| i < self.core));
        for (place, &i) in self.kept.iter().enumerate() {
            let (row, given) = (&mut rows[place * count..][..count], self.row(i));
            row.iter_mut().zip(own).for_each(|(entry, &j)| *entry = given[j]);
            let beside = row[own.len()..].iter_mut().zip(multipliers);
            beside.for_each(|(entry, &j)| *entry = self.entry(i, j));
            row[place] += shift[i];
        }
        let (order, mut left, mut right) = (own.len(), Vec::new(), Vec::new());
        let gather = |into: &mut Vec<f64>, line: &[f64], times: f64| match order == self.core {
            true => into.extend(line.iter().map(|value| value * times)),
            false => into.extend(own.iter().map(|&i| line[i] * times)),
        };
        for strip in self.condensed.chunks(SETTINGS.condensed_at_once) {
            for side in [&mut left, &mut right] {
                side.clear();
                side.reserve(order * strip.len());
            }
            for &(k, per_shift) in strip {
                gather(&mut left, self.column(k), per_shift);
                gather(&mut right, self.row(k), 1.0);
            }
            f64::add_product(
                MatMut::from_row_major_slice_mut(rows, count, count).get_mut(..order, ..order),
                -1.0,
                MatRef::from_column_major_slice(&left, order, strip.len()),
                MatRef::from_row_major_slice(&right, strip.len(), order),
            );
        }
    }

    pub fn factorization(&self) -> &'static str {
        match (&self.factors, self.condensed.is_empty()) {
            (Factors::Cholesky(_), true) => "dense Cholesky",
            (Factors::Cholesky(_), false) => "condensed Cholesky",
            (_, true) => "dense LU",
            (_, false) => "condensed LU",
        }
    }

    pub fn apply_inverse(&mut self, rhs: &mut [f64]) {
        let mut x = take(&mut self.gathered);
        x.clear();
        x.extend_from_slice(rhs);
        for &(k, per_shift) in &self.condensed {
            subtract(&mut x, rhs[k] * per_shift, self.column(k));
        }
        self.kept.iter().enumerate().for_each(|(place, &i)| x[place] = x[i]);
        x.truncate(self.kept.len());
        match &self.factors {
            Factors::Small(factors) => factors.solve(&mut x),
            Factors::Cholesky(factors) => factors.solve_in_place(as_column(&mut x)),
            Factors::Lu(factors, scales) => {
                x.iter_mut().zip(scales).for_each(|(x, scale)| *x *= scale);
                factors.solve_in_place(as_column(&mut x));
            }
        }
        self.kept.iter().zip(&x).for_each(|(&i, x)| rhs[i] = *x);
        for &(k, per_shift) in &self.condensed {
            rhs[k] = (rhs[k] - dot(self.row(k), rhs)) * per_shift;
        }
        self.gathered = x;
    }
}

fn as_column(values: &mut [f64]) -> MatMut<'_, f64> {
    let size = values.len();
    MatMut::from_column_major_slice_mut(values, size, 1)
}
