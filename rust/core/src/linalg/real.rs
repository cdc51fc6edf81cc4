//! The two precisions in which a matrix can be factored, and the dense kernels of each.

use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::Solve;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_unit_lower_triangular_in_place,
};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::SETTINGS;
use super::vector::subtract;
use crate::{Poll, Result};

/// An unevaluated sum of two `f64`, good for 31 digits. faer 0.24's product of such matrices can
/// panic, so its kernels here are plain loops.
pub(crate) type DoubleDouble = faer::fx128;

/// `f64` or [`DoubleDouble`], for algorithms that start again in more digits when rounding defeats
/// them.
pub(crate) trait Real:
    Copy
    + From<f64>
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
{
    /// About the unit roundoff.
    const ROUNDING: f64;
    /// About how many times longer than `f64` its kernels take.
    const COST: f64;

    /// The nearest `f64`.
    fn rounded(self) -> f64;

    /// Adds `sign`·`left`·`right`.
    fn add_product(to: MatMut<Self>, sign: f64, left: MatRef<Self>, right: MatRef<Self>);

    /// Solves with the lower triangle, whose diagonal is taken for 1 if `unit`.
    fn solve_lower(triangle: MatRef<Self>, unit: bool, columns: MatMut<Self>);

    /// By elimination with partial pivoting. The inverse of a singular matrix is not finite.
    fn inverse(matrix: Mat<Self>, poll: Poll) -> Result<Mat<Self>>;
}

impl Real for f64 {
    const ROUNDING: f64 = 1e-16;
    const COST: f64 = 1.0;

    fn rounded(self) -> f64 {
        self
    }

    fn add_product(to: MatMut<Self>, sign: f64, left: MatRef<Self>, right: MatRef<Self>) {
        matmul(to, Accum::Add, left, right, sign, Par::Seq);
    }

    fn solve_lower(triangle: MatRef<Self>, unit: bool, columns: MatMut<Self>) {
        match unit {
            true => solve_unit_lower_triangular_in_place(triangle, columns, Par::Seq),
            false => solve_lower_triangular_in_place(triangle, columns, Par::Seq),
        }
    }

    fn inverse(matrix: Mat<Self>, poll: Poll) -> Result<Mat<Self>> {
        let (size, strip) = (matrix.nrows(), SETTINGS.strip_columns);
        let (factors, mut inverse) = (matrix.partial_piv_lu(), Mat::identity(size, size));
        for start in (0..size).step_by(strip) {
            poll()?;
            factors.solve_in_place(inverse.subcols_mut(start, strip.min(size - start)));
        }
        Ok(inverse)
    }
}

impl Real for DoubleDouble {
    const ROUNDING: f64 = 1e-31;
    const COST: f64 = 200.0;

    fn rounded(self) -> f64 {
        self.0 + self.1
    }

    fn add_product(mut to: MatMut<Self>, sign: f64, left: MatRef<Self>, right: MatRef<Self>) {
        for j in 0..right.ncols() {
            for k in (0..right.nrows()).filter(|&k| right[(k, j)].rounded() != 0.0) {
                let times = Self::from(sign) * right[(k, j)];
                (0..left.nrows()).for_each(|i| to[(i, j)] += times * left[(i, k)]);
            }
        }
    }

    fn solve_lower(triangle: MatRef<Self>, unit: bool, mut columns: MatMut<Self>) {
        let size = triangle.nrows();
        for j in 0..columns.ncols() {
            for k in 0..size {
                if !unit {
                    columns[(k, j)] /= triangle[(k, k)];
                }
                let known = columns[(k, j)];
                (k + 1..size).for_each(|i| columns[(i, j)] -= known * triangle[(i, k)]);
            }
        }
    }

    fn inverse(matrix: Mat<Self>, poll: Poll) -> Result<Mat<Self>> {
        let size = matrix.nrows();
        let beside_identity = |i: usize| {
            let identity = (0..size).map(|j| Self::from(f64::from(i == j)));
            matrix.row(i).iter().copied().chain(identity).collect()
        };
        let mut rows: Vec<Vec<Self>> = (0..size).map(beside_identity).collect();
        for k in 0..size {
            poll()?;
            let height = |i: &usize| rows[*i][k].rounded().abs();
            let best = (k..size).max_by(|a, b| height(a).total_cmp(&height(b)));
            rows.swap(k, best.unwrap_or(k));
            let pivot: Vec<Self> = rows[k].iter().map(|&value| value / rows[k][k]).collect();
            for row in &mut rows {
                let times = row[k];
                subtract(&mut row[k..], times, &pivot[k..]);
            }
            rows[k] = pivot;
        }
        Ok(Mat::from_fn(size, size, |i, j| rows[i][size + j]))
    }
}
