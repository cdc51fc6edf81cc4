//! Exact values from all 2ⁿ coalitions, in O(2ⁿ) where the definition takes O(n·2ⁿ).
//!
//! Enumeration yields [`Sums`], every player's marginal contributions added up by coalition
//! size, from which any semivalue follows. A game supplies the sums of one *leaf*, the coalitions
//! that agree on all but the lowest players, and leaves are joined along one fixed binary tree.
//! Hence the result does not depend on the threads, or on the [`Part`]s in which the work is done,
//! and a null player gets exactly 0.

pub(super) mod gaussian;
mod leaf;
pub(super) mod regression;
pub(super) mod scenario;
pub(super) mod shortfall;
pub(super) mod sums;
pub(super) mod table;
mod tree;

use self::sums::Sums;
use crate::error::require;
use crate::runner::{Pulse, Workload};
use crate::{Result, Runner};

pub const MAX_PLAYERS: usize = 50;

/// Large enough to hide a leaf's fixed costs, small enough that its sums stay in cache.
pub const LEAF_PLAYERS: usize = 20;

/// For games whose values cost no more than reading them.
const NANOSECONDS_PER_COALITION: f64 = 0.4;

/// At most 2¹⁰ blocks of leaves are handed out, which bounds the sums held at once.
const BLOCK_LEVELS: usize = 10;

/// The coalitions from `first` on that differ only in the lowest `players`: a node of the tree.
#[derive(Clone, Copy, Debug)]
pub struct Part {
    pub first: u64,
    pub players: usize,
}

impl Part {
    pub fn whole(players: usize) -> Self {
        Self { first: 0, players }
    }

    /// Checks that this is a node of the game's tree, and returns how many players vary in a leaf.
    fn check(self, players: usize, leaf_players: usize) -> Result<usize> {
        require!(
            players <= MAX_PLAYERS,
            "enumeration takes up to {MAX_PLAYERS} players, not {players}"
        );
        let leaf_players = leaf_players.min(players);
        require!(
            (leaf_players..=players).contains(&self.players)
                && self.first.is_multiple_of(1 << self.players)
                && self.first < 1 << players,
            "{self:?} is not a part of the game"
        );
        Ok(leaf_players)
    }

    fn workload(self, task_players: usize, nanoseconds_per_step: f64) -> Workload {
        Workload {
            tasks: 1 << (self.players - task_players),
            steps: 1 << self.players,
            nanoseconds_per_step,
        }
    }
}

/// The sums of a part, with its leaves spread over threads. `leaf` is given the first coalition
/// of the leaf to sum.
fn enumerate(
    part: Part,
    leaf_players: usize,
    nanoseconds_per_coalition: f64,
    runner: &mut Runner,
    leaf: impl Fn(u64, &Pulse) -> Result<Sums> + Sync,
) -> Result<Sums> {
    let block_levels = (part.players - leaf_players).min(BLOCK_LEVELS);
    let block_players = part.players - block_levels;
    let workload = part.workload(block_players, nanoseconds_per_coalition);
    let blocks = runner.map(workload, |block, pulse| {
        let mut first = part.first + ((block as u64) << block_players);
        Sums::join_all(block_players - leaf_players, &mut || {
            let sums = leaf(first, pulse)?;
            first += 1 << leaf_players;
            pulse.advance(1 << leaf_players).map(|()| sums)
        })
    })?;
    let mut blocks = blocks.into_iter();
    Sums::join_all(block_levels, &mut || Ok(blocks.next().expect("one result for each block")))
}
