//! Sums of products: v(S) = Σₜ cₜ Πⱼ (aₜⱼ if j is in S, else bₜⱼ).
//!
//! When each other player joins with chance p, the mean of a term is the product of its factors'
//! means, so
//!
//! ```text
//! φᵢ = Σₜ cₜ (aₜᵢ − bₜᵢ) ∫₀¹ Π over j ≠ i of (bₜⱼ + p(aₜⱼ − bₜⱼ)) dp.
//! ```
//!
//! A term of d factors costs O(d) at each Gauss-Legendre node, and needs at most ⌈d/2⌉ nodes, or
//! O(√d) when it is long. Players who have no factor in it cost nothing.

mod legendre;
mod paired;
mod scale;
mod term;
#[cfg(test)]
mod tests;
mod values;

use std::ops::Range;

pub use legendre::MAX_FACTORS;
pub use paired::paired_shares;
use term::Term;

use crate::error::require;
use crate::games::{MAX_MAGNITUDE, Semivalue};
use crate::runner::{Pulse, Workload};
use crate::simd::{Kernel, Lanes};
use crate::{Result, Runner};

const MOST_TASKS: usize = 64;

/// Terms that share one look for Ctrl-C.
const TERMS_AT_ONCE: usize = 256;

/// Which players have a factor in each term, as in a matrix of compressed sparse rows.
#[derive(Clone, Copy)]
pub struct Pattern<'a> {
    pub players: usize,
    /// Where each term's entries start, and where the last one's end.
    pub starts: &'a [usize],
    /// Each entry's player, who occurs once in a term. `None` if all terms have all, in order.
    pub columns: Option<&'a [u32]>,
}

/// The numbers at a pattern's entries.
#[derive(Clone, Copy)]
pub enum Factors<'a> {
    /// A term is c·Π (a or b). Without `columns`, `absent` may be one row for all terms.
    General { present: &'a [f64], absent: &'a [f64] },
    /// A term is c·(1 − Π over the members of (1 − q)). A tiny chance q would be lost in 1 − q.
    Coverage { chances: &'a [f64] },
}

#[derive(Clone, Copy)]
pub struct SumOfProducts<'a> {
    pattern: Pattern<'a>,
    weights: &'a [f64],
    factors: Factors<'a>,
}

/// The chance with which each other player joins.
#[derive(Clone, Copy)]
enum Joining {
    Uniform,
    Fixed(f64),
}

impl<'a> SumOfProducts<'a> {
    pub fn new(pattern: Pattern<'a>, weights: &'a [f64], factors: Factors<'a>) -> Result<Self> {
        let Pattern { players, starts, columns } = pattern;
        require!((1..=MAX_FACTORS).contains(&players), "the limit is {MAX_FACTORS} players");
        require!(starts.len() == weights.len() + 1 && starts[0] == 0, "each term needs a start");
        let lengths = if columns.is_some() { 0..=players } else { players..=players };
        let is_sound = |ends: &[usize]| lengths.contains(&ends[1].wrapping_sub(ends[0]));
        require!(starts.windows(2).all(is_sound), "a term has at most one factor for each player");
        let entries = starts[weights.len()];
        if let Some(columns) = columns {
            let last = columns.iter().fold(0, |last, &column| last.max(column)) as usize;
            require!(columns.len() == entries && last < players, "each entry needs a player");
        }
        let are_all_given = match factors {
            Factors::General { present, absent } => {
                let is_one_row = columns.is_none() && absent.len() == players;
                present.len() == entries && (absent.len() == entries || is_one_row)
            }
            Factors::Coverage { chances } => chances.len() == entries,
        };
        require!(are_all_given, "each entry needs its factors");
        Ok(Self { pattern, weights, factors })
    }

    /// Every player's Shapley or Banzhaf value.
    pub fn shares(&self, semivalue: Semivalue, runner: &mut Runner) -> Result<Vec<f64>> {
        let joining = match semivalue {
            Semivalue::Shapley => Joining::Uniform,
            Semivalue::Banzhaf => Joining::Fixed(0.5),
        };
        self.marginals(joining, runner)
    }

    /// v({i}) − v(∅) for every player.
    pub fn standalone(&self, runner: &mut Runner) -> Result<Vec<f64>> {
        self.marginals(Joining::Fixed(0.0), runner)
    }

    fn marginals(&self, joining: Joining, runner: &mut Runner) -> Result<Vec<f64>> {
        let (Pattern { players, starts, .. }, terms) = (self.pattern, self.weights.len());
        let entries = starts[terms];
        let nanoseconds_per_step = term::nanoseconds_per_factor(entries / terms.max(1), joining);
        // Each task sums into a vector of its own, which must cost little beside its terms.
        let affordable = entries as f64 * nanoseconds_per_step / (20 * players + 100_000) as f64;
        let tasks = (affordable as usize).min(terms).clamp(1, MOST_TASKS);
        let first_of = |task| starts.partition_point(|&start| start * tasks < entries * task);
        let instructions = runner.instructions;
        let workload = Workload { tasks, steps: entries as u64, nanoseconds_per_step };
        let parts = runner.map(workload, |task, pulse| {
            let terms = first_of(task)..first_of(task + 1);
            instructions.run(Marginals { game: self, joining, terms, pulse })
        })?;
        let sum = parts.into_iter().reduce(|mut sum, part| {
            add_to(&mut sum, &part);
            sum
        });
        Ok(sum.unwrap_or_default())
    }

    #[inline(always)]
    fn entries(&self, term: usize) -> Range<usize> {
        self.pattern.starts[term]..self.pattern.starts[term + 1]
    }
}

/// A term's part of `numbers`, which may be one row for all terms.
#[inline(always)]
fn row<'a>(numbers: &'a [f64], entries: &Range<usize>) -> &'a [f64] {
    numbers.get(entries.clone()).unwrap_or(numbers)
}

#[inline(always)]
fn add_to(sums: &mut [f64], amounts: &[f64]) {
    for (sum, amount) in sums.iter_mut().zip(amounts) {
        *sum += amount;
    }
}

/// What some terms add to each player's mean marginal contribution.
struct Marginals<'a> {
    game: &'a SumOfProducts<'a>,
    joining: Joining,
    terms: Range<usize>,
    pulse: &'a Pulse,
}

impl Kernel for Marginals<'_> {
    type Output = Result<Vec<f64>>;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Self::Output {
        let Self { game, joining, terms, pulse } = self;
        let longest = terms.clone().map(|term| game.entries(term).len()).max();
        let mut term = Term::new(simd, longest.unwrap_or(0));
        let mut sums = vec![0.0; game.pattern.players];
        let mut done = 0;
        for index in terms.clone() {
            let entries = game.entries(index);
            done += entries.len() as u64;
            let weight = game.weights[index];
            let peak = match game.factors {
                Factors::General { present, absent } => {
                    term.load(weight, &present[entries.clone()], row(absent, &entries))
                }
                Factors::Coverage { chances } => {
                    term.load_chances(&chances[entries.clone()]);
                    -weight
                }
            };
            require!(
                peak.abs() <= MAX_MAGNITUDE,
                "term {index} can exceed {MAX_MAGNITUDE:e} in size; use smaller weights or factors"
            );
            let marginals = term.marginals(peak, joining, pulse)?;
            if let Some(columns) = game.pattern.columns {
                for (&player, marginal) in columns[entries].iter().zip(marginals) {
                    sums[player as usize] += marginal;
                }
            } else {
                add_to(&mut sums, marginals);
            }
            if (terms.end - 1 - index).is_multiple_of(TERMS_AT_ONCE) {
                pulse.advance(std::mem::take(&mut done))?;
            }
        }
        Ok(sums)
    }
}
