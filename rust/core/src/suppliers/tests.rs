//! The split, the Jacobian and the equilibrium against their definitions.

use super::*;
use crate::equilibrium::Problem;
use crate::linalg::Jacobian;

const BUYER: Buyer = Buyer { demand_rate: 3.0, holding_cost: 0.8 };

fn supplier(price: f64, dispatch_cost: f64) -> Supplier {
    Supplier {
        price,
        unit_cost: 0.4,
        dispatch_cost,
        min_frequency: 0.0,
        max_frequency: f64::INFINITY,
        weight: 0.5 + dispatch_cost,
        start: f64::NAN,
    }
}

fn unequal() -> [Supplier; 5] {
    [(1.1, 0.2), (1.0, 0.3), (1.9, 0.1), (1.1, 0.25), (1.25, 0.15)].map(|(p, k)| supplier(p, k))
}

/// The most that supplier `i` adds to its profit at any frequency on a fine grid.
fn gain_by_search(suppliers: &[Supplier], frequency: &[f64], i: usize) -> f64 {
    let prices: Vec<f64> = suppliers.iter().map(|s| s.price).collect();
    let profit = |own: f64| {
        let mut moved = frequency.to_vec();
        moved[i] = own;
        let share = best_split(BUYER, &prices, &moved).unwrap().share[i];
        suppliers[i].revenue(BUYER) * share - own * suppliers[i].dispatch_cost
    };
    (0..20_000).map(|step| profit(f64::from(step) * 1e-3)).fold(0.0, f64::max)
        - profit(frequency[i])
}

#[test]
fn the_split_meets_its_kkt_conditions() {
    let prices = unequal().map(|s| s.price);
    for scale in [0.01, 0.3, 1.0, 5.0, 100.0] {
        let frequency = [1.0, 0.5, 2.0, 0.0, 3.0].map(|r| r * scale);
        let Split { share, cost } = best_split(BUYER, &prices, &frequency).unwrap();
        assert!((share.iter().sum::<f64>() - 1.0).abs() < 1e-12 && share[3] == 0.0);
        let holding = |i: usize| BUYER.holding_cost * share[i] / frequency[i];
        let (level, mut total) = (prices[1] + holding(1), 0.0);
        for i in [0, 1, 2, 4] {
            // No marginal cost is below the level, and one above it has no share.
            assert!(share[i].min(prices[i] + holding(i) - level).abs() < 1e-12);
            total += BUYER.demand_rate * share[i] * (prices[i] + holding(i) / 2.0);
        }
        assert!((cost - total).abs() < 1e-12 * total);
    }
}

const POINT: [f64; 6] = [0.1, 0.3, 0.2, 0.15, 0.35, 0.4];

fn linearised_game() -> Game {
    let mut game = Game::new(BUYER, &unequal(), &[0.2; 5], 0.3);
    let bounds = Bounds { lower: &[0.0; 6], upper: &[f64::INFINITY; 6] };
    game.linearize(&POINT, &[0.0; 6], bounds).unwrap();
    game
}

#[test]
fn the_jacobian_and_its_transpose_match_central_differences() {
    let mut game = linearised_game();
    let unit = |k: usize| -> [f64; 6] { std::array::from_fn(|i| f64::from(i == k)) };
    for j in 0..6 {
        let [above, below] = [1e-6, -1e-6].map(|step| {
            let (mut x, mut f) = (POINT, [0.0; 6]);
            x[j] += step;
            game.evaluate(&x, &mut f).unwrap();
            f
        });
        for i in 0..6 {
            let slope = (above[i] - below[i]) / 2e-6;
            assert!((game.multiply(&unit(j))[i] - slope).abs() < 1e-8);
            assert!((game.multiply_transposed(&unit(i))[j] - slope).abs() < 1e-8);
        }
    }
}

#[test]
fn the_newton_system_is_solved_with_any_unknown_held() {
    let (mut game, rhs) = (linearised_game(), [1.0, -2.0, 0.5, 3.0, -1.0, 0.7]);
    for held in 0..7 {
        let shift: [f64; 6] =
            std::array::from_fn(|i| if i == held { f64::INFINITY } else { 0.1 * i as f64 });
        let mut x = rhs;
        assert!(game.solve(&shift, &mut x, &mut || Ok(())).unwrap());
        for (i, product) in game.multiply(&x).into_iter().enumerate() {
            let residual = if i == held { x[i] } else { product + shift[i] * x[i] - rhs[i] };
            assert!(residual.abs() < 1e-11);
        }
    }
}

#[test]
fn the_gains_are_those_of_a_search_over_frequencies() {
    for frequency in [[1.0, 0.5, 2.0, 0.0, 3.0], [0.1; 5], [6.0, 9.0, 1.0, 4.0, 2.0]] {
        for (i, gain) in gains::gains(BUYER, &unequal(), &frequency).into_iter().enumerate() {
            let searched = gain_by_search(&unequal(), &frequency, i);
            assert!((-1e-12..1e-4).contains(&(gain - searched)), "{i}: {gain}, {searched}");
        }
    }
}

#[test]
fn nobody_gains_by_leaving_the_equilibrium() {
    let market = Market { buyer: BUYER, drop_out: true };
    let found = equilibrium(market, &unequal(), &mut || Ok(())).unwrap();
    assert!(found.status == Status::Solved && found.frequency[2] == 0.0);
    assert!((0..5).all(|i| gain_by_search(&unequal(), &found.frequency, i) < 1e-10));
}

#[test]
fn equal_suppliers_deliver_as_in_a_tullock_contest() {
    let each = supplier(1.0, 0.2);
    for (count, drop_out) in
        [(2, true), (2, false), (7, true), (7, false), (5000, true), (5000, false)]
    {
        let market = Market { buyer: BUYER, drop_out };
        let found = equilibrium(market, &vec![each; count], &mut || Ok(())).unwrap();
        let n = count as f64;
        let expected = each.revenue(BUYER) / each.dispatch_cost * (n - 1.0) / (n * n);
        assert!(found.frequency.iter().all(|r| (r / expected - 1.0).abs() < 1e-8));
    }
}
