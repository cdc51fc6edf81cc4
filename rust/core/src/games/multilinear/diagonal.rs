//! The standard deviation of a sum of independent losses, as when stores pool their safety stock.
//!
//! The root of the variance q is a weighted sum of 1 − e^(−λq) over about 100 rates λ, and e^(−λq)
//! is a product over the members. So this is a game of coverage, with a term for each rate.

use super::products::{Factors, Pattern, SumOfProducts};
use super::quadrature::root_nodes;
use crate::error::require;
use crate::games::Semivalue;
use crate::{Result, Runner};

/// Shares from each player's `sd`.
pub fn diagonal_shares(sd: &[f64], semivalue: Semivalue, runner: &mut Runner) -> Result<Vec<f64>> {
    require!(sd.iter().all(|sd| sd.is_finite() && *sd >= 0.0), "sd must be finite and at least 0");
    let scale = sd.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let variances: Vec<f64> = sd.iter().map(|sd| (sd / scale).powi(2)).collect();
    let (rates, weights) = root_nodes(&variances, variances.iter().sum::<f64>().max(1.0), 1);
    let chances_at = |rate: f64| variances.iter().map(move |v| -(-rate * v).exp_m1());
    let chances: Vec<f64> = rates.into_iter().flat_map(chances_at).collect();
    let starts: Vec<usize> = (0..=weights.len()).map(|term| term * sd.len()).collect();
    let pattern = Pattern { players: sd.len(), starts: &starts, columns: None };
    let game = SumOfProducts::new(pattern, &weights, Factors::Coverage { chances: &chances })?;
    Ok(game.shares(semivalue, runner)?.into_iter().map(|share| scale * share).collect())
}
