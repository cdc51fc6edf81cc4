use numpy::IntoPyArray;
use provender_core::returns::{self, Loop};
use pyo3::prelude::*;

use crate::runner::Runner;
use crate::{Array, Floats};

#[pymodule(submodule, name = "returns")]
pub mod exports {
    #[pymodule_export]
    use super::bounded_courses;
}

#[pyfunction]
pub fn bounded_courses<'py>(
    demand: Floats<'py>,
    initial_stock: [f64; 2],
    target: Floats<'py>,
    weight: [f64; 5],
    assumed: Option<Floats<'py>>,
    paths: Floats<'py>,
    runner: &Runner,
) -> PyResult<Array<'py>> {
    let (py, paths, target) = (paths.py(), paths.as_slice()?, target.as_slice()?.as_chunks().0);
    let model = Loop { demand: demand.as_slice()?, initial_stock, target, weight };
    let assumed = assumed.as_ref().map(|rates| rates.as_slice()).transpose()?;
    let courses = runner.run(py, |runner| returns::courses(model, assumed, paths, runner))?;
    Ok(courses.into_flattened().into_pyarray(py))
}
