//! Properties of the exact methods and samplers, through the public interface.

use std::ops::ControlFlow;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use provender_core::games::Semivalue::{self, Banzhaf, Shapley};
use provender_core::games::{
    Design, Draws, Game, NormalGame, Part, Regression, Scenarios, Sums, Tail, batch_means,
    batched_sums, cumulative_shares, diagonal_shares, first_out_of_range, gaussian_sums,
    table_sums, voting_shares,
};
use provender_core::{Error, InstructionSet, Result, Runner};

fn table_shares(values: &[f64], semivalue: Semivalue, runner: &mut Runner) -> Result<Vec<f64>> {
    Ok(table_sums(values, 0.0, runner)?.shares(semivalue))
}

fn gaussian_shares(cov: &[f64], semivalue: Semivalue, runner: &mut Runner) -> Result<Vec<f64>> {
    Ok(gaussian_sums(cov, Part::whole(cov.len().isqrt()), runner)?.shares(semivalue))
}

fn runners() -> impl Iterator<Item = Runner<'static>> {
    InstructionSet::available().map(|instructions| Runner { instructions, ..Runner::default() })
}

fn by_definition(table: &[f64], semivalue: Semivalue) -> Vec<f64> {
    let n = table.len().ilog2();
    let factorial = |k: u32| (1..=k).map(f64::from).product::<f64>();
    let weight = |size: u32| match semivalue {
        Shapley => factorial(size) * factorial(n - 1 - size) / factorial(n),
        Banzhaf => 0.5_f64.powi(n as i32 - 1),
    };
    let share = |bit: usize| {
        let without = (0..table.len()).filter(|coalition| coalition & bit == 0);
        without.map(|s| weight(s.count_ones()) * (table[s | bit] - table[s])).sum()
    };
    (0..n).map(|player| share(1 << player)).collect()
}

fn noise(seed: usize) -> f64 {
    (seed as f64 * 12.9898).sin() * 43758.5453 % 1.0
}

/// A covariance of the given rank.
fn covariance(players: usize, rank: usize, seed: usize) -> Vec<f64> {
    let loading = |player: usize, factor: usize| noise(seed + player * rank + factor);
    let entry = |k| (0..rank).map(|f| loading(k / players, f) * loading(k % players, f)).sum();
    (0..players * players).map(entry).collect()
}

fn deviation_table(covariance: &[f64]) -> Vec<f64> {
    let n = covariance.len().isqrt();
    let variance = |s: usize| -> f64 {
        (0..n * n).filter(|k| s >> (k / n) & s >> (k % n) & 1 == 1).map(|k| covariance[k]).sum()
    };
    (0..1 << n).map(|coalition| variance(coalition).max(0.0).sqrt()).collect()
}

/// What the `features` explain of the last variable, by Gram and Schmidt on their loadings.
fn explained(loadings: &[Vec<f64>], features: impl Iterator<Item = usize>) -> f64 {
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for feature in features {
        let mut rest = loadings[feature].clone();
        for earlier in &basis {
            let overlap = dot(&rest, earlier);
            rest.iter_mut().zip(earlier).for_each(|(a, b)| *a -= overlap * b);
        }
        if dot(&rest, &rest) > 1e-12 {
            basis.push(normalised(rest));
        }
    }
    basis.iter().map(|axis| dot(axis, &loadings[loadings.len() - 1]).powi(2)).sum()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn normalised(vector: Vec<f64>) -> Vec<f64> {
    let length = dot(&vector, &vector).sqrt();
    vector.into_iter().map(|entry| entry / length).collect()
}

#[track_caller]
fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(actual.len(), expected.len());
    let scale = expected.iter().fold(0.0_f64, |most, value| most.max(value.abs()));
    for (a, e) in actual.iter().zip(expected) {
        assert!((a - e).abs() <= tolerance * scale, "{actual:?} is not {expected:?}");
    }
}

fn semivalues() -> impl Strategy<Value = Semivalue> {
    prop_oneof![Just(Shapley), Just(Banzhaf)]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn tables_match_the_definition(n in 1..14_usize, seed in 1..9999_usize, kind in semivalues()) {
        let table: Vec<f64> = (0..1 << n).map(|s| noise(seed + s)).collect();
        let expected = by_definition(&table, kind);
        for mut runner in runners() {
            assert_close(&table_shares(&table, kind, &mut runner)?, &expected, 1e-11);
            let length = 1 << (n * 3 / 4);
            let batch = |first| Ok(table[first as usize..][..length].to_vec());
            assert_close(&batched_sums(n, n * 3 / 4, None, &mut runner, batch)?.shares(kind), &expected, 1e-11);
        }
    }

    #[test]
    fn gaussian_games_match_the_definition(
        n in 1..14_usize, rank in 2..15_usize, seed in 1..9999_usize, kind in semivalues(),
    ) {
        let covariance = covariance(n, rank, seed);
        let expected = by_definition(&deviation_table(&covariance), kind);
        for mut runner in runners() {
            assert_close(&gaussian_shares(&covariance, kind, &mut runner)?, &expected, 1e-12);
        }
    }

    #[test]
    fn regressions_match_refitting_every_subset(
        n in 1..13_usize, singles in 0..16_usize, copy in 0..12_usize, seed in 1..9999_usize,
    ) {
        // The players after the singles have two features each, and one feature is a copy.
        let ends: Vec<usize> = (1..=n).map(|k| k + k.saturating_sub(singles)).collect();
        let loading = |variable| normalised((0..40).map(|k| noise(seed + 40 * variable + k)).collect());
        let mut loadings: Vec<_> = (0..=ends[n - 1]).map(loading).collect();
        loadings[ends[n - 1] - 1] = loadings[copy % ends[n - 1]].clone();
        let correlations: Vec<f64> = loadings.iter().flat_map(|a| loadings.iter().map(|b| dot(a, b))).collect();
        let owner = |feature| ends.partition_point(|&end| end <= feature);
        let value = |s: usize| explained(&loadings, (0..ends[n - 1]).filter(|&f| s >> owner(f) & 1 == 1));
        let expected = by_definition(&(0..1 << n).map(value).collect::<Vec<_>>(), Shapley);
        for mut runner in runners() {
            let sums = Regression::new(&correlations, &ends)?.sums(Part::whole(n), &mut runner)?;
            assert_close(&sums.shares(Shapley), &expected, 1e-11);
        }
    }

    #[test]
    fn counting_matches_the_definition(
        weights in vec(prop_oneof![1..40_usize, 1..3000_usize, 1..120_000_usize], 1..11),
        part in 0.0..1.0, p in prop_oneof![Just(0.5), 0.01..0.5],
    ) {
        let (n, total) = (weights.len(), weights.iter().sum::<usize>());
        let quota = 1 + (part * total as f64) as usize;
        let weight = |s: usize| (0..n).filter(|i| s >> i & 1 == 1).map(|i| weights[i]).sum::<usize>();
        let chance = |p: f64, s: usize| p.powi(s.count_ones() as i32) * (1.0 - p).powi(n as i32 - 1 - s.count_ones() as i32);
        let swings = |voter: usize| -> f64 {
            let turned = |&s: &usize| s >> voter & 1 == 0 && (weight(s) + 1..=weight(s) + weights[voter]).contains(&quota);
            (0..1 << n).filter(turned).map(|s| chance(p, s) + chance(1.0 - p, s)).sum()
        };
        let expected: Vec<f64> = (0..n).map(swings).collect();
        for mut runner in runners() {
            let found = voting_shares(&weights, quota, &[(p, 1.0)], &mut runner)?;
            prop_assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-13));
        }
    }

    #[test]
    fn scenario_values_match_sorting(
        n in 1..8_usize, count in 1..400_usize, tail in 0.001..1.0, levels in 1..40_u8, seed in 1..9999_usize,
    ) {
        // Few levels make many ties.
        let losses: Vec<f64> = (0..n * count).map(|k| (f64::from(levels) * noise(seed + k)).round()).collect();
        let value = |s: usize| {
            let members = || (0..n).filter(move |player| s >> player & 1 == 1);
            let mut sums: Vec<f64> = (0..count).map(|k| members().map(|i| losses[i * count + k]).sum()).collect();
            sums.sort_by(|a, b| b.total_cmp(a));
            let worst: f64 = tail * count as f64;
            sums.iter().enumerate().map(|(rank, sum)| sum * (worst - rank as f64).clamp(0.0, 1.0) / worst).sum()
        };
        let expected: Vec<f64> = (0..1 << n).map(value).collect();
        for mut runner in runners() {
            let found = Scenarios::new(&losses, Tail::new(count, tail, None)?)?.values(Part::whole(n), &mut runner)?;
            prop_assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-11));
        }
    }

    #[test]
    fn the_cumulative_method_matches_enumeration(
        sd in vec(prop_oneof![Just(0.0), 0.1..9.0, (-9.0..3.0).prop_map(f64::exp)], 1..23),
        kind in semivalues(),
    ) {
        let n = sd.len();
        let entry = |k: usize| sd[..=(k / n).min(k % n)].iter().map(|sd| sd * sd).sum();
        let covariance: Vec<f64> = (0..n * n).map(entry).collect();
        let expected = gaussian_shares(&covariance, kind, &mut Runner::default())?;
        for mut runner in runners() {
            assert_close(&cumulative_shares(&sd, kind, &mut runner)?, &expected, 1e-13);
        }
    }
}

#[test]
fn every_instruction_set_agrees_with_the_portable_one_across_leaves() {
    let table: Vec<f64> = (0..1 << 22).map(|s| noise(s) + f64::from(s.count_ones())).collect();
    let sd: Vec<f64> = (0..200).map(|t| 1.5 + noise(t)).collect();
    let results = |mut runner: Runner| {
        [
            table_shares(&table, Shapley, &mut runner).unwrap(),
            gaussian_shares(&covariance(23, 30, 1), Shapley, &mut runner).unwrap(),
            cumulative_shares(&sd, Shapley, &mut runner).unwrap(),
        ]
    };
    let portable = results(Runner { instructions: InstructionSet::Portable, ..Runner::default() });
    for runner in runners() {
        for (actual, expected) in results(runner).iter().zip(&portable) {
            assert_close(actual, expected, 1e-13);
        }
    }
}

#[test]
fn players_who_cancel_each_other_leave_finite_shares_in_every_leaf() {
    let n = 22;
    let sign = |player: usize| if player < 14 { 1.0 } else { -1.0 };
    let covariance: Vec<f64> = (0..n * n).map(|k| sign(k / n) * sign(k % n)).collect();
    let net = |s: u32| f64::from((s % (1 << 14)).count_ones().abs_diff((s >> 14).count_ones()));
    let table: Vec<f64> = (0..1 << n).map(net).collect();
    for mut runner in runners() {
        let expected = table_shares(&table, Banzhaf, &mut runner).unwrap();
        assert_close(
            &gaussian_shares(&covariance, Banzhaf, &mut runner).unwrap(),
            &expected,
            1e-13,
        );
    }
}

#[test]
fn counting_keeps_its_scale_among_thousands_of_voters() {
    // The chance that exactly half of 3,000 others join.
    let middle: f64 = (1..=1500).map(|k| 1.0 - 0.5 / f64::from(k)).product();
    let found = voting_shares(&[1; 3001], 1501, &[(0.5, 0.5)], &mut Runner::default()).unwrap();
    assert_close(&found, &[middle; 3001], 1e-11);
}

#[test]
fn normal_draws_average_to_the_mean_contribution_at_every_size() {
    let (n, cubic) = (18, [0.1, -0.01, 0.001]);
    let covariance: Vec<f64> = covariance(n, 20, 1).iter().map(|entry| entry / 10.0).collect();
    let residual = |sd: &f64| sd - (1..).zip(cubic).map(|(k, c)| c * sd.powi(2 * k)).sum::<f64>();
    let table: Vec<f64> = deviation_table(&covariance).iter().map(residual).collect();
    let game = NormalGame::new(&covariance).unwrap();
    for size in [0, 1, 5, 9, 14, 18] {
        let coalitions: Vec<usize> =
            (0..1 << n).filter(|s: &usize| s.count_ones() == size).collect();
        let mean = |bit: usize| {
            let sum: f64 = coalitions.iter().map(|s| table[s | bit] - table[s & !bit]).sum();
            sum / coalitions.len() as f64
        };
        let expected: Vec<f64> = (0..n).map(|player| mean(1_usize << player)).collect();
        let batches: Vec<_> =
            (0..2000).map(|seed| Draws { size: size as usize, rounds: 9, seed }).collect();
        for mut runner in runners() {
            let means = game.residual_means(&batches, &[cubic; 19], &mut runner).unwrap();
            let overall = |player| means[player..].iter().step_by(n).sum::<f64>() / 2000.0;
            // Nine rounds deal each single player four times, which leaves no error.
            let tolerance = if (2..17).contains(&size) { 0.03 } else { 1e-11 };
            assert_close(&(0..n).map(overall).collect::<Vec<_>>(), &expected, tolerance);
        }
    }
}

#[test]
fn a_null_player_gets_exactly_zero_in_any_position() {
    let values: Vec<f64> = (0..1 << 21).map(|s| 1e12 * noise(s + 1)).collect();
    for null in 0..21 {
        let table: Vec<f64> = (0..values.len()).map(|s| values[s & !(1 << null)]).collect();
        for mut runner in runners() {
            assert_eq!(table_shares(&table, Shapley, &mut runner).unwrap()[null], 0.0);
        }
    }
}

#[test]
fn the_first_value_out_of_range_is_found_wherever_it_is() {
    for (place, bad) in [(0, f64::NAN), (777, 1e300), (1 << 20, f64::INFINITY), (1_100_002, -1e291)]
    {
        let mut values = vec![1e289; 1_100_003];
        values[1_100_002] = f64::NAN;
        values[place] = bad;
        for mut runner in runners() {
            assert_eq!(first_out_of_range(&values, &mut runner).unwrap(), Some(place));
            assert_eq!(first_out_of_range(&values[..place], &mut runner).unwrap(), None);
        }
    }
}

#[test]
fn the_watcher_can_stop_a_run_that_would_take_days() {
    let mut watcher = |_, _| ControlFlow::Break(());
    let mut runner = Runner { watcher: Some(&mut watcher), ..Runner::default() };
    let outcome = gaussian_shares(&covariance(50, 50, 1), Shapley, &mut runner);
    assert!(matches!(outcome, Err(Error::Stopped)));
}

#[test]
fn malformed_input_is_an_error() {
    let runner = &mut Runner::default();
    let outcomes = [
        table_shares(&[], Shapley, runner),
        table_shares(&[1.0; 6], Shapley, runner),
        gaussian_shares(&[1.0; 3], Shapley, runner),
        gaussian_shares(&[f64::NAN], Shapley, runner),
        gaussian_shares(&[1.0; 51 * 51], Shapley, runner),
        cumulative_shares(&[-1.0], Shapley, runner),
        batched_sums(3, 2, None, runner, |_| Ok(vec![0.0; 3])).map(|sums| sums.totals),
        gaussian_sums(&[1.0; 4], Part { first: 1, players: 1 }, runner).map(|sums| sums.totals),
        Sums::new(vec![0.0; 2], vec![0.0; 2]).map(|sums| sums.totals),
        voting_shares(&[1, 2], 4, &[(0.5, 0.5)], runner),
        Regression::new(&[1.0; 9], &[1]).map(|_| Vec::new()),
        NormalGame::new(&[1.0]).and_then(|game| game.residual_means(&[], &[], runner)),
        diagonal_shares(&[-1.0], Semivalue::Shapley, runner),
        batch_means(
            Game::Gaussian(&[1.0; 3]),
            Shapley,
            Design { slices: 1, groups: None },
            &[1],
            runner,
        ),
    ];
    assert!(outcomes.iter().all(|outcome| matches!(outcome, Err(Error::Input(_)))));
}
