//! The standard deviation of a sum of independent losses, as when stores pool their safety stock.
//!
//! The root of the variance q is a weighted sum of 1 − e^(−λq) over about 100 rates λ, and the
//! mean of e^(−λq) is a product over the players. So each chance p costs O(n) for each rate.

use super::quadrature::root_nodes;
use super::{NEGLIGIBLE, integrate};
use crate::error::require;
use crate::{Result, Runner};

/// Shares from each player's `sd`. `chances` has the nodes in p, and their weights.
pub fn diagonal_shares(
    sd: &[f64],
    chances: &[(f64, f64)],
    runner: &mut Runner,
) -> Result<Vec<f64>> {
    require!(sd.iter().all(|sd| sd.is_finite() && *sd >= 0.0), "sd must be finite and at least 0");
    let scale = sd.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let variances: Vec<f64> = sd.iter().map(|sd| (sd / scale).powi(2)).collect();
    let (rates, weights) = root_nodes(&variances, variances.iter().sum::<f64>().max(1.0), 1);
    let losses_at = |rate: &f64| variances.iter().map(|v| -(-rate * v).exp_m1()).collect();
    let losses: Vec<Vec<f64>> = rates.iter().map(losses_at).collect();

    integrate(chances, 2.0 * (rates.len() * sd.len()) as f64, runner, |p, _| {
        let mut marginals = vec![0.0; sd.len()];
        for (losses, weight) in losses.iter().zip(&weights) {
            // The mean of e^(−λq) over all players. Dividing takes one player out again.
            let all =
                losses.iter().fold(1.0, |all: f64, loss| (all * (1.0 - p * loss)).max(NEGLIGIBLE));
            for (marginal, loss) in marginals.iter_mut().zip(losses) {
                *marginal += scale * weight * all * loss / (1.0 - p * loss);
            }
        }
        Ok(marginals)
    })
}
