use std::time::Duration;

use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1};
use provender_core::equilibrium::{
    self, Bounds, Callbacks, Derivative, Differences, Linear, Options, Solution,
};
use provender_core::linalg::Matrix;
use pyo3::prelude::*;

use crate::runner::{Raised, Runner, to_python};
use crate::{Array, Floats};

#[pymodule(submodule, name = "equilibrium")]
pub mod exports {
    #[pymodule_export]
    use super::{colour_columns, solve_columns, solve_linear, solve_nonlinear};

    #[pymodule_export]
    const MAX_DENSE: usize = provender_core::linalg::MAX_DENSE;
}

type Indices<'py> = PyReadonlyArray1<'py, usize>;

/// Compressed columns as starts and rows, and each column's colour.
type Pattern<'py> = (Indices<'py>, Indices<'py>, Indices<'py>);

/// A dense matrix row by row, or compressed columns as (starts, rows, values).
#[derive(FromPyObject)]
pub enum AnyMatrix<'py> {
    Dense(Floats<'py>),
    Sparse(Indices<'py>, Indices<'py>, Floats<'py>),
}

impl AnyMatrix<'_> {
    fn read(self) -> PyResult<Matrix> {
        let matrix = match self {
            Self::Dense(rows) => Matrix::dense(rows.to_vec()?),
            Self::Sparse(starts, rows, values) => {
                Matrix::sparse(starts.as_slice()?, rows.as_slice()?, values.as_slice()?)
            }
        };
        matrix.map_err(to_python)
    }
}

/// `Setup` in `equilibrium/setup.py`, read by its attributes.
#[derive(FromPyObject)]
pub struct Setup<'py> {
    start: Floats<'py>,
    lower: Floats<'py>,
    upper: Floats<'py>,
    tol: f64,
    max_iterations: usize,
    time_limit: Option<f64>,
    log: bool,
}

impl Setup<'_> {
    fn read(&self) -> PyResult<(&[f64], Bounds<'_>, Options)> {
        let options = Options {
            tolerance: self.tol,
            max_iterations: self.max_iterations,
            time_limit: self
                .time_limit
                .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()),
            log: self.log,
        };
        let bounds = Bounds { lower: self.lower.as_slice()?, upper: self.upper.as_slice()? };
        Ok((self.start.as_slice()?, bounds, options))
    }
}

/// x, F and the bounds' multipliers; the number of the status, the residual, the iterations and
/// their log; and whether F has few digits.
type Outcome<'py> = ([Array<'py>; 4], u8, f64, usize, Vec<(usize, &'static str, f64, f64)>, bool);

fn outcome<'py>(py: Python<'py>, solution: Solution, bounds: Bounds) -> Outcome<'py> {
    let [lower, upper] = solution.multipliers(bounds);
    let Solution { x, f, status, residual, iterations, log, is_noisy } = solution;
    let log = log.iter().map(|entry| (entry.attempt, entry.kind, entry.step, entry.residual));
    (
        [x, f, lower, upper].map(|values| values.into_pyarray(py)),
        status as u8,
        residual,
        iterations,
        log.collect(),
        is_noisy,
    )
}

#[pyfunction]
pub fn solve_linear<'py>(
    matrix: AnyMatrix<'py>,
    offset: Floats<'py>,
    setup: Setup<'py>,
    runner: &Runner,
) -> PyResult<Outcome<'py>> {
    let (py, (start, bounds, options)) = (offset.py(), setup.read()?);
    let mut problem = Linear::new(matrix.read()?, offset.as_slice()?).map_err(to_python)?;
    let solution = runner
        .run(py, |runner| equilibrium::solve(&mut problem, start, bounds, options, runner))?;
    Ok(outcome(py, solution, bounds))
}

/// `None` if the matrix is singular.
#[pyfunction]
pub fn solve_columns<'py>(
    matrix: AnyMatrix<'py>,
    columns: Floats<'py>,
    runner: &Runner,
) -> PyResult<Option<Array<'py>>> {
    let (py, mut matrix, mut columns) = (columns.py(), matrix.read()?, columns.to_vec()?);
    let is_regular = runner.run(py, |runner| matrix.solve_columns(&mut columns, runner))?;
    Ok(is_regular.then(|| columns.into_pyarray(py)))
}

#[pyfunction]
pub fn colour_columns<'py>(
    starts: Indices<'py>,
    rows: Indices<'py>,
    runner: &Runner,
) -> PyResult<Bound<'py, PyArray1<usize>>> {
    let (py, starts, rows) = (starts.py(), starts.as_slice()?, rows.as_slice()?);
    let colours = runner.run(py, |runner| equilibrium::colour_columns(starts, rows, runner))?;
    Ok(colours.into_pyarray(py))
}

#[pyfunction]
pub fn solve_nonlinear<'py>(
    function: Py<PyAny>,
    derivative: Option<Py<PyAny>>,
    sparsity: Option<Pattern<'py>>,
    setup: Setup<'py>,
    runner: &Runner,
) -> PyResult<Outcome<'py>> {
    let (py, (start, bounds, options)) = (setup.start.py(), setup.read()?);
    let differences = match sparsity {
        Some((starts, rows, colours)) => {
            Differences::sparse(starts.to_vec()?, rows.to_vec()?, colours.as_slice()?)
        }
        None => Ok(Differences::default()),
    };
    let differences = differences.map_err(to_python)?;
    let raised = Raised::default();
    let solution = runner.run(py, |runner| {
        let mut values = |x: &[f64]| {
            raised.attach(|py| {
                Ok(function
                    .bind(py)
                    .call1((PyArray1::from_slice(py, x),))?
                    .extract::<Floats>()?
                    .to_vec()?)
            })
        };
        let mut matrix = derivative.as_ref().map(|derivative| {
            |x: &[f64]| {
                raised.attach(|py| {
                    derivative
                        .bind(py)
                        .call1((PyArray1::from_slice(py, x),))?
                        .extract::<AnyMatrix>()?
                        .read()
                })
            }
        });
        let derivative = match &mut matrix {
            Some(matrix) => Derivative::Given(matrix),
            None => Derivative::Differences(differences),
        };
        let mut problem = Callbacks::new(&mut values, derivative);
        equilibrium::solve(&mut problem, start, bounds, options, runner)
    });
    Ok(outcome(py, raised.or(solution)?, bounds))
}
