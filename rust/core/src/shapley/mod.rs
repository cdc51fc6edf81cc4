//! Exact Shapley and Banzhaf values. Player `i` is bit `i` of a coalition.
//!
//! Enumeration yields [`Sums`], every player's marginal contributions added up by coalition
//! size, in O(2ⁿ). A game supplies the sums of one *leaf*, the coalitions that agree on all but
//! the lowest players, and leaves are joined along one fixed binary tree. Hence the result does
//! not depend on the threads, and a player who adds nothing gets exactly 0.

mod cumulative;
mod enumerate;
mod gaussian;
mod leaf;
mod sums;
mod table;
mod tree;

pub use cumulative::{MAX_PERIODS, cumulative_shares};
pub use enumerate::MAX_PLAYERS;
pub use gaussian::gaussian_shares;
pub use table::{MAX_MAGNITUDE, batched_shares, first_out_of_range, table_shares};

#[cfg(doc)]
use sums::Sums;

/// How a player's marginal contributions are averaged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Semivalue {
    /// Every coalition size counts equally.
    Shapley,
    /// Every coalition counts equally.
    Banzhaf,
}
