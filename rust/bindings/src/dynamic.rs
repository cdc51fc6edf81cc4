use numpy::IntoPyArray;
use provender_core::dynamic::{self, Masses};
use pyo3::prelude::*;

use crate::runner::Runner;
use crate::{Array, Floats};

#[pymodule(submodule, name = "dynamic")]
pub mod exports {
    #[pymodule_export]
    use super::policies;

    #[pymodule_export]
    const MAX_LEVELS: usize = provender_core::dynamic::MAX_LEVELS;
}

/// Each period's least demand and masses; the three costs; the lead time, discount and stock.
#[derive(FromPyObject)]
pub struct Item<'py>(Vec<(i64, Floats<'py>)>, [f64; 3], usize, f64, f64);

#[derive(IntoPyObject)]
pub enum Outcome<'py> {
    Policy(f64, Array<'py>),
    Problem(String),
}

#[pyfunction]
pub fn policies<'py>(
    py: Python<'py>,
    items: Vec<Item<'py>>,
    runner: &Runner,
) -> PyResult<Vec<Outcome<'py>>> {
    let owned = |item: Item| {
        let Item(
            demand,
            [fixed_cost, holding_cost, shortage_cost],
            lead_time,
            discount,
            initial_stock,
        ) = item;
        let masses = |(first, masses): &(i64, Floats)| {
            Ok(Masses { first: *first, masses: masses.as_slice()?.to_vec() }.trimmed())
        };
        let demand = demand.iter().map(masses).collect::<PyResult<_>>()?;
        Ok(dynamic::Item {
            demand,
            fixed_cost,
            holding_cost,
            shortage_cost,
            lead_time,
            discount,
            initial_stock,
        })
    };
    let items = items.into_iter().map(owned).collect::<PyResult<Vec<_>>>()?;
    let outcome = |policy: provender_core::Result<dynamic::Policy>| match policy {
        Ok(policy) => {
            Outcome::Policy(policy.cost, policy.periods.into_flattened().into_pyarray(py))
        }
        Err(error) => Outcome::Problem(error.to_string()),
    };
    Ok(runner
        .run(py, |runner| dynamic::policies(&items, runner))?
        .into_iter()
        .map(outcome)
        .collect())
}
