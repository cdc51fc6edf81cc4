use fastrand::Rng;

use super::legendre::rule_for;
use super::*;
use crate::InstructionSet;
use crate::games::Semivalue::{Banzhaf, Shapley};
use crate::games::table_sums;

fn runners() -> impl Iterator<Item = Runner<'static>> {
    InstructionSet::available().map(|instructions| Runner { instructions, ..Runner::default() })
}

fn whole_rows(players: usize, terms: usize) -> Vec<usize> {
    (0..=terms).map(|term| term * players).collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: impl Fn(f64) -> f64) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() <= tolerance(expected.abs()), "{found:e} ≠ {expected:e}");
    }
}

/// Checks the values, the shares and the stand-alone values against `value` of each bitmask.
fn assert_matches(game: SumOfProducts, value: impl Fn(usize) -> f64) {
    let n = game.pattern.players;
    let table: Vec<f64> = (0..1 << n).map(value).collect();
    let members: Vec<bool> = (0..n << n).map(|k| (k / n) >> (k % n) & 1 == 1).collect();
    let largest = table.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
    let tolerance = |_| 1e-14 * largest;
    let sums = table_sums(&table, table[0], &mut Runner::default()).unwrap();
    for runner in &mut runners().collect::<Vec<_>>() {
        assert_close(&game.values(&members, runner).unwrap(), &table, tolerance);
        assert_close(&game.standalone(runner).unwrap(), &sums.alone(), tolerance);
        for semivalue in [Shapley, Banzhaf] {
            let found = game.shares(semivalue, runner).unwrap();
            assert_close(&found, &sums.shares(semivalue), tolerance);
        }
    }
}

#[test]
fn dense_terms_with_zero_and_negative_factors_match_enumeration() {
    let mut rng = Rng::with_seed(1);
    for players in [1, 2, 7, 8, 9, 13] {
        let mut draw =
            |count| -> Vec<f64> { (0..count).map(|_| f64::from(rng.i8(-6..=9)) / 4.0).collect() };
        let (weights, present, absent) = (draw(6), draw(6 * players), draw(6 * players));
        let pattern = Pattern { players, starts: &whole_rows(players, 6), columns: None };
        for absent in [&absent[..], &absent[..players]] {
            let factors = Factors::General { present: &present, absent };
            assert_matches(SumOfProducts::new(pattern, &weights, factors).unwrap(), |mask| {
                let factor = |at: usize| match mask >> (at % players) & 1 {
                    1 => present[at],
                    _ => absent[at % absent.len()],
                };
                let product = |t: usize| (t * players..(t + 1) * players).map(factor).product();
                (0..6).map(product).zip(&weights).map(|(x, c): (f64, _)| x * c).sum()
            });
        }
    }
}

#[test]
fn sparse_coverage_with_empty_terms_matches_enumeration() {
    let (starts, columns) = ([0, 0, 3, 4, 4, 6, 6], [0, 2, 4, 2, 4, 1]);
    let (chances, values) = ([0.5, 1.0, 0.1, 0.9, 0.0, 0.3], [7.0, 1.0, 2.0, 7.0, -3.0, 7.0]);
    let pattern = Pattern { players: 5, starts: &starts, columns: Some(&columns) };
    let game = SumOfProducts::new(pattern, &values, Factors::Coverage { chances: &chances });
    assert_matches(game.unwrap(), |mask| {
        let fails = |at: usize| 1.0 - chances[at] * (mask >> columns[at] & 1) as f64;
        let covered = |t: usize| 1.0 - (starts[t]..starts[t + 1]).map(fails).product::<f64>();
        (0..6).map(|t| values[t] * covered(t)).sum()
    });
}

#[test]
fn partial_products_may_leave_the_range_of_floats() {
    let (present, absent) = ([1e250, 3e250, 2e-280, 1e-220], [2e250, 1e250, 1e-280, -1e-220]);
    let pattern = Pattern { players: 4, starts: &[0, 4], columns: None };
    let factors = Factors::General { present: &present, absent: &absent };
    assert_matches(SumOfProducts::new(pattern, &[5.0], factors).unwrap(), |mask| {
        let factor = |j: usize| if mask >> j & 1 == 1 { present[j] } else { absent[j] };
        5.0 * (factor(0) * factor(2)) * (factor(1) * factor(3))
    });
}

/// A term that pays if `ins` players are in and `outs` are out is the worst case of the bound.
#[test]
fn long_rules_keep_their_relative_accuracy_however_small_the_shares() {
    for (ins, outs) in [(40, 0), (0, 5000), (3000, 2), (17, 20), (400, 400), (60, 2000)] {
        let players = ins + outs;
        let present: Vec<f64> = (0..players).map(|j| f64::from(j < ins)).collect();
        let absent: Vec<f64> = present.iter().map(|a| 1.0 - a).collect();
        let pattern = Pattern { players, starts: &[0, players], columns: None };
        let factors = Factors::General { present: &present, absent: &absent };
        let game = SumOfProducts::new(pattern, &[1.0], factors).unwrap();
        let chance: f64 = (1..=ins).map(|k| k as f64 / (outs + k) as f64).product();
        let share = |j| if j < ins { chance / ins as f64 } else { -chance / outs as f64 };
        let expected: Vec<f64> = (0..players).map(share).collect();
        for mut runner in runners() {
            let found = game.shares(Shapley, &mut runner).unwrap();
            assert_close(&found, &expected, |size| 1e-12 * size);
        }
    }
}

#[test]
fn the_nodes_follow_the_variation_and_not_the_length() {
    let count = |factors, variation| rule_for(factors, variation).len();
    assert_eq!([count(8, 8.0), count(9, 9.0), count(200, 1.5)], [4, 8, 8]);
    assert!((400..550).contains(&count(10_000, 10_000.0)));
}

#[test]
fn pairs_of_rows_match_their_terms_written_out() {
    let (mut rng, players) = (Rng::with_seed(2), 11);
    let mut draw = |rows| -> Vec<f64> { (0..rows * players).map(|_| rng.f64()).collect() };
    let (mut present, mut absent) = (draw(2 * 3), draw(2 * 4));
    (present[0], absent[0]) = (0.0, 0.0);
    let pattern = Pattern { players, starts: &whole_rows(players, 4), columns: None };
    let shares_of = |(place, row): (usize, &[f64])| {
        let absent = &absent[place / 3 * 4 * players..][..4 * players];
        let factors = Factors::General { present: &row.repeat(4), absent };
        let game = SumOfProducts::new(pattern, &[1.0; 4], factors).unwrap();
        game.shares(Shapley, &mut Runner::default()).unwrap()
    };
    let expected: Vec<f64> = present.chunks(players).enumerate().flat_map(shares_of).collect();
    for mut runner in runners() {
        let found = paired_shares(&present, &absent, 2, players, &mut runner).unwrap();
        assert_close(&found, &expected, |_| 1e-15);
    }
}

#[test]
fn a_pattern_that_does_not_fit_is_refused() {
    let factors = Factors::Coverage { chances: &[0.5, 0.5] };
    for (starts, columns) in [([0, 2], Some(&[0, 3][..])), ([1, 2], Some(&[0, 1])), ([0, 2], None)]
    {
        let pattern = Pattern { players: 3, starts: &starts, columns };
        assert!(SumOfProducts::new(pattern, &[1.0], factors).is_err());
    }
}
