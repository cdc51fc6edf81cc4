//! Enumerates a game whose values are given: as one table, or batch by batch.
//!
//! Each value is read once and costs a subtraction and two additions, so a large table is limited
//! by the speed of memory, and is prefetched.

use super::leaf::{self, Rows};
use super::sums::Sums;
use super::{LEAF_PLAYERS, NANOSECONDS_PER_COALITION, Part, enumerate};
use crate::error::require;
use crate::runner::Workload;
use crate::simd::{GROUP, Group, Kernel, Lanes, Products};
use crate::{InstructionSet, Result, Runner};

/// Sums of 2⁵⁰ values of this size still fit an `f64`.
pub const MAX_MAGNITUDE: f64 = 1e290;

const VALUES_PER_CACHE_LINE: usize = 8;

/// The processor's own prefetcher stops at the end of each 4 KiB page.
const PREFETCH_DISTANCE: usize = 1024;

/// From 2ⁿ values in bitmask order, or from 2ⁿ − 1 if a first 0 is left out. They may be a part of
/// a larger game. `empty_value` is taken off each, so that a large constant costs no digits.
pub fn table_sums(values: &[f64], empty_value: f64, runner: &mut Runner) -> Result<Sums> {
    let left_out = values.len() % 2;
    let coalitions = values.len() + left_out;
    require!(
        coalitions.is_power_of_two(),
        "a table has 2^n or 2^n - 1 values, not {}",
        values.len()
    );
    let part = Part::whole(coalitions.ilog2() as usize);
    let leaf_players = part.check(part.players, LEAF_PLAYERS)?;
    let (length, instructions) = (1 << leaf_players, runner.instructions);

    let sum = |values: &[f64]| Ok(sum_values(values, empty_value, instructions));
    enumerate(part, leaf_players, NANOSECONDS_PER_COALITION, runner, |first, _| {
        match (first as usize).checked_sub(left_out) {
            Some(start) => sum(&values[start..][..length]),
            None => sum(&[&[0.0], &values[..length - 1]].concat()),
        }
    })
}

/// From values made on demand, on the caller's thread. By default `empty_value` is the first.
///
/// `batch(first)` returns the values of the `2^batch_players` coalitions from `first` on.
pub fn batched_sums(
    players: usize,
    batch_players: usize,
    mut empty_value: Option<f64>,
    runner: &mut Runner,
    mut batch: impl FnMut(u64) -> Result<Vec<f64>>,
) -> Result<Sums> {
    let batch_players = Part::whole(players).check(players, batch_players)?;
    let length = 1_u64 << batch_players;
    let mut first = 0;
    Sums::join_all(players - batch_players, &mut || {
        let values = batch(first)?;
        require!(
            values.len() as u64 == length,
            "a batch has {length} values, not {}",
            values.len()
        );
        first += length;
        runner.report(first, 1 << players)?;
        Ok(sum_values(&values, *empty_value.get_or_insert(values[0]), runner.instructions))
    })
}

pub(super) fn sum_values(values: &[f64], empty_value: f64, instructions: InstructionSet) -> Sums {
    instructions.run(Leaf { values, empty_value })
}

/// The place of the first value that is NaN or beyond [`MAX_MAGNITUDE`].
pub fn first_out_of_range(values: &[f64], runner: &mut Runner) -> Result<Option<usize>> {
    const CHUNK: usize = 1 << 20;
    let workload = Workload {
        tasks: values.len().div_ceil(CHUNK),
        steps: values.len() as u64,
        nanoseconds_per_step: NANOSECONDS_PER_COALITION,
    };
    let instructions = runner.instructions;
    let found = runner.map(workload, |task, pulse| {
        let start = task * CHUNK;
        let chunk = &values[start..values.len().min(start + CHUNK)];
        pulse.advance(chunk.len() as u64)?;
        Ok(instructions.run(RangeCheck(chunk)).map(|place| start + place))
    })?;
    Ok(found.into_iter().flatten().next())
}

#[inline(always)]
fn prefetch_beyond<S: Lanes>(simd: S, group: &Group<S>) {
    let ahead = group.as_ptr().cast::<f64>().wrapping_add(PREFETCH_DISTANCE);
    for line in (0..GROUP * S::F64_LANES).step_by(VALUES_PER_CACHE_LINE) {
        simd.prefetch(ahead.wrapping_add(line));
    }
}

#[inline(always)]
fn as_groups<S: Lanes>(values: &[f64]) -> &[Group<S>] {
    S::as_simd_f64s(values).0.as_chunks().0
}

struct RangeCheck<'a>(&'a [f64]);

impl Kernel for RangeCheck<'_> {
    type Output = Option<usize>;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Option<usize> {
        // A sum of magnitudes is out of range whenever one of its terms is, NaN included.
        let groups = as_groups::<S>(self.0);
        let mut sums = [simd.splat_f64s(0.0); GROUP];
        for group in groups {
            prefetch_beyond(simd, group);
            for (sum, &value) in sums.iter_mut().zip(group) {
                *sum = simd.add_f64s(*sum, simd.abs_f64s(value));
            }
        }
        let in_range = |value: &f64| value.abs() <= MAX_MAGNITUDE;
        let clear = bytemuck::cast_slice(&sums).iter().all(in_range);
        let start = if clear { groups.len() * GROUP * S::F64_LANES } else { 0 };
        self.0[start..].iter().position(|value| !in_range(value)).map(|place| start + place)
    }
}

struct Leaf<'a> {
    values: &'a [f64],
    empty_value: f64,
}

impl Kernel for Leaf<'_> {
    type Output = Sums;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Sums {
        let players = self.values.len().ilog2() as usize;
        if players < leaf::WITHIN_ROW {
            return leaf::sum_small_leaf(self.values.iter().map(|value| value - self.empty_value));
        }
        let rows = as_groups::<S>(self.values);
        let empty_value = simd.splat_f64s(self.empty_value);
        leaf::sum_leaf(simd, players, TableRows { simd, rows, current: rows, empty_value })
    }
}

struct TableRows<'a, S: Lanes> {
    simd: S,
    rows: &'a [Group<S>],
    current: &'a [Group<S>],
    empty_value: S::f64s,
}

impl<S: Lanes> Rows<S> for TableRows<'_, S> {
    #[inline(always)]
    fn start_row(&mut self, row: usize) {
        let length = leaf::groups_per_row::<S>();
        self.current = &self.rows[row * length..][..length];
    }

    #[inline(always)]
    fn group(&self, group: usize) -> Products<S> {
        prefetch_beyond(self.simd, &self.current[group]);
        let mut values = self.current[group];
        for value in &mut values {
            *value = self.simd.sub_f64s(*value, self.empty_value);
        }
        (values, [self.simd.splat_f64s(1.0); GROUP])
    }
}
