//! The symbolic analysis: an approximate minimum degree (AMD) ordering, its supernodes as the
//! fronts of an assembly tree, and the place of every entry. None of it depends on the values.

use std::ops::Range;

use faer::Side;
use faer::reborrow::Reborrow;
use faer::sparse::SymbolicSparseColMat;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, SymbolicSupernodalParams};

use crate::Result;
use crate::error::require;
use crate::linalg::SETTINGS;
use crate::linalg::memory::too_large;

/// A dense square matrix in which some unknowns are eliminated.
#[derive(Clone, Copy)]
pub(super) struct Front {
    pub pivots: usize,
    pub size: usize,
    /// Where its rows start in [`AssemblyTree::unknowns`] and [`AssemblyTree::parent_rows`].
    rows: usize,
    /// Where its factors start: the pivots' columns, then the rest of their rows.
    pub factors: usize,
    has_children: bool,
    /// Where its update matrix waits for its parent: in which of two stacks, and from which place.
    pub stack: usize,
    update: usize,
}

impl Front {
    /// The order of its update matrix.
    pub fn rest(&self) -> usize {
        self.size - self.pivots
    }

    pub fn factors(&self) -> Range<usize> {
        self.factors..self.factors + self.pivots * (self.size + self.rest())
    }

    pub fn update(&self) -> Range<usize> {
        self.update..self.update + if self.is_single_leaf() { 0 } else { self.rest().pow(2) }
    }

    pub fn rows(&self) -> Range<usize> {
        self.rows..self.rows + self.size
    }

    /// A leaf with one pivot, as many fronts are. Its update matrix has rank 1 and is not stored,
    /// which saves a few percent of the time on networks.
    pub fn is_single_leaf(&self) -> bool {
        self.pivots == 1 && !self.has_children
    }

    fn place(&self, i: usize, j: usize) -> usize {
        match j.checked_sub(self.pivots) {
            None => i + j * self.size,
            Some(j) => self.pivots * self.size + i * self.rest() + j,
        }
    }
}

pub(crate) struct AssemblyTree {
    pub(super) fronts: Vec<Front>,
    /// The unknown of each row and column of each front, pivots first.
    pub(super) unknowns: Vec<u32>,
    /// The row of the parent front to which each of those rows is added.
    pub(super) parent_rows: Vec<u32>,
    /// The children of each front.
    pub(super) children: Groups<u32>,
    /// The entries of A that each front takes, with their places among its factors.
    pub(super) entries: Groups<[u32; 2]>,
    /// The greatest heights of the two stacks of update matrices.
    pub(super) heights: [usize; 2],
}

impl AssemblyTree {
    /// From the row and column of each entry. Entries in one place are summed.
    pub fn analyze(
        size: usize,
        entries: impl Iterator<Item = (usize, usize)> + Clone,
    ) -> Result<Self> {
        let upper = Groups::new(size, entries.clone().map(|(i, j)| (i.max(j), i.min(j))));
        require!(
            size.max(upper.members.len()) <= u32::MAX as usize,
            "the sparse matrix has too many entries to factor"
        );
        let Order { mut fronts, positions, unknown_at } = Order::of(upper)?;
        let (mut position_of, mut front_at) = (vec![0; size], Vec::with_capacity(size));
        unknown_at
            .iter()
            .enumerate()
            .for_each(|(position, &unknown)| position_of[unknown] = position);
        for (node, front) in fronts.iter().enumerate() {
            front_at.resize(front_at.len() + front.pivots, node);
        }
        let owned = entries.enumerate().map(|(entry, (i, j))| {
            let (i, j) = (position_of[i], position_of[j]);
            (front_at[i.min(j)], [entry, i, j].map(|index| index as u32))
        });
        let owned = Groups::new(fronts.len(), owned);
        let parent = |(child, front): (usize, &Front)| {
            Some((front_at[*positions[front.rows()].get(front.pivots)?], child as u32))
        };
        let children = Groups::new(fronts.len(), fronts.iter().enumerate().filter_map(parent));

        let (mut row_at, mut parent_rows) = (vec![0; size], vec![0; positions.len()]);
        let mut members = Vec::with_capacity(owned.members.len());
        for node in 0..fronts.len() {
            fronts[node].has_children = !children.of(node).is_empty();
            let front = fronts[node];
            positions[front.rows()]
                .iter()
                .enumerate()
                .for_each(|(row, &position)| row_at[position] = row);
            members.extend(owned.of(node).iter().map(|&[entry, i, j]| {
                [entry, front.place(row_at[i as usize], row_at[j as usize]) as u32]
            }));
            for child in children.of(node).iter().map(|&child| fronts[child as usize]) {
                let rest = child.rows().skip(child.pivots);
                rest.for_each(|row| parent_rows[row] = row_at[positions[row]] as u32);
            }
        }
        let unknowns = positions.iter().map(|&position| unknown_at[position] as u32).collect();
        let entries = Groups { starts: owned.starts, members };
        let heights = stack_updates(&mut fronts, &children);
        Ok(Self { fronts, unknowns, parent_rows, children, entries, heights })
    }

    /// How many numbers a factorisation holds, with its stacks.
    pub fn numbers(&self) -> usize {
        self.length() + self.heights[0] + self.heights[1]
    }

    pub fn flops(&self) -> f64 {
        let cube = |size: usize| (size as f64).powi(3);
        self.fronts.iter().map(|front| (cube(front.size) - cube(front.rest())) / 1.5).sum()
    }

    pub(super) fn length(&self) -> usize {
        self.fronts.last().map_or(0, |last| last.factors().end)
    }
}

/// Parents and children use different stacks, so that no update matrix needs to move.
fn stack_updates(fronts: &mut [Front], children: &Groups<u32>) -> [usize; 2] {
    for node in (0..fronts.len()).rev() {
        let other = 1 - fronts[node].stack;
        children.of(node).iter().for_each(|&child| fronts[child as usize].stack = other);
    }
    let (mut stacks, mut heights) = ([Vec::<usize>::new(), Vec::new()], [0; 2]);
    let mut used = vec![false; fronts.len()];
    for node in 0..fronts.len() {
        let side = fronts[node].stack;
        while stacks[side].pop_if(|top| used[*top]).is_some() {}
        fronts[node].update = stacks[side].last().map_or(0, |&top| fronts[top].update().end);
        heights[side] = heights[side].max(fronts[node].update().end);
        if !fronts[node].update().is_empty() {
            stacks[side].push(node);
        }
        children.of(node).iter().for_each(|&child| used[child as usize] = true);
    }
    heights
}

struct Order {
    fronts: Vec<Front>,
    /// The position of each row of each front in the order of elimination.
    positions: Vec<usize>,
    unknown_at: Vec<usize>,
}

impl Order {
    /// By approximate minimum degree, from the rows above the diagonal in each column.
    fn of(upper: Groups<usize>) -> Result<Self> {
        let size = upper.starts.len() - 1;
        let params = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            supernodal_params: SymbolicSupernodalParams { relax: Some(SETTINGS.amalgamation) },
            ..Default::default()
        };
        let upper = upper.into_pattern();
        let analysis =
            factorize_symbolic_cholesky(upper.rb(), Side::Upper, SymmetricOrdering::Amd, params)
                .map_err(|_| too_large())?;
        let mut order = Self { fronts: vec![], positions: vec![], unknown_at: (0..size).collect() };
        if let (SymbolicCholeskyRaw::Supernodal(tree), Some(permutation)) =
            (analysis.raw(), analysis.perm())
        {
            order.unknown_at.copy_from_slice(permutation.arrays().0);
            let ends = tree.supernode_begin().iter().zip(tree.supernode_end());
            for (node, (&start, &end)) in ends.enumerate() {
                order.add(start..end, tree.supernode(node).pattern());
            }
        } else {
            // faer finds no fronts in a diagonal matrix.
            (0..size).for_each(|position| order.add(position..position + 1, &[]));
        }
        Ok(order)
    }

    fn add(&mut self, pivots: Range<usize>, rest: &[usize]) {
        self.fronts.push(Front {
            pivots: pivots.len(),
            size: pivots.len() + rest.len(),
            rows: self.positions.len(),
            factors: self.fronts.last().map_or(0, |last| last.factors().end),
            has_children: false,
            stack: 0,
            update: 0,
        });
        self.positions.extend(pivots.chain(rest.iter().copied()));
    }
}

/// Numbered lists, stored end to end.
pub(crate) struct Groups<T> {
    starts: Vec<usize>,
    members: Vec<T>,
}

impl<T: Copy + Default> Groups<T> {
    pub fn new(count: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut starts = vec![0; count + 1];
        pairs.clone().for_each(|(group, _)| starts[group + 1] += 1);
        (0..count).for_each(|group| starts[group + 1] += starts[group]);
        let (mut next, mut members) = (starts.clone(), vec![T::default(); starts[count]]);
        pairs.for_each(|(group, member)| {
            members[next[group]] = member;
            next[group] += 1;
        });
        Self { starts, members }
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn of(&self, group: usize) -> &[T] {
        &self.members[self.starts[group]..self.starts[group + 1]]
    }
}

impl Groups<usize> {
    fn into_pattern(mut self) -> SymbolicSparseColMat<usize> {
        let (mut starts, mut rows) = (vec![0], Vec::new());
        for ends in self.starts.windows(2) {
            let column = &mut self.members[ends[0]..ends[1]];
            column.sort_unstable();
            rows.extend(column.chunk_by(|a, b| a == b).map(|same| same[0]));
            starts.push(rows.len());
        }
        let size = starts.len() - 1;
        SymbolicSparseColMat::new_checked(size, size, starts, None, rows)
    }
}
