//! The kernels against closed forms and brute force.

use super::*;
use crate::Runner;
use crate::linalg::scatter;

/// x' = a·x + Σu from x = 1, where each player has one control and all weights are 1.
fn scalar_game(periods: usize, players: usize, a: &[f64]) -> Game<'_> {
    Game {
        periods,
        players,
        owner: &[0, 1][..players],
        initial_state: &[1.0],
        transition: Some(a),
        control: &[1.0, 1.0][..players],
        drift: &[0.0],
        state_weight: &[1.0, 1.0][..players],
        diagonal: true,
        control_weight: &[1.0, 0.0, 0.0, 1.0][..players * players],
        target_state: &[0.0],
        shared_target: true,
        target_control: &[0.0, 0.0][..players],
        discount: 1.0,
        price: None,
        is_definite: true,
    }
}

fn controls(game: &Game, equilibrium: Equilibrium) -> Vec<f64> {
    match play(game, equilibrium, &mut Runner::default()).unwrap() {
        Play::Path { controls, .. } => controls,
        _ => panic!("no equilibrium"),
    }
}

#[test]
fn a_regulators_gains_are_ratios_of_fibonacci_numbers() {
    // P ← 1 + P/(1 + P) from P = 1, and K = P/(1 + P).
    for (periods, gain) in [(1, 0.5), (2, 0.6), (3, 8.0 / 13.0), (60, (5_f64.sqrt() - 1.0) / 2.0)] {
        for equilibrium in [Equilibrium::OpenLoop, Equilibrium::Feedback] {
            let found = controls(&scalar_game(periods, 1, &[1.0]), equilibrium);
            assert!((found[0] + gain).abs() < 1e-14);
        }
    }
}

#[test]
fn an_unstable_regulator_reaches_the_algebraic_riccati_solution() {
    // P = 1 + 4P/(1 + P), so P = 2 + √5.
    let p = 2.0 + 5_f64.sqrt();
    let found = controls(&scalar_game(500, 1, &[2.0]), Equilibrium::Feedback);
    assert!((found[0] + 2.0 * p / (1.0 + p)).abs() < 1e-13);
}

#[test]
fn a_discounted_regulator_reaches_its_riccati_solution_over_any_horizon() {
    // K = βP/(1 + βP) and P = 1 + K, so βK² + K − β = 0.
    let game = Game { discount: 0.9, ..scalar_game(10_000, 1, &[1.0]) };
    let gain = (4.24_f64.sqrt() - 1.0) / 1.8;
    assert!((controls(&game, Equilibrium::Feedback)[0] + gain).abs() < 1e-14);
}

#[test]
fn a_reward_for_straying_is_convex_over_short_horizons_only() {
    // With Q = −0.3, P runs −0.3, −0.73, −2.98, and 1 + P must stay above 0.
    let game = |periods| Game {
        state_weight: &[-0.3],
        is_definite: false,
        ..scalar_game(periods, 1, &[1.0])
    };
    assert!((controls(&game(1), Equilibrium::Feedback)[0] - 3.0 / 7.0).abs() < 1e-15);
    let found = play(&game(5), Equilibrium::Feedback, &mut Runner::default()).unwrap();
    assert!(matches!(found, Play::NotConvex { player: 0, period: 2 }));
}

#[test]
fn two_players_open_loop_and_feedback_equilibria_differ_as_by_hand() {
    // In the last period K = F = 1/3. Before it P is 4/3 or 11/9, and K = P/(1 + 2P).
    let game = scalar_game(2, 2, &[1.0]);
    assert!((controls(&game, Equilibrium::OpenLoop)[1] + 4.0 / 11.0).abs() < 1e-15);
    assert!((controls(&game, Equilibrium::Feedback)[1] + 11.0 / 31.0).abs() < 1e-15);
}

#[test]
fn a_weight_that_f64_loses_still_divides_the_effort() {
    // One player with two controls, whose weights 1 and 3 are added to 10²⁰.
    let game = Game {
        players: 1,
        owner: &[0, 0],
        state_weight: &[1e20],
        control_weight: &[1.0, 0.0, 0.0, 3.0],
        ..scalar_game(1, 2, &[1.0])
    };
    let found = controls(&game, Equilibrium::OpenLoop);
    assert!((found[0] + 0.75).abs() < 1e-9 && (found[1] + 0.25).abs() < 1e-9);
}

/// Projects `target` onto the simplex, with the total as a fifth quantity held at `total`.
fn projected(target: [f64; 4], total: f64) -> Balance {
    let pattern = Pattern { starts: &[0, 1, 2, 3, 4, 8], columns: &[0, 1, 2, 3, 0, 1, 2, 3] };
    let conditions = Conditions {
        map_pattern: pattern,
        quantity_map: &[1.0; 8],
        gradient_pattern: pattern,
        cost_gradients: &[1.0; 8],
        bound_gradients: &[1.0; 8],
        constant: &target.map(|x| -x),
        offset: &[0.0; 5],
        weight: &[1.0, 1.0, 1.0, 1.0, 0.0],
        lower: &[0.0, 0.0, 0.0, 0.0, total],
        upper: &[f64::INFINITY, f64::INFINITY, f64::INFINITY, f64::INFINITY, total],
        size: &[1.0; 5],
        cost_scale: &[1.0; 5],
        costless: 0,
        width: 0,
    };
    balance(&conditions, 1e9, &mut Runner::default()).unwrap()
}

#[test]
fn bounded_conditions_give_the_projection_onto_a_simplex_unless_it_is_empty() {
    let target = [0.9, -0.4, 0.5, 0.1];
    let Balance::Found(found) = projected(target, 1.0) else { panic!("no solution") };
    assert!((found[0] - 0.7).abs() < 1e-10 && (found[2] - 0.3).abs() < 1e-10);
    assert_eq!([found[1], found[3], found[4]], [0.0, 0.0, 1.0]);
    assert!(matches!(projected(target, -1.0), Balance::NotFound));
}

#[test]
fn the_minimum_cut_is_the_highest_of_all_corners() {
    const N: usize = 8;
    for seed in 1..20 {
        let slope: Vec<f64> = (0..N).map(|i| 2.0 * scatter(i, seed) - 1.0).collect();
        let pair = |i: usize, j: usize| 0.5 * scatter(i.min(j) * N + i.max(j), seed).powi(4);
        let coupling: Vec<f64> = (0..N * N).map(|k| pair(k / N, k % N)).collect();
        let height = |corner: usize| {
            let s = |i: usize| if corner >> i & 1 == 1 { 1.0 } else { -1.0 };
            let row = |i: usize| (0..N).map(|j| pair(i, j) * s(j)).sum::<f64>();
            (0..N).map(|i| s(i) * (slope[i] + row(i) / 2.0)).sum::<f64>()
        };
        let high = highest_corner(&slope, &coupling, &mut Runner::default()).unwrap();
        let found = height((0..N).map(|i| usize::from(high[i]) << i).sum());
        assert!((0..1 << N).all(|corner| height(corner) <= found + 1e-12));
    }
}
