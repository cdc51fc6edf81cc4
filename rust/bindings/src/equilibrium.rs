//! `provender._core.equilibrium`: the complementarity solver, and linear solves for sensitivities.

use std::time::Duration;

use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1};
use provender_core::equilibrium::{
    self, Bounds, Callbacks, Derivative, Differences, Linear, Options, Settings, Solution,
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

const SETTINGS: &Settings = &Settings::DEFAULT;

/// `Sparsity` in `equilibrium/differences.py`: compressed columns, and each column's colour.
#[derive(FromPyObject)]
pub struct Sparsity<'py> {
    starts: Indices<'py>,
    rows: Indices<'py>,
    colours: Indices<'py>,
}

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

#[derive(IntoPyObject)]
struct Iteration {
    attempt: usize,
    kind: &'static str,
    step: f64,
    residual: f64,
    phase: &'static str,
    factorization: &'static str,
}

/// The core's `Solution`, with the bounds' multipliers.
#[derive(IntoPyObject)]
pub struct Outcome<'py> {
    x: Array<'py>,
    f: Array<'py>,
    lower_multipliers: Array<'py>,
    upper_multipliers: Array<'py>,
    /// Its place in Python's `Status`.
    status: u8,
    residual: f64,
    iterations: usize,
    log: Vec<Iteration>,
    is_noisy: bool,
}

fn outcome<'py>(py: Python<'py>, solution: Solution, bounds: Bounds) -> Outcome<'py> {
    let [lower, upper] = solution.multipliers(bounds);
    let Solution { x, f, status, residual, iterations, log, is_noisy } = solution;
    let entry = |equilibrium::Iteration { attempt, phase, factorization, kind, step, residual }| {
        Iteration { attempt, kind, step, residual, phase: phase.name(), factorization }
    };
    Outcome {
        x: x.into_pyarray(py),
        f: f.into_pyarray(py),
        lower_multipliers: lower.into_pyarray(py),
        upper_multipliers: upper.into_pyarray(py),
        status: status as u8,
        residual,
        iterations,
        log: log.into_iter().map(entry).collect(),
        is_noisy,
    }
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
    let solution = runner.run(py, |runner| {
        equilibrium::solve(&mut problem, start, bounds, options, SETTINGS, runner)
    })?;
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
    sparsity: Option<Sparsity<'py>>,
    setup: Setup<'py>,
    runner: &Runner,
) -> PyResult<Outcome<'py>> {
    let (py, (start, bounds, options)) = (setup.start.py(), setup.read()?);
    let differences = match sparsity {
        Some(Sparsity { starts, rows, colours }) => Differences::sparse(
            starts.to_vec()?,
            rows.to_vec()?,
            colours.as_slice()?,
            SETTINGS.differences,
        ),
        None => Ok(Differences::dense(SETTINGS.differences)),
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
        equilibrium::solve(&mut problem, start, bounds, options, SETTINGS, runner)
    });
    Ok(outcome(py, raised.or(solution)?, bounds))
}
