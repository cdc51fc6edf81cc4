//! Each family of kernels against the definitions and against the others, on every instruction set.

use fastrand::Rng;

use super::Semivalue::{Banzhaf, Shapley};
use super::*;
use crate::{InstructionSet, Runner};

/// Checks `kernel` on every instruction set, to a `tolerance` relative to the largest value.
#[track_caller]
fn assert_all_give(expected: &[f64], tolerance: f64, kernel: impl Fn(&mut Runner) -> Vec<f64>) {
    let scale = expected.iter().fold(0.0_f64, |most, value| most.max(value.abs()));
    for instructions in InstructionSet::available() {
        let found = kernel(&mut Runner { instructions, ..Runner::default() });
        assert_eq!(found.len(), expected.len());
        for (found, expected) in found.iter().zip(expected) {
            let name = instructions.name();
            assert!((found - expected).abs() <= tolerance * scale, "{name}: {found} ≠ {expected}");
        }
    }
}

#[track_caller]
fn assert_all_match_portable(tolerance: f64, kernel: impl Fn(&mut Runner) -> Vec<f64>) {
    let portable = &mut Runner { instructions: InstructionSet::Portable, ..Runner::default() };
    assert_all_give(&kernel(portable), tolerance, kernel);
}

fn flat(sums: Sums) -> Vec<f64> {
    [sums.totals, sums.marginals].concat()
}

fn uniform(count: usize, seed: u64) -> Vec<f64> {
    let mut rng = Rng::with_seed(seed);
    (0..count).map(|_| 2.0 * rng.f64() - 1.0).collect()
}

/// A random correlation matrix of full rank.
fn correlations(side: usize) -> Vec<f64> {
    let loadings: Vec<_> = (0..side).map(|row| uniform(2 * side, row as u64)).collect();
    let dot = |i: usize, j: usize| -> f64 {
        loadings[i].iter().zip(&loadings[j]).map(|(a, b)| a * b).sum()
    };
    let entry = |i, j| dot(i, j) / (dot(i, i) * dot(j, j)).sqrt();
    (0..side * side).map(|k| entry(k / side, k % side)).collect()
}

fn members(coalition: usize) -> impl Iterator<Item = usize> + Clone {
    (0..usize::BITS as usize).filter(move |player| coalition >> player & 1 == 1)
}

fn variance(covariance: &[f64], coalition: usize) -> f64 {
    let n = covariance.len().isqrt();
    members(coalition).flat_map(|i| members(coalition).map(move |j| covariance[i * n + j])).sum()
}

/// R² by Gaussian elimination of the members' features, one to a player, with the target last.
fn r_squared(correlations: &[f64], coalition: usize) -> f64 {
    let (side, mut matrix) = (correlations.len().isqrt(), correlations.to_vec());
    for pivot in members(coalition) {
        let row = matrix[pivot * side..][..side].to_vec();
        for (k, entry) in matrix.iter_mut().enumerate() {
            *entry -= row[k / side] * row[k % side] / row[pivot];
        }
    }
    1.0 - matrix[side * side - 1]
}

/// Calls `check` with each kind of game that can be sampled, and its table by definition.
fn for_each_game(n: usize, check: impl Fn(Game, &[f64])) {
    let table = |value: &dyn Fn(usize) -> f64| (0..1 << n).map(value).collect::<Vec<_>>();

    let values = [vec![0.0], uniform((1 << n) - 1, 1)].concat();
    check(Game::Table(&values), &values);
    check(Game::Table(&values[1..]), &values);

    let covariance = correlations(n);
    check(Game::Gaussian(&covariance), &table(&|s| variance(&covariance, s).sqrt()));

    let rising: Vec<f64> = (1..=n).map(|t| (t * t) as f64).collect();
    let nested: Vec<f64> = (0..n * n).map(|k| rising[(k / n).min(k % n)]).collect();
    check(Game::Cumulative(&rising), &table(&|s| variance(&nested, s).sqrt()));

    let wins = |s| f64::from(members(s).map(|i| rising[i]).sum::<f64>() >= 41.0);
    check(Game::Voting { weights: &rising, quota: 41.0 }, &table(&wins));

    // Two words of scenarios and a remainder, of which the worst 7.5 count.
    let losses = uniform(n * 150, 2);
    let shortfall = |s| {
        let total = |k| members(s).map(|i| losses[i * 150 + k]).sum();
        let mut totals: Vec<f64> = (0..150).map(total).collect();
        totals.sort_by(|a, b| b.total_cmp(a));
        (totals[..7].iter().sum::<f64>() + 0.5 * totals[7]) / 7.5
    };
    check(
        Game::Scenario(Scenarios::new(&losses, Tail::new(150, 0.05, None).unwrap()).unwrap()),
        &table(&shortfall),
    );

    let (matrix, ends) = (correlations(n + 1), Vec::from_iter(1..=n));
    check(
        Game::Regression(Regression::new(&matrix, &ends).unwrap()),
        &table(&|s| r_squared(&matrix, s)),
    );
}

/// Each player's mean marginal contribution to the coalitions that `joins` picks by their times.
fn mean_contributions(table: &[f64], times: &[f64], joins: fn(f64, f64) -> bool) -> Vec<f64> {
    let n = table.len().ilog2() as usize;
    let contribution = |row: &[f64], i: usize| {
        let others: usize =
            (0..n).filter(|&j| j != i && joins(row[j], row[i])).map(|j| 1 << j).sum();
        table[others | 1 << i] - table[others]
    };
    let rows = (times.len() / n) as f64;
    (0..n).map(|i| times.chunks(n).map(|row| contribution(row, i)).sum::<f64>() / rows).collect()
}

/// The nodes and weights of the five-point Gauss-Legendre rule on [0, 1], exact to degree 9.
fn gauss_legendre() -> [(f64, f64); 5] {
    let node = |side: f64, outer: f64| {
        let x = (5.0 + outer * 2.0 * (10.0_f64 / 7.0).sqrt()).sqrt() / 3.0;
        ((1.0 + side * x) / 2.0, (322.0 - outer * 13.0 * 70.0_f64.sqrt()) / 1800.0)
    };
    [node(-1.0, 1.0), node(-1.0, -1.0), (0.5, 64.0 / 225.0), node(1.0, -1.0), node(1.0, 1.0)]
}

#[test]
fn incremental_values_match_the_definition_of_every_game() {
    let flags: Vec<bool> = (0..7 << 7).map(|k| (k / 7) >> (k % 7) & 1 == 1).collect();
    for_each_game(7, |game, table| {
        assert_all_give(table, 1e-13, |runner| coalition_values(game, &flags, runner).unwrap());
    });
}

#[test]
fn permutation_sampling_averages_the_contributions_along_its_orders() {
    let design = Design { slices: 5, groups: None };
    for_each_game(7, |game, table| {
        let expected = mean_contributions(table, &design.times(7, 9), |other, own| other < own);
        assert_all_give(&expected, 1e-12, |runner| {
            batch_means(game, Shapley, design, &[9], runner).unwrap()
        });
    });
}

#[test]
fn banzhaf_sampling_averages_the_contributions_to_the_early_half() {
    let design = Design { slices: 5, groups: None };
    for_each_game(7, |game, table| {
        let expected = mean_contributions(table, &design.times(7, 9), |other, _| other < 0.5);
        // A variance that should return to 0 may keep some rounding, which the root magnifies.
        assert_all_give(&expected, 1e-7, |runner| {
            batch_means(game, Banzhaf, design, &[9], runner).unwrap()
        });
    });
}

#[test]
fn a_batch_is_a_latin_hypercube_and_its_antithesis() {
    let times = Design { slices: 16, groups: None }.times(5, 3);
    let (drawn, antithetic) = times.split_at(16 * 5);
    assert!(drawn.iter().zip(antithetic).all(|(t, opposite)| 1.0 - t == *opposite));
    for player in 0..5 {
        let slices = drawn[player..].iter().step_by(5).map(|time| 1 << (16.0 * time) as u32);
        assert_eq!(slices.sum::<u32>(), 0xffff);
    }
}

#[test]
fn the_members_of_a_group_arrive_together() {
    let groups = [2, 0, 2, 5, 0, 2];
    for row in (Design { slices: 20, groups: Some(&groups) }).times(6, 4).chunks(6) {
        let mut order = Vec::from_iter(0..6);
        order.sort_by(|&a, &b| row[a].total_cmp(&row[b]));
        order.dedup_by_key(|player| groups[*player]);
        assert_eq!(order.len(), 3);
    }
}

#[test]
fn the_normal_sampler_agrees_with_its_portable_path_over_several_words_of_players() {
    let game = NormalGame::new(&correlations(70)).unwrap();
    let batches = [0, 1, 9, 35, 36, 61, 70].map(|size| Draws { size, rounds: 3, seed: 5 });
    assert_all_match_portable(1e-12, |runner| {
        game.residual_means(&batches, &[[0.1, -1e-3, 1e-6]; 71], runner).unwrap()
    });
    assert_all_match_portable(1e-11, |runner| {
        game.covariances(&batches[1..6], &[30.0; 71], runner).unwrap()
    });
}

#[test]
fn the_pilot_gives_the_covariances_of_the_control_variates() {
    // One round deals each of 8 players once as the only member, so the sample is known.
    let covariance = correlations(8);
    let terms = |s| {
        let u = variance(&covariance, s) / 1.5 - 1.0;
        [u, u * u, u * u * u, (1.0 + u).sqrt()]
    };
    let of_player = |i: usize, a: usize, b: usize| {
        let gain = |j: usize, k: usize| terms(1 << j | 1 << i)[k] - terms(1 << j & !(1 << i))[k];
        let mean = |k| (0..8).map(|j| gain(j, k)).sum::<f64>() / 8.0;
        (0..8).map(|j| (gain(j, a) - mean(a)) * (gain(j, b) - mean(b))).sum::<f64>() / 7.0
    };
    let expected: Vec<f64> =
        (0..16).map(|k| (0..8).map(|i| of_player(i, k / 4, k % 4)).sum()).collect();
    let (game, batch) =
        (NormalGame::new(&covariance).unwrap(), Draws { size: 1, rounds: 1, seed: 1 });
    assert_all_give(&expected, 1e-7, |runner| {
        game.covariances(&[batch], &[1.5; 9], runner).unwrap()
    });
}

#[test]
fn the_multilinear_extension_of_independent_losses_matches_enumeration() {
    let sd = [3.0, 0.0, 1e-4, 1.0, 1.0, 250.0, 7.0, 0.02, 5.0, 11.0];
    let covariance: Vec<f64> =
        (0..100).map(|k| f64::from(k % 11 == 0) * sd[k / 10] * sd[k / 10]).collect();
    for semivalue in [Shapley, Banzhaf] {
        let expected = diagonal_shares(&sd, semivalue, &mut Runner::default()).unwrap();
        assert_all_give(&expected, 1e-13, |runner| {
            gaussian_sums(&covariance, Part::whole(10), runner).unwrap().shares(semivalue)
        });
    }
}

#[test]
fn the_shapley_shubik_index_of_a_council_with_a_dummy_voter_is_exact() {
    // Each node stands for its mirror image too, so the middle one has half its weight.
    let [outer, inner, (half, weight), ..] = gauss_legendre();
    let chances = [outer, inner, (half, weight / 2.0)];
    let expected = [0.0, 9.0, 9.0, 14.0, 14.0, 14.0].map(|sixtieths| sixtieths / 60.0);
    assert_all_give(&expected, 1e-14, |runner| {
        voting_shares(&[1, 2, 2, 4, 4, 4], 12, &chances, runner).unwrap()
    });
}

#[test]
fn a_year_of_cumulative_shares_adds_up_to_the_whole_deviation() {
    let sd: Vec<f64> = uniform(365, 6).iter().map(|x| (3.0 * x).exp()).collect();
    let variance: f64 = sd.iter().rev().zip(1..).map(|(sd, n)| (sd * f64::from(n)).powi(2)).sum();
    assert_all_give(&[variance.sqrt()], 1e-12, |runner| {
        vec![cumulative_shares(&sd, Shapley, runner).unwrap().iter().sum()]
    });
}

#[test]
fn scenario_enumeration_matches_one_coalition_at_a_time_across_leaves() {
    let (n, losses) = (SCENARIO_LEAF_PLAYERS + 1, uniform((SCENARIO_LEAF_PLAYERS + 1) * 200, 7));
    let flags: Vec<bool> = (0..n << n).map(|k| (k / n) >> (k % n) & 1 == 1).collect();
    let rising: Vec<f64> = (0..200).map(|k| f64::from(k) / 19_900.0).collect();
    for (fraction, probabilities) in [(0.033, None), (0.7, None), (0.05, Some(&rising[..]))] {
        let tail = Tail::new(200, fraction, probabilities).unwrap();
        let (game, runner) = (Scenarios::new(&losses, tail).unwrap(), &mut Runner::default());
        let table = coalition_values(Game::Scenario(game), &flags, runner).unwrap();
        let expected = flat(table_sums(&table, 0.0, runner).unwrap());
        assert_all_give(&expected, 1e-13, |runner| {
            flat(game.sums(Part::whole(n), runner).unwrap())
        });
    }
}

#[test]
fn regression_shares_across_leaves_add_up_and_agree_with_the_portable_path() {
    let n = LEAF_PLAYERS + 1;
    let (matrix, ends) = (correlations(n + 1), Vec::from_iter(1..=n));
    let game = Regression::new(&matrix, &ends).unwrap();
    let shares = |runner: &mut Runner| game.sums(Part::whole(n), runner).unwrap().shares(Shapley);
    assert_all_match_portable(1e-13, shares);
    let whole = r_squared(&matrix, (1 << n) - 1);
    assert_all_give(&[whole], 1e-13, |runner| vec![shares(runner).iter().sum()]);
}

#[test]
fn parts_join_to_the_very_bits_of_the_whole() {
    let covariance = correlations(LEAF_PLAYERS + 1);
    for instructions in InstructionSet::available() {
        let runner = &mut Runner { instructions, ..Runner::default() };
        let mut sums =
            |first, players| gaussian_sums(&covariance, Part { first, players }, runner).unwrap();
        let joined = Sums::join(&sums(0, LEAF_PLAYERS), &sums(1 << LEAF_PLAYERS, LEAF_PLAYERS));
        assert_eq!(flat(joined), flat(sums(0, LEAF_PLAYERS + 1)));
    }
}
