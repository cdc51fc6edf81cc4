//! The open-loop conditions of a game with bounds, and the linear systems that solving them takes.
//!
//! *Quantities*, such as controls and states, are affine in the unknowns. Each exerts forces on
//! the unknowns, through its weight and through the multipliers of its bounds. In an equilibrium
//! the forces balance.

use std::ops::Range;

use super::factors::{Analysis, Factors};
use crate::error::require;
use crate::linalg::Real;
use crate::{Poll, Result};

/// A quantity that would link more pairs of unknowns than this becomes an unknown itself.
const MOST_LINKS: usize = 200;

/// The memory of the analysis and of the iterates, in the wider precision.
const BYTES_PER_ENTRY: f64 = 64.0;
const BYTES_PER_QUANTITY: f64 = 300.0;

/// The pattern of a sparse matrix with a row for each quantity and a column for each unknown.
#[derive(Clone, Copy)]
pub struct Pattern<'a> {
    pub starts: &'a [u32],
    pub columns: &'a [u32],
}

impl Pattern<'_> {
    fn row(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    fn is_valid(&self, rows: usize, columns: usize, values: &[f64]) -> bool {
        self.starts.len() == rows + 1
            && self.starts.is_sorted()
            && [self.starts[rows] as usize, self.columns.len()] == [values.len(); 2]
            && self.columns.iter().all(|&column| (column as usize) < columns)
    }
}

/// With quantities w = `start` + `reads`·v between `lower` and `upper`, and their multipliers z:
///
/// `force` + `pulls`ᵀ(`weight`∘w) − `pushes`ᵀz = 0
pub struct Conditions<'a> {
    pub read: Pattern<'a>,
    pub reads: &'a [f64],
    /// The pattern of both `pulls` and `pushes`.
    pub moved: Pattern<'a>,
    pub pulls: &'a [f64],
    pub pushes: &'a [f64],
    pub force: &'a [f64],
    pub start: &'a [f64],
    /// Apart from `pulls`, so that a great weight and a multiplier can cancel without rounding.
    pub weight: &'a [f64],
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    /// Each quantity's rough size, and the rough cost of moving it that far. Every tolerance is a
    /// part of these, so that units do not matter. Each unknown is about as large as the quantity
    /// of its number.
    pub size: &'a [f64],
    pub stake: &'a [f64],
    /// If not 0, the unknowns come in periods of this many, and only neighbouring ones are linked.
    pub width: usize,
}

impl Conditions<'_> {
    pub(super) fn check(&self) -> Result<()> {
        let (rows, columns) = (self.start.len(), self.force.len());
        let by_quantity = [self.weight, self.lower, self.upper, self.size, self.stake];
        require!(
            by_quantity.iter().all(|values| values.len() == rows)
                && columns <= rows
                && self.read.is_valid(rows, columns, self.reads)
                && self.moved.is_valid(rows, columns, self.pulls)
                && self.pushes.len() == self.pulls.len(),
            "the arrays of the game's conditions do not match"
        );
        Ok(())
    }

    pub(super) fn quantities(&self) -> Range<usize> {
        0..self.start.len()
    }

    fn is_unknown(&self, quantity: usize) -> bool {
        let (read, moved) = (self.read.row(quantity).len(), self.moved.row(quantity).len());
        read * moved > MOST_LINKS.max(2 * (read + moved))
    }

    fn entry_count(&self) -> usize {
        let count = |i: usize| match (self.read.row(i).len(), self.moved.row(i).len()) {
            (read, moved) if self.is_unknown(i) => read + moved + 1,
            (read, moved) => read * moved,
        };
        self.quantities().map(count).sum()
    }

    /// The memory that solving takes, apart from the factors.
    pub(super) fn bytes(&self) -> f64 {
        BYTES_PER_ENTRY * self.entry_count() as f64 + BYTES_PER_QUANTITY * self.start.len() as f64
    }

    /// Visits the entries of the forces' Jacobian, given each quantity's multiplier's `slope`.
    /// Returns the size of that matrix.
    #[inline(always)]
    fn entries<T: Real>(
        &self,
        slope: impl Fn(usize) -> T,
        mut visit: impl FnMut(u32, u32, T),
    ) -> usize {
        let mut size = self.force.len() as u32;
        for i in self.quantities() {
            let (weight, slope) = (T::from(self.weight[i]), slope(i));
            let read = self.read.row(i).map(|k| (self.read.columns[k], T::from(self.reads[k])));
            let moved = self.moved.row(i).map(|k| {
                let force = weight * T::from(self.pulls[k]) + slope * T::from(self.pushes[k]);
                (self.moved.columns[k], force)
            });
            if self.is_unknown(i) {
                moved.for_each(|(row, force)| visit(row, size, force));
                read.for_each(|(column, value)| visit(size, column, -value));
                visit(size, size, T::from(1.0));
                size += 1;
                continue;
            }
            for (row, force) in moved {
                read.clone().for_each(|(column, value)| visit(row, column, force * value));
            }
        }
        size as usize
    }

    /// The size of the forces' Jacobian, and the row and column of each entry.
    pub(super) fn places(&self) -> (usize, Vec<(u32, u32)>) {
        let mut places = Vec::with_capacity(self.entry_count());
        (self.entries(|_| 0.0, |row, column, _| places.push((row, column))), places)
    }

    pub(super) fn period_of_unknowns(&self) -> Option<Vec<usize>> {
        let added = self.quantities().filter(|&i| self.is_unknown(i));
        let last_read = |i: usize| self.read.columns[self.read.row(i).end - 1] as usize;
        (0..self.force.len())
            .chain(added.map(last_read))
            .map(|j| j.checked_div(self.width))
            .collect()
    }
}

/// Newton's equations, in which the quantities and multipliers have been eliminated.
pub(super) struct Newton<'a, T> {
    conditions: &'a Conditions<'a>,
    factors: Factors<T>,
    values: Vec<T>,
    unknowns: Vec<T>,
}

impl<'a, T: Real> Newton<'a, T> {
    pub fn new(conditions: &'a Conditions, analysis: Analysis) -> Result<Self> {
        let added = conditions.quantities().filter(|&i| conditions.is_unknown(i)).count();
        Ok(Self {
            conditions,
            factors: Factors::new(analysis)?,
            values: Vec::with_capacity(conditions.entry_count()),
            unknowns: vec![T::from(0.0); conditions.force.len() + added],
        })
    }

    /// `slopes` are how fast each quantity's multiplier falls as the quantity rises.
    pub fn factor(&mut self, slopes: &[T], poll: Poll) -> Result<()> {
        self.values.clear();
        self.conditions.entries(|i| slopes[i], |_, _, value| self.values.push(value));
        poll()?;
        self.factors.factor(&self.values, poll)
    }

    /// The `changes` of the quantities that balance the forces. `part` of the constant force acts.
    pub fn solve(
        &mut self,
        part: f64,
        quantities: &[T],
        multipliers: &[T],
        changes: &mut [T],
        poll: Poll,
    ) -> Result<()> {
        let Conditions { moved, pulls, pushes, force, weight, .. } = *self.conditions;
        let (own, added) = self.unknowns.split_at_mut(force.len());
        own.iter_mut().zip(force).for_each(|(to, &force)| *to = T::from(-part * force));
        added.fill(T::from(0.0));
        for (i, (&quantity, &multiplier)) in quantities.iter().zip(multipliers).enumerate() {
            let price = T::from(weight[i]) * quantity;
            for k in moved.row(i) {
                own[moved.columns[k] as usize] +=
                    multiplier * T::from(pushes[k]) - price * T::from(pulls[k]);
            }
        }
        poll()?;
        self.factors.solve(&self.values, &mut self.unknowns, poll)?;
        self.read(changes);
        Ok(())
    }

    /// The quantities' changes when each unknown moves by about the size of its own quantity.
    pub fn trial_moves(&mut self) -> Vec<T> {
        let Conditions { force, size, .. } = *self.conditions;
        for (j, unknown) in self.unknowns[..force.len()].iter_mut().enumerate() {
            let uneven = 1.0 + (j as f64 * std::f64::consts::SQRT_2).fract();
            *unknown = T::from(if size[j].is_finite() { uneven * size[j] } else { 0.0 });
        }
        let mut changes = vec![T::from(0.0); size.len()];
        self.read(&mut changes);
        changes
    }

    fn read(&self, changes: &mut [T]) {
        let Conditions { read, reads, .. } = *self.conditions;
        for (i, change) in changes.iter_mut().enumerate() {
            let term = |k: usize| T::from(reads[k]) * self.unknowns[read.columns[k] as usize];
            *change = read.row(i).map(term).fold(T::from(0.0), |sum, term| sum + term);
        }
    }
}
