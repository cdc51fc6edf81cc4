//! Monte Carlo estimates of the values of games that are too large to enumerate.
//!
//! The kernels return the means of independent, seeded batches. The caller averages them, and
//! takes the standard error from their spread.

pub(super) mod coalitions;
pub(super) mod normal;
pub(super) mod permutation;
