//! The two general kinds of [`Problem`]: linear, given by a matrix, and nonlinear, by functions.

use super::{Bounds, Differences, Problem, Terms};
use crate::Result;
use crate::error::require;
use crate::linalg::Matrix;

/// F(x) = M·x + q.
pub struct Linear<'a> {
    matrix: &'a mut Matrix,
    offset: &'a [f64],
}

impl<'a> Linear<'a> {
    pub fn new(matrix: &'a mut Matrix, offset: &'a [f64]) -> Result<Self> {
        require!(matrix.size() == offset.len(), "the offset must match the matrix");
        Ok(Self { matrix, offset })
    }
}

impl Problem for Linear<'_> {
    const LINEAR: bool = true;
    type Jacobian = Matrix;

    fn evaluate(&mut self, x: &[f64], f: &mut [f64]) -> Result<()> {
        require!(x.len() == self.offset.len(), "the start must match the matrix");
        self.matrix.multiply_into(x, f);
        f.iter_mut().zip(self.offset).for_each(|(f, offset)| *f += offset);
        Ok(())
    }

    fn linearize(&mut self, _: &[f64], _: &[f64], _: Bounds) -> Result<()> {
        Ok(())
    }

    fn jacobian(&mut self) -> &mut Matrix {
        self.matrix
    }
}

pub(super) type Function<'a, T> = &'a mut dyn FnMut(&[f64]) -> Result<T>;

/// Where a Jacobian comes from.
pub enum Derivative<'a> {
    Given(Function<'a, Matrix>),
    Differences(Differences),
}

/// What a model in symbols knows beyond F and its Jacobian.
pub struct Model<'a> {
    /// See [`Problem::conditions`].
    pub conditions: Bounds<'a>,
    pub terms: Function<'a, Terms>,
}

/// F and its Jacobian as functions.
pub struct Callbacks<'a> {
    function: Function<'a, Vec<f64>>,
    derivative: Derivative<'a>,
    matrix: Matrix,
    pub model: Option<Model<'a>>,
}

impl<'a> Callbacks<'a> {
    pub fn new(function: Function<'a, Vec<f64>>, derivative: Derivative<'a>) -> Self {
        Self { function, derivative, matrix: Matrix::default(), model: None }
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
            Derivative::Differences(differences) => {
                differences.jacobian(self.function, x, f, bounds)?
            }
            Derivative::Given(derivative) => match derivative(x)? {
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

    fn conditions<'a>(&self) -> Option<Bounds<'a>>
    where
        Self: 'a,
    {
        self.model.as_ref().map(|model| model.conditions)
    }

    fn terms(&mut self, x: &[f64]) -> Result<Terms> {
        self.model.as_mut().map_or(Ok(Terms::default()), |model| (model.terms)(x)?.checked(x.len()))
    }

    fn is_differenced(&self) -> bool {
        matches!(self.derivative, Derivative::Differences(_))
    }

    fn expect_noise(&mut self) -> bool {
        match &mut self.derivative {
            Derivative::Differences(differences) => differences.coarsen(),
            Derivative::Given(_) => false,
        }
    }

    fn jacobian(&mut self) -> &mut Matrix {
        &mut self.matrix
    }
}
