//! Simplicial LDLᵀ, up-looking: one row of L at a time, for factors too sparse for supernodes.
//!
//! An interior-point method factors one pattern dozens of times, and a general routine then spends
//! more on walking the elimination tree than on arithmetic. Here every index is worked out once.
//! With faer's simplicial LDLᵀ instead, small Maros-Mészáros problems take 40% longer to solve.

use super::Pattern;

/// Unknowns keep their own numbers throughout, so no vector is ever permuted.
pub(super) struct SimplicialLdlt {
    pivots: Vec<Pivot>,
    /// The row and the place in the matrix of the entries that each step of elimination reads.
    given: Vec<[u32; 2]>,
    /// For each entry in each step's row of L: its column's unknown, first place and own place.
    updates: Vec<[u32; 3]>,
    /// L by columns, without its diagonal.
    rows: Vec<u32>,
    values: Vec<f64>,
    /// D⁻¹.
    reciprocals: Vec<f64>,
}

/// One unknown's elimination, and where its part of each list ends.
#[derive(Clone, Copy)]
struct Pivot {
    unknown: usize,
    given: usize,
    updates: usize,
    column: usize,
}

impl SimplicialLdlt {
    /// Bytes for each entry of L.
    pub const BYTES: usize = 24;

    pub fn new(pattern: &Pattern, order: &[usize], position_of: &[usize], entries: usize) -> Self {
        let size = order.len();
        let (mut pivots, mut given) = (Vec::with_capacity(size), Vec::new());
        let mut updates: Vec<[u32; 3]> = Vec::with_capacity(entries);
        let (mut parents, mut seen, mut counts) =
            (vec![size; size], vec![size; size], vec![0; size]);
        for (step, &unknown) in order.iter().enumerate() {
            let first = updates.len();
            seen[unknown] = step;
            for place in pattern.places(unknown).filter(|&p| position_of[pattern.rows[p]] < step) {
                let (mut j, climb) = (pattern.rows[place], updates.len());
                given.push([j as u32, place as u32]);
                // A row of L is what its entries reach in the elimination tree (Liu 1990).
                while std::mem::replace(&mut seen[j], step) != step {
                    updates.push([j as u32, 0, counts[j]]);
                    counts[j] += 1;
                    if parents[j] == size {
                        parents[j] = unknown;
                    }
                    j = parents[j];
                }
                updates[climb..].reverse();
            }
            updates[first..].reverse();
            pivots.push(Pivot { unknown, given: given.len(), updates: updates.len(), column: 0 });
        }

        let (mut starts, mut end) = (vec![0; size], 0);
        for step in &mut pivots {
            starts[step.unknown] = end;
            end += counts[step.unknown];
            step.column = end as usize;
        }
        let (mut rows, mut first) = (vec![0; updates.len()], 0);
        for step in &pivots {
            for [j, start, place] in &mut updates[first..step.updates] {
                *start = starts[*j as usize];
                *place += *start;
                rows[*place as usize] = step.unknown as u32;
            }
            first = step.updates;
        }
        let values = vec![0.0; rows.len()];
        Self { pivots, given, updates, rows, values, reciprocals: vec![0.0; size] }
    }

    /// Factors the matrix with these `entries` and `diagonal`, and with its rows times `scale`.
    /// An infinite pivot takes its unknown out. `false` if a pivot is 0.
    pub fn factor(&mut self, entries: &[f64], diagonal: &[f64], scale: &[f64]) -> bool {
        let (mut row, mut given, mut updates) = (vec![0.0; self.pivots.len()], 0, 0);
        let (rows, values) = (&self.rows[..], &mut self.values[..]);
        for step in &self.pivots {
            for &[j, place] in &self.given[given..step.given] {
                row[j as usize] = entries[place as usize] * scale[j as usize];
            }
            let mut pivot = diagonal[step.unknown] * scale[step.unknown];
            for update in &self.updates[updates..step.updates] {
                let [j, start, place] = update.map(|index| index as usize);
                let own = std::mem::take(&mut row[j]);
                for (&i, value) in rows[start..place].iter().zip(&values[start..place]) {
                    row[i as usize] -= value * own;
                }
                values[place] = own * self.reciprocals[j];
                pivot -= values[place] * own;
            }
            if pivot == 0.0 {
                return false;
            }
            self.reciprocals[step.unknown] = pivot.recip();
            (given, updates) = (step.given, step.updates);
        }
        true
    }

    pub fn solve(&self, x: &mut [f64]) {
        let column = |k: usize| {
            let places =
                k.checked_sub(1).map_or(0, |k| self.pivots[k].column)..self.pivots[k].column;
            self.rows[places.clone()].iter().zip(&self.values[places])
        };
        for (k, step) in self.pivots.iter().enumerate() {
            let known = x[step.unknown];
            column(k).for_each(|(&i, value)| x[i as usize] -= value * known);
            x[step.unknown] = known * self.reciprocals[step.unknown];
        }
        for (k, step) in self.pivots.iter().enumerate().rev() {
            x[step.unknown] -= column(k).map(|(&i, value)| value * x[i as usize]).sum::<f64>();
        }
    }
}
