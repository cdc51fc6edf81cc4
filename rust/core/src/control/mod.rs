//! Finite-horizon affine linear-quadratic games. One player alone is a tracking problem.
//!
//! The state moves by x' = A·x + B·u + c, and each control belongs to one player. Player i pays,
//! in each period, ½(x' − Yᵢ)ᵀQᵢ(x' − Yᵢ) + ½(uᵢ − Uᵢ)ᵀRᵢ(uᵢ − Uᵢ).

mod corner;
mod game;
mod recursion;

pub use corner::highest_corner;
pub use game::Game;
pub use recursion::{Equilibrium, Play, play};
