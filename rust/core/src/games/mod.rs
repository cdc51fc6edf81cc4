//! Shapley and Banzhaf values. Player `i` is bit `i` of a coalition.
//!
//! Enumeration yields [`Sums`], every player's marginal contributions added up by coalition
//! size, in O(2ⁿ). A game supplies the sums of one *leaf*, the coalitions that agree on all but
//! the lowest players, and leaves are joined along one fixed binary tree. Hence the result does
//! not depend on the threads, or on the [`Part`]s in which the work is done, and a player who
//! adds nothing gets exactly 0.

mod coalitions;
mod cumulative;
mod enumerate;
mod gaussian;
mod independent;
mod leaf;
mod normal;
mod quadrature;
mod regression;
mod sample;
mod scenario;
mod sums;
mod table;
mod tree;
mod worst;

pub use coalitions::Game;
pub use cumulative::{MAX_PERIODS, cumulative_shares};
pub use enumerate::{LEAF_PLAYERS, MAX_PLAYERS, Part};
pub use gaussian::gaussian_sums;
pub use independent::{diagonal_shares, voting_shares};
pub use normal::{Draws, NormalGame};
pub use regression::Regression;
pub use sample::{Design, batch_means, coalition_values};
pub use scenario::{SCENARIO_LEAF_PLAYERS, Scenarios};
pub use sums::Sums;
pub use table::{MAX_MAGNITUDE, batched_sums, first_out_of_range, table_sums};

/// How a player's marginal contributions are averaged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Semivalue {
    /// Every coalition size counts equally.
    Shapley,
    /// Every coalition counts equally.
    Banzhaf,
}
