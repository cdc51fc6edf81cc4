//! The dense work within one front.

use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{MatMut, MatRef};

use super::{Poll, Real};
use crate::Result;

/// Plain loops beat faer's blocked kernels on fronts, and on corners, up to these sizes.
const SMALL_FRONT: usize = 14;
const SMALL_CORNER: usize = 8;

/// The multiplications between two looks for Ctrl-C.
const STRIP_WORK: f64 = 1e9;

/// Runs shorter than this, on average, are not worth finding.
const SHORT_RUN: usize = 4;

/// Rows of a child that are neighbours in its parent too.
pub(super) struct Run {
    from: usize,
    to: usize,
    length: usize,
}

impl Run {
    #[inline(always)]
    fn add<T: Real>(&self, to: &mut [T], column: &[T]) {
        to.iter_mut().zip(&column[self.from..][..self.length]).for_each(|(to, &by)| *to += by);
    }
}

/// A front in three parts, each stored by columns.
pub(super) struct Parts<'a, T> {
    pub pivots: usize,
    pub rest: usize,
    /// The pivots' columns.
    pub columns: &'a mut [T],
    /// The rest of their rows, transposed.
    pub rows: &'a mut [T],
    /// Empty if it is not wanted.
    pub remainder: &'a mut [T],
}

impl<T: Real> Parts<'_, T> {
    /// Adds a smaller matrix, whose rows and columns go to these rising `places`.
    #[inline(always)]
    pub fn add<I: Iterator<Item = T>>(&mut self, places: &[u32], column: impl Fn(usize) -> I) {
        let (pivots, rest) = (self.pivots, self.rest);
        let (early, late) = places.split_at(places.partition_point(|&i| (i as usize) < pivots));
        for (j, &place) in early.iter().enumerate() {
            let to = &mut self.columns[place as usize * (pivots + rest)..];
            places.iter().zip(column(j)).for_each(|(&i, value)| to[i as usize] += value);
        }
        for (j, &place) in late.iter().enumerate() {
            let (place, mut values) = (place as usize - pivots, column(early.len() + j));
            for (&i, value) in early.iter().zip(&mut values) {
                self.rows[i as usize * rest + place] += value;
            }
            let to = &mut self.remainder[place * rest..];
            late.iter().zip(values).for_each(|(&i, value)| to[i as usize - pivots] += value);
        }
    }

    /// The same for a stored matrix. In a large one, most rows go in runs of neighbours.
    pub fn add_remainder(&mut self, places: &[u32], added: &[T], runs: &mut Vec<Run>) {
        let (pivots, rest, size) = (self.pivots, self.rest, places.len());
        runs.clear();
        let mut from = 0;
        for run in places.chunk_by(|&a, &b| a + 1 == b && b as usize != pivots) {
            runs.push(Run { from, to: run[0] as usize, length: run.len() });
            from += run.len();
        }
        if size < SHORT_RUN * runs.len() {
            return self.add(places, |j| added[j * size..].iter().copied());
        }
        let (early, late) = runs.split_at(runs.partition_point(|run| run.to < pivots));
        for (&place, column) in places.iter().zip(added.chunks_exact(size)) {
            let Some(j) = (place as usize).checked_sub(pivots) else {
                let to = &mut self.columns[place as usize * (pivots + rest)..];
                runs.iter().for_each(|run| run.add(&mut to[run.to..], column));
                continue;
            };
            for run in early {
                let values = column[run.from..][..run.length].iter().enumerate();
                values.for_each(|(i, &value)| self.rows[(run.to + i) * rest + j] += value);
            }
            let to = &mut self.remainder[j * rest..];
            late.iter().for_each(|run| run.add(&mut to[run.to - pivots..], column));
        }
    }

    /// Leaves L and U in the pivots' columns and rows, and the Schur complement in the remainder.
    pub fn eliminate(self, least_pivot: f64, poll: Poll) -> Result<()> {
        let Self { pivots, rest, columns, rows, remainder } = self;
        let size = pivots + rest;
        if size > SMALL_FRONT && pivots > 1 {
            let columns = MatMut::from_column_major_slice_mut(columns, size, pivots);
            let (mut corner, below) = columns.split_at_row_mut(pivots);
            factor_corner(corner.rb_mut(), least_pivot, poll)?;
            let right = MatMut::from_column_major_slice_mut(rows, rest, pivots).transpose_mut();
            let remainder = MatMut::from_column_major_slice_mut(remainder, rest, rest);
            return sweep(corner.rb(), below, right, remainder, poll);
        }
        for k in 0..pivots {
            let (column, later) = columns[k * size..].split_at_mut(size);
            let reciprocal = raise(&mut column[k], least_pivot);
            let below = &mut column[k + 1..];
            below.iter_mut().for_each(|value| *value *= reciprocal);
            let (row, later_rows) = rows[k * rest..].split_at_mut(rest);
            for j in 0..pivots - k - 1 {
                let other = &mut later[j * size + k..];
                let top = other[0];
                subtract(&mut other[1..], top, below);
                subtract(&mut later_rows[j * rest..], below[j], row);
            }
            for (other, &top) in remainder.chunks_exact_mut(rest.max(1)).zip(&*row) {
                subtract(other, top, &below[pivots - k - 1..]);
            }
        }
        Ok(())
    }
}

#[inline(always)]
pub(super) fn subtract<T: Real>(from: &mut [T], times: T, values: &[T]) {
    from.iter_mut().zip(values).for_each(|(from, &value)| *from -= times * value);
}

/// Raises a pivot if need be, and returns its reciprocal.
fn raise<T: Real>(pivot: &mut T, least: f64) -> T {
    if pivot.rounded().abs() < least {
        *pivot = T::from(least.copysign(pivot.rounded()));
    }
    T::from(1.0) / *pivot
}

pub(super) fn factor_corner<T: Real>(
    mut corner: MatMut<T>,
    least_pivot: f64,
    poll: Poll,
) -> Result<()> {
    let size = corner.nrows();
    if size > SMALL_CORNER {
        let (mut first, right, below, mut last) = corner.split_at_mut(size / 2, size / 2);
        factor_corner(first.rb_mut(), least_pivot, poll)?;
        sweep(first.rb(), below, right, last.rb_mut(), poll)?;
        return factor_corner(last, least_pivot, poll);
    }
    for k in 0..size {
        let reciprocal = raise(&mut corner[(k, k)], least_pivot);
        for i in k + 1..size {
            let times = corner[(i, k)] * reciprocal;
            corner[(i, k)] = times;
            for j in k + 1..size {
                let top = corner[(k, j)];
                corner[(i, j)] -= times * top;
            }
        }
    }
    Ok(())
}

/// Carries a factored corner's elimination through the rest of a matrix, strip by strip.
fn sweep<T: Real>(
    corner: MatRef<T>,
    mut below: MatMut<T>,
    mut right: MatMut<T>,
    mut remainder: MatMut<T>,
    poll: Poll,
) -> Result<()> {
    let (rest, pivots) = below.shape();
    let width = (STRIP_WORK / T::COST / (pivots * (pivots + rest)) as f64) as usize + 8;
    let strips = (0..rest).step_by(width).map(|start| (start, width.min(rest - start)));
    for (start, width) in strips.clone() {
        let strip = below.rb_mut().subrows_mut(start, width).transpose_mut();
        T::solve_lower(corner.transpose(), false, strip);
        poll()?;
    }
    for (start, width) in strips {
        let mut strip = right.rb_mut().subcols_mut(start, width);
        T::solve_lower(corner, true, strip.rb_mut());
        let updated = remainder.rb_mut().subcols_mut(start, width);
        T::add_product(updated, -1.0, below.rb(), strip.rb());
        poll()?;
    }
    Ok(())
}
