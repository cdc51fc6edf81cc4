//! Exact values in polynomial time, by the multilinear extension (Owen 1972).
//!
//! Let every other player join independently, with one chance p. The Banzhaf value is a player's
//! mean marginal contribution at p = ½, and the Shapley value is its integral over p from 0 to 1.
//! In the games here that mean factors over the players. Gauss-Legendre quadrature takes the
//! integral, except for cumulative demand, where Pólya's urn does it exactly.

pub(super) mod cumulative;
pub(super) mod diagonal;
pub(super) mod products;
mod quadrature;
pub(super) mod voting;

/// Smaller factors change no share, and would decay into slow subnormal numbers.
const NEGLIGIBLE: f64 = 1e-40;
