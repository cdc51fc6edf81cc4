//! Every player's marginal contribution to a coalition's expected shortfall: v(S ∪ i) − v(S ∖ i).
//!
//! One player moves the coalition's loss in a scenario by at most that scenario's *radius*. So the
//! value-at-risk of the losses less their radii is a floor under that of every neighbouring
//! coalition, and only the scenarios that can reach it are read. For a large coalition they are few
//! more than the tail. The coalition's own losses cost O(m·n), in a pass that serves eight at once.

use super::Tail;
use super::columns::{Columns, Selector};
use crate::error::require;
use crate::runner::{Pulse, Workload};
use crate::simd::{GROUP, Kernel, Lanes};
use crate::{Result, Runner};

/// The coalitions whose losses are summed in one pass. They fill the widest vector.
const COALITIONS: usize = 8;

/// Losses with a row for each scenario, which are taken less each player's centre.
#[derive(Clone, Copy)]
pub struct Portfolio<'a> {
    losses: &'a [f64],
    centres: &'a [f64],
    tail: Tail<'a>,
}

/// The greatest distance of a loss from its player's centre.
pub struct Radii {
    pub of_scenarios: Vec<f64>,
    pub of_players: Vec<f64>,
}

impl<'a> Portfolio<'a> {
    pub fn new(losses: &'a [f64], centres: &'a [f64], tail: Tail<'a>) -> Result<Self> {
        let players = tail.width(losses)?;
        require!(players > 0 && players == centres.len(), "each player needs a centre");
        Ok(Self { losses, centres, tail })
    }

    pub fn radii(&self, runner: &Runner) -> Radii {
        runner.instructions.run(self)
    }

    /// A row of contributions for each coalition, which is a row with a flag for every player.
    pub fn marginals(
        &self,
        radii: &[f64],
        members: &[bool],
        runner: &mut Runner,
    ) -> Result<Vec<f64>> {
        let (players, scenarios) = (self.centres.len(), self.tail.scenarios);
        require!(radii.len() == scenarios, "each scenario needs a radius");
        require!(members.len().is_multiple_of(players), "a coalition has a flag for each player");
        let tasks: Vec<&[bool]> = members.chunks(COALITIONS * players).collect();
        let workload = Workload {
            tasks: tasks.len(),
            steps: (members.len() / players) as u64,
            nanoseconds_per_step: 0.1 * self.losses.len() as f64,
        };
        let instructions = runner.instructions;
        let parts = runner.map(workload, |task, pulse| {
            instructions.run(Marginals { portfolio: *self, radii, members: tasks[task], pulse })
        })?;
        Ok(parts.concat())
    }
}

/// Those of up to `COALITIONS`.
struct Marginals<'a> {
    portfolio: Portfolio<'a>,
    radii: &'a [f64],
    members: &'a [bool],
    pulse: &'a Pulse,
}

impl Kernel for Marginals<'_> {
    type Output = Result<Vec<f64>>;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Self::Output {
        let Self { portfolio, radii, members, pulse } = self;
        let Portfolio { losses, centres, tail } = portfolio;
        let (mut selector, rows) =
            (Selector::new(simd, tail, pulse), Vec::from_iter(0..radii.len()));
        let sums = summed_losses(simd, portfolio, members);
        let summed = Columns { losses: &sums, width: COALITIONS, ..Columns::default() };
        let own = selector.risks(summed, &rows)?;
        let lowered = Vec::from_iter(radii.iter().map(|radius| -radius));
        let floors = selector.risks(Columns { shifts: &lowered, ..summed }, &rows)?;

        let mut marginals = Vec::with_capacity(members.len());
        for (place, members) in members.chunks(centres.len()).enumerate() {
            let signs =
                &Vec::from_iter(members.iter().map(|&is_in| if is_in { -1.0 } else { 1.0 }));
            let shifts = &Vec::from_iter(sums[place..].iter().step_by(COALITIONS).copied());
            let neighbours =
                Columns { losses, width: centres.len(), centres, signs, shifts, radii };
            let rows = neighbours.rows_reaching(floors[place].value_at_risk, &rows);
            for (risk, sign) in selector.risks(neighbours, &rows)?.iter().zip(signs) {
                marginals.push(sign * (risk.shortfall - own[place].shortfall));
            }
            pulse.advance(1)?;
        }
        Ok(marginals)
    }
}

impl Kernel for &Portfolio<'_> {
    type Output = Radii;

    #[inline(always)]
    fn run<S: Lanes>(self, _: S) -> Radii {
        // The bits of positive numbers sort as they do, and a maximum of integers is vectorised.
        let mut of_players = vec![0_u64; self.centres.len()];
        let mut of_scenarios = Vec::with_capacity(self.tail.scenarios);
        for losses in self.losses.chunks(self.centres.len()) {
            let mut radius = 0;
            for ((loss, centre), greatest) in losses.iter().zip(self.centres).zip(&mut of_players) {
                let distance = (loss - centre).abs().to_bits();
                (radius, *greatest) = (radius.max(distance), distance.max(*greatest));
            }
            of_scenarios.push(f64::from_bits(radius));
        }
        Radii { of_scenarios, of_players: of_players.into_iter().map(f64::from_bits).collect() }
    }
}

/// The summed losses of up to `COALITIONS`, with a row for each scenario. A lane is a coalition.
#[inline(always)]
fn summed_losses<S: Lanes>(simd: S, portfolio: Portfolio, members: &[bool]) -> Vec<f64> {
    let Portfolio { losses, centres, tail } = portfolio;
    let (players, vectors) = (centres.len(), COALITIONS / S::F64_LANES);
    let mut flags = simd.zeros(vectors * players);
    for (place, &is_member) in members.iter().enumerate() {
        let (coalition, player) = (place / players, place % players);
        let vector = &mut flags[coalition / S::F64_LANES * players + player..];
        bytemuck::cast_slice_mut(vector)[coalition % S::F64_LANES] = f64::from(is_member);
    }
    let mut offsets = simd.zeros(vectors);
    for (offset, flags) in offsets.iter_mut().zip(flags.chunks(players)) {
        [*offset] = member_sums(simd, flags, [centres], std::ptr::null());
    }
    let mut sums = vec![0.0; tail.scenarios.next_multiple_of(GROUP) * COALITIONS];
    let groups = losses.chunks(GROUP * players).zip(sums.chunks_mut(GROUP * COALITIONS));
    for (losses, sums) in groups {
        let mut rows = [centres; GROUP];
        rows.iter_mut().zip(losses.chunks(players)).for_each(|(row, given)| *row = given);
        for (vector, flags) in flags.chunks(players).enumerate() {
            let totals = member_sums(simd, flags, rows, losses.as_ptr_range().end);
            for (&total, sums) in totals.iter().zip(sums.chunks_mut(COALITIONS)) {
                let centred = [simd.sub_f64s(total, offsets[vector])];
                sums[vector * S::F64_LANES..][..S::F64_LANES]
                    .copy_from_slice(bytemuck::cast_slice(&centred));
            }
        }
    }
    sums.truncate(tail.scenarios * COALITIONS);
    sums
}

/// Each row's sum over each lane's members. As many rows are fetched from `ahead` meanwhile.
#[inline(always)]
fn member_sums<S: Lanes, const ROWS: usize>(
    simd: S,
    flags: &[S::f64s],
    mut rows: [&[f64]; ROWS],
    ahead: *const f64,
) -> [S::f64s; ROWS] {
    // Known lengths spare the loop its bounds checks.
    for row in &mut rows {
        *row = &row[..flags.len()];
    }
    let mut totals = [simd.splat_f64s(0.0); ROWS];
    for player in 0..flags.len() {
        simd.prefetch(ahead.wrapping_add(player * ROWS));
        for row in 0..ROWS {
            totals[row] =
                simd.mul_add(flags[player], simd.splat_f64s(rows[row][player]), totals[row]);
        }
    }
    totals
}
