//! Exact Shapley values of a tree ensemble's predictions, against a background (interventional SHAP).
//!
//! A leaf is a box. Each player that is split on along its path has a *slot*, and a row's *pattern*
//! is the set of slots in which it lies outside the box. A row with pattern F, mixed with a
//! background row with pattern G, reaches the leaf only if F and G are disjoint, and then just when
//! the coalition holds all of G and none of F. With s = |G| and t = |F|, that game gives
//!
//! ```text
//! (s − 1)!·t!/(s + t)!  to each slot of G,     −s!·(t − 1)!/(s + t)!  to each slot of F.
//! ```
//!
//! Rows matter only through their patterns (Nadel and Wettenstein 2026). So each leaf tabulates its
//! values by pattern, summed over the background, and each row looks its own up. For d slots, n rows
//! and m background rows, the cheaper of two methods fills the table:
//!
//! | Module | Method | Cost |
//! | --- | --- | --- |
//! | `subsets` | All patterns at once, by sums over subsets | O(d·2ᵈ + m) |
//! | `pairs` | Each distinct pattern of the rows against each of the background | At most O(d·n·m) |
//!
//! `walk` takes a block of rows down a tree, while `patterns` and `sums` keep their state.

mod ensemble;
mod octet;
mod pairs;
mod patterns;
mod subsets;
mod sums;
#[cfg(test)]
mod tests;
mod walk;

use std::ops::Range;

pub use ensemble::Ensemble;

use crate::error::require;
use crate::runner::Workload;
use crate::{Result, Runner};
use walk::Walk;

/// The fewest rows that go down a tree together. Tuned on boosted trees of depth 6: fewer rows fill the
/// leaves' tables more often, and more leave the cache.
const BLOCK_ROWS: usize = 1536;
/// With few blocks, the trees are split too, until there are about so many tasks.
const TASKS: usize = 32;
/// The most numbers that one task holds for its rows' slots, and all tasks for their results.
const TASK_NUMBERS: usize = 1 << 20;
const RESULT_NUMBERS: usize = 1 << 22;

/// Rows of features, stored one feature after another.
#[derive(Clone, Copy)]
pub struct Columns<'a> {
    pub cells: &'a [f64],
    pub rows: usize,
}

/// The games of some rows: whose predictions, against what, and who plays.
#[derive(Clone, Copy)]
pub struct TreeGames<'a> {
    pub ensemble: Ensemble<'a>,
    pub rows: Columns<'a>,
    pub background: Columns<'a>,
    /// Each feature's player. Features may share one.
    pub player_of: &'a [u32],
}

impl TreeGames<'_> {
    /// By output, then player, then row.
    pub fn shapley(&self, runner: &mut Runner) -> Result<Vec<f64>> {
        let Self { ensemble, rows, background, player_of } = *self;
        for table in [rows, background] {
            let is_whole = table.cells.len() == table.rows * player_of.len();
            require!(table.rows > 0 && is_whole, "a table must have rows, and every feature");
        }
        let players = player_of.iter().max().map_or(0, |&last| last as usize + 1);
        let slots = ensemble.checked_depth(player_of.len())?.min(players);
        let series = ensemble.outputs * players;

        // A block reads the whole background, so it pays to be as long.
        let longest = (TASK_NUMBERS / (slots.max(1) * ensemble.width)).max(1);
        let blocks = (rows.rows / BLOCK_ROWS.max(background.rows)).max(rows.rows.div_ceil(longest));
        let room = RESULT_NUMBERS / (series * rows.rows).max(1);
        let groves = TASKS.div_ceil(blocks).min(room).min(ensemble.trees()).max(1);
        let block = |task: usize| part(rows.rows, blocks, task / groves);

        let workload = Workload {
            tasks: blocks * groves,
            steps: (ensemble.left.len() * rows.rows) as u64,
            nanoseconds_per_step: 1.0 + (50 + background.rows) as f64 / rows.rows as f64,
        };
        let instructions = runner.instructions;
        let parts = runner.map(workload, |task, pulse| {
            let trees = part(ensemble.trees(), groves, task % groves);
            instructions.run(Walk::new(self, players, block(task), trees, pulse))
        })?;

        let mut values = vec![0.0; series * rows.rows];
        for (task, found) in parts.iter().enumerate() {
            let own = found.chunks_exact(block(task).len());
            for (sums, own) in values.chunks_exact_mut(rows.rows).zip(own) {
                sums[block(task)].iter_mut().zip(own).for_each(|(sum, term)| *sum += term);
            }
        }
        Ok(values)
    }
}

/// One of `parts` stretches of nearly equal length.
fn part(length: usize, parts: usize, index: usize) -> Range<usize> {
    length * index / parts..length * (index + 1) / parts
}
