//! Provender's numerical kernels. Nothing here knows about Python.

pub mod barrier;
pub mod complementarity;
mod error;
pub mod inventory;
pub mod lq;
pub mod renewal;
mod runner;
pub mod shapley;
mod simd;
pub mod suppliers;

pub use error::{Error, Result};
pub use runner::{Runner, Watcher};
pub use simd::InstructionSet;
