//! Sparse matrices in compressed columns (CSC), and their three factorisations.
//!
//! Each method's symbolic analysis is made once and kept, since Newton's method factors one pattern
//! many times.

mod ldlt;
mod simplicial;

use std::ops::Range;

use faer::MatMut;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::LuError;
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};

use super::SETTINGS;
use super::matrix::Method;
use super::memory::too_large;
use super::multifrontal::{AssemblyTree, MultifrontalLu};
use crate::error::require;
use crate::{Poll, Result};
pub(super) use ldlt::nearly_equal;
use ldlt::{Ldlt, symmetrizer};

/// Compressed columns with every diagonal entry present, so one pattern serves all shifts.
#[derive(PartialEq)]
pub(super) struct Pattern {
    starts: Vec<usize>,
    pub rows: Vec<usize>,
    /// The places of the diagonal entries.
    diagonal: Vec<usize>,
}

impl Pattern {
    pub fn size(&self) -> usize {
        self.diagonal.len()
    }

    #[inline]
    pub fn places(&self, j: usize) -> Range<usize> {
        self.starts[j]..self.starts[j + 1]
    }

    pub fn view(&self) -> SymbolicSparseColMatRef<'_, usize> {
        let size = self.size();
        SymbolicSparseColMatRef::new_checked(size, size, &self.starts, None, &self.rows)
    }

    /// `values` with another diagonal. Where that is infinite, the row and column become those of
    /// the identity.
    pub fn with_diagonal(&self, values: &[f64], diagonal: &[f64]) -> Vec<f64> {
        let mut values = values.to_vec();
        self.diagonal.iter().zip(diagonal).for_each(|(&place, &own)| values[place] = own);
        if diagonal.iter().any(|own| own.is_infinite()) {
            for j in 0..diagonal.len() {
                for (&i, value) in self.rows[self.places(j)].iter().zip(&mut values[self.places(j)])
                {
                    if diagonal[i].is_infinite() || diagonal[j].is_infinite() {
                        *value = f64::from(i == j);
                    }
                }
            }
        }
        values
    }

    pub fn scale_rows(&self, values: &mut [f64], scale: &[f64]) {
        self.rows.iter().zip(values).for_each(|(&i, value)| *value *= scale[i]);
    }
}

pub(super) struct Sparse {
    pattern: Pattern,
    pub values: Vec<f64>,
    /// Each entry's column, so that a pass over them all is a single loop.
    columns: Vec<u32>,
    /// For each entry, the place of the one across the diagonal, or a place beyond the end.
    mirrors: Vec<u32>,
    /// The row scaling that makes it symmetric, if any. It is sought at the first factorisation.
    symmetrizer: Option<Option<Vec<f64>>>,
    factors: Factors,
}

/// Each method's analysis of the pattern, and the last factorisation.
#[derive(Default)]
struct Factors {
    ldlt: Option<Ldlt>,
    multifrontal: Option<MultifrontalLu<f64>>,
    pivoted: Option<SymbolicLu<usize>>,
    lu: Option<Lu<usize, f64>>,
    /// What each row was multiplied by.
    scale: Vec<f64>,
}

impl Sparse {
    /// From compressed columns that have been checked.
    pub fn new(given_starts: &[usize], given_rows: &[usize], given: &[f64]) -> Result<Self> {
        let size = given_starts.len() - 1;
        let most = given.len() + size;
        require!(most < u32::MAX as usize, "the sparse matrix has too many entries");
        let (mut starts, mut rows, mut values) =
            (vec![0], Vec::with_capacity(most), Vec::with_capacity(most));
        let (mut diagonal, mut columns) = (Vec::with_capacity(size), Vec::with_capacity(most));
        for (j, ends) in given_starts.windows(2).enumerate() {
            let column = &given_rows[ends[0]..ends[1]];
            rows.extend_from_slice(column);
            values.extend_from_slice(&given[ends[0]..ends[1]]);
            let place = column.partition_point(|&i| i < j);
            diagonal.push(starts[j] + place);
            if column.get(place) != Some(&j) {
                rows.insert(diagonal[j], j);
                values.insert(diagonal[j], 0.0);
            }
            starts.push(rows.len());
            columns.resize(rows.len(), j as u32);
        }
        let mirrors = mirrors(&starts, &rows);
        let pattern = Pattern { starts, rows, diagonal };
        Ok(Self {
            pattern,
            values,
            columns,
            mirrors,
            symmetrizer: None,
            factors: Factors::default(),
        })
    }

    pub fn size(&self) -> usize {
        self.pattern.size()
    }

    pub fn diagonal(&self) -> impl Iterator<Item = f64> {
        self.pattern.diagonal.iter().map(|&place| self.values[place])
    }

    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        for ((&i, &j), &value) in self.pattern.rows.iter().zip(&self.columns).zip(&self.values) {
            visit(i, j as usize, value);
        }
    }

    #[inline(always)]
    fn column(&self, j: usize) -> impl Iterator<Item = (usize, f64)> {
        let places = self.pattern.places(j);
        self.pattern.rows[places.clone()].iter().copied().zip(self.values[places].iter().copied())
    }

    /// Each row of column `j`, its value, and the value across the diagonal.
    #[inline]
    pub fn pairs_in(&self, j: usize) -> impl Iterator<Item = (usize, f64, f64)> {
        let across = |&place: &u32| self.values.get(place as usize).copied().unwrap_or(0.0);
        let mirrors = self.mirrors[self.pattern.places(j)].iter().map(across);
        self.column(j).zip(mirrors).map(|((i, value), mirror)| (i, value, mirror))
    }

    pub fn reuse_analysis(&mut self, earlier: &mut Self) -> bool {
        let is_alike = self.pattern == earlier.pattern;
        if is_alike {
            self.factors = std::mem::take(&mut earlier.factors);
        }
        is_alike
    }

    /// `false` if the method does not suit the matrix, or finds it singular.
    pub fn factor(&mut self, method: Method, shift: &[f64], poll: Poll) -> Result<bool> {
        if self.symmetrizer.is_none() {
            self.symmetrizer = Some(symmetrizer(self));
        }
        let diagonal: Vec<f64> = self.diagonal().zip(shift).map(|(own, s)| own + s).collect();
        let (pattern, size) = (&self.pattern, self.size());
        let Factors { ldlt, multifrontal, pivoted, lu, scale } = &mut self.factors;
        if method == Method::Ldlt {
            let Some(Some(symmetrizer)) = &self.symmetrizer else { return Ok(false) };
            scale.clone_from(symmetrizer);
            return Ok(!diagonal.contains(&0.0)
                && get_or_try_insert(ldlt, || Ldlt::new(pattern))?.factor(
                    pattern,
                    &self.values,
                    &diagonal,
                    scale,
                ));
        }

        // Pivots are judged across rows, so those must be of one size.
        let mut values = pattern.with_diagonal(&self.values, &diagonal);
        *scale = vec![0.0; size];
        pattern
            .rows
            .iter()
            .zip(&values)
            .for_each(|(&i, value)| scale[i] = value.abs().max(scale[i]));
        if !scale.iter().all(|size| size.is_normal()) {
            return Ok(false);
        }
        scale.iter_mut().for_each(|size| *size = size.recip());
        pattern.scale_rows(&mut values, scale);
        if method == Method::Multifrontal {
            let column = |j: usize| pattern.rows[pattern.places(j)].iter().map(move |&i| (i, j));
            let analyze = || {
                MultifrontalLu::new(
                    AssemblyTree::analyze(size, (0..size).flat_map(column))?,
                    SETTINGS.least_pivot,
                )
            };
            return get_or_try_insert(multifrontal, analyze)?.factor(&values, poll).map(|()| true);
        }
        *lu = None;
        let analysis = get_or_try_insert(pivoted, || {
            SymbolicLu::try_new(pattern.view()).map_err(|_| too_large())
        })?;
        match Lu::try_new_with_symbolic(
            analysis.clone(),
            SparseColMatRef::new(pattern.view(), &values),
        ) {
            Ok(factors) => *lu = Some(factors),
            Err(LuError::SymbolicSingular { .. }) => {}
            Err(LuError::Generic(_)) => return Err(too_large()),
        }
        Ok(lu.is_some())
    }

    pub fn factorization(&self, method: Method) -> &'static str {
        match (method, &self.factors.ldlt) {
            (Method::Ldlt, Some(Ldlt::Simplicial(_))) => "simplicial LDLᵀ",
            (Method::Ldlt, _) => "supernodal LDLᵀ",
            (Method::Multifrontal, _) => "multifrontal LU",
            (Method::Pivoted, _) => "pivoted sparse LU",
        }
    }

    pub fn apply_inverse(&mut self, method: Method, rhs: &mut [f64]) {
        let Factors { ldlt, multifrontal, lu, scale, .. } = &mut self.factors;
        rhs.iter_mut().zip(&*scale).for_each(|(value, scale)| *value *= scale);
        match (method, ldlt, multifrontal, lu) {
            (Method::Ldlt, Some(factors), ..) => factors.solve(rhs),
            (Method::Multifrontal, _, Some(factors), _) => factors.solve(rhs),
            (Method::Pivoted, .., Some(factors)) => {
                factors.solve_in_place(MatMut::from_column_major_slice_mut(rhs, scale.len(), 1));
            }
            _ => unreachable!("the matrix is factored first"),
        }
    }
}

fn get_or_try_insert<T>(slot: &mut Option<T>, make: impl FnOnce() -> Result<T>) -> Result<&mut T> {
    let value = slot.take().map_or_else(make, Ok)?;
    Ok(slot.insert(value))
}

/// For each entry, the place of the one across the diagonal. Columns are met in order, so the
/// search within each column only moves forward, and the whole takes linear time.
fn mirrors(starts: &[usize], rows: &[usize]) -> Vec<u32> {
    let (mut next, mut mirrors) = (starts.to_vec(), Vec::with_capacity(rows.len()));
    for (j, ends) in starts.windows(2).enumerate() {
        for &i in &rows[ends[0]..ends[1]] {
            next[i] += rows[next[i]..starts[i + 1]].iter().take_while(|&&row| row < j).count();
            let found = next[i] < starts[i + 1] && rows[next[i]] == j;
            mirrors.push(if found { next[i] as u32 } else { u32::MAX });
        }
    }
    mirrors
}
