//! The order of elimination, and the fronts to which it leads. None of it depends on the values.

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
use crate::linalg::room::too_large;

/// Merging fronts at the price of zeros pays only while they stay small or nearly full.
const MERGING: [(usize, f64); 3] = [(8, 0.2), (48, 0.2), (usize::MAX, 0.12)];

/// A dense square matrix in which some unknowns are eliminated.
#[derive(Clone, Copy)]
pub(super) struct Front {
    pub pivots: usize,
    pub size: usize,
    /// Where its rows start in [`Fronts::unknowns`] and [`Fronts::parent_rows`].
    rows: usize,
    /// Where its factors start: the pivots' columns, then the rest of their rows.
    pub factors: usize,
    has_children: bool,
    /// Where its remainder waits for its parent: in which of two stacks, and from which place.
    pub stack: usize,
    remainder: usize,
}

impl Front {
    pub fn rest(&self) -> usize {
        self.size - self.pivots
    }

    pub fn factors(&self) -> Range<usize> {
        self.factors..self.factors + self.pivots * (self.size + self.rest())
    }

    pub fn remainder(&self) -> Range<usize> {
        self.remainder..self.remainder + if self.is_lone() { 0 } else { self.rest().pow(2) }
    }

    pub fn rows(&self) -> Range<usize> {
        self.rows..self.rows + self.size
    }

    /// Many fronts are one such unknown. Its parent takes the update straight from its factors.
    pub fn is_lone(&self) -> bool {
        self.pivots == 1 && !self.has_children
    }

    fn place(&self, i: usize, j: usize) -> usize {
        match j.checked_sub(self.pivots) {
            None => i + j * self.size,
            Some(j) => self.pivots * self.size + i * self.rest() + j,
        }
    }
}

pub(crate) struct Fronts {
    pub(super) fronts: Vec<Front>,
    /// The unknown of each row and column of each front, pivots first.
    pub(super) unknowns: Vec<u32>,
    /// The row of the parent front to which each of those rows is added.
    pub(super) parent_rows: Vec<u32>,
    /// Each front's.
    pub(super) children: Groups<u32>,
    /// The entries of A that each front takes, with their places among its factors.
    pub(super) entries: Groups<[u32; 2]>,
    /// Of the two stacks of remainders.
    pub(super) heights: [usize; 2],
}

impl Fronts {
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
        let Order { mut fronts, turns, unknown_at } = Order::of(upper)?;
        let (mut turn_of, mut front_at) = (vec![0; size], Vec::with_capacity(size));
        unknown_at.iter().enumerate().for_each(|(turn, &unknown)| turn_of[unknown] = turn);
        for (node, front) in fronts.iter().enumerate() {
            front_at.resize(front_at.len() + front.pivots, node);
        }
        let owned = entries.enumerate().map(|(entry, (i, j))| {
            let (i, j) = (turn_of[i], turn_of[j]);
            (front_at[i.min(j)], [entry, i, j].map(|index| index as u32))
        });
        let owned = Groups::new(fronts.len(), owned);
        let parent = |(child, front): (usize, &Front)| {
            Some((front_at[*turns[front.rows()].get(front.pivots)?], child as u32))
        };
        let children = Groups::new(fronts.len(), fronts.iter().enumerate().filter_map(parent));

        let (mut row_at, mut parent_rows) = (vec![0; size], vec![0; turns.len()]);
        let mut members = Vec::with_capacity(owned.members.len());
        for node in 0..fronts.len() {
            fronts[node].has_children = !children.of(node).is_empty();
            let front = fronts[node];
            turns[front.rows()].iter().enumerate().for_each(|(row, &turn)| row_at[turn] = row);
            members.extend(owned.of(node).iter().map(|&[entry, i, j]| {
                [entry, front.place(row_at[i as usize], row_at[j as usize]) as u32]
            }));
            for child in children.of(node).iter().map(|&child| fronts[child as usize]) {
                let rest = child.rows().skip(child.pivots);
                rest.for_each(|row| parent_rows[row] = row_at[turns[row]] as u32);
            }
        }
        let unknowns = turns.iter().map(|&turn| unknown_at[turn] as u32).collect();
        let entries = Groups { starts: owned.starts, members };
        let heights = stack_remainders(&mut fronts, &children);
        Ok(Self { fronts, unknowns, parent_rows, children, entries, heights })
    }

    /// How many a factorisation holds.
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

/// Parents and children use different stacks, so that no remainder needs to move.
fn stack_remainders(fronts: &mut [Front], children: &Groups<u32>) -> [usize; 2] {
    for node in (0..fronts.len()).rev() {
        let other = 1 - fronts[node].stack;
        children.of(node).iter().for_each(|&child| fronts[child as usize].stack = other);
    }
    let (mut stacks, mut heights) = ([Vec::<usize>::new(), Vec::new()], [0; 2]);
    let mut used = vec![false; fronts.len()];
    for node in 0..fronts.len() {
        let side = fronts[node].stack;
        while stacks[side].pop_if(|top| used[*top]).is_some() {}
        fronts[node].remainder = stacks[side].last().map_or(0, |&top| fronts[top].remainder().end);
        heights[side] = heights[side].max(fronts[node].remainder().end);
        if !fronts[node].remainder().is_empty() {
            stacks[side].push(node);
        }
        children.of(node).iter().for_each(|&child| used[child as usize] = true);
    }
    heights
}

struct Order {
    fronts: Vec<Front>,
    /// When each row of each front is eliminated.
    turns: Vec<usize>,
    unknown_at: Vec<usize>,
}

impl Order {
    /// By approximate minimum degree, from the rows above the diagonal in each column.
    fn of(upper: Groups<usize>) -> Result<Self> {
        let size = upper.starts.len() - 1;
        let params = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            supernodal_params: SymbolicSupernodalParams { relax: Some(&MERGING) },
            ..Default::default()
        };
        let upper = upper.into_pattern();
        let analysis =
            factorize_symbolic_cholesky(upper.rb(), Side::Upper, SymmetricOrdering::Amd, params)
                .map_err(|_| too_large())?;
        let mut order = Self { fronts: vec![], turns: vec![], unknown_at: (0..size).collect() };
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
            (0..size).for_each(|turn| order.add(turn..turn + 1, &[]));
        }
        Ok(order)
    }

    fn add(&mut self, pivots: Range<usize>, rest: &[usize]) {
        self.fronts.push(Front {
            pivots: pivots.len(),
            size: pivots.len() + rest.len(),
            rows: self.turns.len(),
            factors: self.fronts.last().map_or(0, |last| last.factors().end),
            has_children: false,
            stack: 0,
            remainder: 0,
        });
        self.turns.extend(pivots.chain(rest.iter().copied()));
    }
}

/// Numbered lists, stored end to end.
pub(super) struct Groups<T> {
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
