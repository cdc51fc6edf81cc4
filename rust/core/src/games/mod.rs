//! Shapley and Banzhaf values of cooperative games. Player `i` is bit `i` of a coalition.
//!
//! | Module | Games | Result | Cost |
//! | --- | --- | --- | --- |
//! | `enumeration` | Any, of up to 50 players | Exact | O(2ⁿ) |
//! | `multilinear` | Sums of products, cumulative demand, independent losses, weighted voting | Exact | Polynomial |
//! | `sampling` | Any | Monte Carlo estimates | In proportion to the draws |
//! | `trees` | A tree ensemble's predictions | Exact | Linear in the rows and the leaves |
//! | `shortfall` | Losses by scenario | Values, and contributions to them | Linear |

mod enumeration;
mod multilinear;
mod sampling;
mod shortfall;
#[cfg(test)]
mod tests;
pub mod trees;

pub use enumeration::gaussian::gaussian_sums;
pub use enumeration::regression::Regression;
pub use enumeration::scenario::{SCENARIO_LEAF_PLAYERS, Scenarios};
pub use enumeration::sums::Sums;
pub use enumeration::table::{MAX_MAGNITUDE, batched_sums, first_out_of_range, table_sums};
pub use enumeration::{LEAF_PLAYERS, MAX_PLAYERS, Part};
pub use multilinear::cumulative::{MAX_PERIODS, cumulative_shares};
pub use multilinear::diagonal::diagonal_shares;
pub use multilinear::products::{Factors, MAX_FACTORS, Pattern, SumOfProducts, paired_shares};
pub use multilinear::voting::voting_shares;
pub use sampling::coalitions::Game;
pub use sampling::mixtures::Mixtures;
pub use sampling::normal::{Draws, NormalGame};
pub use sampling::permutation::{Design, batch_means, coalition_values};
pub use sampling::regression;
pub use shortfall::Tail;
pub use shortfall::columns::column_risks;
pub use shortfall::marginals::Portfolio;

/// How a player's marginal contributions are averaged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Semivalue {
    /// Every coalition size counts equally.
    Shapley,
    /// Every coalition counts equally.
    Banzhaf,
}
