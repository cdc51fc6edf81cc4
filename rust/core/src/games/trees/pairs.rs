//! A leaf's values for the patterns that occur, from the pairs of them that are disjoint.
//!
//! A pair with s and t slots has the weight s!·t!/(s + t)!. The background row's slots share it
//! equally, and the row's slots share its negative.

use super::octet::{BITS, Octet};
use super::patterns::{Distinct, Patterns, WORD};
use crate::Result;
use crate::runner::Pulse;
use crate::simd::Lanes;

/// Looking for Ctrl-C after so many patterns keeps the largest leaves within milliseconds of it.
const PATTERNS_BETWEEN_LOOKS: usize = 256;
/// Against fewer patterns of the rows, finding the background's distinct ones costs more than it
/// saves. Tuned on a forest of full depth.
const FEW_PATTERNS: usize = 16;

#[derive(Default)]
pub(super) struct Pairs {
    pub rows: Distinct,
    background: Distinct,
    ones: Vec<u32>,
    /// (s − 1)!·t!/(s + t)!, by t and then by s, as far as they were needed. It is 1 for s = 0.
    shares: Vec<Vec<f64>>,
    /// The background's patterns that are disjoint from one row's, and what their slots each get.
    partners: Vec<(u32, f64)>,
}

impl Pairs {
    /// Fills `table` by octet of slots, then by the distinct patterns in `self.rows`.
    #[inline(always)]
    pub fn tabulate<S: Lanes>(
        &mut self,
        simd: S,
        slots: usize,
        patterns: [&Patterns; 2],
        table: &mut Vec<Octet>,
        pulse: &Pulse,
    ) -> Result<()> {
        // The usual case gets a copy without the loops over words.
        match slots.div_ceil(WORD) {
            1 => self.tabulate_words(simd, [slots, 1], patterns, table, pulse),
            words => self.tabulate_words(simd, [slots, words], patterns, table, pulse),
        }
    }

    #[inline(always)]
    fn tabulate_words<S: Lanes>(
        &mut self,
        simd: S,
        [slots, words]: [usize; 2],
        [rows, background]: [&Patterns; 2],
        table: &mut Vec<Octet>,
        pulse: &Pulse,
    ) -> Result<()> {
        let octets = slots.div_ceil(8);
        self.rows.find(rows, words);
        let rows = &self.rows.patterns;
        let (background, counts) = if rows.len() < FEW_PATTERNS {
            self.ones.resize(background.len(), 1);
            (background, &self.ones)
        } else {
            self.background.find(background, words);
            (&self.background.patterns, &self.background.counts)
        };
        self.partners.resize(counts.len(), (0, 0.0));
        table.resize(table.len().max(octets * rows.len()), Octet::default());

        for row in 0..rows.len() {
            if row % PATTERNS_BETWEEN_LOOKS == 0 {
                pulse.advance(0)?;
            }
            let outside = rows.size(row, words);
            let shares = shares(&mut self.shares, outside, slots);
            let (mut found, mut total) = (0, 0.0);
            for first in (0..counts.len()).step_by(64) {
                let mut bits = background.disjoint(simd, first, rows, row, words);
                while bits != 0 {
                    let place = first + bits.trailing_zeros() as usize;
                    let size = background.size(place, words);
                    let share = f64::from(counts[place]) * shares[size];
                    self.partners[found] = (place as u32, share);
                    total += size.max(1) as f64 * share;
                    (found, bits) = (found + 1, bits & (bits - 1));
                }
            }
            let loss = Octet::splat(-total / outside.max(1) as f64);
            for word in 0..words {
                let mut sums = [Octet::default(); WORD / 8];
                add_bits(simd, &mut sums, rows.words[word][row], &loss);
                for &(place, share) in &self.partners[..found] {
                    let pattern = background.words[word][place as usize];
                    add_bits(simd, &mut sums, pattern, &Octet::splat(share));
                }
                for (index, sum) in sums.into_iter().enumerate() {
                    if word * WORD / 8 + index < octets {
                        table[(word * WORD / 8 + index) * rows.len() + row] = sum;
                    }
                }
            }
        }
        Ok(())
    }
}

/// Adds `amount` to each slot of one word of a pattern.
#[inline(always)]
fn add_bits<S: Lanes>(simd: S, sums: &mut [Octet; WORD / 8], word: u32, amount: &Octet) {
    for (sum, byte) in sums.iter_mut().zip(word.to_le_bytes()) {
        sum.add_product(simd, amount, &BITS[usize::from(byte)]);
    }
}

#[inline(always)]
fn shares(known: &mut Vec<Vec<f64>>, t: usize, most: usize) -> &[f64] {
    if known.len() <= t {
        known.resize_with(t + 1, Vec::new);
    }
    let shares = &mut known[t];
    for s in shares.len()..=most {
        let before = if s > 1 { shares[s - 1] * (s - 1) as f64 } else { 1.0 };
        shares.push(if s > 0 { before / (s + t) as f64 } else { 1.0 });
    }
    shares
}
