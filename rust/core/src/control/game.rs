//! A linear-quadratic game's data, and each period's matrices.

use faer::{ColRef, Mat, MatRef};

use crate::Result;
use crate::error::require;
use crate::linalg::Real;

/// In the letters of the [module](super)'s equations.
///
/// Matrices are stored row by row. Each array holds one period's data, which then serve for all
/// periods, or every period's in turn.
pub struct Game<'a> {
    pub periods: usize,
    pub players: usize,
    /// The player of each control.
    pub owner: &'a [usize],
    pub initial_state: &'a [f64],
    /// A, or `None` for the identity.
    pub transition: Option<&'a [f64]>,
    /// B.
    pub control: &'a [f64],
    /// c.
    pub drift: &'a [f64],
    /// Each player's Q, or only its diagonal.
    pub state_weight: &'a [f64],
    /// Whether `state_weight` holds only the diagonals.
    pub diagonal: bool,
    /// R, which is 0 between different players' controls.
    pub control_weight: &'a [f64],
    /// Each player's Y, or one for all.
    pub target_state: &'a [f64],
    /// Whether `target_state` holds one Y for all players.
    pub shared_target: bool,
    /// U.
    pub target_control: &'a [f64],
    /// β.
    pub discount: f64,
    /// A cost of each unit of the closing state, which every player pays beside the quadratic one.
    pub price: Option<&'a [f64]>,
    /// Whether every Q is known to be positive semidefinite and R positive definite, so that each
    /// player's problem is strictly convex.
    pub is_definite: bool,
}

fn in_period(values: &[f64], period: usize, length: usize) -> &[f64] {
    if values.len() == length { values } else { &values[period * length..][..length] }
}

fn matrix(values: &[f64], period: usize, rows: usize, columns: usize) -> MatRef<'_, f64> {
    MatRef::from_row_major_slice(in_period(values, period, rows * columns), rows, columns)
}

impl Game<'_> {
    pub(super) fn check(&self) -> Result<()> {
        let (n, m) = (self.states(), self.controls());
        require!(n * m * self.periods > 0, "a game needs a state, a control and a period");
        require!(self.owner.iter().all(|&i| i < self.players), "a control has no player");
        let lengths = [
            (self.transition.map_or(n * n, <[f64]>::len), n * n),
            (self.control.len(), n * m),
            (self.drift.len(), n),
            (self.state_weight.len(), self.players * self.weight_length()),
            (self.control_weight.len(), m * m),
            (self.target_state.len(), self.targets() * n),
            (self.target_control.len(), m),
            (self.price.map_or(n, <[f64]>::len), n),
        ];
        let fits = |&(found, one): &(usize, usize)| found == one || found == one * self.periods;
        require!(lengths.iter().all(fits), "the game's arrays do not match");
        Ok(())
    }

    pub(super) fn states(&self) -> usize {
        self.initial_state.len()
    }

    pub(super) fn controls(&self) -> usize {
        self.owner.len()
    }

    fn targets(&self) -> usize {
        if self.shared_target { 1 } else { self.players }
    }

    fn weight_length(&self) -> usize {
        if self.diagonal { self.states() } else { self.states().pow(2) }
    }

    pub(super) fn a(&self, period: usize) -> Option<MatRef<'_, f64>> {
        self.transition.map(|values| matrix(values, period, self.states(), self.states()))
    }

    pub(super) fn b(&self, period: usize) -> MatRef<'_, f64> {
        matrix(self.control, period, self.states(), self.controls())
    }

    pub(super) fn r(&self, period: usize) -> MatRef<'_, f64> {
        matrix(self.control_weight, period, self.controls(), self.controls())
    }

    pub(super) fn target(&self, period: usize) -> ColRef<'_, f64> {
        ColRef::from_slice(in_period(self.target_control, period, self.controls()))
    }

    /// [A, c + B·U], which takes (x, 1) to the next state when the controls are on target.
    pub(super) fn motion(&self, period: usize) -> Mat<f64> {
        let (n, a) = (self.states(), self.a(period));
        let (drift, made) =
            (in_period(self.drift, period, n), self.b(period) * self.target(period));
        Mat::from_fn(n, n + 1, |i, j| match a {
            _ if j == n => drift[i] + made[i],
            Some(a) => a[(i, j)],
            None => f64::from(i == j),
        })
    }

    /// The states for which a player may ever pay.
    pub(super) fn weighed_states(&self, player: usize) -> Vec<usize> {
        let row = self.weight_length() / self.states();
        let weights = || self.state_weight.chunks(self.weight_length()).skip(player);
        let weighed = |&i: &usize| {
            weights().step_by(self.players).any(|q| q[i * row..][..row].iter().any(|&q| q != 0.0))
        };
        (0..self.states()).filter(|i| self.price.is_some() || weighed(i)).collect()
    }

    /// Adds these rows of [Q, price − Q·Y], the gradient of a player's cost of the closing state.
    pub(super) fn add_state_cost<T: Real>(
        &self,
        period: usize,
        player: usize,
        states: &[usize],
        gradient: &mut Mat<T>,
    ) {
        let (n, length) = (self.states(), self.weight_length());
        let weight =
            &in_period(self.state_weight, period, self.players * length)[player * length..];
        let targets = in_period(self.target_state, period, self.targets() * n);
        let target = &targets[player % self.targets() * n..];
        for (row, &i) in states.iter().enumerate() {
            let (columns, first) = if self.diagonal { (i..i + 1, 0) } else { (0..n, i * n) };
            for j in columns {
                gradient[(row, j)] += T::from(weight[first + j]);
                gradient[(row, n)] -= T::from(weight[first + j]) * T::from(target[j]);
            }
            if let Some(price) = self.price {
                gradient[(row, n)] += T::from(in_period(price, period, n)[i]);
            }
        }
    }
}
