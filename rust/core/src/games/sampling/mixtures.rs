//! The table on which a model is called to value coalitions of its features.
//!
//! A *mixture* takes the members' features from a row, and the others from a background row.

use crate::Result;
use crate::error::require;

/// Matrices, row by row.
#[derive(Clone, Copy)]
pub struct Mixtures<'a> {
    pub features: usize,
    pub rows: &'a [f64],
    pub background: &'a [f64],
    /// The background is cut into consecutive parts of these sizes.
    pub parts: &'a [usize],
    /// For each row and each part, every feature's player.
    pub owners: &'a [usize],
    pub players: usize,
    /// A flag for each player in each coalition.
    pub members: &'a [bool],
}

impl Mixtures<'_> {
    /// Fills in a mixture for each row, each background row and each coalition, in that order.
    pub fn write(&self, table: &mut [f64]) -> Result<()> {
        let Self { features, rows, background, parts, owners, players, members } = *self;
        require!(
            features > 0
                && players > 0
                && background.len() == features * parts.iter().sum::<usize>()
                && owners.len() == rows.len() * parts.len()
                && owners.iter().all(|&owner| owner < players)
                && table.len() * features * players
                    == rows.len() * background.len() * members.len(),
            "the rows, the background and the coalitions must match the table"
        );
        let (mut mixtures, mut owners) =
            (table.chunks_exact_mut(features), owners.chunks(features));
        let mut masks = vec![0_i8; members.len() / players * features];
        for row in rows.chunks_exact(features) {
            let mut others = background.chunks_exact(features);
            for (&size, owners) in parts.iter().zip(&mut owners) {
                for (masks, flags) in masks.chunks_mut(features).zip(members.chunks(players)) {
                    masks.iter_mut().zip(owners).for_each(|(mask, &i)| *mask = -i8::from(flags[i]));
                }
                for other in others.by_ref().take(size) {
                    for (masks, mixture) in masks.chunks(features).zip(&mut mixtures) {
                        select(mixture, masks, row, other);
                    }
                }
            }
        }
        Ok(())
    }
}

/// By bits, since a branch on random flags would be mispredicted.
fn select(cells: &mut [f64], masks: &[i8], own: &[f64], other: &[f64]) {
    for (((cell, &mask), own), other) in cells.iter_mut().zip(masks).zip(own).zip(other) {
        let mask = i64::from(mask).cast_unsigned();
        *cell = f64::from_bits(own.to_bits() & mask | other.to_bits() & !mask);
    }
}
