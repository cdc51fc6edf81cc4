//! The inner loop of enumeration, at two additions a coalition.
//!
//! A leaf is laid out as a matrix of vectors. From the lowest bit up, its players choose the
//! lane, the column and the row. Each value is added to its row's sum and its column's sum, both
//! kept by coalition size. Those sums are few, so the trees that finish the work cost little.

use pulp::Scalar;

use super::sums::Sums;
use super::tree::Tree;
use crate::simd::{Aligned, GROUP, Lanes, Products};

/// The players that vary within one row. A longer row would leave the nearest cache, and a shorter
/// would spend its time starting and ending.
pub(super) const WITHIN_ROW: usize = 10;
pub(super) const ROW_LENGTH: usize = 1 << WITHIN_ROW;

#[inline(always)]
pub(super) fn groups_per_row<S: Lanes>() -> usize {
    ROW_LENGTH / (GROUP * S::F64_LANES)
}

/// The values of a leaf's coalitions.
pub(super) trait Rows<S: Lanes> {
    /// Called for rows 0, 1, 2, … in turn.
    fn start_row(&mut self, row: usize);
    fn group(&self, group: usize) -> Products<S>;
}

#[inline(always)]
pub(super) fn sum_leaf<S: Lanes>(simd: S, players: usize, mut rows: impl Rows<S>) -> Sums {
    let (row_players, width) = (players - WITHIN_ROW, ROW_LENGTH / S::F64_LANES);
    let column_players = width.ilog2() as usize;
    let mut row_tree = Tree::new(simd, row_players, column_players);
    let mut column_sums = simd.zeros((row_players + 1) * width);

    for row in 0..1_usize << row_players {
        rows.start_row(row);
        let Aligned(row_sums) = &mut Aligned([simd.splat_f64s(0.0); WITHIN_ROW]);
        let columns = &mut column_sums[row.count_ones() as usize * width..][..width];
        for (group, columns) in columns.as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
            let (left, right) = rows.group(group);
            let by_size = &mut row_sums[group.count_ones() as usize..][..=GROUP.ilog2() as usize];
            for i in 0..GROUP {
                let size = i.count_ones() as usize;
                by_size[size] = simd.mul_add(left[i], right[i], by_size[size]);
                columns[i] = simd.mul_add(left[i], right[i], columns[i]);
            }
        }
        row_tree.push(&row_sums[..=column_players]);
    }

    let mut column_tree = Tree::new(simd, column_players, row_players);
    let mut node = Vec::with_capacity(row_players + 1);
    for column in 0..width {
        node.clear();
        node.extend(column_sums[column..].iter().step_by(width));
        column_tree.push(&node);
    }

    let marginals = column_tree.marginals().chain(row_tree.marginals());
    merge_lanes(
        S::F64_LANES,
        bytemuck::cast_slice(row_tree.totals()),
        marginals.map(bytemuck::cast_slice),
    )
}

/// Brings in the players that choose the lane. Each list is by size, then by lane.
fn merge_lanes<'a>(lanes: usize, totals: &[f64], lists: impl Iterator<Item = &'a [f64]>) -> Sums {
    let mut tree = Tree::new(Scalar, lanes.ilog2() as usize, totals.len() / lanes - 1);
    for lane in 0..lanes {
        tree.push(&totals[lane..].iter().step_by(lanes).copied().collect::<Vec<_>>());
    }
    let mut sums = Sums::from(tree);
    let players = sums.totals.len() - 1;
    for list in lists {
        let start = sums.marginals.len();
        sums.marginals.resize(start + players, 0.0);
        for (size, by_lane) in list.chunks(lanes).enumerate() {
            for (lane, value) in by_lane.iter().enumerate() {
                sums.marginals[start + size + lane.count_ones() as usize] += value;
            }
        }
    }
    sums
}

/// The sums of a game too small to fill a row, from its values in bitmask order.
pub(super) fn sum_small_leaf(values: impl ExactSizeIterator<Item = f64>) -> Sums {
    let mut tree = Tree::new(Scalar, values.len().ilog2() as usize, 0);
    values.for_each(|value| tree.push(&[value]));
    tree.into()
}

impl From<Tree<Scalar>> for Sums {
    fn from(tree: Tree<Scalar>) -> Self {
        Self {
            totals: tree.totals().to_vec(),
            marginals: tree.marginals().flatten().copied().collect(),
        }
    }
}
