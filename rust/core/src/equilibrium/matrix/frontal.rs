//! Multifrontal LU with the pivots fixed in advance, on the pattern of A + Aᵀ.
//!
//! faer's sparse LU must leave room for any row exchange, and on the optimality conditions of a
//! game that costs tens of times the fill. Here a pivot that is too small is raised instead, and
//! the caller refines the solution (Li and Demmel 1998).

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_unit_lower_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, SymbolicSupernodalParams};
use faer::sparse::{SymbolicSparseColMat, SymbolicSparseColMatRef};
use faer::{Accum, MatMut, Par, Side};

use super::too_large;
use crate::Result;

/// For rows whose largest entry is 1.
const LEAST_PIVOT: f64 = 1e-9;

/// Plain loops beat faer's blocked kernels on fronts up to this size.
const SMALL_FRONT: usize = 24;
const PANEL: usize = 32;

/// Merging fronts at the price of zeros pays only while they stay small or nearly full.
const MERGING: [(usize, f64); 3] = [(8, 0.2), (48, 0.1), (usize::MAX, 0.05)];

/// A dense square matrix in which some consecutive unknowns are eliminated.
#[derive(Clone, Copy)]
struct Front {
    pivots: usize,
    size: usize,
    /// Where its rows start in [`Frontal::unknowns`] and [`Frontal::parent_rows`].
    rows: usize,
    /// Where it starts in [`Frontal::factors`]: the pivots' columns, then the rest of their rows.
    factors: usize,
    has_children: bool,
}

impl Front {
    fn factors(&self) -> Range<usize> {
        self.factors..self.factors + self.pivots * (2 * self.size - self.pivots)
    }

    fn rows(&self) -> Range<usize> {
        self.rows..self.rows + self.size
    }

    /// Most fronts are one multiplier. Its parent takes the update straight from its factors.
    fn is_lone(&self) -> bool {
        self.pivots == 1 && !self.has_children
    }
}

pub(super) struct Frontal {
    fronts: Vec<Front>,
    /// The unknown of each row and column of each front, pivots first.
    unknowns: Vec<usize>,
    /// The row of the parent front to which each of those rows is added.
    parent_rows: Vec<usize>,
    /// Pairs of parent and child, in order.
    families: Vec<(usize, usize)>,
    /// Where each entry of A starts out among the factors.
    places: Vec<usize>,
    factors: Vec<f64>,
}

impl Frontal {
    /// `None` for a diagonal matrix, in which faer finds no fronts.
    pub fn analyze(pattern: SymbolicSparseColMatRef<usize>) -> Result<Option<Self>> {
        let size = pattern.ncols();
        let entries = || (0..size).flat_map(|j| pattern.row_idx_of_col(j).map(move |i| (i, j)));
        let params = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            supernodal_params: SymbolicSupernodalParams { relax: Some(&MERGING) },
            ..Default::default()
        };
        let upper = upper_triangle(size, entries());
        let analysis =
            factorize_symbolic_cholesky(upper.rb(), Side::Upper, SymmetricOrdering::Amd, params)
                .map_err(too_large)?;
        let (SymbolicCholeskyRaw::Supernodal(tree), Some(order)) =
            (analysis.raw(), analysis.perm())
        else {
            return Ok(None);
        };
        let (unknown_at, turn_of) = order.arrays();

        let (mut fronts, mut turns, mut front_at) =
            (Vec::<Front>::new(), Vec::new(), vec![0; size]);
        for (node, (&start, &end)) in
            tree.supernode_begin().iter().zip(tree.supernode_end()).enumerate()
        {
            front_at[start..end].fill(node);
            let (rows, factors) = (turns.len(), fronts.last().map_or(0, |last| last.factors().end));
            turns.extend((start..end).chain(tree.supernode(node).pattern().iter().copied()));
            let (pivots, size) = (end - start, turns.len() - rows);
            fronts.push(Front { pivots, size, rows, factors, has_children: false });
        }
        let row_in = |front: Front, turn: usize| turns[front.rows()].partition_point(|&t| t < turn);
        let place = |(i, j): (usize, usize)| {
            let front = fronts[front_at[turn_of[i].min(turn_of[j])]];
            let (i, j) = (row_in(front, turn_of[i]), row_in(front, turn_of[j]));
            front.factors + i + j.min(front.pivots) * (front.size - front.pivots) + j * front.pivots
        };
        let places = entries().map(place).collect();

        let (mut families, mut parent_rows) = (Vec::new(), vec![0; turns.len()]);
        for child in 0..fronts.len() {
            let rest = fronts[child].rows + fronts[child].pivots..fronts[child].rows().end;
            if let Some(parent) = turns[rest.clone()].first().map(|&next| front_at[next]) {
                rest.for_each(|row| parent_rows[row] = row_in(fronts[parent], turns[row]));
                fronts[parent].has_children = true;
                families.push((parent, child));
            }
        }
        families.sort_unstable();
        let (mut factors, length) =
            (Vec::new(), fronts.last().map_or(0, |last| last.factors().end));
        factors.try_reserve_exact(length).map_err(too_large)?;
        factors.resize(length, 0.0);
        let unknowns = turns.iter().map(|&turn| unknown_at[turn]).collect();
        Ok(Some(Self { fronts, unknowns, parent_rows, families, places, factors }))
    }

    /// `values` are in the order of the pattern.
    pub fn factor(&mut self, values: &[f64]) {
        self.factors.fill(0.0);
        self.places.iter().zip(values).for_each(|(&place, &value)| self.factors[place] = value);
        let mut families = self.families.iter().peekable();
        let (mut dense, mut remainders) = (Vec::new(), vec![Vec::new(); self.fronts.len()]);
        for (node, front) in self.fronts.iter().enumerate() {
            let (size, pivots) = (front.size, front.pivots);
            let (earlier, own) = self.factors[..front.factors().end].split_at_mut(front.factors);
            let (columns, rows) = own.split_at_mut(pivots * size);
            if front.is_lone() {
                divide_by_pivot(columns);
                continue;
            }
            dense.clear();
            dense.extend_from_slice(columns);
            for top in rows.chunks_exact(pivots) {
                dense.extend_from_slice(top);
                dense.resize(dense.len() + size - pivots, 0.0);
            }
            while let Some(&(_, node)) = families.next_if(|family| family.0 == node) {
                let child = self.fronts[node];
                let rows = &self.parent_rows[child.rows()][child.pivots..];
                let mut add = |j: usize, times: f64, added: &[f64]| {
                    let column = &mut dense[j * size..][..size];
                    rows.iter().zip(added).for_each(|(&i, value)| column[i] += times * value);
                };
                if child.is_lone() {
                    let (below, right) = earlier[child.factors()][1..].split_at(rows.len());
                    rows.iter().zip(right).for_each(|(&j, top)| add(j, -top, below));
                } else {
                    let remainder: Vec<f64> = std::mem::take(&mut remainders[node]);
                    let columns = remainder.chunks_exact(rows.len());
                    rows.iter().zip(columns).for_each(|(&j, column)| add(j, 1.0, column));
                }
            }
            eliminate(&mut dense, size, pivots);
            columns.copy_from_slice(&dense[..pivots * size]);
            let mut remainder = Vec::with_capacity((size - pivots).pow(2));
            for (top, column) in
                rows.chunks_exact_mut(pivots).zip(dense[pivots * size..].chunks(size))
            {
                top.copy_from_slice(&column[..pivots]);
                remainder.extend_from_slice(&column[pivots..]);
            }
            remainders[node] = remainder;
        }
    }

    pub fn solve(&self, x: &mut [f64]) {
        for front in &self.fronts {
            let (unknowns, factors) =
                (&self.unknowns[front.rows()], &self.factors[front.factors()]);
            for j in 0..front.pivots {
                let (known, below) = (x[unknowns[j]], &factors[j * (front.size + 1) + 1..]);
                unknowns[j + 1..].iter().zip(below).for_each(|(&i, value)| x[i] -= known * value);
            }
        }
        for front in self.fronts.iter().rev() {
            let (unknowns, factors) =
                (&self.unknowns[front.rows()], &self.factors[front.factors()]);
            let Front { pivots, size, .. } = *front;
            for j in (0..pivots).rev() {
                let row = |k: usize| factors[j + k.min(pivots) * (size - pivots) + k * pivots];
                let known: f64 = (j + 1..size).map(|k| row(k) * x[unknowns[k]]).sum();
                x[unknowns[j]] = (x[unknowns[j]] - known) / row(j);
            }
        }
    }
}

/// The upper triangle of the pattern of A + Aᵀ.
fn upper_triangle(
    size: usize,
    entries: impl Iterator<Item = (usize, usize)>,
) -> SymbolicSparseColMat<usize> {
    let mut pairs: Vec<_> = entries.map(|(i, j)| (i.max(j), i.min(j))).collect();
    pairs.sort_unstable();
    pairs.dedup();
    let starts = (0..=size).map(|j| pairs.partition_point(|pair| pair.0 < j)).collect();
    let rows = pairs.iter().map(|pair| pair.1).collect();
    SymbolicSparseColMat::new_checked(size, size, starts, None, rows)
}

/// Raises the column's first entry if need be, and divides the others by it.
fn divide_by_pivot(column: &mut [f64]) {
    column[0] = column[0].abs().max(LEAST_PIVOT).copysign(column[0]);
    let reciprocal = 1.0 / column[0];
    column[1..].iter_mut().for_each(|value| *value *= reciprocal);
}

/// Leaves L and U in the pivots' columns and rows, and the Schur complement in the rest.
fn eliminate(dense: &mut [f64], size: usize, pivots: usize) {
    if size <= SMALL_FRONT {
        return eliminate_plainly(dense, size, size, pivots);
    }
    for start in (0..pivots).step_by(PANEL) {
        let width = PANEL.min(pivots - start);
        eliminate_plainly(&mut dense[start * (size + 1)..], size, width, width);
        let rest = MatMut::from_column_major_slice_mut(dense, size, size).get_mut(start.., start..);
        let (corner, mut right, mut below, rest) = rest.split_at_mut(width, width);
        let corner = corner.rb();
        solve_unit_lower_triangular_in_place(corner, right.rb_mut(), Par::Seq);
        solve_lower_triangular_in_place(
            corner.transpose(),
            below.rb_mut().transpose_mut(),
            Par::Seq,
        );
        matmul(rest, Accum::Add, below.rb(), right.rb(), -1.0, Par::Seq);
    }
}

/// The same, within the first `size` rows and columns of a matrix with this `stride`.
fn eliminate_plainly(dense: &mut [f64], stride: usize, size: usize, pivots: usize) {
    for j in 0..pivots {
        let (column, later) = dense[j * (stride + 1)..].split_at_mut(size - j);
        divide_by_pivot(column);
        for k in 1..size - j {
            let (top, rest) = later[k * stride - (size - j)..].split_at_mut(1);
            if top[0] != 0.0 {
                rest.iter_mut()
                    .zip(&column[1..])
                    .for_each(|(value, below)| *value -= top[0] * below);
            }
        }
    }
}
