use numpy::IntoPyArray;
use provender_core::first_passage::{Factors, Steps, Walk};
use provender_core::production::{self, Flow, Goal, Outcome};
use pyo3::prelude::*;

use crate::runner::Runner;
use crate::{Array, Floats};

#[pymodule(submodule, name = "production")]
pub mod exports {
    #[pymodule_export]
    use super::plans;
}

#[derive(FromPyObject)]
struct AnyFactors<'py>(Floats<'py>, Floats<'py>, Floats<'py>, Floats<'py>, usize);

/// Its fields are those of `provender.first_passage.Walk`.
#[derive(FromPyObject)]
struct AnyWalk<'py> {
    sd: Floats<'py>,
    spread: Floats<'py>,
    factors: Option<AnyFactors<'py>>,
}

#[derive(FromPyObject)]
pub struct Item<'py> {
    walk: AnyWalk<'py>,
    forecast: Floats<'py>,
    initial_stock: f64,
    capacity: Floats<'py>,
    safety_stock: Option<Floats<'py>>,
}

impl Item<'_> {
    fn borrowed(&self, service_level: f64) -> PyResult<production::Item<'_>> {
        let steps = match &self.walk.factors {
            None => Steps::Independent(self.walk.sd.as_slice()?),
            Some(AnyFactors(loadings, residuals, search_points, points, batches)) => {
                Steps::Correlated(Factors {
                    loadings: loadings.as_slice()?,
                    residuals: residuals.as_slice()?,
                    search_points: search_points.as_slice()?.as_chunks().0,
                    points: points.as_slice()?.as_chunks().0,
                    batches: *batches,
                })
            }
        };
        let (forecast, capacity) = (self.forecast.as_slice()?, self.capacity.as_slice()?);
        Ok(production::Item {
            walk: Walk { steps, spread: self.walk.spread.as_slice()? },
            flow: Flow { forecast, initial_stock: self.initial_stock, capacity },
            goal: match &self.safety_stock {
                Some(stocks) => Goal::Stocks(stocks.as_slice()?),
                None => Goal::ServiceLevel(service_level),
            },
        })
    }
}

#[derive(IntoPyObject)]
pub enum Planned<'py> {
    /// Production, stock and each period's risk, one after another; the chance; its standard error.
    Plan(Array<'py>, f64, Option<f64>),
    Lacking(usize, f64),
}

/// Items without a safety stock are planned to the service level. None stands for no plan found.
#[pyfunction]
pub fn plans<'py>(
    py: Python<'py>,
    items: Vec<Item<'py>>,
    service_level: f64,
    runner: &Runner,
) -> PyResult<Vec<Option<Planned<'py>>>> {
    let items =
        items.iter().map(|item| item.borrowed(service_level)).collect::<PyResult<Vec<_>>>()?;
    let planned = |outcome| match outcome {
        Outcome::Plan { production, stock, singles, chance } => {
            let arrays = [production, stock, singles].concat().into_pyarray(py);
            Some(Planned::Plan(arrays, chance.probability, chance.stderr))
        }
        Outcome::Lacking(period, lack) => Some(Planned::Lacking(period, lack)),
        Outcome::NotFound => None,
    };
    Ok(runner
        .run(py, |runner| production::plans(&items, runner))?
        .into_iter()
        .map(planned)
        .collect())
}
