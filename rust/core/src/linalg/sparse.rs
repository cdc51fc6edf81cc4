use std::ops::Range;

use faer::MatMut;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::LuError;
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};

use super::frontal::{Frontal, Fronts};
use super::matrix::Method;
use super::room::too_large;
use super::symmetric::{Symmetric, symmetrizer};
use crate::error::require;
use crate::{Poll, Result};

/// For rows whose largest entry is 1.
const LEAST_PIVOT: f64 = 1e-9;

/// Compressed columns with every diagonal entry present, so one pattern serves all shifts.
#[derive(PartialEq)]
pub(super) struct Pattern {
    starts: Vec<usize>,
    pub rows: Vec<usize>,
    /// The places of the diagonal entries.
    diagonal: Vec<usize>,
}

impl Pattern {
    pub fn places(&self, j: usize) -> Range<usize> {
        self.starts[j]..self.starts[j + 1]
    }

    pub fn view(&self) -> SymbolicSparseColMatRef<'_, usize> {
        let size = self.diagonal.len();
        SymbolicSparseColMatRef::new_checked(size, size, &self.starts, None, &self.rows)
    }

    /// Where the new diagonal is infinite, the row and column become those of the identity.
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
    /// For each entry, the place of the one across the diagonal, or a place beyond the end.
    mirrors: Vec<u32>,
    /// Looked for at the first factorisation.
    symmetrizer: Option<Option<Vec<f64>>>,
    factors: Factors,
}

/// Each method's analysis of the pattern, and the last factorisation.
#[derive(Default)]
struct Factors {
    symmetric: Option<Symmetric>,
    frontal: Option<Frontal<f64>>,
    pivoted: Option<SymbolicLu<usize>>,
    lu: Option<Lu<usize, f64>>,
    /// What each row was multiplied by.
    scale: Vec<f64>,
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
        let most = given.len() + size;
        require!(most < u32::MAX as usize, "the sparse matrix has too many entries");
        let (mut starts, mut rows, mut values) =
            (vec![0], Vec::with_capacity(most), Vec::with_capacity(most));
        let mut diagonal = Vec::with_capacity(size);
        for (j, ends) in given_starts.windows(2).enumerate() {
            let column = &given_rows[ends[0]..ends[1]];
            let valid =
                column.is_sorted_by(|a, b| a < b) && column.last().is_none_or(|&i| i < size);
            require!(valid, "column {j} of the sparse matrix is malformed");
            rows.extend_from_slice(column);
            values.extend_from_slice(&given[ends[0]..ends[1]]);
            let place = column.partition_point(|&i| i < j);
            diagonal.push(starts[j] + place);
            if column.get(place) != Some(&j) {
                rows.insert(diagonal[j], j);
                values.insert(diagonal[j], 0.0);
            }
            starts.push(rows.len());
        }
        let mirrors = mirrors(&starts, &rows);
        let pattern = Pattern { starts, rows, diagonal };
        Ok(Self { pattern, values, mirrors, symmetrizer: None, factors: Factors::default() })
    }

    pub fn size(&self) -> usize {
        self.pattern.diagonal.len()
    }

    #[inline(always)]
    pub fn column(&self, j: usize) -> impl Iterator<Item = (usize, f64)> {
        let places = self.pattern.places(j);
        self.pattern.rows[places.clone()].iter().copied().zip(self.values[places].iter().copied())
    }

    /// Each row of column `j`, its value, and the value across the diagonal.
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
        let (pattern, size) = (&self.pattern, self.size());
        let Factors { symmetric, frontal, pivoted, lu, scale } = &mut self.factors;
        let diagonal: Vec<f64> =
            pattern.diagonal.iter().zip(shift).map(|(&place, s)| self.values[place] + s).collect();
        if method == Method::Symmetric {
            let Some(Some(symmetrizer)) = &self.symmetrizer else { return Ok(false) };
            scale.clone_from(symmetrizer);
            return Ok(!diagonal.contains(&0.0)
                && kept(symmetric, || Symmetric::new(pattern))?.factor(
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
        if method == Method::Frontal {
            let column = |j: usize| pattern.rows[pattern.places(j)].iter().map(move |&i| (i, j));
            let analyze =
                || Frontal::new(Fronts::analyze(size, (0..size).flat_map(column))?, LEAST_PIVOT);
            return kept(frontal, analyze)?.factor(&values, poll).map(|()| true);
        }
        *lu = None;
        let analysis =
            kept(pivoted, || SymbolicLu::try_new(pattern.view()).map_err(|_| too_large()))?;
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

    pub fn apply_inverse(&mut self, method: Method, rhs: &mut [f64]) {
        let Factors { symmetric, frontal, lu, scale, .. } = &mut self.factors;
        rhs.iter_mut().zip(&*scale).for_each(|(value, scale)| *value *= scale);
        match (method, symmetric, frontal, lu) {
            (Method::Symmetric, Some(factors), ..) => factors.solve(rhs),
            (Method::Frontal, _, Some(factors), _) => factors.solve(rhs),
            (Method::Pivoted, .., Some(factors)) => {
                factors.solve_in_place(MatMut::from_column_major_slice_mut(rhs, scale.len(), 1));
            }
            _ => unreachable!("the matrix is factored first"),
        }
    }
}

fn kept<T>(slot: &mut Option<T>, make: impl FnOnce() -> Result<T>) -> Result<&mut T> {
    let value = slot.take().map_or_else(make, Ok)?;
    Ok(slot.insert(value))
}

/// Columns are met in order, so each one's search for its next row only ever moves on.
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
