//! A coalition whose value is updated incrementally, as single players come and go.
//!
//! A change costs O(1) for a table or a vote, O(n) for a Gaussian game, O(m) for m scenarios, and
//! O(k²) for a feature that joins a regression on k.

use crate::Result;
use crate::error::require;
use crate::games::enumeration::regression::{Fit, Regression};
use crate::games::enumeration::scenario::Scenarios;
use crate::games::shortfall::bracket::Bracket;
use crate::games::shortfall::{Risk, Tail, WORD, marked_bits};
use crate::simd::Lanes;

/// The games that can be sampled without calling back into Python.
#[derive(Clone, Copy)]
pub enum Game<'a> {
    /// In bitmask order. The empty coalition's 0 may be left out.
    Table(&'a [f64]),
    /// The standard deviation of the members' sum, from the covariance.
    Gaussian(&'a [f64]),
    /// The same, where the covariance of two players is the earlier one's variance.
    Cumulative(&'a [f64]),
    Scenario(Scenarios<'a>),
    Regression(Regression<'a>),
    Voting {
        weights: &'a [f64],
        quota: f64,
    },
}

impl Game<'_> {
    pub(super) fn players(&self) -> Result<usize> {
        let (players, fits) = match *self {
            Self::Table(values) => {
                let coalitions = values.len().next_multiple_of(2);
                (coalitions.trailing_zeros() as usize, coalitions.is_power_of_two())
            }
            Self::Gaussian(cov) => (cov.len().isqrt(), cov.len().isqrt().pow(2) == cov.len()),
            Self::Cumulative(data) | Self::Voting { weights: data, .. } => (data.len(), true),
            Self::Scenario(scenarios) => (scenarios.players(), true),
            Self::Regression(game) => (game.players(), true),
        };
        require!(fits && players > 0, "the game's data do not fit a number of players");
        Ok(players)
    }

    /// How many numbers are updated when a player joins, as a measure of the cost.
    pub(super) fn state_size(&self, players: usize) -> usize {
        match self {
            Self::Gaussian(_) | Self::Cumulative(_) => players,
            Self::Scenario(scenarios) => scenarios.tail.scenarios,
            Self::Regression(game) => game.side().pow(2) / 2,
            Self::Table(_) | Self::Voting { .. } => 0,
        }
    }
}

pub(super) struct Coalition<'a> {
    game: Game<'a>,
    /// The members' bitmask, variance or weight.
    total: f64,
    /// Their sum's covariance with each player, or its loss in each scenario.
    sums: Vec<f64>,
    /// For scenarios: a loss well below the previous coalition's tail, which screens the next
    /// one's.
    cutoff: f64,
    candidates: Vec<f64>,
    bracket: Bracket<pulp::Scalar>,
    fit: Fit,
}

impl<'a> Coalition<'a> {
    pub fn new(game: Game<'a>, players: usize) -> Self {
        let length = if let Game::Regression(_) = game { 0 } else { game.state_size(players) };
        let (sums, fit) = (vec![0.0; length], Fit::default());
        let (candidates, bracket) = (sums.clone(), Bracket::new(pulp::Scalar));
        Self { game, total: 0.0, cutoff: 0.0, candidates, bracket, sums, fit }
    }

    pub fn clear(&mut self) {
        (self.total, self.cutoff) = (0.0, 0.0);
        self.sums.fill(0.0);
        self.fit.truncate(0);
    }

    /// `sign` is 1 for a player who joins, and −1 for one who leaves.
    #[inline(always)]
    pub fn change(&mut self, player: usize, sign: f64) {
        #[inline(always)]
        fn add(sums: &mut [f64], sign: f64, terms: &[f64]) {
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += sign * term);
        }
        match self.game {
            Game::Table(_) => self.total += sign * (1_u64 << player) as f64,
            Game::Voting { weights, .. } => self.total += sign * weights[player],
            Game::Scenario(scenarios) => add(&mut self.sums, sign, scenarios.of(player)),
            Game::Regression(game) if sign > 0.0 => self.fit.join(&game, player),
            Game::Regression(game) => self.fit.leave(&game, player),
            Game::Gaussian(cov) => {
                let row = &cov[player * self.sums.len()..][..self.sums.len()];
                self.total += 2.0 * sign * self.sums[player] + row[player];
                add(&mut self.sums, sign, row);
            }
            Game::Cumulative(variances) => {
                self.total += 2.0 * sign * self.sums[player] + variances[player];
                let (earlier, later) = self.sums.split_at_mut(player);
                add(earlier, sign, variances);
                later.iter_mut().for_each(|sum| *sum += sign * variances[player]);
            }
        }
    }

    #[inline(always)]
    pub fn value<S: Lanes>(&mut self, simd: S) -> f64 {
        match self.game {
            Game::Table(values) => (self.total as usize)
                .checked_sub(values.len() % 2)
                .map_or(0.0, |place| values[place]),
            Game::Voting { quota, .. } => f64::from(self.total >= quota),
            Game::Gaussian(_) | Game::Cumulative(_) => self.total.max(0.0).sqrt(),
            Game::Scenario(scenarios) => self.shortfall(simd, scenarios.tail),
            Game::Regression(game) => self.fit.value(&game),
        }
    }

    #[inline(always)]
    pub fn value_if_changed<S: Lanes>(&mut self, simd: S, player: usize, sign: f64) -> f64 {
        let total = self.total;
        self.change(player, sign);
        let value = self.value(simd);
        self.change(player, -sign);
        // Undoing the change by arithmetic would leave a large variance's rounding in a small one.
        self.total = total;
        value
    }

    /// The expected shortfall, selected from the losses above the cutoff, or else from all.
    #[inline(always)]
    fn shortfall<S: Lanes>(&mut self, simd: S, tail: Tail) -> f64 {
        let risk = match tail.probabilities {
            None => self.by_rank(simd, tail.mass),
            Some(probabilities) => self.by_weight(simd, probabilities, tail.mass),
        };
        self.cutoff = risk.value_at_risk - 0.25 * risk.value_at_risk.abs();
        risk.shortfall
    }

    /// For one coalition alone, quickselect takes a third of a bracket's time.
    #[inline(always)]
    fn by_rank<S: Lanes>(&mut self, simd: S, worst: f64) -> Risk {
        let (whole, mut kept) = (worst.ceil() as usize - 1, 0);
        for_each_above(simd, &self.sums, self.cutoff, |_, loss| {
            self.candidates[kept] = loss;
            kept += 1;
        });
        if kept <= whole {
            self.candidates.copy_from_slice(&self.sums);
            kept = self.sums.len();
        }
        let (beyond, &mut value_at_risk, _) =
            self.candidates[..kept].select_nth_unstable_by(whole, |a, b| b.total_cmp(a));
        let sum = beyond.iter().sum::<f64>() + (worst - whole as f64) * value_at_risk;
        Risk { value_at_risk, shortfall: sum / worst }
    }

    #[inline(always)]
    fn by_weight<S: Lanes>(&mut self, simd: S, probabilities: &[f64], mass: f64) -> Risk {
        for cutoff in [self.cutoff, f64::NEG_INFINITY] {
            self.bracket.open_from(cutoff);
            for_each_above(simd, &self.sums, cutoff, |scenario, loss| {
                self.bracket.offer(loss, probabilities[scenario]);
            });
            if self.bracket.holds(mass, 1) {
                break;
            }
        }
        self.bracket.close(mass)
    }
}

/// Visits the scenarios whose loss is above the cutoff, which should be few.
#[inline(always)]
fn for_each_above<S: Lanes>(
    simd: S,
    losses: &[f64],
    cutoff: f64,
    mut visit: impl FnMut(usize, f64),
) {
    for (word, losses) in losses.chunks(WORD).enumerate() {
        let ((vectors, rest), mut above) = (S::as_simd_f64s(losses), 0);
        for (place, &vector) in vectors.iter().enumerate() {
            let lanes = simd.lanes_above(vector, simd.splat_f64s(cutoff));
            above |= u64::from(lanes) << (place * S::F64_LANES);
        }
        for (place, &loss) in (vectors.len() * S::F64_LANES..).zip(rest) {
            above |= u64::from(loss > cutoff) << place;
        }
        for bit in marked_bits(above) {
            visit(word * WORD + bit, losses[bit]);
        }
    }
}
