//! Enumerates the game whose value is the CVaR (expected shortfall) of its members' summed losses:
//! the mean of the worst scenarios, with the one on the boundary counted in part.
//!
//! Each lane holds one coalition, and the lanes differ in the first players. Neighbouring
//! coalitions have much the same worst scenarios. So those that mattered for the last vector of
//! coalitions are ranked first, which gives a threshold, and one vector scan finds the few others
//! that pass it. With m scenarios a vector of coalitions costs two passes of O(m), and the ranking
//! of little more than the tail. It pays to give the players in order of rising spread.

use aligned_vec::AVec;

use super::shortfall::Worst;
use super::sums::Sums;
use super::table::sum_values;
use super::{Part, enumerate};
use crate::games::shortfall::{Tail, WORD, marked_bits};
use crate::runner::Pulse;
use crate::simd::{Kernel, Lanes};
use crate::{Result, Runner};

pub const SCENARIO_LEAF_PLAYERS: usize = 12;

/// Each player's losses in turn, over the same scenarios.
#[derive(Clone, Copy)]
pub struct Scenarios<'a> {
    losses: &'a [f64],
    players: usize,
    pub(in crate::games) tail: Tail<'a>,
}

impl<'a> Scenarios<'a> {
    pub fn new(losses: &'a [f64], tail: Tail<'a>) -> Result<Self> {
        Ok(Self { losses, players: tail.width(losses)?, tail })
    }

    pub(in crate::games) fn players(&self) -> usize {
        self.players
    }

    /// One player's loss in each scenario. Empty beyond the last player.
    pub(in crate::games) fn of(&self, player: usize) -> &'a [f64] {
        self.losses
            .get(player * self.tail.scenarios..(player + 1) * self.tail.scenarios)
            .unwrap_or_default()
    }

    fn nanoseconds_per_coalition(&self) -> f64 {
        0.03 * self.tail.scenarios as f64 + 5.0 * self.tail.size()
    }

    pub fn sums(&self, part: Part, runner: &mut Runner) -> Result<Sums> {
        let leaf_players = part.check(self.players, SCENARIO_LEAF_PLAYERS)?;
        let instructions = runner.instructions;
        let lanes = instructions.run(self);
        enumerate(part, leaf_players, self.nanoseconds_per_coalition(), runner, |first, pulse| {
            let leaf = Leaf {
                game: self,
                lanes: &lanes,
                part: Part { first, players: leaf_players },
                pulse,
            };
            Ok(sum_values(&instructions.run(leaf)?, 0.0, instructions))
        })
    }

    /// The values of a part's coalitions, in bitmask order.
    pub fn values(&self, part: Part, runner: &mut Runner) -> Result<Vec<f64>> {
        let players = part.check(self.players, SCENARIO_LEAF_PLAYERS)?;
        let instructions = runner.instructions;
        let lanes = instructions.run(self);
        let workload = part.workload(players, self.nanoseconds_per_coalition());
        let leaves = runner.map(workload, |leaf, pulse| {
            let part = Part { first: part.first + ((leaf as u64) << players), players };
            let values = instructions.run(Leaf { game: self, lanes: &lanes, part, pulse })?;
            pulse.advance(1 << players).map(|()| values)
        })?;
        Ok(leaves.concat())
    }
}

/// What the players who choose the lane add. It depends on the vector width.
pub(crate) struct LaneLosses {
    /// A vector for each scenario.
    by_lane: AVec<f64>,
    /// The greatest of each vector, padded to whole words.
    greatest: AVec<f64>,
}

impl Kernel for &Scenarios<'_> {
    type Output = LaneLosses;

    #[inline(always)]
    fn run<S: Lanes>(self, _: S) -> LaneLosses {
        let mut by_lane = aligned_vec::avec![0.0; self.tail.scenarios * S::F64_LANES];
        let mut greatest =
            aligned_vec::avec![f64::NEG_INFINITY; self.tail.scenarios.next_multiple_of(WORD)];
        for (scenario, lanes) in by_lane.chunks_mut(S::F64_LANES).enumerate() {
            for lane in 1..S::F64_LANES {
                let loss = self.of(lane.trailing_zeros() as usize).get(scenario);
                lanes[lane] = lanes[lane & (lane - 1)] + loss.unwrap_or(&0.0);
            }
            greatest[scenario] = lanes.iter().copied().fold(0.0, f64::max);
        }
        LaneLosses { by_lane, greatest }
    }
}

struct Leaf<'a> {
    game: &'a Scenarios<'a>,
    lanes: &'a LaneLosses,
    part: Part,
    pulse: &'a Pulse,
}

impl Kernel for Leaf<'_> {
    type Output = Result<Vec<f64>>;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Self::Output {
        let Self { game, lanes, part, pulse } = self;
        let (lane_players, padded) = (S::F64_LANES.ilog2() as usize, lanes.greatest.len());
        let other_players = part.players.saturating_sub(lane_players);
        let by_lane = S::as_simd_f64s(&lanes.by_lane).0;

        // The summed losses of the latest coalition of each size, without the lanes' players.
        let mut by_size = aligned_vec::avec![0.0; (other_players + 1) * padded];
        for member in (part.players..game.players).filter(|&player| part.first >> player & 1 == 1) {
            by_size.iter_mut().zip(game.of(member)).for_each(|(sum, loss)| *sum += loss);
        }
        let mut worst = Worst::new(simd, game.tail);
        let [mut mattered, mut passing, mut fresh] = [(); 3].map(|()| vec![0_u64; padded / WORD]);
        (0..game.tail.scenarios)
            .for_each(|scenario| fresh[scenario / WORD] |= 1 << (scenario % WORD));
        top_up(&mut mattered, &fresh, game.tail);
        let mut values = simd.zeros(1 << other_players);

        for (others, value) in values.iter_mut().enumerate() {
            pulse.advance(0)?;
            let (smaller, sums) = by_size.split_at_mut(others.count_ones() as usize * padded);
            let sums = &mut sums[..padded];
            if others > 0 {
                let lowest = game.of(lane_players + others.trailing_zeros() as usize);
                let parent = &smaller[smaller.len() - padded..];
                for ((sum, parent), loss) in sums.iter_mut().zip(parent).zip(lowest) {
                    *sum = parent + loss;
                }
            }
            worst.clear();
            rank(simd, &mut worst, &mattered, sums, by_lane);
            scan(simd, sums, &lanes.greatest, worst.least_threshold(), &mut passing);
            for ((fresh, passing), mattered) in fresh.iter_mut().zip(&passing).zip(&mattered) {
                *fresh = passing & !mattered;
            }
            rank(simd, &mut worst, &fresh, sums, by_lane);
            *value = worst.mean();
            top_up(&mut passing, &mattered, game.tail);
            std::mem::swap(&mut passing, &mut mattered);
        }
        Ok(bytemuck::cast_slice(&values)[..1 << part.players].to_vec())
    }
}

/// Offers the scenarios in the bit set `chosen` to the ranking.
#[inline(always)]
fn rank<S: Lanes>(
    simd: S,
    worst: &mut Worst<S>,
    chosen: &[u64],
    sums: &[f64],
    by_lane: &[S::f64s],
) {
    for (word, &bits) in chosen.iter().enumerate() {
        for scenario in marked_bits(bits).map(|bit| word * WORD + bit) {
            let losses = simd.add_f64s(simd.splat_f64s(sums[scenario]), by_lane[scenario]);
            worst.offer(losses);
        }
    }
    worst.settle(chosen);
}

/// Marks the scenarios in which some lane is above the threshold.
#[inline(always)]
fn scan<S: Lanes>(simd: S, sums: &[f64], greatest: &[f64], threshold: f64, passing: &mut [u64]) {
    let threshold = simd.splat_f64s(threshold);
    let words = sums.as_chunks::<WORD>().0.iter().zip(greatest.as_chunks::<WORD>().0);
    for (bits, (sums, greatest)) in passing.iter_mut().zip(words) {
        *bits = 0;
        let vectors = S::as_simd_f64s(sums).0.iter().zip(S::as_simd_f64s(greatest).0);
        for (place, (&sum, &greatest)) in vectors.enumerate() {
            let above = simd.lanes_above(simd.add_f64s(sum, greatest), threshold);
            *bits |= u64::from(above) << (place * S::F64_LANES);
        }
    }
}

/// Ties at the threshold do not pass it, but the next threshold needs scenarios that fill the tail.
#[inline(always)]
fn top_up(passing: &mut [u64], mattered: &[u64], tail: Tail) {
    let mut mass: f64 = match tail.probabilities {
        Some(given) => (passing.iter().zip(given.chunks(WORD)))
            .map(|(&bits, given)| marked_bits(bits).map(|bit| given[bit]).sum::<f64>())
            .sum(),
        None => f64::from(passing.iter().map(|bits| bits.count_ones()).sum::<u32>()),
    };
    for (word, (bits, mattered)) in passing.iter_mut().zip(mattered).enumerate() {
        while mass < tail.mass && mattered & !*bits != 0 {
            let bit = (mattered & !*bits).trailing_zeros() as usize;
            *bits |= 1 << bit;
            mass += tail.weight(word * WORD + bit);
        }
    }
}
