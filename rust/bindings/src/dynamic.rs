//! (s, S) policies for demand that changes by period.

use numpy::IntoPyArray;
use provender_core::dynamic;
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

#[derive(FromPyObject)]
struct Masses<'py> {
    first: i64,
    masses: Floats<'py>,
}

#[derive(FromPyObject)]
pub struct Item<'py> {
    demand: Vec<Masses<'py>>,
    fixed_cost: f64,
    holding_cost: f64,
    shortage_cost: f64,
    lead_time: usize,
    discount: f64,
    initial_stock: f64,
}

impl Item<'_> {
    fn owned(self) -> PyResult<dynamic::Item> {
        let trimmed = |Masses { first, masses }| {
            Ok(dynamic::Masses { first, masses: masses.as_slice()?.to_vec() }.trimmed())
        };
        Ok(dynamic::Item {
            demand: self.demand.into_iter().map(trimmed).collect::<PyResult<_>>()?,
            fixed_cost: self.fixed_cost,
            holding_cost: self.holding_cost,
            shortage_cost: self.shortage_cost,
            lead_time: self.lead_time,
            discount: self.discount,
            initial_stock: self.initial_stock,
        })
    }
}

#[derive(IntoPyObject)]
struct Policy<'py> {
    cost: f64,
    reorder_point: Array<'py>,
    order_up_to: Array<'py>,
    order_probability: Array<'py>,
    expected_order: Array<'py>,
    stockout_probability: Array<'py>,
    mean_demand: Array<'py>,
}

/// An item's policy, or else why it has none.
#[derive(IntoPyObject)]
pub struct Outcome<'py> {
    policy: Option<Policy<'py>>,
    problem: Option<String>,
}

#[pyfunction]
pub fn policies<'py>(
    py: Python<'py>,
    items: Vec<Item<'py>>,
    runner: &Runner,
) -> PyResult<Vec<Outcome<'py>>> {
    let items = items.into_iter().map(Item::owned).collect::<PyResult<Vec<_>>>()?;
    let solved = runner.run(py, |runner| dynamic::policies(&items, runner))?;
    let outcome = |found: provender_core::Result<dynamic::Policy>| Outcome {
        problem: found.as_ref().err().map(ToString::to_string),
        policy: found.ok().map(|policy| Policy {
            cost: policy.cost,
            reorder_point: policy.reorder_point.into_pyarray(py),
            order_up_to: policy.order_up_to.into_pyarray(py),
            order_probability: policy.order_probability.into_pyarray(py),
            expected_order: policy.expected_order.into_pyarray(py),
            stockout_probability: policy.stockout_probability.into_pyarray(py),
            mean_demand: policy.mean_demand.into_pyarray(py),
        }),
    };
    Ok(solved.into_iter().map(outcome).collect())
}
