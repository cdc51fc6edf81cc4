//! `provender._core.first_passage`: the probability that a Gaussian walk crosses a barrier.

use numpy::IntoPyArray;
use provender_core::first_passage;
use pyo3::prelude::*;

use crate::runner::Runner;
use crate::{Array, Floats};

#[pymodule(submodule, name = "first_passage")]
pub mod exports {
    #[pymodule_export]
    use super::crossing;

    #[pymodule_export]
    const BLOCK: usize = provender_core::first_passage::BLOCK;
}

#[derive(IntoPyObject)]
pub struct Crossing<'py> {
    probability: f64,
    /// Of the probability, by the barrier at each step.
    gradient: Array<'py>,
}

/// For a walk of independent steps with these standard deviations.
#[pyfunction]
pub fn crossing<'py>(
    sd: Floats<'py>,
    barrier: Floats<'py>,
    runner: &Runner,
) -> PyResult<Crossing<'py>> {
    let (py, sd, barrier) = (sd.py(), sd.as_slice()?, barrier.as_slice()?);
    let found = runner.run(py, |runner| first_passage::crossing(sd, barrier, true, runner))?;
    let gradient = found.gradient.unwrap_or_default().into_pyarray(py);
    Ok(Crossing { probability: found.probability, gradient })
}
