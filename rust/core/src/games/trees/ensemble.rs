//! A sum of binary trees, in one form for every library.

use crate::Result;
use crate::error::require;

/// The nodes of all trees, one tree after another. A tree's root is its first node.
#[derive(Clone, Copy)]
pub struct Ensemble<'a> {
    /// Where each tree's nodes start, and where the last one's end.
    pub starts: &'a [u32],
    /// The children, counted from their tree's start. `left` is negative at a leaf.
    pub left: &'a [i32],
    pub right: &'a [i32],
    pub feature: &'a [i32],
    /// A number goes left if it is at most this.
    pub threshold: &'a [f64],
    pub missing_goes_left: &'a [bool],
    /// At a split on categories, which set of them goes left. Otherwise negative.
    pub category_set: &'a [i32],
    /// Where each set starts in `category_bits`, and where the last one ends.
    pub category_starts: &'a [u32],
    pub category_bits: &'a [u32],
    /// `width` numbers for each node, which a leaf adds to consecutive outputs.
    pub values: &'a [f64],
    pub width: usize,
    /// For each tree, the first of those outputs.
    pub first_output: &'a [u32],
    pub outputs: usize,
}

/// Which cells go left.
#[derive(Clone, Copy)]
pub(super) enum Split<'a> {
    AtMost { threshold: f64, or_missing: bool },
    Among { bits: &'a [u32], or_missing: bool },
}

impl Split<'_> {
    #[inline(always)]
    pub fn goes_left(self, cell: f64) -> bool {
        match self {
            Self::AtMost { threshold, or_missing } => {
                (cell <= threshold) | (or_missing & cell.is_nan())
            }
            Self::Among { or_missing, .. } if cell.is_nan() => or_missing,
            Self::Among { bits, .. } => {
                let code = cell as u32;
                let word = bits.get(code as usize / 32).unwrap_or(&0);
                (cell >= 0.0) & (word >> (code % 32) & 1 == 1)
            }
        }
    }
}

impl<'a> Ensemble<'a> {
    pub(super) fn trees(&self) -> usize {
        self.first_output.len()
    }

    /// Left and right, among all nodes. None at a leaf.
    #[inline(always)]
    pub(super) fn children(&self, tree: usize, node: usize) -> Option<[usize; 2]> {
        let (start, left, right) = (self.starts[tree] as usize, self.left[node], self.right[node]);
        if left < 0 { None } else { Some([start + left as usize, start + right as u32 as usize]) }
    }

    #[inline(always)]
    pub(super) fn split(&self, node: usize) -> Split<'a> {
        let or_missing = self.missing_goes_left[node];
        match usize::try_from(self.category_set[node]) {
            Ok(set) => {
                let [start, end] = [set, set + 1].map(|set| self.category_starts[set] as usize);
                Split::Among { bits: &self.category_bits[start..end], or_missing }
            }
            Err(_) => Split::AtMost { threshold: self.threshold[node], or_missing },
        }
    }

    /// The most splits on any path, once it is sure that the arrays describe trees.
    pub(super) fn checked_depth(&self, features: usize) -> Result<usize> {
        let nodes = self.left.len();
        let lengths = [self.right, self.feature, self.category_set].map(<[i32]>::len);
        require!(
            lengths == [nodes; 3]
                && [self.threshold.len(), self.missing_goes_left.len()] == [nodes; 2]
                && self.width > 0
                && self.values.len() == nodes * self.width
                && self.starts.len() == self.trees() + 1
                && self.starts.is_sorted_by(|a, b| a < b)
                && self.starts.last() == Some(&(nodes as u32))
                && self.category_starts.is_sorted()
                && self.category_starts.last() == Some(&(self.category_bits.len() as u32))
                && self.first_output.iter().all(|&x| x as usize + self.width <= self.outputs),
            "the arrays of the trees do not fit each other"
        );
        let (mut is_reached, mut pending, mut deepest) = (vec![false; nodes], Vec::new(), 0);
        for tree in 0..self.trees() {
            pending.push((self.starts[tree] as usize, 0));
            while let Some((node, depth)) = pending.pop() {
                let is_new = node < self.starts[tree + 1] as usize && !is_reached[node];
                require!(is_new, "the nodes of tree {tree} do not form a tree");
                (is_reached[node], deepest) = (true, deepest.max(depth));
                if let Some(children) = self.children(tree, node) {
                    require!(
                        (self.feature[node] as usize) < features
                            && i64::from(self.category_set[node]) + 1
                                < self.category_starts.len() as i64,
                        "tree {tree} splits on a feature or categories that do not exist"
                    );
                    pending.extend(children.map(|child| (child, depth + 1)));
                }
            }
        }
        Ok(deepest)
    }
}
