//! Exact values in polynomial time, by the multilinear extension (Owen 1972).
//!
//! Let every other player join independently, with one chance p. The Banzhaf value is a player's
//! mean marginal contribution at p = ½, and the Shapley value is its integral over p from 0 to 1.
//! In the games here that mean factors over the players. The caller chooses the quadrature in p,
//! except for cumulative demand, where Pólya's urn does the integral exactly.

pub(super) mod cumulative;
pub(super) mod diagonal;
pub(super) mod products;
mod quadrature;
pub(super) mod voting;

use crate::error::require;
use crate::runner::{Pulse, Workload};
use crate::{Result, Runner};

/// Smaller factors change no share, and would decay into slow subnormal numbers.
const NEGLIGIBLE: f64 = 1e-40;

/// The quadrature of `marginals` over p. `chances` has each node and its weight.
fn integrate(
    chances: &[(f64, f64)],
    nanoseconds_per_step: f64,
    runner: &mut Runner,
    marginals: impl Fn(f64, &Pulse) -> Result<Vec<f64>> + Sync,
) -> Result<Vec<f64>> {
    require!(chances.iter().all(|&(p, _)| 0.0 < p && p < 1.0), "a chance must lie between 0 and 1");
    let workload =
        Workload { tasks: chances.len(), steps: chances.len() as u64, nanoseconds_per_step };
    let parts = runner.map(workload, |task, pulse| {
        let marginals = marginals(chances[task].0, pulse)?;
        pulse.advance(1).map(|()| marginals)
    })?;
    let mut shares = vec![0.0; parts.first().map_or(0, Vec::len)];
    for (part, (_, weight)) in parts.iter().zip(chances) {
        shares.iter_mut().zip(part).for_each(|(share, marginal)| *share += weight * marginal);
    }
    Ok(shares)
}
