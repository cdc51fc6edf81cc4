//! A leaf's values for every pattern at once, by sums over subsets (the zeta transform).
//!
//! The weights are Beta integrals: (s − 1)!·t!/(s + t)! = ∫₀¹ pˢ⁻¹·(1 − p)ᵗ dp. With Z(F) the sum
//! of p^|G| over the background rows whose pattern G is disjoint from F, slot k gets
//!
//! ```text
//! A(F) − B(F ∪ k),    A(F) = ∫ Z(F)·(1 − p)ᵗ/p dp,    B(F) = ∫ Z(F)·(1 − p)ᵗ⁻¹/p dp,
//! ```
//!
//! whether or not it is in F. Each difference integrates a polynomial of degree below d, so eight
//! Gauss-Legendre nodes are exact up to 16 slots. They fill the lanes.

use super::octet::Octet;
use super::patterns::refill;
use crate::quadrature::gauss_legendre;
use crate::simd::Lanes;

pub(super) const MOST_SLOTS: usize = 16;

pub(super) struct Subsets {
    /// pˢ at the nodes, by s.
    powers: [Octet; MOST_SLOTS + 1],
    /// The nodes' weights times (1 − p)ᵗ⁻¹/p, by t.
    weights: [Octet; MOST_SLOTS + 2],
    /// Of the background's patterns. Rows take turns, so that one need not wait for the last's sum.
    counts: Vec<[u32; 4]>,
    /// Z, A and B, by pattern.
    sums: Vec<Octet>,
    with: Vec<f64>,
    without: Vec<f64>,
}

impl Subsets {
    pub fn new() -> Self {
        let rule = gauss_legendre(8);
        let nodes: [_; 8] = std::array::from_fn(|index| (rule[index].point, rule[index].weight));
        Self {
            powers: std::array::from_fn(|s| Octet(nodes.map(|(p, _)| p.powi(s as i32)))),
            weights: std::array::from_fn(|t| {
                Octet(nodes.map(|(p, weight)| weight * (1.0 - p).powi(t as i32 - 1) / p))
            }),
            counts: Vec::new(),
            sums: Vec::new(),
            with: Vec::new(),
            without: Vec::new(),
        }
    }

    /// Fills `table` by octet of slots, then by pattern.
    #[inline(always)]
    pub fn tabulate<S: Lanes>(
        &mut self,
        simd: S,
        slots: usize,
        background: &[u32],
        table: &mut Vec<Octet>,
    ) {
        let size = 1 << slots;
        refill(&mut self.counts, size, [0; 4]);
        let (counts, (fours, rest)) = (&mut self.counts[..], background.as_chunks::<4>());
        for four in fours {
            for (turn, &pattern) in four.iter().enumerate() {
                counts[pattern as usize][turn] += 1;
            }
        }
        for &pattern in rest {
            counts[pattern as usize][0] += 1;
        }
        if self.sums.len() < size {
            self.sums.resize(size, Octet::default());
            self.with.resize(size, 0.0);
            self.without.resize(size, 0.0);
        }
        let (sums, with, without) =
            (&mut self.sums[..size], &mut self.with[..size], &mut self.without[..size]);

        // G is disjoint from the subsets of its complement.
        for (pattern, (sum, counts)) in sums.iter_mut().rev().zip(&self.counts).enumerate() {
            let power = &self.powers[pattern.count_ones() as usize];
            *sum = Octet::splat(f64::from(counts.iter().sum::<u32>())).times(simd, power);
        }
        for half in (0..slots).map(|slot| 1 << slot) {
            for both in sums.chunks_exact_mut(2 * half) {
                let (subsets, supersets) = both.split_at_mut(half);
                for (subset, superset) in subsets.iter_mut().zip(supersets) {
                    subset.add(simd, superset);
                }
            }
        }
        for (pattern, sum) in sums.iter().enumerate() {
            let outside = pattern.count_ones() as usize;
            with[pattern] = sum.dot(simd, &self.weights[outside + 1]);
            without[pattern] = sum.dot(simd, &self.weights[outside]);
        }

        table.resize(table.len().max(slots.div_ceil(8) * size), Octet::default());
        for (first, entries) in (0..slots).step_by(8).zip(table.chunks_exact_mut(size)) {
            for (pattern, entry) in entries.iter_mut().enumerate() {
                for (slot, value) in (first..).zip(&mut entry.0) {
                    *value = with[pattern] - without[(pattern | 1 << slot) & (size - 1)];
                }
            }
        }
    }
}
