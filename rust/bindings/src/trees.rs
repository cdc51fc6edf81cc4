//! `provender._core.trees`: exact Shapley values of a tree ensemble's predictions.

use numpy::{IntoPyArray, PyReadonlyArray1};
use provender_core::games::trees;
use pyo3::prelude::*;

use crate::runner::Runner;
use crate::{Array, Floats};

#[pymodule(submodule, name = "trees")]
pub mod exports {
    #[pymodule_export]
    use super::shapley;
}

#[derive(FromPyObject)]
pub struct Ensemble<'py> {
    starts: PyReadonlyArray1<'py, u32>,
    left: PyReadonlyArray1<'py, i32>,
    right: PyReadonlyArray1<'py, i32>,
    feature: PyReadonlyArray1<'py, i32>,
    threshold: Floats<'py>,
    missing_goes_left: PyReadonlyArray1<'py, bool>,
    category_set: PyReadonlyArray1<'py, i32>,
    category_starts: PyReadonlyArray1<'py, u32>,
    category_bits: PyReadonlyArray1<'py, u32>,
    values: Floats<'py>,
    width: usize,
    first_output: PyReadonlyArray1<'py, u32>,
    outputs: usize,
}

/// The tables hold one feature after another. The values are by output, then player, then row.
#[pyfunction]
pub fn shapley<'py>(
    ensemble: Ensemble<'py>,
    rows: Floats<'py>,
    background: Floats<'py>,
    player_of: PyReadonlyArray1<'py, u32>,
    runner: &Runner,
) -> PyResult<Array<'py>> {
    let (py, player_of) = (rows.py(), player_of.as_slice()?);
    let [rows, background] = [rows.as_slice()?, background.as_slice()?]
        .map(|cells| trees::Columns { cells, rows: cells.len() / player_of.len().max(1) });
    let ensemble = trees::Ensemble {
        starts: ensemble.starts.as_slice()?,
        left: ensemble.left.as_slice()?,
        right: ensemble.right.as_slice()?,
        feature: ensemble.feature.as_slice()?,
        threshold: ensemble.threshold.as_slice()?,
        missing_goes_left: ensemble.missing_goes_left.as_slice()?,
        category_set: ensemble.category_set.as_slice()?,
        category_starts: ensemble.category_starts.as_slice()?,
        category_bits: ensemble.category_bits.as_slice()?,
        values: ensemble.values.as_slice()?,
        width: ensemble.width,
        first_output: ensemble.first_output.as_slice()?,
        outputs: ensemble.outputs,
    };
    let games = trees::TreeGames { ensemble, rows, background, player_of };
    Ok(runner.run(py, |runner| games.shapley(runner))?.into_pyarray(py))
}
