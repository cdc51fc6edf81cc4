//! Problems given by a matrix, or by functions.

use super::{Bounds, Jacobian, Matrix, Problem};
use crate::Result;
use crate::error::require;

/// F(x) = M·x + q.
pub struct Linear<'a> {
    matrix: Matrix,
    pub(super) offset: &'a [f64],
}

impl<'a> Linear<'a> {
    pub fn new(matrix: Matrix, offset: &'a [f64]) -> Result<Self> {
        require!(matrix.size() == offset.len(), "the offset must match the matrix");
        Ok(Self { matrix, offset })
    }
}

impl Problem for Linear<'_> {
    const DEFINED_EVERYWHERE: bool = true;
    type Jacobian = Matrix;

    fn evaluate(&mut self, x: &[f64], f: &mut [f64]) -> Result<()> {
        require!(x.len() == self.offset.len(), "the start must match the matrix");
        for (i, product) in self.matrix.multiply(x).into_iter().enumerate() {
            f[i] = product + self.offset[i];
        }
        Ok(())
    }

    fn linearize(&mut self, _: &[f64], _: &[f64], _: Bounds) -> Result<()> {
        Ok(())
    }

    fn jacobian(&mut self) -> &mut Matrix {
        &mut self.matrix
    }
}

type Function<'a, T> = &'a mut dyn FnMut(&[f64]) -> Result<T>;

/// F and its Jacobian as functions. Without the second, it is taken by finite differences.
pub struct Callbacks<'a> {
    function: Function<'a, Vec<f64>>,
    derivative: Option<Function<'a, Matrix>>,
    matrix: Matrix,
}

impl<'a> Callbacks<'a> {
    pub fn new(function: Function<'a, Vec<f64>>, derivative: Option<Function<'a, Matrix>>) -> Self {
        Self { function, derivative, matrix: Matrix::default() }
    }

    /// Forward differences, or backward ones where a bound or F's domain is in the way.
    fn differences(&mut self, x: &[f64], f: &[f64], bounds: Bounds) -> Result<Matrix> {
        let n = x.len();
        Matrix::check_dense_size(n)?;
        let mut rows = vec![0.0; n * n];
        let (mut moved, mut there) = (x.to_vec(), vec![0.0; n]);
        for j in 0..n {
            let step = f64::EPSILON.sqrt() * x[j].abs().max(0.1);
            let mut ends =
                [step, -step].map(|step| (x[j] + step).clamp(bounds.lower[j], bounds.upper[j]));
            if ends[0] - x[j] < (x[j] - ends[1]) / 2.0 {
                ends.reverse();
            }
            for end in ends.into_iter().filter(|&end| end != x[j]) {
                moved[j] = end;
                self.evaluate(&moved, &mut there)?;
                if there.iter().all(|value| value.is_finite()) {
                    (0..n).for_each(|i| rows[i * n + j] = (there[i] - f[i]) / (end - x[j]));
                    break;
                }
            }
            moved[j] = x[j];
        }
        Matrix::dense(rows)
    }
}

impl Problem for Callbacks<'_> {
    type Jacobian = Matrix;

    fn evaluate(&mut self, x: &[f64], f: &mut [f64]) -> Result<()> {
        let values = (self.function)(x)?;
        require!(values.len() == f.len(), "F must have {} values, not {}", f.len(), values.len());
        f.copy_from_slice(&values);
        Ok(())
    }

    fn linearize(&mut self, x: &[f64], f: &[f64], bounds: Bounds) -> Result<()> {
        let mut matrix = match &mut self.derivative {
            None => self.differences(x, f, bounds)?,
            Some(derivative) => match derivative(x)? {
                matrix if matrix.is_finite() => matrix,
                // A slope can be infinite on a bound where F is not, as that of √x is.
                _ => derivative(&bounds.inside(x, 1e-8))?,
            },
        };
        require!(matrix.size() == x.len(), "the Jacobian must be {0} by {0}", x.len());
        matrix.drop_what_is_not_finite();
        matrix.reuse_analysis(&mut self.matrix);
        self.matrix = matrix;
        Ok(())
    }

    fn jacobian(&mut self) -> &mut Matrix {
        &mut self.matrix
    }
}
