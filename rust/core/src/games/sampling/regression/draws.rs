//! Which pairs are drawn: stratified by size, without replacement, each design a prefix of the next.
//!
//! Every size has its own stream of coalitions. The next pair goes to the size that is furthest
//! behind its allocation (Adams's divisor method), so no size ever loses a pair as the sample grows.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use fastrand::Rng;
use hashbrown::HashSet;
use rustc_hash::FxBuildHasher;

use crate::Result;
use crate::error::require;

/// Flags for the pairs that bring the `known` ones up to `pairs`, or up to all that there are.
///
/// `allocation` and `available` have, for each size up to n/2, its due part up to a factor and its
/// number of pairs. No pair of size 0 is drawn.
pub fn draw_pairs(
    players: usize,
    known: &[bool],
    pairs: usize,
    allocation: &[f64],
    available: &[u64],
    seed: u64,
) -> Result<Vec<bool>> {
    let sizes = players / 2 + 1;
    require!(players > 0 && known.len().is_multiple_of(players), "a flag is due for each player");
    require!(allocation.len() == sizes && available.len() == sizes, "a part is due for each size");
    let mut rng = Rng::with_seed(seed);
    let mut streams: Vec<Rng> = (0..sizes).map(|_| rng.fork()).collect();
    // A pair is known by its Zobrist hash: that of the side without the first player.
    let marks: Vec<u128> = (0..players).map(|_| rng.u128(..)).collect();
    let hash = |flags: &[bool]| {
        flags.iter().zip(&marks).fold(0, |all, (&flag, mark)| match flag == flags[0] {
            true => all,
            false => all ^ mark,
        })
    };
    let (mut seen, mut taken) = (HashSet::with_hasher(FxBuildHasher), vec![0; sizes]);
    for flags in known.chunks(players) {
        seen.insert(hash(flags));
        let size = flags.iter().filter(|&&flag| flag).count();
        taken[size.min(players - size)] += 1;
    }
    // The bits of positive numbers sort as they do.
    let turn = |size: usize, taken: u64| {
        let progress = taken as f64 / allocation[size];
        (taken < available[size]).then_some(Reverse((progress.to_bits(), size)))
    };
    let mut turns: BinaryHeap<_> = (1..sizes).filter_map(|size| turn(size, taken[size])).collect();
    let (mut members, mut flags) = (Vec::new(), vec![false; players]);
    for _ in known.len() / players..pairs {
        let Some(Reverse((_, size))) = turns.pop() else { break };
        loop {
            choose(&mut flags, size, &mut streams[size]);
            if seen.insert(hash(&flags)) {
                break;
            }
        }
        members.extend_from_slice(&flags);
        taken[size] += 1;
        turns.extend(turn(size, taken[size]));
    }
    Ok(members)
}

/// Flags a uniformly random coalition of `size`, by Floyd's algorithm.
pub(super) fn choose(flags: &mut [bool], size: usize, rng: &mut Rng) {
    flags.fill(false);
    for last in flags.len() - size..flags.len() {
        let player = rng.u32(..=last as u32) as usize;
        flags[if flags[player] { last } else { player }] = true;
    }
}
