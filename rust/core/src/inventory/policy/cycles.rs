//! The stationary distribution of the inventory position, when orders have an MOQ or come in packs.
//!
//! Such an order may pass S, by an amount that depends on the undershoot: how far the position had
//! fallen below s. The levels at which cycles start then form an embedded Markov chain, which is
//! solved by elimination in the cube of their number. Levels are in steps above s.

use super::Visits;
use crate::Result;
use crate::inventory::Constraints;
use crate::inventory::demand::{Lattice, MAX_CELLS, too_large};
use crate::linalg::small::solve_in_place;
use crate::renewal::{Series, Workspace};

/// This slight chance of starting afresh from S settles a chain that has several closed classes.
const RESTART: f64 = 1e-10;

pub(crate) struct Cycles<'a> {
    lattice: &'a Lattice,
    series: Series,
    pack: usize,
    /// The MOQ, rounded up to whole packs.
    least: usize,
}

impl<'a> Cycles<'a> {
    pub fn new(lattice: &'a Lattice, constraints: Constraints) -> Result<Self> {
        let steps = |amount: f64| (amount / lattice.step()).round().max(1.0);
        let (pack, least) =
            (constraints.pack().map_or(1.0, steps), constraints.cover(f64::MIN_POSITIVE, false));
        let least = (steps(least) / pack).round().max(1.0) * pack;
        if least >= MAX_CELLS as f64 {
            return Err(too_large());
        }
        let series = Series::new(lattice.first, &lattice.masses, 1.0);
        Ok(Self { lattice, series, pack: pack as usize, least: least as usize })
    }

    pub fn pack(&self) -> usize {
        self.pack
    }

    /// Whether every order can lead to S exactly.
    pub fn are_free(&self) -> bool {
        self.least == 1
    }

    /// Up to this S − s, every order is the smallest one.
    pub fn first_span(&self) -> usize {
        (self.least + 1).saturating_sub(self.lattice.last()).max(1)
    }

    /// The stationary distribution for S − s = `span`, if the stock can fall at most `deepest`
    /// below s.
    pub fn visits(
        &mut self,
        span: usize,
        deepest: usize,
        workspace: &mut Workspace,
    ) -> Result<Visits> {
        if span >= MAX_CELLS {
            return Err(too_large());
        }
        let leaving = self.series.leaving;
        if self.are_free() {
            return Ok(Visits::new(self.series.terms(span, workspace)?.to_vec(), leaving));
        }
        let start_after = |fall: usize| {
            let fall = fall.min(deepest);
            (span + fall).max(self.least).next_multiple_of(self.pack) - fall
        };
        let targets: Vec<usize> = (0..self.lattice.last()).map(start_after).collect();
        let mut starts = targets.clone();
        starts.sort_unstable();
        starts.dedup();
        let targets: Vec<usize> =
            targets.iter().map(|target| starts.partition_point(|start| start < target)).collect();
        let (size, top) = (starts.len(), starts[starts.len() - 1]);
        let terms = self.series.terms(top, workspace)?;

        // A cycle from level k ends as soon as k or more is sold. `sold` holds the chances of each
        // total at that moment, and moves on from one k to the next.
        let Lattice { first, masses, .. } = self.lattice;
        let mut sold = vec![0.0; top + self.lattice.last() + 1];
        let mut matrix = vec![0.0; size * size];
        let mut done = 0;
        for (from, &start) in starts.iter().enumerate() {
            for j in done.max(start.saturating_sub(self.lattice.last()))..start {
                let weight = terms[j] / leaving;
                sold[j + first..]
                    .iter_mut()
                    .zip(masses)
                    .for_each(|(sum, mass)| *sum += weight * mass);
            }
            done = start;
            for (&to, chance) in targets.iter().zip(&sold[start..]) {
                matrix[to * size + from] -= chance;
            }
            matrix[from * size + from] += 1.0 + RESTART;
        }
        let mut chances = vec![0.0; size];
        chances[0] = 1.0;
        solve_in_place(&mut matrix, &mut chances);

        let total: f64 = chances.iter().sum();
        let mut shares = vec![0.0; top];
        for (start, chance) in starts.iter().zip(chances) {
            let weight = chance / total;
            shares[top - start..]
                .iter_mut()
                .zip(terms)
                .for_each(|(sum, term)| *sum += weight * term);
        }
        Ok(Visits::new(shares, leaving))
    }
}
