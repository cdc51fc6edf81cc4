//! Band matrices, and their LU with row equilibration and partial pivoting.
//!
//! With p diagonals below the main one and w in all, a factorisation costs O(n·p·w) and needs no
//! symbolic analysis. A small dense matrix is factored here too, as a band with nothing outside it.

use std::ops::Range;

use super::memory::check_memory;
use super::{SETTINGS, largest};
use crate::{Poll, Result};

/// How many diagonals a matrix has on each side of the main one.
#[derive(Clone, Copy, Default)]
pub(super) struct Bandwidth {
    pub below: usize,
    pub above: usize,
}

impl Bandwidth {
    pub fn width(self) -> usize {
        self.below + 1 + self.above
    }

    #[inline(always)]
    pub fn including(self, i: usize, j: usize) -> Self {
        Self {
            below: self.below.max(i.saturating_sub(j)),
            above: self.above.max(j.saturating_sub(i)),
        }
    }

    pub fn transposed(self) -> Self {
        Self { below: self.above, above: self.below }
    }

    /// Whether the band is a small enough part of the matrix to be worth storing by itself.
    pub fn is_narrow(self, size: usize) -> bool {
        size > SETTINGS.small_dense && self.width() * SETTINGS.narrow_band <= size
    }

    /// That of a dense matrix, if it is narrow.
    pub fn of_dense(size: usize, rows: &[f64]) -> Option<Self> {
        let mut band = Self::default();
        for i in 0..size {
            if !band.is_narrow(size) {
                break;
            }
            let (row, inside) = (&rows[i * size..][..size], band.columns(i, size));
            // Without a branch for each entry, this goes as fast as memory. The shift drops signs.
            let bits = |part: &[f64]| part.iter().fold(0, |bits, value| bits | value.to_bits());
            if (bits(&row[..inside.start]) | bits(&row[inside.end..])) << 1 != 0 {
                band = (0..size).filter(|&j| row[j] != 0.0).fold(band, |b, j| b.including(i, j));
            }
        }
        band.is_narrow(size).then_some(band)
    }

    /// Those of row `i` that are within the band.
    #[inline(always)]
    pub fn columns(self, i: usize, size: usize) -> Range<usize> {
        i.saturating_sub(self.below)..size.min(i + self.above + 1)
    }
}

pub(super) struct Band {
    pub size: usize,
    pub bandwidth: Bandwidth,
    /// One diagonal after another, from the lowest. Each has a place for every row.
    pub values: Vec<f64>,
    factors: BandLu,
}

impl Band {
    pub fn zeros(size: usize, bandwidth: Bandwidth) -> Result<Self> {
        let count = size * bandwidth.width();
        check_memory(3 * count * size_of::<f64>())?;
        Ok(Self { size, bandwidth, values: vec![0.0; count], factors: BandLu::default() })
    }

    #[inline(always)]
    fn place(&self, i: usize, j: usize) -> usize {
        (j + self.bandwidth.below - i) * self.size + i
    }

    #[inline(always)]
    pub fn set(&mut self, i: usize, j: usize, value: f64) {
        let place = self.place(i, j);
        self.values[place] = value;
    }

    #[inline(always)]
    pub fn entry(&self, i: usize, j: usize) -> f64 {
        let is_inside = self.bandwidth.columns(i, self.size).contains(&j);
        if is_inside { self.values[self.place(i, j)] } else { 0.0 }
    }

    pub fn diagonal(&self) -> &[f64] {
        &self.values[self.place(0, 0)..][..self.size]
    }

    /// Each diagonal's first row, first column and entries.
    #[inline(always)]
    pub fn diagonals(&self) -> impl Iterator<Item = (usize, usize, &[f64])> {
        let below = self.bandwidth.below;
        self.values.chunks_exact(self.size).enumerate().map(move |(k, values)| {
            let (i, j) = (below.saturating_sub(k), k.saturating_sub(below));
            (i, j, &values[i..self.size - j])
        })
    }

    pub fn multiply(&self, vector: &[f64], product: &mut [f64]) {
        product.fill(0.0);
        for (i, j, values) in self.diagonals() {
            for ((sum, value), x) in product[i..].iter_mut().zip(values).zip(&vector[j..]) {
                *sum += value * x;
            }
        }
    }

    /// Factors the matrix plus diag(`shift`). Where that is infinite, the row and column become
    /// those of the identity. `false` if the matrix is found singular.
    pub fn factor(&mut self, shift: &[f64], poll: Poll) -> Result<bool> {
        let mut factors = std::mem::take(&mut self.factors);
        let (below, width) = (self.bandwidth.below, self.bandwidth.width());
        let rows = factors.reset(self.size, below, width);
        for (k, (i, j, values)) in self.diagonals().enumerate() {
            let shifts = shift[i..].iter().zip(&shift[j..]);
            for ((row, value), (&own, &other)) in
                rows[i * width..].chunks_exact_mut(width).zip(values).zip(shifts)
            {
                let is_free = own.is_finite() & other.is_finite();
                row[k] = match k == below {
                    true if is_free => value + own,
                    true => 1.0,
                    false if is_free => *value,
                    false => 0.0,
                };
            }
        }
        for (i, row) in rows.chunks_exact_mut(width).take(below).enumerate() {
            row.rotate_left(below - i);
        }
        self.factors = factors;
        self.factors.factor(poll)
    }

    pub fn apply_inverse(&self, rhs: &mut [f64]) {
        self.factors.solve(rhs);
    }
}

/// Each row is stored from its first entry that is not yet eliminated, so a row exchange is a swap
/// and fill-in needs no more room.
#[derive(Default)]
pub(super) struct BandLu {
    below: usize,
    width: usize,
    /// The rows of U, each with the reciprocal of its pivot in the pivot's place, and then the
    /// `below` multipliers of each step.
    values: Vec<f64>,
    steps: Vec<Step>,
}

#[derive(Clone, Copy, Default)]
struct Step {
    /// What the row of this number was multiplied by.
    scale: f64,
    /// How many rows further down the pivot was.
    exchange: usize,
}

/// Calls the method with the shape as arguments. As constants, they make a tridiagonal matrix's
/// loops vanish.
macro_rules! by_shape {
    ($self:ident.$method:ident($argument:expr)) => {
        match ($self.below, $self.width) {
            (1, 3) => $self.$method(1, 3, $argument),
            (below, width) => $self.$method(below, width, $argument),
        }
    };
}

impl BandLu {
    /// Rows of `width` zeros for the caller to fill. Row i starts at column max(i − `below`, 0).
    pub fn reset(&mut self, size: usize, below: usize, width: usize) -> &mut [f64] {
        (self.below, self.width) = (below, width);
        self.steps.resize(size, Step::default());
        self.values.clear();
        self.values.resize(size * (width + below), 0.0);
        &mut self.values[..size * width]
    }

    /// `false` if a row or a pivot is 0, or not finite.
    pub fn factor(&mut self, poll: Poll) -> Result<bool> {
        by_shape!(self.eliminate(poll))
    }

    pub fn solve(&self, rhs: &mut [f64]) {
        by_shape!(self.substitute(rhs));
    }

    #[inline(always)]
    fn eliminate(&mut self, below: usize, width: usize, poll: Poll) -> Result<bool> {
        let size = self.steps.len();
        let (upper, lower) = self.values.split_at_mut(size * width);
        // Partial pivoting compares rows, so they must be of one size.
        for (i, step) in self.steps.iter_mut().enumerate() {
            let row = &mut upper[i * width..][..width];
            step.scale = largest(row.iter().copied()).recip();
            row.iter_mut().for_each(|value| *value *= step.scale);
        }
        for (k, step) in self.steps.iter_mut().enumerate() {
            if (k + 1).is_multiple_of(SETTINGS.band_rows_per_poll) {
                poll()?;
            }
            let (pivot, rest) = upper[k * width..].split_at_mut(width);
            let count = below.min(size - 1 - k);
            let mut height = pivot[0].abs();
            step.exchange = 0;
            for i in 0..count {
                if rest[i * width].abs() > height {
                    (height, step.exchange) = (rest[i * width].abs(), i + 1);
                }
            }
            if !height.is_normal() {
                return Ok(false);
            }
            if step.exchange > 0 {
                pivot.swap_with_slice(&mut rest[(step.exchange - 1) * width..][..width]);
            }
            pivot[0] = pivot[0].recip();
            for i in 0..count {
                let row = &mut rest[i * width..][..width];
                let times = row[0] * pivot[0];
                (1..width).for_each(|j| row[j - 1] = row[j] - times * pivot[j]);
                (row[width - 1], lower[k * below + i]) = (0.0, times);
            }
        }
        Ok(true)
    }

    #[inline(always)]
    fn substitute(&self, below: usize, width: usize, x: &mut [f64]) {
        let size = self.steps.len();
        let (upper, lower) = self.values.split_at(size * width);
        x.iter_mut().zip(&self.steps).for_each(|(x, step)| *x *= step.scale);
        for (k, step) in self.steps.iter().enumerate() {
            if step.exchange > 0 {
                x.swap(k, k + step.exchange);
            }
            for i in 0..below.min(size - 1 - k) {
                x[k + 1 + i] -= lower[k * below + i] * x[k];
            }
        }
        for k in (0..size).rev() {
            let row = &upper[k * width..][..width];
            // The unknown that was found last comes last, so that less has to wait for it.
            let known = (1..width.min(size - k)).rev();
            x[k] = known.fold(x[k], |rest, j| rest - row[j] * x[k + j]) * row[0];
        }
    }
}
