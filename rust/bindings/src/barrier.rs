use numpy::PyArray1;
use provender_core::barrier;
use pyo3::prelude::*;

use crate::runner::Runner;
use crate::{Array, Floats};

#[pymodule(submodule, name = "barrier")]
pub mod exports {
    #[pymodule_export]
    use super::barrier_crossing;

    #[pymodule_export]
    const BLOCK: usize = provender_core::barrier::BLOCK;
}

/// The probability of a crossing, and its gradient (empty unless asked for).
#[pyfunction]
pub fn barrier_crossing<'py>(
    sd: Floats<'py>,
    barrier: Floats<'py>,
    with_gradient: bool,
    runner: &Runner,
) -> PyResult<(f64, Array<'py>)> {
    let (py, sd, barrier) = (sd.py(), sd.as_slice()?, barrier.as_slice()?);
    let crossing =
        runner.run(py, |runner| barrier::crossing(sd, barrier, with_gradient, runner))?;
    Ok((crossing.probability, PyArray1::from_vec(py, crossing.gradient.unwrap_or_default())))
}
