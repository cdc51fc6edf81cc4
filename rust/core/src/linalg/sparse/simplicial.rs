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
    columns: Vec<u32>,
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
}

impl SimplicialLdlt {
    /// Bytes for each entry of L.
    pub const BYTES: usize = 28;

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
            pivots.push(Pivot { unknown, given: given.len(), updates: updates.len() });
        }

        let (mut starts, mut end) = (vec![0; size], 0);
        for step in &pivots {
            starts[step.unknown] = end;
            end += counts[step.unknown];
        }
        let (mut rows, mut columns, mut first) =
            (vec![0; updates.len()], vec![0; updates.len()], 0);
        for step in &pivots {
            for [j, start, place] in &mut updates[first..step.updates] {
                *start = starts[*j as usize];
                *place += *start;
                (rows[*place as usize], columns[*place as usize]) = (step.unknown as u32, *j);
            }
            first = step.updates;
        }
        let values = vec![0.0; rows.len()];
        Self { pivots, given, updates, rows, columns, values, reciprocals: vec![0.0; size] }
    }

    /// Factors the matrix with these `entries` and `diagonal`, and with its rows times `scale`.
    /// A pivot that is infinite or 0 takes its unknown out.
    pub fn factor(&mut self, entries: &[f64], diagonal: &[f64], scale: &[f64]) {
        // An index that is masked to a power of two needs no check, which shortens the inner loop.
        let mask = self.pivots.len().next_power_of_two() - 1;
        let (row, mut given, mut updates) = (&mut vec![0.0; mask + 1][..=mask], 0, 0);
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
                    row[i as usize & mask] -= value * own;
                }
                values[place] = own * self.reciprocals[j];
                pivot -= values[place] * own;
            }
            self.reciprocals[step.unknown] = if pivot == 0.0 { 0.0 } else { pivot.recip() };
            (given, updates) = (step.given, step.updates);
        }
    }

    /// Most columns are short, so each sweep is one loop over all of L's entries.
    pub fn solve(&self, x: &mut [f64]) {
        for ((&i, &j), value) in self.rows.iter().zip(&self.columns).zip(&self.values) {
            x[i as usize] -= value * x[j as usize];
        }
        x.iter_mut().zip(&self.reciprocals).for_each(|(x, reciprocal)| *x *= reciprocal);
        for &[j, _, place] in self.updates.iter().rev() {
            x[j as usize] -= self.values[place as usize] * x[self.rows[place as usize] as usize];
        }
    }
}
