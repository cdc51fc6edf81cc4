//! The regression estimator of the Shapley value, and the tables that it asks a model to predict.

use numpy::{IntoPyArray, PyReadonlyArray1, PyReadwriteArray1};
use provender_core::games::{self, regression};
use pyo3::prelude::*;

use crate::runner::{Runner, to_python};
use crate::{Array, Floats};

#[pymodule(submodule, name = "estimator")]
pub mod exports {
    #[pymodule_export]
    use super::{draw_pairs, fit_surrogates, write_mixtures};
}

type Flags<'py> = PyReadonlyArray1<'py, bool>;

#[pyfunction]
pub fn draw_pairs<'py>(
    players: usize,
    known: Flags<'py>,
    pairs: usize,
    allocation: Floats<'py>,
    available: PyReadonlyArray1<'py, u64>,
    seed: u64,
) -> PyResult<Array<'py, bool>> {
    let (py, known) = (known.py(), known.as_slice()?);
    let (allocation, available) = (allocation.as_slice()?, available.as_slice()?);
    let new =
        py.detach(|| regression::draw_pairs(players, known, pairs, allocation, available, seed));
    Ok(new.map_err(to_python)?.into_pyarray(py))
}

#[derive(FromPyObject)]
pub struct Sample<'py> {
    players: usize,
    members: Flags<'py>,
    weights: Floats<'py>,
    undrawn: Floats<'py>,
    fitted: usize,
    folds: usize,
    with_interactions: bool,
}

/// Each field of the kernel's `Fitted`, for one game after another.
#[derive(IntoPyObject)]
pub struct Fitted<'py> {
    shares: Array<'py>,
    residuals: Array<'py>,
    held_out: Array<'py>,
    extrapolation: Array<'py>,
    rounding: Array<'py>,
    span: Array<'py>,
    jump: Array<'py>,
    step: Array<'py>,
}

#[pyfunction]
pub fn fit_surrogates<'py>(
    sample: Sample<'py>,
    odd: Floats<'py>,
    extremes: Floats<'py>,
    runner: &Runner,
) -> PyResult<Fitted<'py>> {
    let sample = regression::Sample {
        players: sample.players,
        members: sample.members.as_slice()?,
        weights: sample.weights.as_slice()?,
        undrawn: sample.undrawn.as_slice()?,
        fitted: sample.fitted,
        folds: sample.folds,
        with_interactions: sample.with_interactions,
    };
    let (py, odd, extremes) = (odd.py(), odd.as_slice()?, extremes.as_slice()?);
    let games =
        runner.run(py, |runner| regression::fit_surrogates(sample, odd, extremes, runner))?;
    let joined = |field: fn(&regression::Fitted) -> &[f64]| {
        games.iter().map(field).collect::<Vec<_>>().concat().into_pyarray(py)
    };
    Ok(Fitted {
        shares: joined(|game| &game.shares),
        residuals: joined(|game| &game.residuals),
        held_out: joined(|game| &game.held_out),
        extrapolation: joined(|game| &game.extrapolation),
        rounding: joined(|game| std::slice::from_ref(&game.rounding)),
        span: joined(|game| std::slice::from_ref(&game.span)),
        jump: joined(|game| std::slice::from_ref(&game.jump)),
        step: joined(|game| std::slice::from_ref(&game.step)),
    })
}

#[derive(FromPyObject)]
pub struct Mixtures<'py> {
    features: usize,
    rows: Floats<'py>,
    background: Floats<'py>,
    parts: PyReadonlyArray1<'py, usize>,
    owners: PyReadonlyArray1<'py, usize>,
    players: usize,
    members: Flags<'py>,
}

#[pyfunction]
pub fn write_mixtures(mixtures: Mixtures, mut table: PyReadwriteArray1<f64>) -> PyResult<()> {
    let mixtures = games::Mixtures {
        features: mixtures.features,
        rows: mixtures.rows.as_slice()?,
        background: mixtures.background.as_slice()?,
        parts: mixtures.parts.as_slice()?,
        owners: mixtures.owners.as_slice()?,
        players: mixtures.players,
        members: mixtures.members.as_slice()?,
    };
    let (py, table) = (table.py(), table.as_slice_mut()?);
    py.detach(|| mixtures.write(table)).map_err(to_python)
}
