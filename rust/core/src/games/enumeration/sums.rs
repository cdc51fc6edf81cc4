//! Marginal contributions summed by coalition size, and the semivalues that they give.
//!
//! Two halves of a game join in O(n²): the difference of their totals is the marginal contribution
//! of the player who tells them apart.

use super::MAX_PLAYERS;
use crate::error::require;
use crate::games::Semivalue;

/// What enumeration keeps of a game, or of the part of it in which only the lowest players vary.
pub struct Sums {
    /// Coalition values, summed by size.
    pub totals: Vec<f64>,
    /// Row `i` holds v(S ∪ i) − v(S), summed by the size of S. Square, row by row.
    pub marginals: Vec<f64>,
}

impl Sums {
    /// For n players there are n + 1 totals and n² marginals.
    pub fn new(totals: Vec<f64>, marginals: Vec<f64>) -> crate::Result<Self> {
        let players = marginals.len().isqrt();
        let fits = totals.len() == players + 1 && marginals.len() == players * players;
        require!(fits && players <= MAX_PLAYERS, "these numbers are not the sums of a game");
        Ok(Self { totals, marginals })
    }

    fn players(&self) -> usize {
        self.totals.len() - 1
    }

    /// What each player adds to the empty coalition.
    pub fn alone(&self) -> Vec<f64> {
        self.marginals.iter().step_by(self.players().max(1)).copied().collect()
    }

    /// Adds a player above the others, given the sums without and with that player.
    pub fn join(without: &Self, with: &Self) -> Self {
        let players = without.players();
        let mut marginals = Vec::with_capacity((players + 1).pow(2));
        for player in 0..players {
            let row = player * players..(player + 1) * players;
            marginals.extend(shifted_sum(&without.marginals[row.clone()], &with.marginals[row]));
        }
        marginals.extend(with.totals.iter().zip(&without.totals).map(|(a, b)| a - b));
        Self { totals: shifted_sum(&without.totals, &with.totals).collect(), marginals }
    }

    /// Joins the sums of `2^levels` consecutive parts, which are asked for in order.
    pub(super) fn join_all<E>(
        levels: usize,
        next_part: &mut impl FnMut() -> Result<Self, E>,
    ) -> Result<Self, E> {
        if levels == 0 {
            return next_part();
        }
        let without = Self::join_all(levels - 1, next_part)?;
        let with = Self::join_all(levels - 1, next_part)?;
        Ok(Self::join(&without, &with))
    }

    pub(super) fn divided_by(mut self, divisor: f64) -> Self {
        self.totals.iter_mut().chain(&mut self.marginals).for_each(|sum| *sum /= divisor);
        self
    }

    pub fn shares(&self, semivalue: Semivalue) -> Vec<f64> {
        let players = self.players();
        let mut shares = vec![0.0; players];
        // Binomial coefficients of up to 50 players are exact in an f64.
        let mut coalitions = 1_u64;
        for size in 0..players {
            let divisor = match semivalue {
                Semivalue::Shapley => coalitions * players as u64,
                Semivalue::Banzhaf => 1 << (players - 1),
            };
            for (share, row) in shares.iter_mut().zip(self.marginals.chunks(players)) {
                *share += row[size] / divisor as f64;
            }
            coalitions = coalitions * (players - 1 - size) as u64 / (size + 1) as u64;
        }
        shares
    }
}

/// Adds two lists by size, where the coalitions of `with` have one more member.
fn shifted_sum<'a>(without: &'a [f64], with: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
    without.iter().chain(&[0.0]).zip([0.0].iter().chain(with)).map(|(a, b)| a + b)
}
