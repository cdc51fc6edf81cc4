//! Sums by coalition size along the binary tree over some players, in every vector lane at once.
//!
//! The difference between a node's two children is one player's marginal contribution. Level k has
//! 2ⁿ⁻ᵏ nodes of k + 1 sizes each, so the whole tree costs O(2ⁿ).

use aligned_vec::AVec;

use crate::simd::Lanes;

/// The binary tree over `levels` players, walked in every lane at once without allocating.
///
/// It is fed one node for each coalition of those players, in bitmask order. A node is a list
/// of values summed by how many *other* players take part.
pub(super) struct Tree<S: Lanes> {
    simd: S,
    levels: usize,
    /// The length of the root's list, and the stride of the arrays below.
    sizes: usize,
    pushed: usize,
    /// For each level, the child without its player, until its sibling is complete.
    waiting: AVec<S::f64s>,
    marginals: AVec<S::f64s>,
}

impl<S: Lanes> Tree<S> {
    #[inline(always)]
    pub fn new(simd: S, levels: usize, other_players: usize) -> Self {
        let sizes = levels + other_players + 1;
        let (waiting, marginals) = (simd.zeros((levels + 1) * sizes), simd.zeros(levels * sizes));
        Self { simd, levels, sizes, pushed: 0, waiting, marginals }
    }

    #[inline(always)]
    pub fn push(&mut self, node: &[S::f64s]) {
        let Self { simd, sizes, pushed, .. } = *self;
        let completed = pushed.trailing_ones() as usize;
        let (siblings, with) = self.waiting.split_at_mut(completed * sizes);
        with[..node.len()].copy_from_slice(node);
        for level in 0..completed {
            let length = node.len() + level;
            let members_above = (pushed >> (level + 1)).count_ones() as usize;
            let without = &siblings[level * sizes..][..length];
            let marginals = &mut self.marginals[level * sizes + members_above..][..length];
            let mut one_smaller = simd.splat_f64s(0.0);
            for ((with, &without), marginal) in with.iter_mut().zip(without).zip(marginals) {
                *marginal = simd.add_f64s(*marginal, simd.sub_f64s(*with, without));
                one_smaller = std::mem::replace(with, simd.add_f64s(without, one_smaller));
            }
            with[length] = one_smaller;
        }
        self.pushed += 1;
    }

    /// All values by size, once every node is in.
    #[inline(always)]
    pub fn totals(&self) -> &[S::f64s] {
        &self.waiting[self.levels * self.sizes..]
    }

    /// Each player's marginal contributions by size, once every node is in.
    #[inline(always)]
    pub fn marginals(&self) -> impl Iterator<Item = &[S::f64s]> {
        self.marginals.chunks(self.sizes).map(|row| &row[..row.len() - 1])
    }
}
