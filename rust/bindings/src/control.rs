//! `provender._core.control`: linear-quadratic games, with and without bounds.

use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use provender_core::control::{self, Balance, Equilibrium, Play};
use pyo3::prelude::*;

use crate::runner::{InputError, Runner};
use crate::{Array, Floats};

#[pymodule(submodule, name = "control")]
pub mod exports {
    #[pymodule_export]
    use super::{balance, highest_corner, play_game};
}

type Block<'py> = PyReadonlyArrayDyn<'py, f64>;

/// `Dynamics` in `control/dynamics.py`, read by its attributes.
#[derive(FromPyObject)]
pub struct Game<'py> {
    periods: usize,
    players: usize,
    owner: PyReadonlyArray1<'py, usize>,
    initial_state: Block<'py>,
    transition: Option<Block<'py>>,
    control: Block<'py>,
    drift: Block<'py>,
    state_weight: Block<'py>,
    control_weight: Block<'py>,
    target_state: Block<'py>,
    target_control: Block<'py>,
    discount: f64,
    price: Option<Block<'py>>,
    is_definite: bool,
}

fn by_rows<'a>(block: &'a Block) -> PyResult<&'a [f64]> {
    if !block.is_c_contiguous() {
        return Err(InputError::new_err("the game's arrays must be stored row by row"));
    }
    Ok(block.as_slice()?)
}

/// Each array is flat, and holds one period after another.
#[derive(IntoPyObject)]
pub struct Path<'py> {
    rules: Array<'py>,
    controls: Array<'py>,
    states: Array<'py>,
}

/// All fields are `None` for a game whose lesser weights are lost in rounding.
#[derive(Default, IntoPyObject)]
pub struct Played<'py> {
    path: Option<Path<'py>>,
    /// Where the game is singular, or else where `nonconvex_player`'s problem is not convex.
    failed_period: Option<usize>,
    nonconvex_player: Option<usize>,
}

/// The equilibrium without bounds, by the Riccati recursion.
#[pyfunction]
pub fn play_game<'py>(game: Game<'py>, feedback: bool, runner: &Runner) -> PyResult<Played<'py>> {
    let py = game.owner.py();
    let game = control::Game {
        periods: game.periods,
        players: game.players,
        owner: game.owner.as_slice()?,
        initial_state: by_rows(&game.initial_state)?,
        transition: game.transition.as_ref().map(by_rows).transpose()?,
        control: by_rows(&game.control)?,
        drift: by_rows(&game.drift)?,
        state_weight: by_rows(&game.state_weight)?,
        diagonal: game.state_weight.ndim() == 3,
        control_weight: by_rows(&game.control_weight)?,
        target_state: by_rows(&game.target_state)?,
        shared_target: game.target_state.shape().get(1) == Some(&1),
        target_control: by_rows(&game.target_control)?,
        discount: game.discount,
        price: game.price.as_ref().map(by_rows).transpose()?,
        is_definite: game.is_definite,
    };
    let equilibrium = if feedback { Equilibrium::Feedback } else { Equilibrium::OpenLoop };
    Ok(match runner.run(py, |runner| control::play(&game, equilibrium, runner))? {
        Play::Singular(period) => Played { failed_period: Some(period), ..Played::default() },
        Play::NotConvex { player, period } => {
            Played { path: None, failed_period: Some(period), nonconvex_player: Some(player) }
        }
        Play::Rounded => Played::default(),
        Play::Path { rules, controls, states } => {
            let [rules, controls, states] = [rules, controls, states].map(|x| x.into_pyarray(py));
            Played { path: Some(Path { rules, controls, states }), ..Played::default() }
        }
    })
}

/// `Pattern` in `control/conditions.py`, read by its attributes.
#[derive(FromPyObject)]
pub struct Pattern<'py> {
    starts: PyReadonlyArray1<'py, u32>,
    columns: PyReadonlyArray1<'py, u32>,
}

impl Pattern<'_> {
    fn view(&self) -> PyResult<control::Pattern<'_>> {
        Ok(control::Pattern { starts: self.starts.as_slice()?, columns: self.columns.as_slice()? })
    }
}

/// `Conditions` in `control/conditions.py`, read by its attributes.
#[derive(FromPyObject)]
pub struct Conditions<'py> {
    map_pattern: Pattern<'py>,
    quantity_map: Floats<'py>,
    gradient_pattern: Pattern<'py>,
    cost_gradients: Floats<'py>,
    bound_gradients: Floats<'py>,
    constant: Floats<'py>,
    offset: Floats<'py>,
    weight: Floats<'py>,
    lower: Floats<'py>,
    upper: Floats<'py>,
    size: Floats<'py>,
    cost_scale: Floats<'py>,
    width: usize,
    costless: usize,
}

/// Both fields are `None` if no solution was found.
#[derive(Default, IntoPyObject)]
pub struct Balanced<'py> {
    quantities: Option<Array<'py>>,
    /// The bytes that solving would take, if that is more than was allowed.
    bytes_needed: Option<f64>,
}

/// Solves the KKT conditions of a game with bounds, within `memory` bytes.
#[pyfunction]
pub fn balance<'py>(
    conditions: Conditions<'py>,
    memory: f64,
    runner: &Runner,
) -> PyResult<Balanced<'py>> {
    let py = conditions.constant.py();
    let conditions = control::Conditions {
        map_pattern: conditions.map_pattern.view()?,
        quantity_map: conditions.quantity_map.as_slice()?,
        gradient_pattern: conditions.gradient_pattern.view()?,
        cost_gradients: conditions.cost_gradients.as_slice()?,
        bound_gradients: conditions.bound_gradients.as_slice()?,
        constant: conditions.constant.as_slice()?,
        offset: conditions.offset.as_slice()?,
        weight: conditions.weight.as_slice()?,
        lower: conditions.lower.as_slice()?,
        upper: conditions.upper.as_slice()?,
        size: conditions.size.as_slice()?,
        cost_scale: conditions.cost_scale.as_slice()?,
        width: conditions.width,
        costless: conditions.costless,
    };
    Ok(match runner.run(py, |runner| control::balance(&conditions, memory, runner))? {
        Balance::Found(quantities) => {
            Balanced { quantities: Some(quantities.into_pyarray(py)), bytes_needed: None }
        }
        Balance::TooLarge(bytes) => Balanced { quantities: None, bytes_needed: Some(bytes) },
        Balance::NotFound => Balanced::default(),
    })
}

/// Where s = +1 in the maximum of slope·s + ½sᵀ·coupling·s over s = ±1.
#[pyfunction]
pub fn highest_corner<'py>(
    slope: Floats<'py>,
    coupling: Floats<'py>,
    runner: &Runner,
) -> PyResult<Array<'py, bool>> {
    let (py, slope, coupling) = (slope.py(), slope.as_slice()?, coupling.as_slice()?);
    Ok(runner.run(py, |runner| control::highest_corner(slope, coupling, runner))?.into_pyarray(py))
}
