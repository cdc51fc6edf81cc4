//! The backward recursion of both equilibria, and the path that it leads to.
//!
//! Every affine function of the state x is one matrix, applied to (x, 1). A player's *costate*
//! is the gradient of its remaining cost in the closing state. Given the costates, one linear
//! system yields the period's rule. The equilibria differ only in how costates step back.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Col, ColRef, Mat, MatRef};

use super::Game;
use crate::{Result, Runner};

/// A system that magnifies rounding error more than this has no trustworthy solution.
const SINGULAR: f64 = 1e11;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Equilibrium {
    /// Players commit to their controls for all periods.
    OpenLoop,
    /// Players commit to nothing, and each knows how the others react to the state.
    Feedback,
}

/// Arrays hold one period after another.
pub enum Play {
    Path {
        /// The matrix that takes the opening (x, 1) to the controls, row by row.
        rules: Vec<f64>,
        controls: Vec<f64>,
        /// Closing states.
        states: Vec<f64>,
    },
    /// The players' conditions in this period have no solution, or many.
    Singular(usize),
}

struct Player {
    controls: Vec<usize>,
    /// The rows of the costate that can differ from 0.
    states: Vec<usize>,
    costate: Mat<f64>,
}

pub fn play(game: &Game, equilibrium: Equilibrium, runner: &mut Runner) -> Result<Play> {
    game.check()?;
    let (n, m) = (game.states(), game.controls());
    let mut poll = runner.poller();
    let mut players: Vec<Player> =
        (0..game.players).map(|player| Player::new(game, player, equilibrium)).collect();
    let mut rules = vec![0.0; game.periods * m * (n + 1)];

    for (period, rule) in rules.chunks_mut(m * (n + 1)).enumerate().rev() {
        let b = game.b(period);
        // Each control's effect on its owner's remaining cost.
        let mut effects = Mat::zeros(m, n + 1);
        for (index, Player { controls, states, costate }) in players.iter_mut().enumerate() {
            game.add_state_cost(period, index, states, costate);
            let own = select(b, states, controls).transpose() * &*costate;
            controls
                .iter()
                .zip(own.row_iter())
                .for_each(|(&j, row)| effects.row_mut(j).copy_from(row));
        }
        let Some(inverse) = invert_sum(game.r(period), (effects.subcols(0, n) * b).as_ref()) else {
            return Ok(Play::Singular(period));
        };
        let mut motion = game.motion(period);
        let below_target = inverse * compose(&effects, &motion);
        motion -= b * &below_target;

        for (j, row) in rule.chunks_mut(n + 1).enumerate() {
            row.iter_mut().zip(below_target.row(j).iter()).for_each(|(to, from)| *to = -from);
            row[n] += game.target(period)[j];
        }
        for player in &mut players {
            poll()?;
            let next = compose(&player.costate, &motion);
            player.costate = match (equilibrium, game.a(period)) {
                (Equilibrium::OpenLoop, None) => next,
                (Equilibrium::OpenLoop, Some(a)) => a.transpose() * next,
                (Equilibrium::Feedback, _) => {
                    let own = &player.controls;
                    let rule = Mat::from_fn(own.len(), n + 1, |i, j| below_target[(own[i], j)]);
                    let weighted = select(game.r(period), own, own) * &rule;
                    let mut costate = motion.subcols(0, n).transpose() * next;
                    costate += rule.subcols(0, n).transpose() * weighted;
                    symmetrize(&mut costate);
                    costate
                }
            };
        }
    }
    Ok(follow(game, rules))
}

impl Player {
    fn new(game: &Game, player: usize, equilibrium: Equilibrium) -> Self {
        // Stocks only accumulate, so a firm that commits need not value the others' stocks.
        let states = match (equilibrium, game.transition) {
            (Equilibrium::OpenLoop, None) => game.weighed_states(player),
            _ => (0..game.states()).collect(),
        };
        Self {
            controls: (0..game.controls()).filter(|&j| game.owner[j] == player).collect(),
            costate: Mat::zeros(states.len(), game.states() + 1),
            states,
        }
    }
}

fn follow(game: &Game, rules: Vec<f64>) -> Play {
    let (n, m) = (game.states(), game.controls());
    let (mut controls, mut states) = (Vec::new(), Vec::new());
    let mut state = ColRef::from_slice(game.initial_state).to_owned();
    for (period, rule) in rules.chunks(m * (n + 1)).enumerate() {
        let opening = Col::from_fn(n + 1, |i| if i < n { state[i] } else { 1.0 });
        let control = MatRef::from_row_major_slice(rule, m, n + 1) * &opening;
        state = game.motion(period) * &opening + game.b(period) * (&control - game.target(period));
        controls.extend(control.iter());
        states.extend(state.iter());
    }
    Play::Path { rules, controls, states }
}

fn select(matrix: MatRef<f64>, rows: &[usize], columns: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), columns.len(), |i, j| matrix[(rows[i], columns[j])])
}

/// The affine function `outer` of the affine function `inner`.
fn compose(outer: &Mat<f64>, inner: &Mat<f64>) -> Mat<f64> {
    let n = inner.nrows();
    let mut composed = outer.subcols(0, n) * inner;
    let mut constant = composed.col_mut(n);
    constant += outer.col(n);
    composed
}

/// Rounding error that is not symmetric can grow from period to period.
fn symmetrize(costate: &mut Mat<f64>) {
    for j in 0..costate.nrows() {
        for i in 0..j {
            let mean = f64::midpoint(costate[(i, j)], costate[(j, i)]);
            (costate[(i, j)], costate[(j, i)]) = (mean, mean);
        }
    }
}

/// (a + b)⁻¹, or `None` if the sum is singular to rounding error.
fn invert_sum(a: MatRef<f64>, b: MatRef<f64>) -> Option<Mat<f64>> {
    let m = a.nrows();
    let size = |i: usize, j: usize| a[(i, j)].abs() + b[(i, j)].abs();
    // Partial pivoting compares rows, so they must be of one size.
    let scale = Col::from_fn(m, |i| 1.0 / (0..m).map(|j| size(i, j)).fold(0.0, f64::max));
    let scaled = Mat::from_fn(m, m, |i, j| scale[i] * (a[(i, j)] + b[(i, j)]));
    let inverse = scaled.partial_piv_lu().inverse() * scale.as_diagonal();
    // Unlike a norm, the diagonal of |S⁻¹|·|S| does not depend on the units of rows or columns.
    let magnifies = |i: usize| (0..m).map(|j| inverse[(i, j)].abs() * size(j, i)).sum::<f64>();
    (0..m).all(|i| magnifies(i) < SINGULAR).then_some(inverse)
}
