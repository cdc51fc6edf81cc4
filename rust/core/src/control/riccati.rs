//! Both Nash equilibria without bounds, by the backward recursion of coupled Riccati equations
//! (Başar and Olsder 1982), and the path that they lead to.
//!
//! A player's *costate* is the gradient of its remaining cost in the closing state x'. Leaving out
//! targets and drift it is Pᵢ·x', with Pᵢ = βQᵢ in the last period. The period's rule u = −K·x
//! solves (R + G·B)·K = G·A, where G stacks the rows BᵢᵀPᵢ. With the closed loop F = A − B·K, the
//! Riccati equation for the period before is
//!
//! - open-loop: Pᵢ ← β(Qᵢ + AᵀPᵢF)
//! - feedback: Pᵢ ← β(Qᵢ + FᵀPᵢF + KᵢᵀRᵢKᵢ)
//!
//! Targets and drift add one column: every affine function of x is a matrix applied to (x, 1). The
//! cost is about periods × players × (states + controls)³. Where rounding would hide a weight, the
//! recursion starts again in double-double precision.

use faer::{Col, ColRef, Mat, MatRef};

use super::Game;
use super::convexity::Convexity;
use crate::linalg::{DoubleDouble, Real, SETTINGS};
use crate::{Poll, Result, Runner};

/// A system that magnifies a change in the control weights more than this has no trustworthy
/// solution, in any precision.
const SINGULAR: f64 = 1e11;

/// Where controls may cost nothing, the same goes for a change in the rest of the system.
const SINGULAR_COUPLING: f64 = 1e13;

/// The rounding error that sends the recursion to double-double, and the most that is accepted
/// there, or in `f64` if double-double would take too long.
const ROUNDING_WANTED: f64 = 1e-9;
const ROUNDING_ACCEPTED: f64 = 1e-5;

/// The multiplications above which double-double would take too long.
const MOST_DOUBLE_DOUBLE_WORK: f64 = 1e10;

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
    /// In a feedback equilibrium, this player's remaining cost is not strictly convex in its
    /// controls of this period.
    NotConvex { player: usize, period: usize },
    /// The weights are so far apart that rounding hides the lesser ones.
    Rounded,
}

struct Player<T> {
    controls: Vec<usize>,
    /// The rows of the costate that can differ from 0.
    states: Vec<usize>,
    costate: Mat<T>,
    /// `None` where there is nothing to check.
    convexity: Option<Convexity>,
}

/// The equilibrium's rules and path.
pub fn play(game: &Game, equilibrium: Equilibrium, runner: &mut Runner) -> Result<Play> {
    game.check()?;
    let poll = &mut runner.poller();
    let costates = if values_all_states(game, equilibrium) { game.players } else { 1 };
    let size = (game.states() + game.controls()) as f64;
    if (game.periods * costates) as f64 * size.powi(3) > MOST_DOUBLE_DOUBLE_WORK {
        return recurse::<f64>(game, equilibrium, ROUNDING_ACCEPTED, poll);
    }
    match recurse::<f64>(game, equilibrium, ROUNDING_WANTED, poll)? {
        path @ Play::Path { .. } => Ok(path),
        _ => recurse::<DoubleDouble>(game, equilibrium, ROUNDING_ACCEPTED, poll),
    }
}

fn recurse<T: Real>(
    game: &Game,
    equilibrium: Equilibrium,
    most_rounding: f64,
    poll: Poll,
) -> Result<Play> {
    let (n, m) = (game.states(), game.controls());
    let mut players: Vec<Player<T>> =
        (0..game.players).map(|player| Player::new(game, player, equilibrium)).collect();
    let mut rules = vec![0.0; game.periods * m * (n + 1)];

    for (period, rule) in rules.chunks_mut(m * (n + 1)).enumerate().rev() {
        let (b, r) = (lift::<T>(game.b(period)), game.r(period));
        // G: the gradient of each control's owner's remaining cost in that control.
        let mut gradients = zeros(m, n + 1);
        for (index, Player { controls, states, costate, .. }) in players.iter_mut().enumerate() {
            game.add_state_cost(period, index, states, costate);
            if game.discount != 1.0 {
                let entries = costate.col_iter_mut().flat_map(|column| column.iter_mut());
                entries.for_each(|entry| *entry *= T::from(game.discount));
            }
            let own = product(select(game.b(period), states, controls).transpose(), costate, poll)?;
            for (row, &j) in controls.iter().enumerate() {
                (0..=n).for_each(|k| gradients[(j, k)] = own[(row, k)]);
            }
        }
        let coupling = product(gradients.subcols(0, n), &b, poll)?;
        for (player, Player { controls, costate, convexity, .. }) in players.iter_mut().enumerate()
        {
            let Some(convexity) = convexity else { continue };
            if !convexity.holds(game, period, controls, costate, &coupling, poll)? {
                return Ok(Play::NotConvex { player, period });
            }
        }
        let inverse = invert_sum(r, &coupling, poll)?;
        poll()?;
        let of_weights = condition_number(&inverse, |i, j| r[(i, j)]);
        let of_coupling = condition_number(&inverse, |i, j| coupling[(i, j)].rounded());
        if of_weights > SINGULAR || (!game.is_definite && of_coupling > SINGULAR_COUPLING) {
            return Ok(Play::Singular(period));
        }
        if of_coupling * T::ROUNDING > most_rounding {
            return Ok(Play::Rounded);
        }
        let mut closed_loop = lift(game.motion(period).as_ref());
        let gain = product(inverse.as_ref(), &compose(&gradients, &closed_loop, poll)?, poll)?;
        add_product(&mut closed_loop, -1.0, b.as_ref(), &gain, poll)?;

        for (j, row) in rule.chunks_mut(n + 1).enumerate() {
            let found = gain.row(j).iter();
            row.iter_mut().zip(found).for_each(|(to, from)| *to = -from.rounded());
            row[n] += game.target(period)[j];
        }
        for player in players.iter_mut().filter(|_| period > 0) {
            let next = compose(&player.costate, &closed_loop, poll)?;
            player.costate = match (equilibrium, game.a(period)) {
                (Equilibrium::OpenLoop, None) => next,
                (Equilibrium::OpenLoop, Some(a)) => product(lift(a).transpose(), &next, poll)?,
                (Equilibrium::Feedback, _) => {
                    let own = &player.controls;
                    let rule = Mat::from_fn(own.len(), n + 1, |i, j| gain[(own[i], j)]);
                    let weighted = product(select(r, own, own).as_ref(), &rule, poll)?;
                    let mut costate = product(closed_loop.subcols(0, n).transpose(), &next, poll)?;
                    let of_rule = rule.subcols(0, n).transpose();
                    add_product(&mut costate, 1.0, of_rule, &weighted, poll)?;
                    symmetrize(&mut costate);
                    costate
                }
            };
        }
    }
    simulate(game, rules, poll)
}

/// Whether every row of a costate can differ from 0. In an open-loop game with A = I, only the rows
/// of the states that the player weighs can.
fn values_all_states(game: &Game, equilibrium: Equilibrium) -> bool {
    equilibrium == Equilibrium::Feedback || game.transition.is_some()
}

impl<T: Real> Player<T> {
    fn new(game: &Game, player: usize, equilibrium: Equilibrium) -> Self {
        let states = match values_all_states(game, equilibrium) {
            true => (0..game.states()).collect(),
            false => game.weighed_states(player),
        };
        Self {
            controls: (0..game.controls()).filter(|&j| game.owner[j] == player).collect(),
            costate: zeros(states.len(), game.states() + 1),
            states,
            convexity: (equilibrium == Equilibrium::Feedback && !game.is_definite)
                .then(|| Convexity::new(game.states())),
        }
    }
}

/// Applies the rules forward from the initial state.
fn simulate(game: &Game, rules: Vec<f64>, poll: Poll) -> Result<Play> {
    let (n, m) = (game.states(), game.controls());
    let (mut controls, mut states) = (Vec::new(), Vec::new());
    let mut state = ColRef::from_slice(game.initial_state).to_owned();
    for (period, rule) in rules.chunks(m * (n + 1)).enumerate() {
        poll()?;
        let opening = Col::from_fn(n + 1, |i| if i < n { state[i] } else { 1.0 });
        let control = MatRef::from_row_major_slice(rule, m, n + 1) * &opening;
        state = game.motion(period) * &opening + game.b(period) * (&control - game.target(period));
        controls.extend(control.iter());
        states.extend(state.iter());
    }
    Ok(Play::Path { rules, controls, states })
}

fn lift<T: Real>(matrix: MatRef<f64>) -> Mat<T> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| T::from(matrix[(i, j)]))
}

fn select<T: Real>(matrix: MatRef<f64>, rows: &[usize], columns: &[usize]) -> Mat<T> {
    Mat::from_fn(rows.len(), columns.len(), |i, j| T::from(matrix[(rows[i], columns[j])]))
}

fn zeros<T: Real>(rows: usize, columns: usize) -> Mat<T> {
    Mat::from_fn(rows, columns, |_, _| T::from(0.0))
}

fn add_product<T: Real>(
    to: &mut Mat<T>,
    sign: f64,
    left: MatRef<T>,
    right: &Mat<T>,
    poll: Poll,
) -> Result<()> {
    let most =
        (SETTINGS.work_per_poll / T::COST / (1 + left.nrows() * left.ncols()) as f64) as usize + 1;
    for start in (0..right.ncols()).step_by(most) {
        let width = most.min(right.ncols() - start);
        T::add_product(to.subcols_mut(start, width), sign, left, right.subcols(start, width));
        poll()?;
    }
    Ok(())
}

pub(super) fn product<T: Real>(left: MatRef<T>, right: &Mat<T>, poll: Poll) -> Result<Mat<T>> {
    let mut product = zeros(left.nrows(), right.ncols());
    add_product(&mut product, 1.0, left, right, poll)?;
    Ok(product)
}

/// The affine function `outer` of the affine function `inner`.
fn compose<T: Real>(outer: &Mat<T>, inner: &Mat<T>, poll: Poll) -> Result<Mat<T>> {
    let n = inner.nrows();
    let mut composed = product(outer.subcols(0, n), inner, poll)?;
    (0..outer.nrows()).for_each(|i| composed[(i, n)] += outer[(i, n)]);
    Ok(composed)
}

/// Rounding error that is not symmetric can grow from period to period.
fn symmetrize<T: Real>(costate: &mut Mat<T>) {
    for j in 0..costate.nrows() {
        for i in 0..j {
            let mean = T::from(0.5) * (costate[(i, j)] + costate[(j, i)]);
            (costate[(i, j)], costate[(j, i)]) = (mean, mean);
        }
    }
}

/// (a + b)⁻¹.
fn invert_sum<T: Real>(a: MatRef<f64>, b: &Mat<T>, poll: Poll) -> Result<Mat<T>> {
    let m = a.nrows();
    // Partial pivoting compares entries, so they must be free of the controls' units.
    let size = |i: usize| a[(i, i)].abs() + b[(i, i)].rounded().abs();
    let scale =
        Col::from_fn(m, |i| T::from(if size(i) > 0.0 { size(i).sqrt().recip() } else { 1.0 }));
    let scaled = Mat::from_fn(m, m, |i, j| scale[i] * (T::from(a[(i, j)]) + b[(i, j)]) * scale[j]);
    let inverse = T::inverse(scaled, poll)?;
    Ok(Mat::from_fn(m, m, |i, j| scale[i] * inverse[(i, j)] * scale[j]))
}

/// A componentwise condition number: how much a solution magnifies a relative change in one `part`
/// of its matrix. Unlike a norm, the diagonal of |inverse|·|part| does not depend on the units of
/// rows or columns.
fn condition_number<T: Real>(inverse: &Mat<T>, part: impl Fn(usize, usize) -> f64) -> f64 {
    let all = 0..inverse.nrows();
    let of = |i: usize| all.clone().map(|j| (inverse[(i, j)].rounded() * part(j, i)).abs()).sum();
    all.clone()
        .map(of)
        .fold(0.0, |most, x: f64| if x.is_nan() { f64::INFINITY } else { x.max(most) })
}
