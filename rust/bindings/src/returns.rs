//! A closed loop's trajectories under bounds.

use numpy::PyArray1;
use provender_core::returns::{self, Loop};
use pyo3::prelude::*;

use crate::runner::Runner;
use crate::{Array, Floats};

#[pymodule(submodule, name = "returns")]
pub mod exports {
    #[pymodule_export]
    use super::bounded_trajectories;
}

/// Something for each of the three levels and the two closing stocks.
#[derive(FromPyObject, IntoPyObject)]
pub struct Quantities<T> {
    make: T,
    remanufacture: T,
    scrap: T,
    finished: T,
    returned: T,
}

impl<T> Quantities<T> {
    /// In the order of the kernel's `Period`.
    fn ordered(self) -> [T; 5] {
        [self.make, self.remanufacture, self.scrap, self.finished, self.returned]
    }
}

#[derive(FromPyObject)]
pub struct Model<'py> {
    demand: Floats<'py>,
    initial_finished: f64,
    initial_returned: f64,
    target: Quantities<Vec<f64>>,
    weight: Quantities<f64>,
}

/// Each array holds the paths one after another, with NaN where no plan was found.
#[pyfunction]
pub fn bounded_trajectories<'py>(
    model: Model<'py>,
    assumed: Option<Floats<'py>>,
    paths: Floats<'py>,
    runner: &Runner,
) -> PyResult<Quantities<Array<'py>>> {
    let (py, paths, columns) = (paths.py(), paths.as_slice()?, model.target.ordered());
    let periods = columns.iter().map(Vec::len).min().unwrap_or(0);
    let target: Vec<_> = (0..periods).map(|t| columns.each_ref().map(|column| column[t])).collect();
    let model = Loop {
        demand: model.demand.as_slice()?,
        initial_stock: [model.initial_finished, model.initial_returned],
        target: &target,
        weight: model.weight.ordered(),
    };
    let assumed = assumed.as_ref().map(|rates| rates.as_slice()).transpose()?;
    let found = runner.run(py, |runner| returns::trajectories(model, assumed, paths, runner))?;
    let [make, remanufacture, scrap, finished, returned] =
        std::array::from_fn(|i| PyArray1::from_iter(py, found.iter().map(|period| period[i])));
    Ok(Quantities { make, remanufacture, scrap, finished, returned })
}
