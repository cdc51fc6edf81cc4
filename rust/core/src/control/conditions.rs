//! The open-loop KKT conditions of a game with bounds, and the linear systems of Newton's method.
//!
//! *Quantities*, such as controls and states, are affine in the unknowns. Each adds two terms to
//! the stationarity conditions: the gradient of its quadratic cost, and its bounds' multipliers.
//! Both the quantities and the multipliers are eliminated, which leaves one equation for each
//! unknown.

use std::ops::Range;

use super::factors::{Analysis, Factors};
use crate::error::require;
use crate::linalg::Real;
use crate::{Poll, Result};

/// A quantity whose elimination would add more entries than this is *lifted*: it becomes an unknown
/// itself, so that a part which goes into everything does not make the matrix dense. Tuned.
const MOST_LINKS: usize = 200;

/// The memory of the analysis and of the iterates, in double-double precision.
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

/// A mixed linear complementarity problem in unknowns v, with quantities w:
///
/// w = `offset` + `quantity_map`·v
///
/// `constant` + `cost_gradients`ᵀ(`weight`∘w) − `bound_gradients`ᵀz = 0
///
/// Each w lies between `lower` and `upper`. Its multiplier z is at least 0 at the first, at most 0
/// at the second, and 0 between.
pub struct Conditions<'a> {
    pub map_pattern: Pattern<'a>,
    pub quantity_map: &'a [f64],
    /// The pattern of both `cost_gradients` and `bound_gradients`.
    pub gradient_pattern: Pattern<'a>,
    pub cost_gradients: &'a [f64],
    pub bound_gradients: &'a [f64],
    pub constant: &'a [f64],
    pub offset: &'a [f64],
    /// Kept out of `cost_gradients`, so that a great weight and a multiplier cancel exactly.
    pub weight: &'a [f64],
    pub lower: &'a [f64],
    pub upper: &'a [f64],
    /// Each quantity's rough size. Tolerances are relative to it, so that units do not matter.
    /// Unknown j is about as large as quantity j.
    pub size: &'a [f64],
    /// The rough cost of moving each quantity by its size, which gives its multiplier's scale.
    pub cost_scale: &'a [f64],
    /// If not 0, the unknowns come in periods of this many, and only neighbouring ones are linked.
    pub width: usize,
    /// The first so many quantities may have no cost of their own.
    pub costless: usize,
}

impl Conditions<'_> {
    pub(super) fn check(&self) -> Result<()> {
        let (rows, columns) = (self.offset.len(), self.constant.len());
        let by_quantity = [self.weight, self.lower, self.upper, self.size, self.cost_scale];
        require!(
            by_quantity.iter().all(|values| values.len() == rows)
                && columns <= rows
                && self.map_pattern.is_valid(rows, columns, self.quantity_map)
                && self.gradient_pattern.is_valid(rows, columns, self.cost_gradients)
                && self.bound_gradients.len() == self.cost_gradients.len(),
            "the arrays of the game's conditions do not match"
        );
        Ok(())
    }

    pub(super) fn quantities(&self) -> Range<usize> {
        0..self.offset.len()
    }

    fn is_lifted(&self, quantity: usize) -> bool {
        let columns = self.map_pattern.row(quantity).len();
        let rows = self.gradient_pattern.row(quantity).len();
        rows * columns > MOST_LINKS.max(2 * (rows + columns))
    }

    fn entry_count(&self) -> usize {
        let count =
            |i: usize| match (self.map_pattern.row(i).len(), self.gradient_pattern.row(i).len()) {
                (columns, rows) if self.is_lifted(i) => rows + columns + 1,
                (columns, rows) => rows * columns,
            };
        self.quantities().map(count).sum()
    }

    /// The memory that solving takes, apart from the factors.
    pub(super) fn bytes(&self) -> f64 {
        BYTES_PER_ENTRY * self.entry_count() as f64 + BYTES_PER_QUANTITY * self.offset.len() as f64
    }

    /// Visits the entries of the conditions' Jacobian, given each quantity's multiplier's `slope`.
    /// Returns the size of that matrix.
    #[inline(always)]
    fn entries<T: Real>(
        &self,
        slope: impl Fn(usize) -> T,
        mut visit: impl FnMut(u32, u32, T),
    ) -> usize {
        let mut size = self.constant.len() as u32;
        for i in self.quantities() {
            let (weight, slope) = (T::from(self.weight[i]), slope(i));
            let columns = self
                .map_pattern
                .row(i)
                .map(|k| (self.map_pattern.columns[k], T::from(self.quantity_map[k])));
            let rows = self.gradient_pattern.row(i).map(|k| {
                let gradient = weight * T::from(self.cost_gradients[k])
                    + slope * T::from(self.bound_gradients[k]);
                (self.gradient_pattern.columns[k], gradient)
            });
            if self.is_lifted(i) {
                rows.for_each(|(row, gradient)| visit(row, size, gradient));
                columns.for_each(|(column, value)| visit(size, column, -value));
                visit(size, size, T::from(1.0));
                size += 1;
                continue;
            }
            for (row, gradient) in rows {
                columns.clone().for_each(|(column, value)| visit(row, column, gradient * value));
            }
        }
        size as usize
    }

    /// The size of the conditions' Jacobian, and the row and column of each entry.
    pub(super) fn places(&self) -> (usize, Vec<(u32, u32)>) {
        let mut places = Vec::with_capacity(self.entry_count());
        (self.entries(|_| 0.0, |row, column, _| places.push((row, column))), places)
    }

    /// The period of each unknown, lifted ones included, or `None` if `width` is 0.
    pub(super) fn period_of_unknowns(&self) -> Option<Vec<usize>> {
        let added = self.quantities().filter(|&i| self.is_lifted(i));
        let last_read =
            |i: usize| self.map_pattern.columns[self.map_pattern.row(i).end - 1] as usize;
        (0..self.constant.len())
            .chain(added.map(last_read))
            .map(|j| j.checked_div(self.width))
            .collect()
    }
}

/// Newton's equations, in which the quantities and multipliers have been eliminated.
pub(super) struct NewtonSystem<'a, T> {
    conditions: &'a Conditions<'a>,
    factors: Factors<T>,
    values: Vec<T>,
    unknowns: Vec<T>,
}

impl<'a, T: Real> NewtonSystem<'a, T> {
    pub fn new(conditions: &'a Conditions, analysis: Analysis) -> Result<Self> {
        let added = conditions.quantities().filter(|&i| conditions.is_lifted(i)).count();
        Ok(Self {
            conditions,
            factors: Factors::new(analysis)?,
            values: Vec::with_capacity(conditions.entry_count()),
            unknowns: vec![T::from(0.0); conditions.constant.len() + added],
        })
    }

    /// `slopes` are how fast each quantity's multiplier falls as the quantity rises.
    pub fn factor(&mut self, slopes: &[T], poll: Poll) -> Result<()> {
        self.values.clear();
        // The factors exchange no rows, so a costless quantity gets a proximal term for its pivot.
        // Residuals leave that out, and refinement removes its error.
        let Conditions { costless, cost_scale, size, .. } = *self.conditions;
        let proximal = |i: usize| T::from(T::ROUNDING.sqrt() * cost_scale[i] / size[i].powi(2));
        let slope = |i: usize| if i < costless { slopes[i] + proximal(i) } else { slopes[i] };
        self.conditions.entries(slope, |_, _, value| self.values.push(value));
        poll()?;
        self.factors.factor(&self.values, poll)
    }

    /// The `changes` of the quantities that make the conditions hold, with `part` of `constant`.
    pub fn solve(
        &mut self,
        part: f64,
        quantities: &[T],
        multipliers: &[T],
        changes: &mut [T],
        poll: Poll,
    ) -> Result<()> {
        let Conditions {
            gradient_pattern, cost_gradients, bound_gradients, constant, weight, ..
        } = *self.conditions;
        let (own, added) = self.unknowns.split_at_mut(constant.len());
        own.iter_mut().zip(constant).for_each(|(to, &constant)| *to = T::from(-part * constant));
        added.fill(T::from(0.0));
        for (i, (&quantity, &multiplier)) in quantities.iter().zip(multipliers).enumerate() {
            let weighted = T::from(weight[i]) * quantity;
            for k in gradient_pattern.row(i) {
                own[gradient_pattern.columns[k] as usize] += multiplier
                    * T::from(bound_gradients[k])
                    - weighted * T::from(cost_gradients[k]);
            }
        }
        poll()?;
        self.factors.solve(&self.values, &mut self.unknowns, poll)?;
        self.map_unknowns(changes);
        Ok(())
    }

    /// The quantities' changes when each unknown moves by an irregular amount of about its size.
    pub fn probe(&mut self) -> Vec<T> {
        let Conditions { constant, size, .. } = *self.conditions;
        for (j, unknown) in self.unknowns[..constant.len()].iter_mut().enumerate() {
            let uneven = 1.0 + (j as f64 * std::f64::consts::SQRT_2).fract();
            *unknown = T::from(if size[j].is_finite() { uneven * size[j] } else { 0.0 });
        }
        let mut changes = vec![T::from(0.0); size.len()];
        self.map_unknowns(&mut changes);
        changes
    }

    fn map_unknowns(&self, changes: &mut [T]) {
        let Conditions { map_pattern, quantity_map, .. } = *self.conditions;
        for (i, change) in changes.iter_mut().enumerate() {
            let term = |k: usize| {
                T::from(quantity_map[k]) * self.unknowns[map_pattern.columns[k] as usize]
            };
            *change = map_pattern.row(i).map(term).fold(T::from(0.0), |sum, term| sum + term);
        }
    }
}
