//! Lost sales with a lead time, where the best order depends on each order in the pipeline.
//!
//! The policy applies (s, S) to the projected inventory level: the stock that is expected just
//! before an order placed now arrives. An approximation gives its levels quickly, and simulation
//! tunes and prices them where that is not enough.

mod approximation;
mod projection;
mod scenarios;
mod simulation;
mod tuning;

pub(crate) use approximation::Approximation;
pub(crate) use projection::Projection;
pub(crate) use simulation::{Path, Simulation};
pub(crate) use tuning::{Effort, Tuning};
