//! The renewal series and function.

use numpy::IntoPyArray;
use provender_core::renewal;
use pyo3::prelude::*;

use crate::runner::Runner;
use crate::{Array, Floats};

#[pymodule(submodule, name = "renewal")]
pub mod exports {
    #[pymodule_export]
    use super::{erlang_function, later_renewal_terms, renewal_series};

    #[pymodule_export]
    const MAX_ERLANG_SHAPE: u32 = provender_core::renewal::MAX_ERLANG_SHAPE;
    #[pymodule_export]
    const MAX_SERIES_LENGTH: usize = provender_core::renewal::MAX_LENGTH;
}

#[pyfunction]
pub fn renewal_series<'py>(
    pmf: Floats<'py>,
    length: usize,
    discount: f64,
    runner: &Runner,
) -> PyResult<Array<'py>> {
    let (py, pmf) = (pmf.py(), pmf.as_slice()?);
    Ok(runner
        .run(py, |runner| renewal::renewal_series(pmf, length, discount, runner))?
        .into_pyarray(py))
}

/// H_α − αF on a grid, and an estimate of the absolute error at each point.
#[derive(IntoPyObject)]
pub struct LaterTerms<'py> {
    values: Array<'py>,
    errors: Array<'py>,
}

#[pyfunction]
pub fn later_renewal_terms<'py>(
    survival: Floats<'py>,
    discount: f64,
    runner: &Runner,
) -> PyResult<LaterTerms<'py>> {
    let (py, survival) = (survival.py(), survival.as_slice()?);
    let terms = runner.run(py, |runner| renewal::later_terms(survival, discount, runner))?;
    Ok(LaterTerms { values: terms.values.into_pyarray(py), errors: terms.errors.into_pyarray(py) })
}

#[pyfunction]
pub fn erlang_function<'py>(
    shape: u32,
    discount: f64,
    x: Floats<'py>,
    runner: &Runner,
) -> PyResult<Array<'py>> {
    let (py, x) = (x.py(), x.as_slice()?);
    Ok(runner
        .run(py, |runner| renewal::erlang_function(shape, discount, x, runner))?
        .into_pyarray(py))
}
