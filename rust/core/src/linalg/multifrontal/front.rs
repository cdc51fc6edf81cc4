//! The dense work within one front: extend-add of its children's update matrices, and partial LU.

use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{MatMut, MatRef};

use crate::linalg::vector::subtract;
use crate::linalg::{Real, SETTINGS};
use crate::{Poll, Result};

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
pub(super) struct FrontalMatrix<'a, T> {
    pub pivots: usize,
    pub rest: usize,
    /// The pivots' columns.
    pub columns: &'a mut [T],
    /// The rest of their rows, transposed.
    pub rows: &'a mut [T],
    /// The update matrix, which is empty for a single leaf.
    pub update: &'a mut [T],
}

impl<T: Real> FrontalMatrix<'_, T> {
    /// Adds a smaller matrix, whose rows and columns go to these rising `places`.
    #[inline(always)]
    pub fn extend_add<I: Iterator<Item = T>>(
        &mut self,
        places: &[u32],
        column: impl Fn(usize) -> I,
    ) {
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
            let to = &mut self.update[place * rest..];
            late.iter().zip(values).for_each(|(&i, value)| to[i as usize - pivots] += value);
        }
    }

    /// [`Self::extend_add`] of a stored matrix. In a large one, most rows go in runs of neighbours,
    /// which saves about a tenth of the time on a network with shared parts.
    pub fn extend_add_stored(&mut self, places: &[u32], added: &[T], runs: &mut Vec<Run>) {
        let (pivots, rest, size) = (self.pivots, self.rest, places.len());
        runs.clear();
        let mut from = 0;
        for run in places.chunk_by(|&a, &b| a + 1 == b && b as usize != pivots) {
            runs.push(Run { from, to: run[0] as usize, length: run.len() });
            from += run.len();
        }
        if size < SETTINGS.short_run * runs.len() {
            return self.extend_add(places, |j| added[j * size..].iter().copied());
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
            let to = &mut self.update[j * rest..];
            late.iter().for_each(|run| run.add(&mut to[run.to - pivots..], column));
        }
    }

    /// Leaves L and U in the pivots' columns and rows, and the Schur complement in `update`.
    pub fn eliminate(self, least_pivot: f64, poll: Poll) -> Result<()> {
        let Self { pivots, rest, columns, rows, update } = self;
        let size = pivots + rest;
        if size > SETTINGS.small_front && pivots > 1 {
            let columns = MatMut::from_column_major_slice_mut(columns, size, pivots);
            let (mut pivot_block, below) = columns.split_at_row_mut(pivots);
            factor_unpivoted(pivot_block.rb_mut(), least_pivot, poll)?;
            let right = MatMut::from_column_major_slice_mut(rows, rest, pivots).transpose_mut();
            let update = MatMut::from_column_major_slice_mut(update, rest, rest);
            return update_trailing(pivot_block.rb(), below, right, update, poll);
        }
        for k in 0..pivots {
            let (column, later) = columns[k * size..].split_at_mut(size);
            let reciprocal = perturb_pivot(&mut column[k], least_pivot);
            let below = &mut column[k + 1..];
            below.iter_mut().for_each(|value| *value *= reciprocal);
            let (row, later_rows) = rows[k * rest..].split_at_mut(rest);
            for j in 0..pivots - k - 1 {
                let other = &mut later[j * size + k..];
                let top = other[0];
                subtract(&mut other[1..], top, below);
                subtract(&mut later_rows[j * rest..], below[j], row);
            }
            for (other, &top) in update.chunks_exact_mut(rest.max(1)).zip(&*row) {
                subtract(other, top, &below[pivots - k - 1..]);
            }
        }
        Ok(())
    }
}

/// Static pivoting: raises a pivot's magnitude to `least`. Returns its reciprocal.
fn perturb_pivot<T: Real>(pivot: &mut T, least: f64) -> T {
    if pivot.rounded().abs() < least {
        *pivot = T::from(least.copysign(pivot.rounded()));
    }
    T::from(1.0) / *pivot
}

/// LU in place without row exchanges, by recursive halving.
pub(crate) fn factor_unpivoted<T: Real>(
    mut pivot_block: MatMut<T>,
    least_pivot: f64,
    poll: Poll,
) -> Result<()> {
    let size = pivot_block.nrows();
    if size > SETTINGS.small_block {
        let (mut first, right, below, mut last) = pivot_block.split_at_mut(size / 2, size / 2);
        factor_unpivoted(first.rb_mut(), least_pivot, poll)?;
        update_trailing(first.rb(), below, right, last.rb_mut(), poll)?;
        return factor_unpivoted(last, least_pivot, poll);
    }
    for k in 0..size {
        let reciprocal = perturb_pivot(&mut pivot_block[(k, k)], least_pivot);
        for i in k + 1..size {
            let times = pivot_block[(i, k)] * reciprocal;
            pivot_block[(i, k)] = times;
            for j in k + 1..size {
                let top = pivot_block[(k, j)];
                pivot_block[(i, j)] -= times * top;
            }
        }
    }
    Ok(())
}

/// Given the LU of the pivot block, solves for the panels `below` and to the `right` of it, and
/// subtracts their product from `update`. It goes in strips, to look for Ctrl-C between them.
fn update_trailing<T: Real>(
    pivot_block: MatRef<T>,
    mut below: MatMut<T>,
    mut right: MatMut<T>,
    mut update: MatMut<T>,
    poll: Poll,
) -> Result<()> {
    let (rest, pivots) = below.shape();
    let width = (SETTINGS.work_per_poll / T::COST / (pivots * (pivots + rest)) as f64) as usize + 8;
    let strips = (0..rest).step_by(width).map(|start| (start, width.min(rest - start)));
    for (start, width) in strips.clone() {
        let strip = below.rb_mut().subrows_mut(start, width).transpose_mut();
        T::solve_lower(pivot_block.transpose(), false, strip);
        poll()?;
    }
    for (start, width) in strips {
        let mut strip = right.rb_mut().subcols_mut(start, width);
        T::solve_lower(pivot_block, true, strip.rb_mut());
        let updated = update.rb_mut().subcols_mut(start, width);
        T::add_product(updated, -1.0, below.rb(), strip.rb());
        poll()?;
    }
    Ok(())
}
