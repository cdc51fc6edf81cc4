//! Finds and prices (s, S) policies by renewal theory, for demand on a lattice.

mod cycles;
mod loss;
mod performance;
mod rates;
mod refinement;
pub(crate) mod scan;
pub(crate) mod search;

pub(crate) use loss::Loss;
pub(crate) use performance::Visits;
pub use performance::{Basis, Performance, Policy};
pub(crate) use rates::Rates;
