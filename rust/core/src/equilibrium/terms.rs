//! F as sums of terms, which give each equation two positive sides.
//!
//! A model that has its equations in symbols knows their terms. For any other F, the monomials
//! c·∏xⱼ^aⱼ among them are recovered from four Jacobians. A monomial m has the log-derivatives
//! xⱼ·∂m/∂xⱼ = aⱼ·m, so from one point to another all its entries in the Jacobian change by one
//! factor, which is its own. That tells which entries belong together, and then gives m and the aⱼ.

use std::array::from_fn;

use super::Problem;
use super::state::{Flow, Point, State};
use crate::Result;
use crate::error::require;
use crate::linalg::{dot, scatter};

/// The points beside the centre. Two would tell monomials apart, but not their shared factors.
const PROBES: usize = 3;

/// Terms of F at one point. They need not add up to F: what is left of a row is one more term.
#[derive(Default)]
pub struct Terms {
    /// The row and the value of each term.
    pub rows: Vec<usize>,
    pub values: Vec<f64>,
    /// A term, an unknown, and the derivative. Those of a repeated pair add up.
    pub slopes: Vec<(usize, usize, f64)>,
}

impl Terms {
    pub(super) fn checked(self, size: usize) -> Result<Self> {
        let count = self.values.len();
        require!(
            self.rows.len() == count
                && self.rows.iter().all(|&i| i < size)
                && self.slopes.iter().all(|&(term, j, _)| term < count && j < size),
            "the terms are malformed"
        );
        Ok(self)
    }
}

/// The monomials in F, as they are seen from a `centre` that has no 0 in it.
pub(super) struct Monomials {
    centre: Vec<f64>,
    each: Vec<Monomial>,
}

struct Monomial {
    row: usize,
    at_centre: f64,
    exponents: Vec<(usize, f64)>,
}

/// An entry of the Jacobian, times its unknown.
struct Entry {
    row: usize,
    column: usize,
    at_centre: f64,
    /// The logarithm of the factor by which it changes on the way to each probe.
    growth: [f64; PROBES],
}

impl Monomials {
    pub fn at(&self, x: &[f64]) -> Terms {
        // At 0 itself, a·m/x would not give the slope.
        let off_zero = |j: usize| if x[j] == 0.0 { 1e-60 * self.centre[j] } else { x[j] };
        let mut terms = Terms::default();
        for Monomial { row, at_centre, exponents } in &self.each {
            let factor = |&(j, power): &(usize, f64)| (off_zero(j) / self.centre[j]).powf(power);
            let (value, term) =
                (at_centre * exponents.iter().map(factor).product::<f64>(), terms.rows.len());
            terms.rows.push(*row);
            terms.values.push(value);
            terms.slopes.extend(exponents.iter().map(|&(j, a)| (term, j, a * value / off_zero(j))));
        }
        terms
    }
}

impl Monomial {
    /// The one whose entries these are, if there is one. `moves` are each unknown's changes in its
    /// logarithm. A `shared` unknown and its exponent make a factor whose entry is not among these,
    /// since other terms have it too.
    fn of(
        entries: &[Entry],
        shared: Option<(usize, f64)>,
        moves: &[[f64; PROBES]],
        tolerance: f64,
    ) -> Option<Self> {
        // Toward each probe, Σ aⱼ·m·moveⱼ = m·growth.
        let (column, power) = shared.unwrap_or_default();
        let growth: [f64; PROBES] = from_fn(|k| entries[0].growth[k] - power * moves[column][k]);
        let change: [f64; PROBES] =
            from_fn(|k| entries.iter().map(|e| e.at_centre * moves[e.column][k]).sum());
        let value = dot(&change, &growth) / dot(&growth, &growth);
        let exponent = |entry: &Entry| match entry.at_centre / value {
            // A whole power is defined for negative numbers too.
            power if (power - power.round()).abs() < tolerance => (entry.column, power.round()),
            power => (entry.column, power),
        };
        (0..PROBES).all(|k| (change[k] / value - growth[k]).abs() < tolerance).then(|| Self {
            row: entries[0].row,
            at_centre: value,
            exponents: entries.iter().map(exponent).chain(shared).collect(),
        })
    }
}

impl<P: Problem> State<'_, P> {
    /// Costs the Jacobian at each probe, and once more if the `start` has a 0.
    pub(super) fn find_monomials(&mut self, start: &Point) -> Flow<Monomials> {
        let (bounds, settings) = (self.bounds, &self.settings.logarithmic);
        let off_zero = |(i, &x): (usize, &f64)| match x {
            0.0 if bounds.upper[i] > 0.0 => (bounds.upper[i] / 2.0).min(1.0),
            0.0 => (bounds.lower[i] / 2.0).max(-1.0),
            _ => x,
        };
        let centre: Vec<f64> = start.x.iter().enumerate().map(off_zero).collect();
        let nearby = |probe: usize| {
            let moved = |(i, x): (usize, &f64)| {
                let factor = (settings.probe_distance * (2.0 * scatter(i, probe) - 1.0)).exp();
                let fits = |x: &f64| (bounds.lower[i]..=bounds.upper[i]).contains(x);
                [x * factor, x / factor].into_iter().find(fits).unwrap_or(*x)
            };
            centre.iter().enumerate().map(moved).collect::<Vec<f64>>()
        };
        let (probes, mut seen) = (from_fn::<_, PROBES, _>(|k| nearby(k + 1)), Vec::new());
        for x in [&centre].into_iter().chain(&probes) {
            let point = if *x == start.x { start.clone() } else { self.evaluate(x.clone())? };
            if point.residual.is_finite() {
                self.linearize(&point)?;
                self.matrix().for_each(|i, j, slope| seen.push(((i, j), slope * x[j])));
            }
        }
        let moves: Vec<[f64; PROBES]> =
            (0..centre.len()).map(|j| from_fn(|k| (probes[k][j] / centre[j]).ln())).collect();

        seen.sort_by_key(|&(place, _)| place);
        let entry = |alike: &[((usize, usize), f64)]| {
            let (&((row, column), at_centre), there) = alike.split_first()?;
            let there: &[_; PROBES] = there.try_into().ok()?;
            let growth = there.map(|(_, value)| (value / at_centre).ln());
            growth.iter().all(|g| g.is_finite()).then_some(Entry { row, column, at_centre, growth })
        };
        let mut entries: Vec<Entry> = seen.chunk_by(|a, b| a.0 == b.0).filter_map(entry).collect();
        let (tolerance, mut each) = (settings.monomial_tolerance, Vec::new());
        let are_alike = |a: &Entry, b: &Entry| {
            (0..PROBES).all(|k| (a.growth[k] - b.growth[k]).abs() < tolerance)
        };
        for row in entries.chunk_by_mut(|a, b| a.row == b.row) {
            self.check_time()?;
            row.sort_by(|a, b| a.growth[0].total_cmp(&b.growth[0]));
            let candidates = if row.len() <= settings.longest_shared_row { &*row } else { &[] };
            let factors = candidates.iter().flat_map(|e| [1.0, -1.0].map(|a| Some((e.column, a))));
            each.extend(row.chunk_by(are_alike).filter_map(|group| {
                let mut tries = [None].into_iter().chain(factors.clone());
                tries.find_map(|shared| Monomial::of(group, shared, &moves, tolerance))
            }));
        }
        Ok(Monomials { centre, each })
    }
}
