//! The buyer's split of its demand (Noda): a separable quadratic programme on the simplex.
//!
//! It is solved by water-filling. The level v, the buyer's marginal cost, is found by dropping the
//! suppliers priced above it, in rounds of O(n).

use super::Buyer;
use crate::Result;
use crate::error::require;

pub struct Split {
    pub share: Vec<f64>,
    /// Per unit of time.
    pub cost: f64,
}

/// The shares λ that minimise D·Σ(pᵢλᵢ + hλᵢ²/(2rᵢ)): λᵢ = max(0, rᵢ(v − pᵢ)/h), summing to 1.
pub fn best_split(buyer: Buyer, prices: &[f64], frequencies: &[f64]) -> Result<Split> {
    require!(prices.len() == frequencies.len(), "each supplier needs a price and a frequency");
    let holding = buyer.holding_cost;
    let delivering = || prices.iter().zip(frequencies).filter(|(_, frequency)| **frequency > 0.0);
    // Measured from the cheapest, a small holding cost is not lost beside large prices.
    let cheapest = delivering().map(|(&price, _)| price).fold(f64::INFINITY, f64::min);

    // Dropping whoever is at or above the level only lowers it, so this ends within n rounds.
    let mut level = f64::INFINITY;
    loop {
        let used = delivering()
            .map(|(price, r)| (price - cheapest, r))
            .filter(|(extra, _)| *extra < level);
        let (weighted, total) =
            used.fold((holding, 0.0), |sums, (extra, r)| (sums.0 + r * extra, sums.1 + r));
        if weighted / total < level {
            level = weighted / total;
        } else {
            break;
        }
    }

    let mut cost = 0.0;
    let share = |(price, &frequency): (&f64, &f64)| {
        let room = if frequency > 0.0 { (level - (price - cheapest)).max(0.0) } else { 0.0 };
        let share = frequency * room / holding;
        cost += buyer.demand_rate * share * (price + room / 2.0);
        share
    };
    Ok(Split { share: prices.iter().zip(frequencies).map(share).collect(), cost })
}
