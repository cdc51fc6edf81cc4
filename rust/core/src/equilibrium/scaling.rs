//! Scaling: units for the unknowns and factors on the rows of F. They change no solution.

use super::settings::Scaling;
use super::state::Point;
use crate::linalg::{Jacobian, Matrix};

#[derive(Clone, PartialEq)]
pub(super) struct Scales {
    pub rows: Vec<f64>,
    pub units: Vec<f64>,
}

impl Scales {
    /// [`Self::natural`] ones if the caller's units are poor; without them the
    /// trade model in large units takes six times the iterations. Otherwise only rows whose
    /// Jacobian is far from 1 are brought nearer, which solves a few more badly scaled problems.
    pub fn at(point: &Point, jacobian: &mut impl Jacobian, settings: &Scaling) -> Self {
        let sizes = jacobian.row_sizes();
        if let Some(matrix) = jacobian.as_matrix()
            && are_poor(&sizes, matrix, settings)
        {
            // Steep rows alone may only show that the start is far from a solution. To scale the
            // unknowns for those too takes 6% more iterations on the hard starts.
            let natural = Self::natural(point, matrix, settings);
            if natural.units.iter().any(|&unit| is_poor(unit, settings)) {
                return natural;
            }
        }
        let slack = settings.well_scaled;
        let factor = |size: f64| or_one(size.clamp(1.0 / slack, slack) / size);
        Self { units: vec![1.0; sizes.len()], rows: sizes.into_iter().map(factor).collect() }
    }

    /// An unknown's unit is the least change in it that changes some row by as much as all that
    /// row's terms. Rows then get a Jacobian of size 1.
    pub fn natural(point: &Point, matrix: &Matrix, settings: &Scaling) -> Self {
        let mut sizes = matrix.terms(&point.x);
        sizes.iter_mut().zip(&point.f).for_each(|(size, f)| *size += f.abs());
        let mut units = vec![f64::INFINITY; sizes.len()];
        // Rows with no terms yet get their size from the others' units, and hand it on.
        for _ in 0..settings.equilibration_passes {
            matrix.for_each(|i, j, value| {
                if sizes[i] > 0.0 && value.abs() * units[j] > sizes[i] {
                    units[j] = sizes[i] / value.abs();
                }
            });
            sizes.fill(0.0);
            matrix.for_each(|i, j, value| {
                if units[j].is_finite() {
                    sizes[i] = sizes[i].max(value.abs() * units[j]);
                }
            });
            if units.iter().all(|unit| unit.is_finite()) {
                break;
            }
        }
        let rows = sizes.into_iter().map(|size| or_one(size.recip())).collect();
        Self { rows, units: units.into_iter().map(or_one).collect() }
    }

    /// Ruiz (2001) equilibration, which brings the largest entry of each row and column near 1 and
    /// keeps a symmetric matrix symmetric.
    pub fn ruiz(matrix: &Matrix, settings: &Scaling) -> Self {
        let size = matrix.size();
        let (mut rows, mut units) = (vec![1.0; size], vec![1.0; size]);
        for _ in 0..settings.equilibration_passes {
            let (mut across, mut down) = (vec![0.0; size], vec![0.0; size]);
            matrix.for_each(|i, j, value| {
                let value = (value * rows[i] * units[j]).abs();
                across[i] = if value > across[i] { value } else { across[i] };
                down[j] = if value > down[j] { value } else { down[j] };
            });
            if across.iter().chain(&down).all(|&size| size == 0.0 || (0.5..2.0).contains(&size)) {
                break;
            }
            rows.iter_mut().zip(across).for_each(|(row, size)| *row /= or_one(size).sqrt());
            units.iter_mut().zip(down).for_each(|(unit, size)| *unit /= or_one(size).sqrt());
        }
        Self { rows, units }
    }
}

/// Whether some row is far from size 1, or some column is even once the rows are not.
fn are_poor(row_sizes: &[f64], matrix: &Matrix, settings: &Scaling) -> bool {
    let mut columns = vec![0.0; row_sizes.len()];
    let factors: Vec<f64> = row_sizes.iter().map(|size| size.recip()).collect();
    matrix.for_each(|i, j, value| {
        if value.abs() * factors[i] > columns[j] {
            columns[j] = value.abs() * factors[i];
        }
    });
    row_sizes.iter().chain(&columns).any(|&size| is_poor(size, settings))
}

fn is_poor(size: f64, settings: &Scaling) -> bool {
    size > 0.0 && !(1.0 / settings.poorly_scaled..settings.poorly_scaled).contains(&size)
}

fn or_one(factor: f64) -> f64 {
    if factor.is_normal() { factor } else { 1.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ENTRIES: [f64; 4] = [2.0, -1.0, 1.0, 3.0];

    /// The matrix of `ENTRIES` with its rows and columns multiplied by these factors.
    fn distorted(rows: [f64; 2], columns: [f64; 2]) -> Matrix {
        Matrix::dense((0..4).map(|k| ENTRIES[k] * rows[k / 2] * columns[k % 2]).collect()).unwrap()
    }

    fn scaled(matrix: &Matrix, Scales { rows, units }: &Scales) -> [f64; 4] {
        let mut sizes = [0.0; 4];
        matrix.for_each(|i, j, value| sizes[2 * i + j] = (value * rows[i] * units[j]).abs());
        sizes
    }

    #[test]
    fn equilibration_brings_every_row_and_column_near_one() {
        let matrix = distorted([1e6, 1e-3], [1e-4, 1e2]);
        let [a, b, c, d] = scaled(&matrix, &Scales::ruiz(&matrix, &Scaling::DEFAULT));
        assert!([a.max(b), c.max(d), a.max(c), b.max(d)].iter().all(|s| (0.5..2.0).contains(s)));
    }

    #[test]
    fn natural_scales_undo_any_change_of_units() {
        let [plain, changed] = [([1.0; 2], [1.0; 2]), ([1e6, 1e-3], [1e-4, 1e2])].map(|(r, c)| {
            let (x, f) = (vec![1.0 / c[0], 2.0 / c[1]], vec![0.5 * r[0], -4.0 * r[1]]);
            let (point, matrix) = (Point { x, f, residual: 0.0, total: 0.0 }, distorted(r, c));
            scaled(&matrix, &Scales::natural(&point, &matrix, &Scaling::DEFAULT))
        });
        assert!(plain.iter().zip(changed).all(|(a, b)| (a - b).abs() < 1e-12));
    }
}
