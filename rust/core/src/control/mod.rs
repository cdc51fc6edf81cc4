//! Finite-horizon affine linear-quadratic games. One player alone is a linear-quadratic regulator.
//!
//! The state moves by x' = A·x + B·u + c, and each control belongs to one player. Player i pays,
//! in period t, βᵗ times ½β(x' − Yᵢ)ᵀQᵢ(x' − Yᵢ) + ½(uᵢ − Uᵢ)ᵀRᵢ(uᵢ − Uᵢ). The kernels work in each
//! period's own money (current values), so βᵗ is never formed and cannot underflow.
//!
//! Without bounds, coupled Riccati equations give the open-loop and feedback Nash equilibria
//! (`riccati.rs`). With bounds, the open-loop KKT conditions are a sparse complementarity problem
//! (`conditions.rs`), which Newton's method solves (`balance.rs`).

mod attempts;
mod balance;
mod bound;
mod conditions;
mod convexity;
mod corner;
mod factors;
mod game;
mod riccati;
#[cfg(test)]
mod tests;

pub use balance::{Balance, balance};
pub use conditions::{Conditions, Pattern};
pub use corner::highest_corner;
pub use game::Game;
pub use riccati::{Equilibrium, Play, play};
