//! Units for the unknowns and factors on the rows of F. They change no solution.

use super::state::Point;
use crate::linalg::{Jacobian, Matrix};

/// Sizes within this factor of 1 need no scaling, and those beyond the next need it all round.
const WELL_SCALED: f64 = 100.0;
const POORLY_SCALED: f64 = 1e3;

const BALANCING_PASSES: usize = 6;

#[derive(Clone, PartialEq)]
pub(super) struct Scales {
    pub rows: Vec<f64>,
    pub units: Vec<f64>,
}

impl Scales {
    /// Natural ones if `always`, or if the caller's units are poor. Otherwise only rows whose
    /// Jacobian is far from 1 are brought nearer.
    pub fn at(point: &Point, jacobian: &mut impl Jacobian, always: bool) -> Self {
        let sizes = jacobian.row_sizes();
        if let Some(matrix) = jacobian.as_matrix()
            && (always || are_poor(&sizes, matrix))
        {
            // Steep rows alone may only show that the start is far from a solution.
            let natural = Self::natural(point, matrix);
            if always || natural.units.iter().any(is_poor) {
                return natural;
            }
        }
        let slack = if always { 1.0 } else { WELL_SCALED };
        let factor = |size: f64| or_one(size.clamp(1.0 / slack, slack) / size);
        Self { units: vec![1.0; sizes.len()], rows: sizes.into_iter().map(factor).collect() }
    }

    /// An unknown's unit is the least change in it that changes some row by as much as all that
    /// row's terms. Rows then get a Jacobian of size 1.
    fn natural(point: &Point, matrix: &Matrix) -> Self {
        let mut sizes = matrix.terms(&point.x);
        sizes.iter_mut().zip(&point.f).for_each(|(size, f)| *size += f.abs());
        let mut units = vec![f64::INFINITY; sizes.len()];
        // Rows with no terms yet get their size from the others' units, and hand it on.
        for _ in 0..BALANCING_PASSES {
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

    /// Brings the largest entry of each row and column near 1 (Ruiz 2001). A row and its column
    /// are treated alike wherever their entries are.
    pub fn balancing(matrix: &Matrix) -> Self {
        let size = matrix.size();
        let (mut rows, mut units) = (vec![1.0; size], vec![1.0; size]);
        for _ in 0..BALANCING_PASSES {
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
fn are_poor(row_sizes: &[f64], matrix: &Matrix) -> bool {
    let mut columns = vec![0.0; row_sizes.len()];
    let factors: Vec<f64> = row_sizes.iter().map(|size| size.recip()).collect();
    matrix.for_each(|i, j, value| {
        if value.abs() * factors[i] > columns[j] {
            columns[j] = value.abs() * factors[i];
        }
    });
    row_sizes.iter().chain(&columns).any(is_poor)
}

fn is_poor(&size: &f64) -> bool {
    size > 0.0 && !(1.0 / POORLY_SCALED..POORLY_SCALED).contains(&size)
}

fn or_one(factor: f64) -> f64 {
    if factor.is_normal() { factor } else { 1.0 }
}
