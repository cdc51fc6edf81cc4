//! `provender._core.equilibrium`: the complementarity solver, and linear solves for sensitivities.

use std::time::Duration;

use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1, PyUntypedArray};
use provender_core::equilibrium::{
    self, Batch, Bounds, Callbacks, Derivative, Differences, Linear, Model, Options, Settings,
    Solution, Status,
};
use provender_core::linalg::{self, Entries, Matrix};
use pyo3::intern;
use pyo3::prelude::*;

use crate::runner::{Raised, Runner, to_python};
use crate::{Array, Floats};

#[pymodule(submodule, name = "equilibrium")]
pub mod exports {
    #[pymodule_export]
    use super::{
        band_of, colour_columns, solve_batch, solve_columns, solve_linear, solve_nonlinear,
        statuses,
    };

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

/// `Compressed` in `equilibrium/setup.py`.
#[derive(FromPyObject)]
pub struct Compressed<'py> {
    starts: Indices<'py>,
    indices: Indices<'py>,
    values: Floats<'py>,
    by_rows: bool,
}

/// `Bordered` in `equilibrium/setup.py`.
#[derive(FromPyObject)]
pub struct Bordered<'py> {
    core: Floats<'py>,
    below: Floats<'py>,
    beside: Floats<'py>,
}

pub enum AnyMatrix<'py> {
    /// Row by row.
    Dense(Floats<'py>),
    Bordered(Bordered<'py>),
    Compressed(Compressed<'py>),
}

/// A derived one would build an exception for each form that it passes over.
impl<'py> FromPyObject<'_, 'py> for AnyMatrix<'py> {
    type Error = PyErr;

    fn extract(given: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(match given.is_instance_of::<PyUntypedArray>() {
            true => Self::Dense(given.extract()?),
            false if given.hasattr(intern!(given.py(), "starts"))? => {
                Self::Compressed(given.extract()?)
            }
            false => Self::Bordered(given.extract()?),
        })
    }
}

impl AnyMatrix<'_> {
    fn entries(&self) -> PyResult<Entries<'_>> {
        Ok(match self {
            Self::Dense(rows) => Entries::Dense(rows.as_slice()?),
            Self::Bordered(Bordered { core, below, beside }) => Entries::Bordered {
                core: core.as_slice()?,
                below: below.as_slice()?,
                beside: beside.as_slice()?,
            },
            Self::Compressed(Compressed { starts, indices, values, by_rows }) => {
                Entries::Compressed(linalg::Compressed {
                    starts: starts.as_slice()?,
                    indices: indices.as_slice()?,
                    values: values.as_slice()?,
                    by_rows: *by_rows,
                })
            }
        })
    }

    fn read(&self) -> PyResult<Matrix> {
        Matrix::new(self.entries()?).map_err(to_python)
    }
}

/// The fields of a [`Compressed`].
#[derive(IntoPyObject)]
pub struct Band<'py> {
    starts: Array<'py, usize>,
    indices: Array<'py, usize>,
    values: Array<'py>,
    by_rows: bool,
}

/// `None` unless the dense matrix has a narrow band.
#[pyfunction]
pub fn band_of(rows: Floats<'_>) -> PyResult<Option<Band<'_>>> {
    let (py, band) = (rows.py(), linalg::Compressed::band_of(rows.as_slice()?));
    Ok(band.map_err(to_python)?.map(|linalg::Compressed { starts, indices, values, by_rows }| {
        Band {
            starts: starts.into_pyarray(py),
            indices: indices.into_pyarray(py),
            values: values.into_pyarray(py),
            by_rows,
        }
    }))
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
    status: &'static str,
    residual: f64,
    iterations: usize,
    log: Vec<Iteration>,
    is_noisy: bool,
}

fn outcome<'py>(py: Python<'py>, solution: Solution, bounds: Bounds) -> Outcome<'py> {
    let [lower, upper] = solution.multipliers(bounds).map(Vec::from_iter);
    let Solution { x, f, status, residual, iterations, log, is_noisy } = solution;
    let entry = |equilibrium::Iteration { attempt, phase, factorization, kind, step, residual }| {
        Iteration { attempt, kind, step, residual, phase: phase.name(), factorization }
    };
    Outcome {
        x: x.into_pyarray(py),
        f: f.into_pyarray(py),
        lower_multipliers: lower.into_pyarray(py),
        upper_multipliers: upper.into_pyarray(py),
        status: status.name(),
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
    let mut matrix = matrix.read()?;
    let mut problem = Linear::new(&mut matrix, offset.as_slice()?).map_err(to_python)?;
    let solution = runner.run(py, |runner| {
        equilibrium::solve(&mut problem, start, bounds, options, SETTINGS, runner)
    })?;
    Ok(outcome(py, solution, bounds))
}

/// The name of each status, at the place of the code that stands for it in an array.
#[pyfunction]
pub fn statuses() -> [&'static str; Status::ALL.len()] {
    Status::ALL.map(Status::name)
}

/// The core's `Solutions`.
#[derive(IntoPyObject)]
pub struct Outcomes<'py> {
    x: Array<'py>,
    f: Array<'py>,
    lower_multipliers: Array<'py>,
    upper_multipliers: Array<'py>,
    status: Array<'py, u8>,
    residual: Array<'py>,
    iterations: Array<'py, i64>,
}

/// Each dense array among the `matrices` may hold several, one after another.
#[pyfunction]
pub fn solve_batch<'py>(
    count: usize,
    size: usize,
    matrices: Vec<AnyMatrix<'py>>,
    offsets: Floats<'py>,
    setup: Setup<'py>,
    runner: &Runner,
) -> PyResult<Outcomes<'py>> {
    let (py, (starts, bounds, options), mut each) = (offsets.py(), setup.read()?, Vec::new());
    for matrix in &matrices {
        match matrix.entries()? {
            Entries::Dense(all) => {
                each.extend(all.chunks((size * size).max(1)).map(Entries::Dense))
            }
            entries => each.push(entries),
        }
    }
    let batch =
        Batch { count, size, matrices: &each, offsets: offsets.as_slice()?, starts, bounds };
    let found = runner.run(py, |runner| equilibrium::solve_batch(batch, options, runner))?;
    Ok(Outcomes {
        x: found.x.into_pyarray(py),
        f: found.f.into_pyarray(py),
        lower_multipliers: found.lower_multipliers.into_pyarray(py),
        upper_multipliers: found.upper_multipliers.into_pyarray(py),
        status: PyArray1::from_iter(py, found.status.iter().map(|&status| status as u8)),
        residual: found.residual.into_pyarray(py),
        iterations: PyArray1::from_iter(py, found.iterations.iter().map(|&count| count as i64)),
    })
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

/// `Symbolic` in `equilibrium/terms.py`.
#[derive(FromPyObject)]
pub struct Symbolic<'py> {
    lower: Floats<'py>,
    upper: Floats<'py>,
    terms: Py<PyAny>,
}

/// `Terms` in `equilibrium/terms.py`.
#[derive(FromPyObject)]
struct Terms<'py> {
    rows: Indices<'py>,
    values: Floats<'py>,
    owners: Indices<'py>,
    columns: Indices<'py>,
    slopes: Floats<'py>,
}

impl Terms<'_> {
    fn read(&self) -> PyResult<equilibrium::Terms> {
        let places = self.owners.as_slice()?.iter().zip(self.columns.as_slice()?);
        let slopes = places.zip(self.slopes.as_slice()?).map(|((&k, &j), &slope)| (k, j, slope));
        let (rows, values) = (self.rows.to_vec()?, self.values.to_vec()?);
        Ok(equilibrium::Terms { rows, values, slopes: slopes.collect() })
    }
}

#[pyfunction]
pub fn solve_nonlinear<'py>(
    function: Py<PyAny>,
    derivative: Option<Py<PyAny>>,
    sparsity: Option<Sparsity<'py>>,
    symbolic: Option<Symbolic<'py>>,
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
    let symbolic = match &symbolic {
        Some(Symbolic { lower, upper, terms }) => {
            Some((Bounds { lower: lower.as_slice()?, upper: upper.as_slice()? }, terms))
        }
        None => None,
    };
    let raised = Raised::default();
    let solution = runner.run(py, |runner| {
        let mut values = |x: &[f64]| {
            raised.attach(|py| {
                Ok(function
                    .bind(py)
                    .call1((PyArray1::from_slice(py, x),))?
                    .cast_into::<PyArray1<f64>>()?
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
        let mut model = symbolic.map(|(conditions, terms)| {
            let terms = |x: &[f64]| {
                raised.attach(|py| {
                    terms.bind(py).call1((PyArray1::from_slice(py, x),))?.extract::<Terms>()?.read()
                })
            };
            (conditions, terms)
        });
        let mut problem = Callbacks::new(&mut values, derivative);
        problem.model =
            model.as_mut().map(|(conditions, terms)| Model { conditions: *conditions, terms });
        equilibrium::solve(&mut problem, start, bounds, options, SETTINGS, runner)
    });
    Ok(outcome(py, raised.or(solution)?, bounds))
}
