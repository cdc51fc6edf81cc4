//! Monte Carlo estimates of the values of games that are too large to enumerate.
//!
//! `normal` and `permutation` return the means of independent, seeded batches. The caller averages
//! them, and takes the standard error from their spread. `regression` fits values that it is given.

pub(super) mod coalitions;
pub(super) mod mixtures;
pub(super) mod normal;
pub(super) mod permutation;
pub mod regression;
