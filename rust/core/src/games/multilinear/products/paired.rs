//! The games of a kernel machine, whose kernel is a product over the features.
//!
//! For each centre, each row and each background row make one term: the row gives the factors of
//! the features that are present, and the background row the others. The terms are never stored.

use super::term::{Term, nanoseconds_per_factor};
use super::{Joining, MAX_FACTORS, add_to};
use crate::error::require;
use crate::runner::{Pulse, Workload};
use crate::simd::{Kernel, Lanes};
use crate::{Result, Runner};

const TASK_NANOSECONDS: f64 = 200_000.0;

/// Shapley values by centre, row and player, summed over the background rows.
///
/// `present` holds factors by centre, row and player, and `absent` by centre, background row and
/// player.
pub fn paired_shares(
    present: &[f64],
    absent: &[f64],
    centres: usize,
    players: usize,
    runner: &mut Runner,
) -> Result<Vec<f64>> {
    require!(players <= MAX_FACTORS, "the limit is {MAX_FACTORS} players");
    let fits = |table: &[f64]| !table.is_empty() && table.len().is_multiple_of(centres * players);
    require!(fits(present) && fits(absent), "each centre needs whole rows of factors");
    let (rows, per_centre) = (present.len() / (centres * players), absent.len() / centres);
    let nanoseconds_per_step =
        per_centre as f64 * nanoseconds_per_factor(players, Joining::Uniform);
    let at_once = (TASK_NANOSECONDS / nanoseconds_per_step).ceil() as usize;
    let pieces: Vec<&[f64]> = present.chunks(at_once * players).collect();
    let workload =
        Workload { tasks: pieces.len(), steps: (centres * rows) as u64, nanoseconds_per_step };
    let instructions = runner.instructions;
    let parts = runner.map(workload, |task, pulse| {
        let absent_at =
            |place| &absent[(task * at_once + place) / rows * per_centre..][..per_centre];
        instructions.run(Pairs { present: pieces[task], absent_at: &absent_at, players, pulse })
    })?;
    Ok(parts.concat())
}

struct Pairs<'a> {
    present: &'a [f64],
    /// The background's factors for each row of `present`.
    absent_at: &'a dyn Fn(usize) -> &'a [f64],
    players: usize,
    pulse: &'a Pulse,
}

impl Kernel for Pairs<'_> {
    type Output = Result<Vec<f64>>;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Self::Output {
        let Self { present, absent_at, players, pulse } = self;
        let mut term = Term::new(simd, players);
        let mut sums = vec![0.0; present.len()];
        let rows = present.chunks(players).zip(sums.chunks_mut(players));
        for (place, (present, sums)) in rows.enumerate() {
            for absent in absent_at(place).chunks(players) {
                let peak = term.load(1.0, present, absent);
                add_to(sums, term.marginals(peak, Joining::Uniform, pulse)?);
            }
            pulse.advance(1)?;
        }
        Ok(sums)
    }
}
