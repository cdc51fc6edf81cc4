//! The candidates for an interaction: the subsets of two to five among some ranked players.
//!
//! Subsets of one degree are in colexicographic order. Those whose last player has rank l then lie
//! together, and are that player with each of the first C(l, degree − 1) of the degree below. So
//! sums over the subsets are products of matrices.

use std::ops::Range;

use super::basis::Rows;
use super::columns::{Columns, multiply, vectorized};

pub(super) const DEGREES: Range<usize> = 2..6;

pub(super) fn binomial(players: usize, degree: usize) -> usize {
    const FACTORIALS: [usize; DEGREES.end] = [1, 1, 2, 6, 24, 120];
    (0..degree).map(|k| players.saturating_sub(k)).product::<usize>() / FACTORIALS[degree]
}

/// The most players whose subsets of this degree are no more than `subsets`.
pub(super) fn players_within(subsets: usize, degree: usize) -> usize {
    if degree == 1 {
        return subsets;
    }
    (degree - 1..).find(|&players| binomial(players + 1, degree) > subsets).unwrap_or_default()
}

/// Each rank, with the places of the first `subsets` that end in it. They must be all that do.
pub(super) fn by_last(
    subsets: usize,
    degree: usize,
) -> impl Iterator<Item = (usize, Range<usize>)> {
    let places = move |last| (last, binomial(last, degree)..binomial(last + 1, degree));
    (degree - 1..).map(places).take_while(move |(_, places)| places.end <= subsets)
}

/// The ranks in the subset at this place.
pub(super) fn members(mut place: usize, degree: usize) -> impl Iterator<Item = usize> {
    (1..=degree).rev().map(move |degree| {
        let last = players_within(place, degree);
        place -= binomial(last, degree);
        last
    })
}

/// Adds each subset's weight to each of its ranks, and returns the sum of the weights.
pub(super) fn add_to_members(degree: usize, weights: &[f32], held: &mut [f64]) -> f64 {
    if degree == 1 {
        held.iter_mut().zip(weights).for_each(|(held, &weight)| *held += f64::from(weight));
        return weights.iter().copied().map(f64::from).sum();
    }
    let sums = by_last(weights.len(), degree).map(|(last, places)| {
        let sum = add_to_members(degree - 1, &weights[places], held);
        held[last] += sum;
        sum
    });
    sums.sum()
}

/// On some rows, the products of the centred flags of the subsets of degree 1, 2, …
#[derive(Default)]
pub(super) struct Products(Vec<Columns>);

impl Products {
    /// Enough for the subsets of each degree among so many of the first `ranked` players.
    pub fn new(rows: &Rows, ranked: &[usize], players: &dyn Fn(usize) -> usize) -> Self {
        let needed = |degree: usize| (degree..DEGREES.end).map(players).max().unwrap_or_default();
        let mut tables = vec![rows.centred.alike(needed(2))];
        for (rank, &player) in ranked[..needed(2)].iter().enumerate() {
            tables[0][rank].copy_from_slice(&rows.centred[player]);
        }
        for degree in 2..DEGREES.end - 1 {
            let subsets = binomial(needed(degree + 1).saturating_sub(1), degree);
            let (mut table, lower) = (rows.centred.alike(subsets), &tables[degree - 2]);
            vectorized(
                table.instructions,
                #[inline(always)]
                || {
                    for (last, places) in by_last(subsets, degree) {
                        for (rest, place) in places.enumerate() {
                            multiply(&mut table[place], &lower[rest], &tables[0][last]);
                        }
                    }
                },
            );
            tables.push(table);
        }
        Self(tables)
    }

    /// For the subsets among the first `players`, the [`z_score`] of their product with `odd`.
    pub fn scores(&self, degree: usize, players: usize, odd: &[f32]) -> Vec<f32> {
        let (lower, lasts) = (&self.0[degree - 2], self.0[0].times(degree - 1..players, odd));
        let needed = |place| binomial(place + degree - 1, degree - 1);
        let sums = lower.inner_products::<1>(&lasts, &needed);
        let squares = lower.inner_products::<2>(&lasts, &needed);
        let mut scores = Vec::with_capacity(binomial(players, degree));
        for place in 0..lasts.count() {
            scores.extend(sums[place][..needed(place)].iter().zip(&squares[place]).map(z_score));
        }
        scores
    }

    /// One column: the weighted sum of the first subsets' products.
    #[inline(always)]
    pub fn form(&self, degree: usize, weights: &[f32]) -> Columns {
        let mut form = self.0[0].alike(1);
        for (last, places) in by_last(weights.len(), degree) {
            let rest = self.0[degree - 2].combine(0, &weights[places]);
            for ((sum, rest), flag) in form[0].iter_mut().zip(&rest[0]).zip(&self.0[0][last]) {
                *sum += rest * flag;
            }
        }
        form
    }
}

/// A self-normalised sum, which no single coalition can make stand out.
#[inline(always)]
pub(super) fn z_score((sum, squares): (&f32, &f32)) -> f32 {
    sum / (squares + 1e-30).sqrt()
}
