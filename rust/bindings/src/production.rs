//! Production plans for many items.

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
struct AnyFactors<'py> {
    loadings: Floats<'py>,
    residuals: Floats<'py>,
    search_points: Floats<'py>,
    points: Floats<'py>,
    batches: usize,
}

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
            Some(AnyFactors { loadings, residuals, search_points, points, batches }) => {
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
struct Plan<'py> {
    production: Array<'py>,
    expected_stock: Array<'py>,
    stockout_probability: Array<'py>,
    horizon_stockout_probability: f64,
    horizon_stockout_stderr: Option<f64>,
}

/// The first period whose goal full production misses, and by how much.
#[derive(IntoPyObject)]
struct Shortfall {
    period: usize,
    units: f64,
}

/// With neither field, the search found no plan.
#[derive(Default, IntoPyObject)]
pub struct Planned<'py> {
    plan: Option<Plan<'py>>,
    shortfall: Option<Shortfall>,
}

/// Items without a safety stock are planned to the service level.
#[pyfunction]
pub fn plans<'py>(
    py: Python<'py>,
    items: Vec<Item<'py>>,
    service_level: f64,
    runner: &Runner,
) -> PyResult<Vec<Planned<'py>>> {
    let items =
        items.iter().map(|item| item.borrowed(service_level)).collect::<PyResult<Vec<_>>>()?;
    let planned = |outcome| match outcome {
        Outcome::Plan { production, stock, singles, chance } => {
            let plan = Plan {
                production: production.into_pyarray(py),
                expected_stock: stock.into_pyarray(py),
                stockout_probability: singles.into_pyarray(py),
                horizon_stockout_probability: chance.probability,
                horizon_stockout_stderr: chance.stderr,
            };
            Planned { plan: Some(plan), shortfall: None }
        }
        Outcome::Lacking(period, units) => {
            Planned { plan: None, shortfall: Some(Shortfall { period, units }) }
        }
        Outcome::NotFound => Planned::default(),
    };
    let outcomes = runner.run(py, |runner| production::plans(&items, runner))?;
    Ok(outcomes.into_iter().map(planned).collect())
}
