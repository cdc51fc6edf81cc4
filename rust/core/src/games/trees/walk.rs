//! Takes a block of rows and the background down some trees, depth first.
//!
//! A leaf adds its values to each row's sums by slot, eight slots at a time. A slot's sums pass to
//! its player only when the walk leaves the split that opened it.

use std::ops::Range;

use super::TreeGames;
use super::octet::Octet;
use super::pairs::Pairs;
use super::patterns::{Patterns, WORD};
use super::subsets::{self, Subsets};
use super::sums::Sums;
use crate::Result;
use crate::runner::Pulse;
use crate::simd::{Kernel, Lanes};

/// With at most so many pairs of a row and a background row, it pays to ask at each node whether
/// any pair can still reach it. Tuned on a forest of full depth.
const FEW_PAIRS: usize = 4096;

/// A split on the path.
#[derive(Clone, Copy)]
struct Fork {
    slot: usize,
    opens_slot: bool,
    /// The right child, until the walk has gone there.
    pending: Option<usize>,
}

pub(super) struct Walk<'a> {
    games: &'a TreeGames<'a>,
    players: usize,
    block: Range<usize>,
    trees: Range<usize>,
    pulse: &'a Pulse,
    path: Vec<Fork>,
    /// The player in each slot.
    slots: Vec<usize>,
    rows: Patterns,
    background: Patterns,
    subsets: Subsets,
    pairs: Pairs,
    table: Vec<Octet>,
    /// By octet of slots, then by place in a leaf's values.
    sums: Vec<Sums>,
    /// By output, then player, then row.
    values: Vec<f64>,
}

impl Kernel for Walk<'_> {
    type Output = Result<Vec<f64>>;

    #[inline(always)]
    fn run<S: Lanes>(mut self, simd: S) -> Self::Output {
        let ensemble = self.games.ensemble;
        let has_few_pairs = self.rows.len() * self.background.len() <= FEW_PAIRS;
        for tree in self.trees.clone() {
            let mut next = Some(ensemble.starts[tree] as usize);
            while let Some(node) = next {
                self.pulse.advance(0)?;
                let words = self.slots.len().div_ceil(WORD);
                if !has_few_pairs || self.rows.any_disjoint(simd, &self.background, words) {
                    if let Some([left, right]) = ensemble.children(tree, node) {
                        self.descend(node, right);
                        next = Some(left);
                        continue;
                    }
                    self.add_leaf(simd, node)?;
                }
                next = self.backtrack(tree);
            }
            let nodes = ensemble.starts[tree + 1] - ensemble.starts[tree];
            self.pulse.advance(u64::from(nodes) * self.block.len() as u64)?;
        }
        Ok(self.values)
    }
}

impl<'a> Walk<'a> {
    pub fn new(
        games: &'a TreeGames<'a>,
        players: usize,
        block: Range<usize>,
        trees: Range<usize>,
        pulse: &'a Pulse,
    ) -> Self {
        Self {
            rows: Patterns::empty(block.len()),
            background: Patterns::empty(games.background.rows),
            values: vec![0.0; games.ensemble.outputs * players * block.len()],
            games,
            players,
            block,
            trees,
            pulse,
            path: Vec::new(),
            slots: Vec::new(),
            subsets: Subsets::new(),
            pairs: Pairs::default(),
            table: Vec::new(),
            sums: Vec::new(),
        }
    }

    /// Goes to the left child of a split.
    #[inline(always)]
    fn descend(&mut self, node: usize, right: usize) {
        let TreeGames { ensemble, rows, background, player_of } = *self.games;
        let (feature, split) = (ensemble.feature[node] as usize, ensemble.split(node));
        let player = player_of[feature] as usize;
        let known = self.slots.iter().position(|&other| other == player);
        let slot = known.unwrap_or(self.slots.len());
        if known.is_none() {
            self.slots.push(player);
            let needed = self.sums.len().max((slot / 8 + 1) * ensemble.width);
            self.sums.resize_with(needed, || Sums::new(self.block.len()));
        }
        let depth = self.path.len();
        let cells = &rows.cells[feature * rows.rows..][self.block.clone()];
        self.rows.go_left(depth, slot, split, cells);
        self.background.go_left(depth, slot, split, &background.cells[feature * background.rows..]);
        self.path.push(Fork { slot, opens_slot: known.is_none(), pending: Some(right) });
    }

    /// Goes to the nearest right child that is still to come.
    #[inline(always)]
    fn backtrack(&mut self, tree: usize) -> Option<usize> {
        loop {
            let fork = self.path.pop()?;
            let depth = self.path.len();
            if fork.pending.is_some() {
                self.rows.go_right(depth, fork.slot);
                self.background.go_right(depth, fork.slot);
                self.path.push(Fork { pending: None, ..fork });
                return fork.pending;
            }
            self.rows.go_up(depth, fork.slot);
            self.background.go_up(depth, fork.slot);
            if fork.opens_slot {
                self.close_slot(tree, fork.slot);
            }
        }
    }

    #[inline(always)]
    fn close_slot(&mut self, tree: usize, slot: usize) {
        let (ensemble, rows) = (&self.games.ensemble, self.block.len());
        for place in 0..ensemble.width {
            let output = ensemble.first_output[tree] as usize + place;
            let values = &mut self.values[(output * self.players + self.slots[slot]) * rows..];
            self.sums[slot / 8 * ensemble.width + place].drain(slot % 8, values);
        }
        self.slots.pop();
    }

    #[inline(always)]
    fn add_leaf<S: Lanes>(&mut self, simd: S, node: usize) -> Result<()> {
        let ensemble = &self.games.ensemble;
        let (slots, rows, background) = (self.slots.len(), self.rows.len(), self.background.len());
        let (entries, places);
        if subsets_are_cheaper(slots, rows, background) {
            self.subsets.tabulate(simd, slots, &self.background.words[0], &mut self.table);
            (entries, places) = (1 << slots, &self.rows.words[0]);
        } else {
            let both = [&self.rows, &self.background];
            self.pairs.tabulate(simd, slots, both, &mut self.table, self.pulse)?;
            (entries, places) = (self.pairs.rows.counts.len(), &self.pairs.rows.places);
        }
        let values = &ensemble.values[node * ensemble.width..][..ensemble.width];
        for (place, value) in values.iter().enumerate().filter(|&(_, &value)| value != 0.0) {
            let weight = value / background as f64;
            for octet in 0..slots.div_ceil(8) {
                let table = &self.table[octet * entries..][..entries];
                let sums = &mut self.sums[octet * ensemble.width + place];
                sums.add(simd, slots - 8 * octet, weight, table, places);
            }
        }
        Ok(())
    }
}

/// By rough counts of cycles, tuned on LightGBM's trees and a forest.
#[inline(always)]
fn subsets_are_cheaper(slots: usize, rows: usize, background: usize) -> bool {
    if slots > subsets::MOST_SLOTS {
        return false;
    }
    let patterns = 1 << slots;
    let pairs = rows.min(patterns) * (60 + background.min(patterns) / 2) + 10 * (rows + background);
    slots == 0 || patterns * (20 + slots) < pairs
}
