//! Suppliers' equilibria for many scenarios, and the buyer's split.

use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray2};
use provender_core::suppliers::{self, Buyer, Equilibrium, Market, Supplier};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::runner::{Runner, to_python};
use crate::{Array, Floats};

#[pymodule(submodule, name = "suppliers")]
pub mod exports {
    #[pymodule_export]
    use super::{best_split, first_not_dominant, supplier_equilibria};

    #[pymodule_export]
    const SHARE_MARGIN: f64 = provender_core::suppliers::SHARE_MARGIN;
}

/// Each array broadcasts to `shape`, which is scenarios by suppliers.
#[derive(FromPyObject)]
pub struct Scenarios<'py> {
    shape: (usize, usize),
    demand_rate: PyReadonlyArray2<'py, f64>,
    holding_cost: PyReadonlyArray2<'py, f64>,
    drop_out: PyReadonlyArray2<'py, bool>,
    price: PyReadonlyArray2<'py, f64>,
    unit_cost: PyReadonlyArray2<'py, f64>,
    dispatch_cost: PyReadonlyArray2<'py, f64>,
    min_frequency: PyReadonlyArray2<'py, f64>,
    max_frequency: PyReadonlyArray2<'py, f64>,
    weight: PyReadonlyArray2<'py, f64>,
    start: PyReadonlyArray2<'py, f64>,
}

/// Looks up a scenario and a supplier in an array that may have one row or column for all.
fn broadcast<'a, T: numpy::Element + Copy>(
    array: &'a PyReadonlyArray2<T>,
    shape: (usize, usize),
) -> PyResult<impl Fn(usize, usize) -> T + 'a> {
    let view = array.as_array();
    view.broadcast(shape).ok_or_else(|| PyValueError::new_err("an array has the wrong shape"))?;
    let (last_row, last_column) = (view.nrows().saturating_sub(1), view.ncols().saturating_sub(1));
    Ok(move |row: usize, column: usize| view[(row.min(last_row), column.min(last_column))])
}

impl Scenarios<'_> {
    fn markets(&self) -> PyResult<Vec<Market>> {
        let shape = (self.shape.0, 1);
        let demand_rate = broadcast(&self.demand_rate, shape)?;
        let holding_cost = broadcast(&self.holding_cost, shape)?;
        let drop_out = broadcast(&self.drop_out, shape)?;
        let market = |row| Market {
            buyer: Buyer { demand_rate: demand_rate(row, 0), holding_cost: holding_cost(row, 0) },
            drop_out: drop_out(row, 0),
        };
        Ok((0..shape.0).map(market).collect())
    }

    /// Those of each scenario, one after another.
    fn suppliers(&self) -> PyResult<Vec<Supplier>> {
        let field = |array| broadcast(array, self.shape);
        let (price, unit_cost) = (field(&self.price)?, field(&self.unit_cost)?);
        let (fewest, most) = (field(&self.min_frequency)?, field(&self.max_frequency)?);
        let (weight, start) = (field(&self.weight)?, field(&self.start)?);
        let dispatch_cost = field(&self.dispatch_cost)?;
        let mut suppliers = Vec::with_capacity(self.shape.0 * self.shape.1);
        for row in 0..self.shape.0 {
            suppliers.extend((0..self.shape.1).map(|i| Supplier {
                price: price(row, i),
                unit_cost: unit_cost(row, i),
                dispatch_cost: dispatch_cost(row, i),
                min_frequency: fewest(row, i),
                max_frequency: most(row, i),
                weight: weight(row, i),
                start: start(row, i),
            }));
        }
        Ok(suppliers)
    }
}

/// Each array has a row for each scenario.
#[derive(IntoPyObject)]
pub struct Equilibria<'py> {
    frequency: Bound<'py, PyArray2<f64>>,
    share: Bound<'py, PyArray2<f64>>,
    profit: Bound<'py, PyArray2<f64>>,
    gains: Bound<'py, PyArray2<f64>>,
    buyer_cost: Array<'py>,
    multiplier: Array<'py>,
    status: Array<'py, u8>,
    iterations: Array<'py, usize>,
}

#[pyfunction]
pub fn supplier_equilibria<'py>(
    py: Python<'py>,
    scenarios: Scenarios<'py>,
    runner: &Runner,
) -> PyResult<Equilibria<'py>> {
    let (markets, table) = (scenarios.markets()?, scenarios.suppliers()?);
    let solved = runner.run(py, move |runner| suppliers::equilibria(&markets, &table, runner))?;
    let by_supplier = |field: fn(&Equilibrium) -> &[f64]| {
        let rows: Vec<&[f64]> = solved.iter().map(field).collect();
        rows.concat().into_pyarray(py).reshape(scenarios.shape)
    };
    Ok(Equilibria {
        frequency: by_supplier(|e| &e.frequency)?,
        share: by_supplier(|e| &e.split.share)?,
        profit: by_supplier(|e| &e.profit)?,
        gains: by_supplier(|e| &e.gains)?,
        buyer_cost: PyArray1::from_iter(py, solved.iter().map(|e| e.split.cost)),
        multiplier: PyArray1::from_iter(py, solved.iter().map(|e| e.multiplier)),
        status: PyArray1::from_iter(py, solved.iter().map(|e| e.status as u8)),
        iterations: PyArray1::from_iter(py, solved.iter().map(|e| e.iterations)),
    })
}

/// `scenario` is a single one.
#[pyfunction]
pub fn first_not_dominant(scenario: Scenarios<'_>, points: Floats<'_>) -> PyResult<Option<usize>> {
    let (py, points) = (points.py(), points.as_slice()?);
    let (markets, table) = (scenario.markets()?, scenario.suppliers()?);
    Ok(py.detach(|| suppliers::first_not_dominant(markets.first()?.buyer, &table, points)))
}

#[derive(IntoPyObject)]
pub struct Split<'py> {
    share: Array<'py>,
    buyer_cost: f64,
}

#[pyfunction]
#[pyo3(signature = (*, demand_rate, holding_cost, price, frequency))]
pub fn best_split<'py>(
    demand_rate: f64,
    holding_cost: f64,
    price: Floats<'py>,
    frequency: Floats<'py>,
) -> PyResult<Split<'py>> {
    let buyer = Buyer { demand_rate, holding_cost };
    let split = suppliers::best_split(buyer, price.as_slice()?, frequency.as_slice()?)
        .map_err(to_python)?;
    Ok(Split { share: split.share.into_pyarray(price.py()), buyer_cost: split.cost })
}
