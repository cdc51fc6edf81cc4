//! Enumerates v(S) = √(1ₛᵀ Σ 1ₛ), the standard deviation of the members' sum, without a table.
//!
//! For normal losses, the CVaR (expected shortfall, or average value-at-risk) is the mean plus a
//! multiple of this. Means are additive, so they pass straight to the shares.
//!
//! Split S into the members that choose its row of the leaf, H, and the rest, L. Its variance is
//! q(H) + q(L) + 2·cov(H, L). q(L) is one small table for the whole game. cov(H, L) is additive
//! in L, so it is the sum of two short lists that are made once a row. Every coalition thus costs
//! two additions and a root, O(2ⁿ) in all. No variance is updated from an earlier one, so rounding
//! does not drift.

use std::ops::Range;

use aligned_vec::AVec;

use super::leaf::{self, Rows};
use super::sums::Sums;
use super::{LEAF_PLAYERS, NANOSECONDS_PER_COALITION, Part, enumerate};
use crate::error::require;
use crate::simd::{Aligned, GROUP, Group, Kernel, Lanes, Products, ROOT_DOMAIN};
use crate::{Result, Runner};

/// The largest standard deviation is scaled to about 2⁵⁴. Variances then fit [`ROOT_DOMAIN`],
/// and raising one to the domain's floor adds under 10⁻³⁴ of that deviation.
const SCALED_EXPONENT: i32 = 54;

/// The sums of one part of the game. `covariance` is square, row by row.
pub fn gaussian_sums(covariance: &[f64], part: Part, runner: &mut Runner) -> Result<Sums> {
    let players = covariance.len().isqrt();
    require!(players * players == covariance.len(), "the covariance must be square");
    require!(covariance.iter().all(|entry| entry.is_finite()), "the covariance must be finite");
    let leaf_players = part.check(players, LEAF_PLAYERS)?;

    let largest = covariance.iter().fold(f64::MIN_POSITIVE, |most, entry| most.max(entry.abs()));
    let exponent = SCALED_EXPONENT - libm::ilogb(largest.sqrt());
    let scaled = |row: &[f64]| row.iter().map(|&entry| libm::scalbn(entry, 2 * exponent)).collect();
    let matrix = &Covariance(covariance.chunks(players.max(1)).map(scaled).collect());

    let instructions = runner.instructions;
    let tables = (players >= leaf::WITHIN_ROW).then(|| instructions.run(matrix));
    let sums = enumerate(part, leaf_players, NANOSECONDS_PER_COALITION, runner, |first, _| {
        let Some(tables) = &tables else {
            let variances = matrix.variances(0..players);
            return Ok(leaf::sum_small_leaf(variances.iter().map(|q| q.max(0.0).sqrt())));
        };
        // Few leaves hold a variance that is 0 or rounds below it, and only they pay to clamp.
        Ok((first > 0)
            .then(|| instructions.run(Leaf::<false> { matrix, tables, first }))
            .filter(|sums| sums.totals.iter().all(|total| total.is_finite()))
            .unwrap_or_else(|| instructions.run(Leaf::<true> { matrix, tables, first })))
    })?;
    // A power of 2, so that parts join to the same bits as a whole.
    Ok(sums.divided_by(libm::scalbn(1.0, exponent)))
}

/// `start` plus the sum of each subset of `terms`, in bitmask order.
#[inline(always)]
fn subset_sums(start: f64, terms: &[f64]) -> Vec<f64> {
    let mut sums = vec![start; 1 << terms.len()];
    for (bit, term) in terms.iter().enumerate() {
        let (without, with) = sums.split_at_mut(1 << bit);
        for (with, without) in with.iter_mut().zip(without) {
            *with = *without + term;
        }
    }
    sums
}

struct Covariance(Vec<Vec<f64>>);

impl Covariance {
    /// The variance of each coalition of `players`, in bitmask order.
    fn variances(&self, players: Range<usize>) -> Vec<f64> {
        let mut variances = vec![0.0];
        for player in players.clone() {
            let row = &self.0[player];
            let halves = subset_sums(row[player] / 2.0, &row[players.start..player]);
            for (without, half) in halves.iter().enumerate() {
                variances.push(variances[without] + 2.0 * half);
            }
        }
        variances
    }
}

/// What all leaves share. It depends on the vector width.
struct Tables {
    /// q(L), for each place in a row.
    column_variances: AVec<f64>,
    /// The variance of the leaf's own players among H, for each row.
    row_variances: Vec<f64>,
    /// The [`cross_terms`] of each player that chooses the row.
    player_terms: Vec<AVec<f64>>,
}

impl Kernel for &Covariance {
    type Output = Tables;

    #[inline(always)]
    fn run<S: Lanes>(self, _: S) -> Tables {
        let row_players = leaf::WITHIN_ROW..LEAF_PLAYERS.min(self.0.len());
        Tables {
            column_variances: AVec::from_slice(0, &self.variances(0..row_players.start)),
            row_variances: self.variances(row_players.clone()),
            player_terms: self.0[row_players].iter().map(|row| cross_terms::<S>(row)).collect(),
        }
    }
}

/// 2·cov(H, L), given H's covariance with each player: one list over the places in a group,
/// then one over the groups of a row.
#[inline(always)]
fn cross_terms<S: Lanes>(covariances: &[f64]) -> AVec<f64> {
    let (within, between) =
        covariances[..leaf::WITHIN_ROW].split_at((GROUP * S::F64_LANES).ilog2() as usize);
    let halves = subset_sums(0.0, within).into_iter().chain(subset_sums(0.0, between));
    AVec::from_iter(0, halves.map(|half| 2.0 * half))
}

struct Leaf<'a, const CLAMP: bool> {
    matrix: &'a Covariance,
    tables: &'a Tables,
    first: u64,
}

impl<const CLAMP: bool> Kernel for Leaf<'_, CLAMP> {
    type Output = Sums;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Sums {
        let Self { matrix: Covariance(matrix), tables, first } = self;
        let fixed_members = || (0..matrix.len()).filter(|player| first >> player & 1 == 1);
        let mut covariances = vec![0.0; matrix.len()];
        for member in fixed_members() {
            covariances.iter_mut().zip(&matrix[member]).for_each(|(sum, entry)| *sum += entry);
        }
        let fixed_variance: f64 = fixed_members().map(|member| covariances[member]).sum();

        let players = LEAF_PLAYERS.min(matrix.len());
        let row_players = leaf::WITHIN_ROW..players;
        let mut row_variances =
            subset_sums(fixed_variance / 2.0, &covariances[row_players.clone()]);
        for (variance, own) in row_variances.iter_mut().zip(&tables.row_variances) {
            *variance = 2.0 * *variance + own;
        }
        let zero = simd.splat_f64s(0.0);
        let rows = GaussianRows::<S, CLAMP> {
            simd,
            column_variances: bytemuck::cast_slice(&tables.column_variances),
            player_terms: &tables.player_terms,
            row_variances,
            terms_by_size: vec![cross_terms::<S>(&covariances); row_players.len() + 1],
            within_group: Aligned([zero; GROUP]),
            between_groups: [0.0; leaf::ROW_LENGTH / GROUP],
        };
        leaf::sum_leaf(simd, players, rows).divided_by(S::ROOT_SCALE)
    }
}

struct GaussianRows<'a, S: Lanes, const CLAMP: bool> {
    simd: S,
    column_variances: &'a [Group<S>],
    player_terms: &'a [AVec<f64>],
    /// q(H), for each row.
    row_variances: Vec<f64>,
    /// The cross terms of the latest row of each size.
    terms_by_size: Vec<AVec<f64>>,
    within_group: Aligned<Group<S>>,
    between_groups: [f64; leaf::ROW_LENGTH / GROUP],
}

impl<S: Lanes, const CLAMP: bool> Rows<S> for GaussianRows<'_, S, CLAMP> {
    #[inline(always)]
    fn start_row(&mut self, row: usize) {
        let places = GROUP * S::F64_LANES;
        let (smaller, terms) = self.terms_by_size.split_at_mut(row.count_ones() as usize);
        let terms = &mut terms[0][..places + leaf::groups_per_row::<S>()];
        // The latest row with one member fewer is this row without its lowest member.
        if let Some(parent) = smaller.last() {
            let parent = &parent[..terms.len()];
            let lowest = &self.player_terms[row.trailing_zeros() as usize][..terms.len()];
            let (parent, lowest) = (S::as_simd_f64s(parent).0, S::as_simd_f64s(lowest).0);
            for (i, term) in S::as_mut_simd_f64s(terms).0.iter_mut().enumerate() {
                *term = self.simd.add_f64s(parent[i], lowest[i]);
            }
        }
        self.within_group.0 = bytemuck::cast_slice(&terms[..places])[0];
        let row_variance = self.row_variances[row];
        for (between, term) in self.between_groups.iter_mut().zip(&terms[places..]) {
            *between = term + row_variance;
        }
    }

    #[inline(always)]
    fn group(&self, group: usize) -> Products<S> {
        let simd = self.simd;
        let between = simd.splat_f64s(self.between_groups[group]);
        let floor = simd.splat_f64s(*ROOT_DOMAIN.start());
        let mut variances = self.column_variances[group];
        for (variance, &within) in variances.iter_mut().zip(&self.within_group.0) {
            let sum = simd.add_f64s(simd.add_f64s(*variance, within), between);
            *variance = if CLAMP { simd.max_f64s(sum, floor) } else { sum };
        }
        simd.roots(variances)
    }
}
