use numpy::PyArray1;
use provender_core::shapley;
use pyo3::prelude::*;

use crate::runner::Runner;
use crate::{Array, Floats};

type Shares<'py> = PyResult<Array<'py>>;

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
    batch: &Bound<'py, PyAny>,
    players: usize,
    batch_players: usize,
    semivalue: Semivalue,
    runner: &Runner,
) -> Shares<'py> {
    let shares = runner.run_calling(batch, |runner, call| {
        shapley::batched_shares(players, batch_players, semivalue.into(), runner, |first| {
            call((first,))
        })
    })?;
    Ok(PyArray1::from_vec(batch.py(), shares))
}

#[pyfunction]
pub fn first_out_of_range(values: Floats<'_>, runner: &Runner) -> PyResult<Option<usize>> {
    let (py, values) = (values.py(), values.as_slice()?);
    runner.run(py, |runner| shapley::first_out_of_range(values, runner))
}
