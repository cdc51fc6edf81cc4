//! Noda's generalised Nash problem as a mixed complementarity problem, at O(n) a Newton step.
//!
//! With equal weights all suppliers share one multiplier, which gives the variational equilibrium.
//! Other weights give the other normalised equilibria.
//!
//! The unknowns are the frequencies r, in a unit near their total, and then the multiplier μ.
//! With R = Σr, gaps δᵢ = (p_max − pᵢ)/h and G = Σrδ, supplier i has the share rᵢbᵢ/R, where
//! bᵢ = 1 + Rδᵢ − G. Its marginal loss is
//!
//! ```text
//! Fᵢ = Kᵢ − aᵢD·bᵢ(R − rᵢ)/R² + μδᵢ/weightᵢ,    and μ ≥ 0 complements 1 − margin − G ≥ 0.
//! ```
//!
//! F depends on the others only through R and G, so its Jacobian is diagonal plus rank two.

use super::aggregate::Candidate;
use super::{Buyer, SHARE_MARGIN, Supplier};
use crate::equilibrium::{Bounds, Problem};
use crate::linalg::Jacobian;
use crate::{Poll, Result};

/// One supplier, in units that make its equation and its unknown of size 1.
#[derive(Clone, Copy, Default)]
struct Row {
    dispatch: f64,
    revenue: f64,
    gap: f64,
    by_multiplier: f64,
    /// What the equation was divided by.
    size: f64,
    // The row of the Jacobian: ∂Fᵢ/∂rⱼ = [i = j]·own + by_total + by_gaps·δⱼ.
    own: f64,
    by_total: f64,
    by_gaps: f64,
}

pub(super) struct Game {
    rows: Vec<Row>,
    frequency_unit: f64,
    multiplier_unit: f64,
    holding_cost: f64,
}

impl Game {
    pub fn new(buyer: Buyer, suppliers: &[Supplier], near: &[f64], multiplier: f64) -> Self {
        let dearest = super::price_range(suppliers).1;
        let gap = |s: &Supplier| (dearest - s.price) / buyer.holding_cost;
        let unit: f64 = near.iter().sum();
        let gaps: f64 = suppliers.iter().zip(near).map(|(s, r)| gap(s) * r).sum();
        let row = |s: &Supplier| {
            let gap = gap(s);
            let (revenue, by_multiplier) = (s.revenue(buyer) / unit, gap / s.weight);
            let size = (s.dispatch_cost + multiplier * by_multiplier)
                .max(revenue * (1.0 - gaps + unit * gap));
            let [dispatch, revenue, by_multiplier] =
                [s.dispatch_cost, revenue, by_multiplier].map(|term| term / size);
            Row { dispatch, revenue, gap: gap * unit, by_multiplier, size, ..Row::default() }
        };
        let mut rows: Vec<Row> = suppliers.iter().map(row).collect();
        let largest = rows.iter().map(|row| row.by_multiplier).fold(0.0, f64::max);
        let multiplier_unit = if largest > 0.0 { multiplier.max(1.0 / largest) } else { 1.0 };
        rows.iter_mut().for_each(|row| row.by_multiplier *= multiplier_unit);
        Self { rows, frequency_unit: unit, multiplier_unit, holding_cost: buyer.holding_cost }
    }

    pub fn bounds_and_start(&self, suppliers: &[Supplier], found: &Candidate) -> [Vec<f64>; 3] {
        let unit = self.frequency_unit;
        let lower: Vec<f64> =
            suppliers.iter().map(|s| s.min_frequency / unit).chain([0.0]).collect();
        let upper =
            suppliers.iter().map(|s| s.max_frequency / unit).chain([f64::INFINITY]).collect();
        if suppliers.iter().all(|s| s.start.is_nan()) {
            let frequencies = found.frequency.iter().map(|r| r / unit);
            return [
                lower,
                upper,
                frequencies.chain([found.multiplier / self.multiplier_unit]).collect(),
            ];
        }
        let given =
            suppliers.iter().map(|s| s.start.max(s.min_frequency).min(s.max_frequency) / unit);
        let mut start: Vec<f64> = given.chain([0.0]).collect();

        // Beyond the shared constraint, shares would be negative and the model means nothing.
        let (least, gaps) = (self.sums(&lower).1, self.sums(&start).1);
        if gaps > 1.0 - SHARE_MARGIN {
            let part = (1.0 - SHARE_MARGIN - least) / (gaps - least);
            start
                .iter_mut()
                .zip(&lower)
                .for_each(|(r, lower)| *r = lower + part.max(0.0) * (*r - lower));
        }
        [lower, upper, start]
    }

    pub fn in_users_units(&self, x: &[f64], suppliers: &[Supplier]) -> (Vec<f64>, f64) {
        let unit = self.frequency_unit;
        let frequency = |(s, &r): (&Supplier, &f64)| match r {
            _ if r <= s.min_frequency / unit => s.min_frequency,
            _ if r >= s.max_frequency / unit => s.max_frequency,
            _ => r * unit,
        };
        let multiplier = x[suppliers.len()] * self.multiplier_unit / self.holding_cost;
        (suppliers.iter().zip(x).map(frequency).collect(), multiplier)
    }

    /// R and G.
    fn sums(&self, r: &[f64]) -> (f64, f64) {
        super::sums(0..self.rows.len(), &|i| [r[i], r[i] * self.rows[i].gap]).into()
    }

    fn differentiate(&mut self, r: &[f64]) {
        let (total, gaps) = self.sums(r);
        for (row, r) in self.rows.iter_mut().zip(r) {
            let (strength, others) = (row.revenue / (total * total), total - r);
            row.own = strength * (1.0 + total * row.gap - gaps);
            row.by_gaps = strength * others;
            row.by_total = row.own * (2.0 * others / total - 1.0) - row.by_gaps * row.gap;
        }
    }

    /// Whether J + Jᵀ is strictly diagonally dominant at one point, as Noda's Theorem 4 asks. It is
    /// O(n) unless nearly every row passes, which is rare beyond three suppliers.
    pub fn is_dominant_at(&mut self, frequencies: &[f64]) -> bool {
        let scaled: Vec<f64> = frequencies.iter().map(|r| r / self.frequency_unit).collect();
        self.differentiate(&scaled);
        let entry = |i: &Row, j: &Row| i.size * (i.by_total + i.by_gaps * j.gap);
        self.rows.iter().enumerate().all(|(i, row)| {
            let others = self.rows.iter().enumerate().filter(|(j, _)| *j != i);
            let beside: f64 =
                others.map(|(_, other)| (entry(row, other) + entry(other, row)).abs()).sum();
            // Equal suppliers can tie exactly, and rounding must not break the tie.
            2.0 * (row.size * row.own + entry(row, row)) > beside * (1.0 + 1e-9)
        })
    }
}

impl Problem for Game {
    type Jacobian = Self;

    fn evaluate(&mut self, x: &[f64], f: &mut [f64]) -> Result<()> {
        let (total, gaps) = self.sums(x);
        let count = self.rows.len();
        for ((row, r), f) in self.rows.iter().zip(x).zip(&mut *f) {
            let gain = row.revenue * (1.0 + total * row.gap - gaps) * (total - r) / (total * total);
            *f = row.dispatch - gain + row.by_multiplier * x[count];
        }
        f[count] = 1.0 - SHARE_MARGIN - gaps;
        Ok(())
    }

    fn linearize(&mut self, x: &[f64], _: &[f64], _: Bounds) -> Result<()> {
        self.differentiate(x);
        Ok(())
    }

    fn jacobian(&mut self) -> &mut Self {
        self
    }
}

impl Jacobian for Game {
    fn multiply(&self, vector: &[f64]) -> Vec<f64> {
        let ((total, gaps), multiplier) = (self.sums(vector), vector[self.rows.len()]);
        let entry = |(row, v): (&Row, &f64)| {
            row.own * v + row.by_total * total + row.by_gaps * gaps + row.by_multiplier * multiplier
        };
        self.rows.iter().zip(vector).map(entry).chain([-gaps]).collect()
    }

    fn multiply_transposed(&self, vector: &[f64]) -> Vec<f64> {
        let weighted = |part: fn(&Row) -> f64| {
            self.rows.iter().zip(vector).map(|(row, v)| part(row) * v).sum()
        };
        let total: f64 = weighted(|row| row.by_total);
        let gaps = weighted(|row| row.by_gaps) - vector[self.rows.len()];
        let entry = |(row, v): (&Row, &f64)| row.own * v + total + gaps * row.gap;
        self.rows.iter().zip(vector).map(entry).chain([weighted(|row| row.by_multiplier)]).collect()
    }

    fn row_sizes(&self) -> Vec<f64> {
        let widest = self.rows.iter().map(|row| row.gap).fold(0.0, f64::max);
        let size = |row: &Row| row.own.abs() + row.by_total.abs() + row.by_gaps.abs() * widest;
        self.rows.iter().map(size).chain([widest]).collect()
    }

    /// Each frequency's change follows from those of R, G and μ, which leaves a Schur complement of
    /// three equations, as in the Woodbury identity.
    fn solve(&mut self, shift: &[f64], rhs: &mut [f64], _: Poll) -> Result<bool> {
        let count = self.rows.len();
        let last = if shift[count].is_finite() {
            [0.0, -1.0, shift[count], rhs[count]]
        } else {
            [0.0, 0.0, 1.0, 0.0]
        };
        let mut small = [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], last];
        let terms = |i: usize, rhs: f64| {
            let row = &self.rows[i];
            let reciprocal = 1.0 / (row.own + shift[i]);
            [row.by_total, row.by_gaps, row.by_multiplier, rhs].map(|term| term * reciprocal)
        };
        for (i, row) in self.rows.iter().enumerate() {
            for (k, term) in terms(i, rhs[i]).into_iter().enumerate() {
                small[0][k] += term;
                small[1][k] += term * row.gap;
            }
        }
        let [total, gaps, multiplier] = solve_three(small);
        for (i, rhs) in rhs[..count].iter_mut().enumerate() {
            let [by_total, by_gaps, by_multiplier, alone] = terms(i, *rhs);
            *rhs = alone - by_total * total - by_gaps * gaps - by_multiplier * multiplier;
        }
        rhs[count] = multiplier;
        Ok(true)
    }
}

/// Gauss-Jordan elimination with partial pivoting. The right-hand side is the last column.
fn solve_three(mut rows: [[f64; 4]; 3]) -> [f64; 3] {
    for k in 0..3 {
        let pivot = (k..3).max_by(|&a, &b| rows[a][k].abs().total_cmp(&rows[b][k].abs()));
        rows.swap(k, pivot.unwrap_or(k));
        let unit = rows[k].map(|entry| entry / rows[k][k]);
        rows = rows.map(|row| std::array::from_fn(|j| row[j] - row[k] * unit[j]));
        rows[k] = unit;
    }
    rows.map(|row| row[3])
}
