use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use provender_core::control::{self, Equilibrium, Play};
use pyo3::prelude::*;

use crate::runner::{InputError, Runner};
use crate::{Array, Floats};

#[pymodule(submodule, name = "control")]
pub mod exports {
    #[pymodule_export]
    use super::{highest_corner, play_game};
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
}

fn by_rows<'a>(block: &'a Block) -> PyResult<&'a [f64]> {
    if !block.is_c_contiguous() {
        return Err(InputError::new_err("the game's arrays must be stored row by row"));
    }
    Ok(block.as_slice()?)
}

/// The rules, controls and states, or else the period in which the game is singular.
#[derive(IntoPyObject)]
pub enum Outcome<'py> {
    Path([Array<'py>; 3]),
    Singular(usize),
}

#[pyfunction]
pub fn play_game<'py>(game: Game<'py>, feedback: bool, runner: &Runner) -> PyResult<Outcome<'py>> {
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
    };
    let equilibrium = if feedback { Equilibrium::Feedback } else { Equilibrium::OpenLoop };
    Ok(match runner.run(py, |runner| control::play(&game, equilibrium, runner))? {
        Play::Singular(period) => Outcome::Singular(period),
        Play::Path { rules, controls, states } => {
            Outcome::Path([rules, controls, states].map(|values| values.into_pyarray(py)))
        }
    })
}

#[pyfunction]
pub fn highest_corner<'py>(
    slope: Floats<'py>,
    coupling: Floats<'py>,
    runner: &Runner,
) -> PyResult<Array<'py, bool>> {
    let (py, slope, coupling) = (slope.py(), slope.as_slice()?, coupling.as_slice()?);
    Ok(runner.run(py, |runner| control::highest_corner(slope, coupling, runner))?.into_pyarray(py))
}
