//! Whether a player's remaining cost is strictly convex in its controls of one period: whether its
//! own block of R + BᵀPB is positive definite.
//!
//! With indefinite weights or free controls, that block may be 0 in exact arithmetic and slightly
//! positive after rounding. So Cholesky's factorisation must succeed with a margin taken off the
//! diagonal. The margin follows the sizes of the terms that were summed, and so is free of units.

use faer::Mat;

use super::Game;
use super::riccati::product;
use crate::linalg::{Cholesky, Real, dot};
use crate::{Poll, Result};

/// The part of |R| + |B|ᵀ|P||B| that rounding in the data could explain.
const OF_DATA: f64 = 1e-13;

/// P is itself what later controls left of a larger cost, to within this many roundoffs of that.
const ROUNDOFFS: f64 = 100.0;

pub(super) struct Convexity {
    /// For each closing state, the root of what it would cost if the next period's controls did not
    /// react to it.
    unopposed: Vec<f64>,
}

impl Convexity {
    pub fn new(states: usize) -> Self {
        Self { unopposed: vec![0.0; states] }
    }

    /// To be asked of each period, from the last. `coupling` has BᵀPB in the `own` controls' block.
    pub fn holds<T: Real>(
        &mut self,
        game: &Game,
        period: usize,
        own: &[usize],
        costate: &Mat<T>,
        coupling: &Mat<T>,
        poll: Poll,
    ) -> Result<bool> {
        let (n, b, r) = (game.states(), game.b(period), game.r(period));
        let sizes = Mat::from_fn(n, n, |i, j| costate[(i, j)].rounded().abs());
        let flows = Mat::from_fn(n, own.len(), |i, k| b[(i, own[k])].abs());
        let weighted = product(sizes.as_ref(), &flows, poll)?;

        let mut factor = Cholesky::default();
        for (k, &j) in own.iter().enumerate() {
            poll()?;
            let flow = flows.col_as_slice(k);
            let margin = OF_DATA * (r[(j, j)].abs() + dot(flow, weighted.col_as_slice(k)))
                + ROUNDOFFS * T::ROUNDING * dot(flow, &self.unopposed).powi(2);
            let entry = |&i: &usize| (T::from(r[(i, j)]) + coupling[(i, j)]).rounded();
            let row = factor.forward(own[..k].iter().map(entry).collect());
            let pivot = entry(&j) - margin - dot(&row, &row);
            if pivot <= 0.0 {
                return Ok(false);
            }
            factor.push(row, pivot);
        }

        let root = |i: usize| sizes[(i, i)].sqrt();
        for (j, unopposed) in self.unopposed.iter_mut().enumerate() {
            *unopposed = match game.a(period) {
                Some(a) => (0..n).map(|i| a[(i, j)].abs() * root(i)).sum(),
                None => root(j),
            };
        }
        Ok(true)
    }
}
