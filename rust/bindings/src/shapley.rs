use numpy::{PyArray1, PyArrayMethods};
use provender_core::{Error, shapley};
use pyo3::prelude::*;

use crate::Floats;
use crate::runner::Runner;

type Shares<'py> = PyResult<Bound<'py, PyArray1<f64>>>;

#[pyclass(frozen, eq, from_py_object, module = "provender._core")]
#[derive(Clone, Copy, PartialEq)]
pub enum Semivalue {
    Shapley,
    Banzhaf,
}

impl From<Semivalue> for shapley::Semivalue {
    fn from(semivalue: Semivalue) -> Self {
        match semivalue {
            Semivalue::Shapley => Self::Shapley,
            Semivalue::Banzhaf => Self::Banzhaf,
        }
    }
}

type Kernel =
    fn(&[f64], shapley::Semivalue, &mut provender_core::Runner) -> provender_core::Result<Vec<f64>>;

fn shares<'py>(
    kernel: Kernel,
    input: Floats<'py>,
    semivalue: Semivalue,
    runner: &Runner,
) -> Shares<'py> {
    let (py, input) = (input.py(), input.as_slice()?);
    let shares = runner.run(py, |runner| kernel(input, semivalue.into(), runner))?;
    Ok(PyArray1::from_vec(py, shares))
}

#[pyfunction]
pub fn table_shares<'py>(
    values: Floats<'py>,
    semivalue: Semivalue,
    runner: &Runner,
) -> Shares<'py> {
    shares(shapley::table_shares, values, semivalue, runner)
}

#[pyfunction]
pub fn gaussian_shares<'py>(
    covariance: Floats<'py>,
    semivalue: Semivalue,
    runner: &Runner,
) -> Shares<'py> {
    shares(shapley::gaussian_shares, covariance, semivalue, runner)
}

#[pyfunction]
pub fn cumulative_shares<'py>(
    sd: Floats<'py>,
    semivalue: Semivalue,
    runner: &Runner,
) -> Shares<'py> {
    shares(shapley::cumulative_shares, sd, semivalue, runner)
}

#[pyfunction]
pub fn batched_shares<'py>(
    py: Python<'py>,
    batch: Py<PyAny>,
    players: usize,
    batch_players: usize,
    semivalue: Semivalue,
    runner: &Runner,
) -> Shares<'py> {
    let call = |py: Python<'_>, first: u64| -> PyResult<Vec<f64>> {
        Ok(batch.bind(py).call1((first,))?.extract::<Floats>()?.to_vec()?)
    };
    let mut raised = None;
    let shares = runner.run(py, |runner| {
        shapley::batched_shares(players, batch_players, semivalue.into(), runner, |first| {
            Python::attach(|py| call(py, first)).map_err(|error| {
                raised = Some(error);
                Error::Stopped
            })
        })
    });
    Ok(PyArray1::from_vec(py, raised.map_or(shares, Err)?))
}

#[pyfunction]
pub fn first_out_of_range(values: Floats<'_>, runner: &Runner) -> PyResult<Option<usize>> {
    let (py, values) = (values.py(), values.as_slice()?);
    runner.run(py, |runner| shapley::first_out_of_range(values, runner))
}
