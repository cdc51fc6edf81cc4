//! Spreads the leaves of a game over threads.

use super::sums::Sums;
use crate::error::require;
use crate::runner::Workload;
use crate::{Result, Runner};

pub const MAX_PLAYERS: usize = 50;

/// Large enough to hide a leaf's fixed costs, small enough that its sums stay in cache.
const LEAF_PLAYERS: usize = 20;

/// At most 2¹⁰ blocks of leaves are handed out, which bounds the sums held at once.
const BLOCK_LEVELS: usize = 10;

const NANOSECONDS_PER_COALITION: f64 = 0.4;

pub(super) fn check_players(players: usize) -> Result<()> {
    require!(
        players <= MAX_PLAYERS,
        "enumeration takes up to {MAX_PLAYERS} players, not {players}"
    );
    Ok(())
}

pub(super) fn leaf_players(players: usize) -> usize {
    players.min(LEAF_PLAYERS)
}

/// The sums of a whole game. `leaf` is given the first coalition of the leaf to sum.
pub(super) fn enumerate(
    players: usize,
    runner: &mut Runner,
    leaf: impl Fn(u64) -> Sums + Sync,
) -> Result<Sums> {
    let leaf_players = leaf_players(players);
    let block_levels = (players - leaf_players).min(BLOCK_LEVELS);
    let block_players = players - block_levels;
    let workload = Workload {
        tasks: 1 << block_levels,
        steps: 1 << players,
        nanoseconds_per_step: NANOSECONDS_PER_COALITION,
    };
    let blocks = runner.map(workload, |block, pulse| {
        let mut first = (block as u64) << block_players;
        Sums::join_all(block_players - leaf_players, &mut || {
            let sums = leaf(first);
            first += 1 << leaf_players;
            pulse.advance(1 << leaf_players).map(|()| sums)
        })
    })?;
    let mut blocks = blocks.into_iter();
    Sums::join_all(block_levels, &mut || Ok(blocks.next().expect("one result for each block")))
}
