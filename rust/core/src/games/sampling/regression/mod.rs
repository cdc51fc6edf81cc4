//! The regression estimator of the Shapley value: its draws, and its control variate.
//!
//! Only the odd part of a game, (v(S) − v(N ∖ S))/2, bears on its Shapley value. So a *row* is an
//! antithetic pair of complements, named by the smaller. With xᵢ flagging a member of a row of size
//! m, φᵢ − mean φ is a weighted sum over the sizes of the mean of odd·(xᵢ − m/n). Shares are given
//! less their mean.
//!
//! `draws` chooses the rows. The control variate is a `surrogate`: a sum of `basis` games with known
//! shares, chosen by `search` and weighted by `fit`. The estimate is the surrogate's shares plus the
//! sample's estimate for the residuals. Any number of games can share one `design`, with its columns
//! and their inner products. A fit of p terms to r rows costs O(rp²).
//!
//! Comments say what each heuristic earns, as the change in RMS error, or in the coverage of the 95%
//! intervals, when it alone is left out. They refer to the games of benches/known_games.py at
//! budgets of 1,000 and 10,000, or to smaller games of the same kinds. The constants are tuned.

mod basis;
mod cholesky;
mod columns;
mod design;
mod draws;
mod fit;
mod search;
mod subsets;
mod surrogate;
#[cfg(test)]
mod tests;

use design::Design;
pub use design::Sample;
pub use draws::draw_pairs;
use surrogate::{Surrogate, Target};

use crate::error::require;
use crate::runner::{Pulse, Workload};
use crate::{Result, Runner};

/// A surrogate is extrapolating where it is over this many times the most that was drawn.
const PLAUSIBLE: f64 = 1.5;
/// Small coalitions of so many of the most unusual players are tried for extrapolation.
const OUTLIERS: usize = 8;
/// Relative rounding errors, in double and in single precision.
const ROUNDING: f64 = 1e-13;
const SINGLE_ROUNDING: f64 = 3e-7;

/// What one game's values show.
pub struct Fitted {
    /// The estimate for each player.
    pub shares: Vec<f64>,
    /// For each row, what the surrogate leaves.
    pub residuals: Vec<f64>,
    /// The same, but for a row in a fold, what a surrogate leaves that was fitted to the others.
    pub held_out: Vec<f64>,
    /// For each player, the variance from coalitions on which the surrogate is implausible.
    pub extrapolation: Vec<f64>,
    /// Of the shares.
    pub rounding: f64,
    /// The most that the surrogate's additive baseline leaves of any row.
    pub span: f64,
    /// The most that the surrogate's unanimity and airport games add to any row.
    pub jump: f64,
    /// The usual step of a game that moves in steps, or 0.
    pub step: f64,
}

/// Estimates for games whose values, of at most about 1, are known on one sample.
///
/// For each game in turn, `odd` has every row's odd part, and `extremes` every player's contribution
/// when it comes first and then when it comes last.
pub fn fit_surrogates(
    sample: Sample,
    odd: &[f64],
    extremes: &[f64],
    runner: &mut Runner,
) -> Result<Vec<Fitted>> {
    let design = Design::new(sample, runner)?;
    let (players, rows) = (sample.players, sample.rows());
    let games = odd.len() / rows;
    require!(
        odd.len() == games * rows && extremes.len() == games * 2 * players,
        "the values must match the sample"
    );
    require!(odd.iter().chain(extremes).all(|x| x.is_finite()), "the values must be finite");
    let workload = Workload {
        tasks: games,
        steps: games as u64,
        nanoseconds_per_step: (30 * rows * players * (1 + sample.folds)) as f64,
    };
    runner.map(workload, |game, pulse| {
        let (first, last) = extremes[2 * game * players..][..2 * players].split_at(players);
        let target = Target::new(&design, &odd[game * rows..][..rows], [first, last]);
        let fitted = fit_one(&design, &target, pulse)?;
        pulse.advance(1).map(|()| fitted)
    })
}

fn fit_one(design: &Design, target: &Target, pulse: &Pulse) -> Result<Fitted> {
    let surrogate = Surrogate::new(design, &design.whole, target, pulse)?;
    let mut residuals = surrogate.residuals.clone();
    for rows in &design.others {
        pulse.advance(0)?;
        let rests = &surrogate.rests[residuals.len()..];
        residuals.extend(surrogate.terms(rows).iter().zip(rests).map(|(term, rest)| rest - term));
    }
    let mut held_out = residuals.clone();
    for fold in &design.folds {
        let others = Surrogate::new(design, fold, target, pulse)?;
        held_out[fold.held_out.clone()].copy_from_slice(&others.residuals[fold.held_out.clone()]);
    }
    let mut shares = design.shares(&residuals, surrogate.span);
    shares.iter_mut().zip(&surrogate.shares).for_each(|(share, known)| *share += known);
    Ok(Fitted {
        shares: less_their_mean(shares),
        extrapolation: extrapolation(design, &surrogate),
        rounding: ROUNDING + SINGLE_ROUNDING * surrogate.span,
        span: surrogate.span,
        jump: surrogate.jump.min(surrogate.span),
        step: target.step(),
        residuals,
        held_out,
    })
}

/// The variances from coalitions on which the surrogate goes far beyond anything drawn.
///
/// It is tried on random ones, and on the small ones of the most unusual players, where its cubics
/// are steepest. That costs none of the game's values. Without it, the intervals of a game with two
/// vetoes cover 25%.
fn extrapolation(design: &Design, surrogate: &Surrogate) -> Vec<f64> {
    let middle = median(surrogate.shares.clone());
    let unusual = ranked(surrogate.shares.iter().map(|share| (share - middle).abs()));
    let small = design.small_probes(&unusual[..OUTLIERS.min(unusual.len())]);
    let mut variances = vec![0.0; unusual.len()];
    for probes in [&design.random_probes, &small] {
        for (row, term) in surrogate.terms(&probes.rows).iter().enumerate() {
            let excess = term.abs() - PLAUSIBLE * surrogate.span;
            for (player, variance) in variances.iter_mut().enumerate().take_while(|_| excess > 0.0)
            {
                let gap = f64::from(probes.rows.centred[player][row]);
                *variance += probes.weights[row] * (excess * gap).powi(2);
            }
        }
    }
    variances
}

/// The places of some numbers, from the greatest down.
fn ranked(numbers: impl Iterator<Item = f64>) -> Vec<usize> {
    let mut places: Vec<(usize, f64)> = numbers.enumerate().collect();
    places.sort_by(|a, b| b.1.total_cmp(&a.1));
    places.into_iter().map(|(place, _)| place).collect()
}

/// The upper median of at least one number.
fn median(mut numbers: Vec<f64>) -> f64 {
    let middle = numbers.len() / 2;
    *numbers.select_nth_unstable_by(middle, f64::total_cmp).1
}

fn less_their_mean(mut numbers: Vec<f64>) -> Vec<f64> {
    let mean = numbers.iter().sum::<f64>() / numbers.len() as f64;
    numbers.iter_mut().for_each(|number| *number -= mean);
    numbers
}
