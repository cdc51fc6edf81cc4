//! All that depends on the coalitions alone, and so serves every game that is valued on them.

use std::ops::Range;

use fastrand::Rng;

use super::basis::{Basis, Rows, Sizes};
use super::cholesky::Gram;
use super::columns::Columns;
use super::draws::choose;
use super::subsets::Products;
use crate::error::require;
use crate::runner::Workload;
use crate::{Result, Runner};

/// Rows that are not fitted are taken in pieces that stay in the cache.
const ROWS_AT_ONCE: usize = 1024;
const MOST_PROBES: usize = 500;
const LARGEST_SMALL_PROBE: usize = 4;

/// Antithetic pairs, and how to fit them.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub players: usize,
    /// A row of flags for each pair, for its smaller side.
    pub members: &'a [bool],
    /// By size up to n/2: a row's weight in the shares, and the part of the pairs that is not drawn.
    pub weights: &'a [f64],
    pub undrawn: &'a [f64],
    /// The surrogate is fitted to so many of the first rows, which are in random order.
    pub fitted: usize,
    /// Of those rows, for cross-fitting. There may be none.
    pub folds: usize,
    pub with_interactions: bool,
}

impl Sample<'_> {
    pub(super) fn rows(&self) -> usize {
        self.members.len() / self.players
    }

    /// What a row's squared residual adds to the variances, but for a factor of each player's.
    fn variance_weight(&self, size: usize) -> f64 {
        self.weights[size].powi(2) * self.undrawn[size]
    }

    fn check(&self) -> Result<()> {
        let Self { players, members, weights, undrawn, fitted, folds, .. } = *self;
        require!(players >= 4 && members.len().is_multiple_of(players), "too few players or flags");
        require!(
            weights.len() == players / 2 + 1 && undrawn.len() == weights.len(),
            "a weight is due for each size"
        );
        require!(folds != 1 && (folds.max(1)..=self.rows()).contains(&fitted), "too few rows");
        let size = |flags: &[bool]| flags.iter().filter(|&&flag| flag).count();
        require!(
            members.chunks(players).all(|flags| (1..=players / 2).contains(&size(flags))),
            "a pair is named by its smaller side"
        );
        Ok(())
    }
}

/// The rows of one fit: all the fitted ones but those `held_out`.
pub(super) struct Fold {
    pub held_out: Range<usize>,
    /// One column, with a mean of 1 over the rows that take part and 0 for the others.
    pub weights: Columns,
    /// Of the common terms.
    pub gram: Gram,
}

/// Coalitions that were not valued, and what each one's squared residual would add to a variance.
pub(super) struct Probes {
    pub rows: Rows,
    pub weights: Vec<f64>,
}

pub(super) struct Design<'a> {
    pub sample: Sample<'a>,
    pub sizes: Sizes,
    pub fitted: Rows,
    /// The other rows, in pieces.
    pub others: Vec<Rows>,
    /// The terms of [`Basis::COMMON`] on the fitted rows.
    pub common: Columns,
    pub whole: Fold,
    pub folds: Vec<Fold>,
    pub random_probes: Probes,
}

impl<'a> Design<'a> {
    pub fn new(sample: Sample<'a>, runner: &mut Runner) -> Result<Self> {
        sample.check()?;
        let Sample { players, members, fitted: count, folds, .. } = sample;
        let sizes = Sizes::new(players, (3 + count.isqrt() / 2).min(30), runner.instructions);
        let (first, others) = members.split_at(count * players);
        let fitted = Rows::new(first, &sizes);
        let others = others.chunks(ROWS_AT_ONCE * players).map(|some| Rows::new(some, &sizes));
        let mut common = fitted.centred.alike(0);
        for basis in &Basis::COMMON {
            basis.add_terms(&fitted, &Products::default(), &mut common);
        }
        let workload = Workload {
            tasks: folds + 1,
            steps: folds as u64 + 1,
            nanoseconds_per_step: (count * common.count().pow(2) / 64) as f64,
        };
        let mut all = runner.map(workload, |fold, pulse| {
            let held_out =
                if fold < folds { count * fold / folds..count * (fold + 1) / folds } else { 0..0 };
            let weights = least_squares_weights(&sample, &fitted, &held_out);
            let mut gram = Gram::default();
            gram.extend(&common, &weights[0]);
            pulse.advance(1).map(|()| Fold { held_out, weights, gram })
        })?;
        let whole = all.pop().expect("the last is the whole");
        let random_probes = random_probes(&sample, &sizes, &fitted);
        let others = others.collect();
        Ok(Self { sample, sizes, fitted, others, common, whole, folds: all, random_probes })
    }

    pub fn pieces(&self) -> impl Iterator<Item = &Rows> {
        [&self.fitted].into_iter().chain(&self.others)
    }

    /// The sample's estimate of the shares of a game whose odd parts are of about this `scale`.
    pub fn shares(&self, odd: &[f64], scale: f64) -> Vec<f64> {
        let (mut shares, mut odd) = (vec![0.0; self.sample.players], odd.iter());
        let scale = scale.max(f64::MIN_POSITIVE);
        for rows in self.pieces() {
            let mut weighted = rows.centred.alike(1);
            for ((&size, odd), entry) in rows.sizes.iter().zip(&mut odd).zip(&mut weighted[0]) {
                *entry = (self.sample.weights[size] * (odd / scale)) as f32;
            }
            for (share, sum) in shares.iter_mut().zip(rows.centred.project(&weighted)) {
                *share += scale * f64::from(sum);
            }
        }
        shares
    }

    /// All small coalitions of some players, each of which counts by its chance of being drawn.
    pub fn small_probes(&self, among: &[usize]) -> Probes {
        let Sample { players, undrawn, .. } = self.sample;
        let (mut members, sizes) = (Vec::new(), 2..=LARGEST_SMALL_PROBE.min(players / 2));
        for subset in 0_u32..1 << among.len() {
            if sizes.contains(&(subset.count_ones() as usize)) {
                let start = members.len();
                members.resize(start + players, false);
                for (bit, player) in among.iter().enumerate() {
                    members[start + player] = subset >> bit & 1 == 1;
                }
            }
        }
        let rows = Rows::new(&members, &self.sizes);
        let weight = |&size: &usize| (1.0 - undrawn[size]) * self.sample.variance_weight(size);
        Probes { weights: rows.sizes.iter().map(weight).collect(), rows }
    }
}

/// A row weighs as much as its residual adds to the variance of the shares. With the Shapley
/// weights alone, the error is up to 18% larger.
fn least_squares_weights(sample: &Sample, rows: &Rows, held_out: &Range<usize>) -> Columns {
    let weight =
        |&size: &usize| sample.variance_weight(size) * (size * (sample.players - size)) as f64;
    let mut weights: Vec<f64> = rows.sizes.iter().map(weight).collect();
    weights[held_out.clone()].fill(0.0);
    let mean = weights.iter().sum::<f64>() / (weights.len() - held_out.len()) as f64;
    let mut column = rows.centred.alike(1);
    for (entry, weight) in column[0].iter_mut().zip(weights) {
        *entry = (weight / mean.max(f64::MIN_POSITIVE)) as f32;
    }
    column
}

/// Fresh coalitions, whose sizes are drawn systematically by the weight that is left undrawn.
fn random_probes(sample: &Sample, sizes: &Sizes, fitted: &Rows) -> Probes {
    let Sample { players, weights, undrawn, .. } = *sample;
    let count = fitted.sizes.len().min(MOST_PROBES);
    let chances: Vec<f64> = sizes.weights.iter().zip(undrawn).map(|(a, b)| a * b).collect();
    let interval = chances.iter().sum::<f64>() / count as f64;
    let (mut members, mut rng) = (vec![false; count * players], Rng::with_seed(0));
    let (mut size, mut reached) = (0, 0.0);
    for (place, flags) in members.chunks_mut(players).enumerate() {
        while reached <= (place as f64 + 0.5) * interval && size < players / 2 {
            size += 1;
            reached += chances[size];
        }
        choose(flags, size, &mut rng);
    }
    let rows = Rows::new(&members, sizes);
    Probes { weights: rows.sizes.iter().map(|&size| interval * weights[size]).collect(), rows }
}
