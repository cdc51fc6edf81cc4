//! Permutation sampling, stratified and antithetic, from random times of arrival.
//!
//! A *batch* is a Latin hypercube of such times, in which each player arrives once in each slice
//! of [0, 1), together with its antithetic rows, which have 1 − t for t and so reverse the order.
//! Players join in order of arrival for the Shapley value, and group by group for the Owen value.
//! For the Banzhaf value, those who arrive in the first half form the coalition.
//!
//! A row costs a sort and n + 1 values of the game, each updated from the one before.

use fastrand::Rng;

use super::coalitions::{Coalition, Game};
use crate::error::require;
use crate::games::Semivalue;
use crate::runner::{Pulse, Workload};
use crate::simd::{Kernel, Lanes};
use crate::{Result, Runner};

const BATCHES_PER_TASK: usize = 4;

/// How the permutations of one batch are drawn.
#[derive(Clone, Copy)]
pub struct Design<'a> {
    /// The strata of the Latin hypercube. A batch has twice as many rows.
    pub slices: usize,
    /// Each player's group, numbered below the count of players. A group arrives together.
    pub groups: Option<&'a [usize]>,
}

impl Design<'_> {
    pub fn check(&self, players: usize) -> Result<()> {
        let valid =
            |groups: &[usize]| groups.len() == players && groups.iter().all(|&g| g < players);
        require!(self.groups.is_none_or(valid), "the groups must match the players");
        require!(players > 0 && (1..=1024).contains(&self.slices), "a batch has 1 to 1024 slices");
        Ok(())
    }

    /// A batch's times, row by row.
    pub fn times(&self, players: usize, seed: u64) -> Vec<f64> {
        let mut rng = Rng::with_seed(seed);
        let mut times = self.hypercube(players, &mut rng);
        if let Some(groups) = self.groups {
            let of_groups = self.hypercube(players, &mut rng);
            for (row, of_groups) in times.chunks_mut(players).zip(of_groups.chunks(players)) {
                let order = arrival_order(of_groups);
                let mut turns = vec![0.0; players];
                order.iter().enumerate().for_each(|(turn, &group)| turns[group] = turn as f64);
                for (time, &group) in row.iter_mut().zip(groups) {
                    *time = (turns[group] + *time) / players as f64;
                }
            }
        }
        let antithetic: Vec<f64> = times.iter().map(|time| 1.0 - time).collect();
        [times, antithetic].concat()
    }

    fn hypercube(&self, players: usize, rng: &mut Rng) -> Vec<f64> {
        let mut times = vec![0.0; self.slices * players];
        let mut slices: Vec<usize> = (0..self.slices).collect();
        for player in 0..players {
            rng.shuffle(&mut slices);
            for (row, &slice) in slices.iter().enumerate() {
                times[row * players + player] = (slice as f64 + rng.f64()) / self.slices as f64;
            }
        }
        times
    }
}

fn arrival_order(times: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..times.len()).collect();
    // The bits of positive numbers sort as they do.
    order.sort_unstable_by_key(|&player| times[player].to_bits());
    order
}

/// For each seed, its batch's mean marginal contribution of every player.
pub fn batch_means(
    game: Game,
    semivalue: Semivalue,
    design: Design,
    seeds: &[u64],
    runner: &mut Runner,
) -> Result<Vec<f64>> {
    let players = game.players()?;
    design.check(players)?;
    let workload = Workload {
        tasks: seeds.len().div_ceil(BATCHES_PER_TASK),
        steps: seeds.len() as u64,
        nanoseconds_per_step: (design.slices * players * (60 + game.state_size(players))) as f64,
    };
    let instructions = runner.instructions;
    let parts = runner.map(workload, |task, pulse| {
        let mut means = Vec::new();
        for &seed in seeds.iter().skip(task * BATCHES_PER_TASK).take(BATCHES_PER_TASK) {
            let times = &design.times(players, seed);
            means.extend(instructions.run(Batch { game, players, semivalue, times, pulse })?);
            pulse.advance(1)?;
        }
        Ok(means)
    })?;
    Ok(parts.concat())
}

/// The values of any coalitions, each given as a row with a flag for every player.
pub fn coalition_values(game: Game, members: &[bool], runner: &mut Runner) -> Result<Vec<f64>> {
    const ROWS_PER_TASK: usize = 256;
    let players = game.players()?;
    require!(members.len().is_multiple_of(players), "each coalition needs a flag for each player");
    let tasks: Vec<&[bool]> = members.chunks(ROWS_PER_TASK * players).collect();
    let workload = Workload {
        tasks: tasks.len(),
        steps: (members.len() / players) as u64,
        nanoseconds_per_step: (players * (1 + game.state_size(players)) / 8) as f64,
    };
    let instructions = runner.instructions;
    let values = runner.map(workload, |task, pulse| {
        instructions.run(Values { game, players, members: tasks[task], pulse })
    })?;
    Ok(values.concat())
}

struct Values<'a> {
    game: Game<'a>,
    players: usize,
    members: &'a [bool],
    pulse: &'a Pulse,
}

impl Kernel for Values<'_> {
    type Output = Result<Vec<f64>>;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Self::Output {
        let (mut values, mut coalition) = (Vec::new(), Coalition::new(self.game, self.players));
        for members in self.members.chunks(self.players) {
            coalition.clear();
            for member in (0..self.players).filter(|&player| members[player]) {
                coalition.change(member, 1.0);
            }
            values.push(coalition.value(simd));
            self.pulse.advance(1)?;
        }
        Ok(values)
    }
}

struct Batch<'a> {
    game: Game<'a>,
    players: usize,
    semivalue: Semivalue,
    times: &'a [f64],
    pulse: &'a Pulse,
}

impl Kernel for Batch<'_> {
    type Output = Result<Vec<f64>>;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Self::Output {
        let Self { game, players, semivalue, times, pulse } = self;
        let (mut sums, mut coalition) = (vec![0.0; players], Coalition::new(game, players));
        for times in times.chunks(players) {
            coalition.clear();
            match semivalue {
                Semivalue::Shapley => {
                    let mut before = coalition.value(simd);
                    for player in arrival_order(times) {
                        pulse.advance(0)?;
                        coalition.change(player, 1.0);
                        let after = coalition.value(simd);
                        sums[player] += after - std::mem::replace(&mut before, after);
                    }
                }
                Semivalue::Banzhaf => {
                    for member in (0..players).filter(|&player| times[player] < 0.5) {
                        coalition.change(member, 1.0);
                    }
                    let drawn = coalition.value(simd);
                    for (player, sum) in sums.iter_mut().enumerate() {
                        pulse.advance(0)?;
                        let sign = if times[player] < 0.5 { -1.0 } else { 1.0 };
                        *sum += sign * (coalition.value_if_changed(simd, player, sign) - drawn);
                    }
                }
            }
        }
        Ok(sums.iter().map(|sum| sum / (times.len() / players) as f64).collect())
    }
}
