//! Multifrontal LU with static pivoting, on the pattern of A + Aᵀ.
//!
//! Unknowns are eliminated in dense *fronts*, from the leaves of an assembly tree to its root. Each
//! front passes its Schur complement, the *update matrix*, to its parent. One of size s with p
//! pivots costs ⅔(s³ − (s − p)³) operations.
//!
//! faer's sparse LU must leave room for any row exchange, and on the KKT system of a game that
//! costs tens of times the fill. Here a pivot that is too small is raised instead, and the caller
//! refines the solution (Li and Demmel 1998).

mod front;
mod tree;

use front::FrontalMatrix;
pub(super) use front::factor_unpivoted;
pub(crate) use tree::AssemblyTree;
pub(super) use tree::Groups;

use super::Real;
use super::memory::check_memory;
use super::vector::{dot, subtract};
use crate::error::require;
use crate::{Poll, Result};

const FRONTS_PER_POLL: usize = 256;

pub(crate) struct MultifrontalLu<T> {
    tree: AssemblyTree,
    least_pivot: f64,
    factors: Vec<T>,
    /// The update matrices that wait for their parents.
    stacks: [Vec<T>; 2],
}

impl<T: Real> MultifrontalLu<T> {
    pub fn new(tree: AssemblyTree, least_pivot: f64) -> Result<Self> {
        check_memory(tree.numbers() * size_of::<T>())?;
        let fits = |front: &tree::Front| front.factors().len() <= u32::MAX as usize;
        require!(tree.fronts.iter().all(fits), "the sparse matrix has too much fill to factor");
        let (factors, stacks) =
            (Vec::with_capacity(tree.length()), tree.heights.map(Vec::with_capacity));
        Ok(Self { tree, least_pivot, factors, stacks })
    }

    /// `values` are in the order of the entries that [`AssemblyTree::analyze`] was given.
    pub fn factor(&mut self, values: &[T], poll: Poll) -> Result<()> {
        let (tree, zero) = (&self.tree, T::from(0.0));
        let mut runs = Vec::new();
        self.factors.clear();
        for (node, front) in tree.fronts.iter().enumerate() {
            if node % FRONTS_PER_POLL == 0 {
                poll()?;
            }
            self.factors.resize(front.factors().end, zero);
            let (earlier, own) = self.factors.split_at_mut(front.factors);
            for &[entry, place] in tree.entries.of(node) {
                own[place as usize] += values[entry as usize];
            }
            let (pivots, rest) = (front.pivots, front.rest());
            let (columns, rows) = own.split_at_mut(pivots * front.size);
            let [first, second] = &mut self.stacks;
            let (stack, waiting) = if front.stack == 0 { (first, second) } else { (second, first) };
            stack.resize(front.update().start, zero);
            stack.resize(front.update().end, zero);
            let update = &mut stack[front.update()];
            let mut parts = FrontalMatrix { pivots, rest, columns, rows, update };
            for &node in tree.children.of(node) {
                let child = tree.fronts[node as usize];
                let places = &tree.parent_rows[child.rows()][child.pivots..];
                if child.is_single_leaf() {
                    let (below, right) = earlier[child.factors()][1..].split_at(places.len());
                    parts.extend_add(places, |j| below.iter().map(move |&value| -right[j] * value));
                } else {
                    parts.extend_add_stored(places, &waiting[child.update()], &mut runs);
                }
            }
            parts.eliminate(self.least_pivot, poll)?;
        }
        Ok(())
    }

    pub fn solve(&self, x: &mut [T]) {
        let mut local = Vec::new();
        let parts = |front: &tree::Front| {
            let (columns, rows) = self.factors[front.factors()].split_at(front.pivots * front.size);
            (&self.tree.unknowns[front.rows()], columns, rows)
        };
        for front in &self.tree.fronts {
            let (unknowns, columns, _) = parts(front);
            local.clear();
            local.extend(unknowns.iter().map(|&i| x[i as usize]));
            for k in 0..front.pivots {
                let known = local[k];
                subtract(&mut local[k + 1..], known, &columns[k * front.size + k + 1..]);
            }
            unknowns.iter().zip(&local).for_each(|(&i, &value)| x[i as usize] = value);
        }
        for front in self.tree.fronts.iter().rev() {
            let (unknowns, columns, rows) = parts(front);
            local.clear();
            local.extend(unknowns.iter().map(|&i| x[i as usize]));
            let (own, known) = local.split_at_mut(front.pivots);
            for (k, own) in own.iter_mut().enumerate() {
                *own -= dot(&rows[k * known.len()..][..known.len()], known);
            }
            for k in (0..front.pivots).rev() {
                let column = &columns[k * front.size..];
                let value = own[k] / column[k];
                subtract(&mut own[..k], value, column);
                x[unknowns[k] as usize] = value;
            }
        }
    }
}
