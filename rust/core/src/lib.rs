//! Provender's numerical kernels. Nothing here knows about Python.

pub mod control;
pub mod dynamic;
pub mod equilibrium;
mod error;
pub mod first_passage;
pub mod forecast;
pub mod games;
pub mod inventory;
pub mod linalg;
pub mod production;
mod quadrature;
pub mod renewal;
pub mod returns;
mod roots;
mod runner;
mod simd;
pub mod suppliers;
pub mod tables;

pub use error::{Error, Result};
pub use runner::{Poll, Runner, Watcher};
pub use simd::InstructionSet;
