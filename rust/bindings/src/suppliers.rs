use numpy::{IntoPyArray, PyArray1};
use provender_core::suppliers::{self, Buyer, Equilibrium, Market, Supplier};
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

fn buyer(&[demand_rate, holding_cost]: &[f64; 2]) -> Buyer {
    Buyer { demand_rate, holding_cost }
}

fn market(&[demand_rate, holding_cost, drop_out]: &[f64; 3]) -> Market {
    Market { buyer: Buyer { demand_rate, holding_cost }, drop_out: drop_out != 0.0 }
}

/// For each scenario the suppliers' frequencies, shares, profits and gains; and the number of its
/// status, its iterations, the buyer's cost and the multiplier.
#[pyfunction]
pub fn supplier_equilibria<'py>(
    markets: Floats<'py>,
    table: Floats<'py>,
    runner: &Runner,
) -> PyResult<(Array<'py>, Array<'py>)> {
    let py = markets.py();
    let markets: Vec<Market> = markets.as_slice()?.as_chunks().0.iter().map(market).collect();
    let table = Supplier::rows(table.as_slice()?);
    let solved = runner.run(py, |runner| suppliers::equilibria(&markets, table, runner))?;
    let by_supplier =
        solved.iter().flat_map(|e| [&e.frequency, &e.split.share, &e.profit, &e.gains]);
    let by_supplier = by_supplier.map(Vec::as_slice).collect::<Vec<_>>().concat();
    let summary = |e: &Equilibrium| {
        [f64::from(e.status as u8), e.iterations as f64, e.split.cost, e.multiplier]
    };
    Ok((by_supplier.into_pyarray(py), PyArray1::from_iter(py, solved.iter().flat_map(summary))))
}

#[pyfunction]
pub fn first_not_dominant(
    market: [f64; 2],
    table: Floats<'_>,
    points: Floats<'_>,
) -> PyResult<Option<usize>> {
    let (py, table, points) = (points.py(), Supplier::rows(table.as_slice()?), points.as_slice()?);
    Ok(py.detach(|| suppliers::first_not_dominant(buyer(&market), table, points)))
}

/// The shares, and the buyer's cost.
#[pyfunction]
pub fn best_split<'py>(
    market: [f64; 2],
    prices: Floats<'py>,
    frequencies: Floats<'py>,
) -> PyResult<(Array<'py>, f64)> {
    let split = suppliers::best_split(buyer(&market), prices.as_slice()?, frequencies.as_slice()?)
        .map_err(to_python)?;
    Ok((split.share.into_pyarray(prices.py()), split.cost))
}
