use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use provender_core::control::{self, Balance, Equilibrium, Pattern, Play};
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
}

fn by_rows<'a>(block: &'a Block) -> PyResult<&'a [f64]> {
    if !block.is_c_contiguous() {
        return Err(InputError::new_err("the game's arrays must be stored row by row"));
    }
    Ok(block.as_slice()?)
}

/// The rules, controls and states, or else the period in which the game is singular. `None` stands
/// for a game that rounding hides.
#[derive(IntoPyObject)]
pub enum Outcome<'py> {
    Path([Array<'py>; 3]),
    Singular(usize),
}

#[pyfunction]
pub fn play_game<'py>(
    game: Game<'py>,
    feedback: bool,
    runner: &Runner,
) -> PyResult<Option<Outcome<'py>>> {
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
        Play::Singular(period) => Some(Outcome::Singular(period)),
        Play::Rounded => None,
        Play::Path { rules, controls, states } => {
            Some(Outcome::Path([rules, controls, states].map(|values| values.into_pyarray(py))))
        }
    })
}

type Indices<'py> = (PyReadonlyArray1<'py, u32>, PyReadonlyArray1<'py, u32>);

/// `Conditions` in `control/conditions.py`, read by its attributes.
#[derive(FromPyObject)]
pub struct Conditions<'py> {
    read: Indices<'py>,
    reads: Floats<'py>,
    moved: Indices<'py>,
    pulls: Floats<'py>,
    pushes: Floats<'py>,
    force: Floats<'py>,
    start: Floats<'py>,
    weight: Floats<'py>,
    lower: Floats<'py>,
    upper: Floats<'py>,
    size: Floats<'py>,
    stake: Floats<'py>,
    width: usize,
}

fn pattern<'a>((starts, columns): &'a Indices) -> PyResult<Pattern<'a>> {
    Ok(Pattern { starts: starts.as_slice()?, columns: columns.as_slice()? })
}

/// The quantities, or else the bytes that finding them would take.
#[derive(IntoPyObject)]
pub enum Balanced<'py> {
    Found(Array<'py>),
    TooLarge(f64),
}

#[pyfunction]
pub fn balance<'py>(
    conditions: Conditions<'py>,
    memory: f64,
    runner: &Runner,
) -> PyResult<Option<Balanced<'py>>> {
    let py = conditions.force.py();
    let conditions = control::Conditions {
        read: pattern(&conditions.read)?,
        reads: conditions.reads.as_slice()?,
        moved: pattern(&conditions.moved)?,
        pulls: conditions.pulls.as_slice()?,
        pushes: conditions.pushes.as_slice()?,
        force: conditions.force.as_slice()?,
        start: conditions.start.as_slice()?,
        weight: conditions.weight.as_slice()?,
        lower: conditions.lower.as_slice()?,
        upper: conditions.upper.as_slice()?,
        size: conditions.size.as_slice()?,
        stake: conditions.stake.as_slice()?,
        width: conditions.width,
    };
    Ok(match runner.run(py, |runner| control::balance(&conditions, memory, runner))? {
        Balance::Found(quantities) => Some(Balanced::Found(quantities.into_pyarray(py))),
        Balance::TooLarge(bytes) => Some(Balanced::TooLarge(bytes)),
        Balance::NotFound => None,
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
