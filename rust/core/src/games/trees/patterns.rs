//! The patterns of some rows on the way down a tree, and the distinct ones among them.

use std::mem;

use super::ensemble::Split;
use crate::simd::{Lanes, MASKS};

/// The slots in one word of a pattern.
pub(super) const WORD: usize = u32::BITS as usize;

/// Patterns stored one word after another, so that vectors run along the rows.
#[derive(Default)]
pub(super) struct Patterns {
    pub words: Vec<Vec<u32>>,
    /// For each split on the path, the word that it changed: as it was, and for the other child.
    saved: Vec<[Vec<u32>; 2]>,
}

impl Patterns {
    pub fn empty(rows: usize) -> Self {
        Self { words: vec![vec![0; rows]], saved: Vec::new() }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.words[0].len()
    }

    /// Goes to the left child of the split at this depth.
    #[inline(always)]
    pub fn go_left(&mut self, depth: usize, slot: usize, split: Split, cells: &[f64]) {
        let rows = self.len();
        if slot / WORD == self.words.len() {
            self.words.push(vec![0; rows]);
        }
        if depth == self.saved.len() {
            self.saved.push([vec![0; rows], vec![0; rows]]);
        }
        let (left, [before, right]) = (&mut self.words[slot / WORD], &mut self.saved[depth]);
        mem::swap(left, before);
        let bit = 1 << (slot % WORD);
        let children = [&mut left[..], &mut right[..]];
        // Each test gets a loop of its own, so that those on numbers become vectors.
        match split {
            Split::AtMost { threshold, or_missing: false } => {
                mark(before, cells, children, bit, |cell| cell <= threshold);
            }
            Split::AtMost { threshold, or_missing: true } => {
                let [left, right] = children;
                mark(before, cells, [right, left], bit, |cell| cell > threshold);
            }
            Split::Among { .. } => mark(before, cells, children, bit, |cell| split.goes_left(cell)),
        }
    }

    /// Goes from that left child to its sibling.
    #[inline(always)]
    pub fn go_right(&mut self, depth: usize, slot: usize) {
        mem::swap(&mut self.words[slot / WORD], &mut self.saved[depth][1]);
    }

    #[inline(always)]
    pub fn go_up(&mut self, depth: usize, slot: usize) {
        mem::swap(&mut self.words[slot / WORD], &mut self.saved[depth][0]);
    }

    /// Whether any of these patterns is disjoint from any of the others.
    #[inline(always)]
    pub fn any_disjoint<S: Lanes>(&self, simd: S, others: &Self, words: usize) -> bool {
        for row in 0..self.len() {
            for first in (0..others.len()).step_by(64) {
                if others.disjoint(simd, first, self, row, words) != 0 {
                    return true;
                }
            }
        }
        false
    }

    /// A bit for each of 64 patterns from `first` on, if it is disjoint from that of a row.
    #[inline(always)]
    pub fn disjoint<S: Lanes>(
        &self,
        simd: S,
        first: usize,
        rows: &Self,
        row: usize,
        words: usize,
    ) -> u64 {
        let last = self.len().min(first + 64);
        let mut all = u64::MAX >> (first + 64 - last);
        for word in 0..words {
            let (own, mask) = (&self.words[word], rows.words[word][row]);
            let (mut bits, mut next) = (0, first);
            while next < last {
                // The last vector overlaps the one before it.
                let start = next.min(own.len().saturating_sub(MASKS));
                let (found, count) = match own[start..].first_chunk() {
                    Some(masks) => (simd.disjoint(masks, mask) >> (next - start), MASKS),
                    None => (u16::from(own[next] & mask == 0), 1),
                };
                (bits, next) = (bits | u64::from(found) << (next - first), next + count);
            }
            all &= bits;
        }
        all
    }

    #[inline(always)]
    pub fn size(&self, row: usize, words: usize) -> usize {
        let mut size = 0;
        for word in &self.words[..words] {
            size += word[row].count_ones() as usize;
        }
        size
    }
}

/// Sets the bit in the first child's pattern where a cell fails the test, or else in the second's.
#[inline(always)]
fn mark(
    before: &[u32],
    cells: &[f64],
    [first, second]: [&mut [u32]; 2],
    bit: u32,
    test: impl Fn(f64) -> bool,
) {
    let rows = before.len();
    let (cells, first, second) = (&cells[..rows], &mut first[..rows], &mut second[..rows]);
    for row in 0..rows {
        let passed = if test(cells[row]) { bit } else { 0 };
        (first[row], second[row]) = (before[row] | (passed ^ bit), before[row] | passed);
    }
}

/// The distinct patterns among some rows, in the order of their first appearance.
#[derive(Default)]
pub(super) struct Distinct {
    pub patterns: Patterns,
    /// How many rows have each.
    pub counts: Vec<u32>,
    /// Each row's place among them.
    pub places: Vec<u32>,
    /// Open addressing: 1 more than the first row with a pattern, or 0.
    table: Vec<u32>,
    firsts: Vec<u32>,
}

impl Distinct {
    #[inline(always)]
    pub fn find(&mut self, rows: &Patterns, words: usize) {
        let (count, words) = (rows.len(), &rows.words[..words]);
        let size = (4 * count).next_power_of_two();
        refill(&mut self.table, size, 0);
        refill(&mut self.counts, count, 0);
        refill(&mut self.firsts, count, 0);
        // Fibonacci hashing. A row's hash stands where its place will be.
        refill(&mut self.places, count, 0);
        for word in words {
            for (hash, &bits) in self.places.iter_mut().zip(word) {
                *hash = (hash.rotate_left(5) ^ bits).wrapping_mul(0x9E37_79B9);
            }
        }
        let mut found = 0;
        for row in 0..count {
            let mut bucket = (self.places[row] >> (u32::BITS - size.ilog2())) as usize;
            let place = loop {
                let Some(first) = (self.table[bucket] as usize).checked_sub(1) else {
                    (self.table[bucket], self.firsts[found]) = (row as u32 + 1, row as u32);
                    found += 1;
                    break found as u32 - 1;
                };
                if words.iter().all(|word| word[first] == word[row]) {
                    break self.places[first];
                }
                bucket = (bucket + 1) & (size - 1);
            };
            self.places[row] = place;
            self.counts[place as usize] += 1;
        }
        self.counts.truncate(found);
        self.patterns.words.resize_with(words.len().max(self.patterns.words.len()), Vec::new);
        for (own, word) in self.patterns.words.iter_mut().zip(words) {
            own.clear();
            own.extend(self.firsts[..found].iter().map(|&row| word[row as usize]));
        }
    }
}

#[inline(always)]
pub(super) fn refill<T: Copy>(buffer: &mut Vec<T>, length: usize, value: T) {
    buffer.clear();
    buffer.resize(length, value);
}
