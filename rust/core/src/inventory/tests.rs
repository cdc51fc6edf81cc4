//! The searches against brute force, and the distributions against closed forms.

use statrs::distribution::{Binomial, Discrete, NegativeBinomial, Poisson};

use super::lost_sales::Projection;
use super::*;
use crate::Runner;
use crate::renewal::Workspace;

const PLAIN: Parameters = Parameters {
    fixed_cost: 6.0,
    holding_cost: 1.0,
    shortage_cost: 9.0,
    stockout_penalty: 0.0,
    lead_time: 0.0,
    discount: 1.0,
    fill_rate: f64::NAN,
    min_order: 0.0,
    pack_size: 1.0,
};
const LOST: Unmet = Unmet::Lost { on_closing: false };

fn lattice(masses: &[f64]) -> Lattice {
    Lattice::new(0, masses.to_vec(), None).unwrap()
}

fn solve(demand: Demand, unmet: Unmet, given: Parameters) -> Performance {
    demand.solve(&Costs::new(unmet, given).unwrap(), &mut Runner::default()).unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected}");
}

/// The cost and the fill rate of (`low`, `high`) without a lead time, by iterating the Markov chain
/// of the opening stock.
fn by_markov_chain(
    masses: &[f64],
    unmet: Unmet,
    given: Parameters,
    low: i32,
    high: i32,
) -> (f64, f64) {
    let mean: f64 = (0..).zip(masses).map(|(demand, mass)| f64::from(demand) * mass).sum();
    let mut chances = vec![0.0; (high - low) as usize];
    chances[0] = 1.0;
    let (mut cost, mut short) = (0.0, 0.0);
    for _ in 0..600 {
        let mut next = vec![0.0; chances.len()];
        (cost, short) = (0.0, 0.0);
        for (stock, chance) in (low + 1..=high).rev().zip(&chances) {
            for (demand, mass) in (0..).zip(masses) {
                let left = stock - demand;
                let held = if unmet == LOST { stock } else { left.max(0) };
                cost += chance
                    * mass
                    * (given.holding_cost * f64::from(held)
                        + given.shortage_cost * f64::from((-left).max(0))
                        + given.stockout_penalty * f64::from(left < 0)
                        + given.fixed_cost * f64::from(left <= low));
                short += chance * mass * f64::from(demand - stock.clamp(0, demand));
                next[if left <= low { 0 } else { (high - left) as usize }] += chance * mass;
            }
        }
        chances = next;
    }
    (cost, 1.0 - short / mean)
}

/// On random demands of 0 to 4 units, against every policy with levels from `lowest` to 14.
fn assert_best_of_all(unmet: Unmet, given: Parameters, lowest: i32) {
    let mut rng = fastrand::Rng::with_seed(0);
    for _ in 0..4 {
        let weights: [f64; 5] = std::array::from_fn(|_| 0.1 + rng.f64().powi(2));
        let masses = weights.map(|weight| weight / weights.iter().sum::<f64>());
        let least = (lowest..14)
            .flat_map(|low| (low + 1..=14).map(move |high| (low, high)))
            .map(|(low, high)| by_markov_chain(&masses, unmet, given, low, high))
            .filter(|&(_, fill_rate)| given.fill_rate.is_nan() || fill_rate >= given.fill_rate)
            .fold(f64::INFINITY, |least, (cost, _)| least.min(cost));
        assert_near(solve(Demand::Whole(lattice(&masses)), unmet, given).cost(), least, 1e-8);
    }
}

#[test]
fn the_search_finds_the_best_policy_with_backorders() {
    assert_best_of_all(Unmet::Backordered, PLAIN, -3);
}

#[test]
fn the_search_is_global_where_a_stockout_penalty_breaks_convexity() {
    assert_best_of_all(LOST, Parameters { shortage_cost: 0.0, stockout_penalty: 40.0, ..PLAIN }, 0);
}

#[test]
fn the_scan_finds_the_cheapest_policy_that_meets_a_fill_rate() {
    let given = Parameters { shortage_cost: 0.0, fill_rate: 0.93, ..PLAIN };
    assert_best_of_all(Unmet::Backordered, given, -3);
}

/// With unit exponential demand, S − s = √(2K/c) and s = ln(A/c) − ln(1 + S − s).
#[test]
fn exponential_demand_gets_the_policy_of_arrow_harris_and_marschak() {
    let fit = Fit { model: DemandModel::Gamma, mean: 1.0, variance: 1.0 };
    let Ok(Demand::Continuous(demand)) = fit.demand(&[]) else { panic!("gamma is continuous") };
    let demand = Demand::Continuous(Continuous { precision: Precision::FINE, ..demand });
    let given =
        Parameters { fixed_cost: 8.0, shortage_cost: 0.0, stockout_penalty: 100.0, ..PLAIN };
    let best = solve(demand, LOST, given);
    assert_near(best.policy.reorder_point, 20_f64.ln(), 1e-3);
    assert_near(best.policy.span(), 4.0, 1e-3);
    assert_near(best.cost(), 5.0 + 20_f64.ln(), 1e-5);
}

#[test]
fn fitted_counts_are_binomial_poisson_or_negative_binomial() {
    let laws: [(f64, &dyn Discrete<u64, f64>); 3] = [
        (3.0, &Binomial::new(0.5, 12).unwrap()),
        (6.0, &Poisson::new(6.0).unwrap()),
        (24.0, &NegativeBinomial::new(2.0, 0.25).unwrap()),
    ];
    for (variance, law) in laws {
        for (count, mass) in Lattice::of_moments(6.0, variance, 1e-20).unwrap().amounts() {
            assert_near(mass, law.pmf(count as u64), 1e-12);
        }
    }
}

/// For Poisson demand of mean λ, E(D − y)⁺ = λ·P(D = y) + (λ − y)·P(D > y).
#[test]
fn the_loss_function_of_several_periods_has_the_poisson_closed_form() {
    let period = Lattice::of_counts(2.5, 2.5).unwrap();
    let tails = Workspace::with(&mut Runner::default(), |workspace| period.total(5, workspace));
    let (tails, law) = (tails.unwrap(), Poisson::new(12.5).unwrap());
    let mut beyond = 1.0;
    for stock in 0..40 {
        let (y, mass) = (stock as f64, law.pmf(stock));
        beyond -= mass;
        assert_near(tails.beyond(y), beyond, 1e-11);
        assert_near(tails.excess(y), 12.5 * mass + (12.5 - y) * beyond, 1e-11);
    }
}

#[test]
fn the_projected_inventory_level_and_the_risk_agree_with_every_path_of_demand() {
    let masses = [0.2, 0.4, 0.1, 0.3];
    let stock = Stock { on_hand: 2.0, on_order: &[0.0, 3.0, 1.0] };
    let (mut level, mut risk) = (0.0, 0.0);
    for path in 0..64 {
        let (mut left, mut chance, mut runs_out) = (stock.on_hand, 1.0, false);
        for (period, arrival) in stock.on_order.iter().enumerate() {
            let demand = path >> (2 * period) & 3;
            left += arrival - demand as f64;
            (runs_out, left, chance) =
                (runs_out || left < 0.0, left.max(0.0), chance * masses[demand]);
        }
        (level, risk) = (level + chance * left, risk + chance * f64::from(runs_out));
    }
    let costs = Costs::new(LOST, Parameters { lead_time: 3.0, ..PLAIN }).unwrap();
    let found = Workspace::with(&mut Runner::default(), |workspace| {
        let level = Projection::new(&lattice(&masses), &costs, 1.0).expected(stock, workspace)?;
        Ok((level, stock.risk(&Demand::Whole(lattice(&masses)), &costs, workspace)?))
    });
    let (found_level, found_risk) = found.unwrap();
    assert_near(found_level, level, 1e-12);
    assert_near(found_risk, risk, 1e-12);
}
