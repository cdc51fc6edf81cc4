//! The values of given coalitions, with one coalition in each lane.

use std::ops::Range;

use super::scale::Scale;
use super::{Factors, SumOfProducts, TERMS_AT_ONCE, add_to, row};
use crate::error::require;
use crate::runner::{Pulse, Workload};
use crate::simd::{Kernel, Lanes, fused};
use crate::{Result, Runner};

/// Coalitions that share one pass over the terms. Their products fit the registers.
const BLOCK: usize = 32;

impl SumOfProducts<'_> {
    /// v(S) for each row of `members`, which has a flag for each player.
    pub fn values(&self, members: &[bool], runner: &mut Runner) -> Result<Vec<f64>> {
        let (players, terms) = (self.pattern.players, self.weights.len());
        require!(members.len().is_multiple_of(players), "each player needs a flag");
        let blocks: Vec<&[bool]> = members.chunks(BLOCK * players).collect();
        let workload = Workload {
            tasks: blocks.len(),
            steps: blocks.len() as u64,
            nanoseconds_per_step: (10 * players + 3 * (self.pattern.starts[terms] + terms)) as f64,
        };
        let instructions = runner.instructions;
        let values = runner.map(workload, |task, pulse| {
            instructions.run(Values { game: self, members: blocks[task], pulse })
        })?;
        Ok(values.into_iter().flatten().take(members.len() / players).collect())
    }

    #[inline(always)]
    fn player_at(&self, entry: usize, entries: &Range<usize>) -> usize {
        self.pattern.columns.map_or(entry - entries.start, |columns| columns[entry] as usize)
    }
}

struct Values<'a> {
    game: &'a SumOfProducts<'a>,
    members: &'a [bool],
    pulse: &'a Pulse,
}

impl Kernel for Values<'_> {
    type Output = Result<[f64; BLOCK]>;

    #[inline(always)]
    fn run<S: Lanes>(self, _: S) -> Self::Output {
        let Self { game, members, pulse } = self;
        let mut flags = vec![[false; BLOCK]; game.pattern.players];
        for (lane, members) in members.chunks(flags.len()).enumerate() {
            flags.iter_mut().zip(members).for_each(|(flags, &flag)| flags[lane] = flag);
        }
        let mut values = [0.0; BLOCK];
        for (index, &weight) in game.weights.iter().enumerate() {
            let entries = game.entries(index);
            let flags_at = |entry| &flags[game.player_at(entry, &entries)];
            let term = match game.factors {
                Factors::General { present, absent } => {
                    let (mut products, mut scale) = ([1.0; BLOCK], Scale::ONE);
                    for (entry, &b) in entries.clone().zip(row(absent, &entries)) {
                        let (a, b) = scale.take_in(present[entry], b);
                        for (product, &is_in) in products.iter_mut().zip(flags_at(entry)) {
                            *product *= if is_in { a } else { b };
                        }
                    }
                    let weight = scale.take_in(weight, weight).0;
                    products.iter_mut().for_each(|product| *product *= weight);
                    match scale.exponent() {
                        0 => products,
                        exponent => products.map(|product| libm::scalbn(product, exponent)),
                    }
                }
                Factors::Coverage { chances } => {
                    let mut covered = [0.0; BLOCK];
                    for entry in entries.clone() {
                        let chance = chances[entry];
                        for (covered, &is_in) in covered.iter_mut().zip(flags_at(entry)) {
                            let chance = if is_in { chance } else { 0.0 };
                            *covered = fused::<S>(chance, 1.0 - *covered, *covered);
                        }
                    }
                    covered.iter_mut().for_each(|covered| *covered *= weight);
                    covered
                }
            };
            add_to(&mut values, &term);
            if index.is_multiple_of(TERMS_AT_ONCE) {
                pulse.advance(0)?;
            }
        }
        pulse.advance(1).map(|()| values)
    }
}
