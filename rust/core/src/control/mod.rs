//! Finite-horizon affine linear-quadratic games. One player alone is a tracking problem.
//!
//! The state moves by x' = A·x + B·u + c, and each control belongs to one player. Player i pays,
//! in each period, ½(x' − Yᵢ)ᵀQᵢ(x' − Yᵢ) + ½(uᵢ − Uᵢ)ᵀRᵢ(uᵢ − Uᵢ).

mod attempts;
mod balance;
mod conditions;
mod corner;
mod factors;
mod game;
mod recursion;
mod side;

pub use balance::{Balance, balance};
pub use conditions::{Conditions, Pattern};
pub use corner::highest_corner;
pub use game::Game;
pub use recursion::{Equilibrium, Play, play};
