use fastrand::Rng;

use super::basis::{Basis, Rows, Sizes};
use super::cholesky::{Gram, ridge};
use super::columns::Columns;
use super::subsets::{DEGREES, Products, binomial, members};
use super::{Sample, draw_pairs, fit_surrogates, less_their_mean};
use crate::games::Mixtures;
use crate::{InstructionSet, Runner};

fn random(rng: &mut Rng, count: usize) -> Vec<f64> {
    (0..count).map(|_| 2.0 * rng.f64() - 1.0).collect()
}

fn singles(rng: &mut Rng, count: usize) -> Vec<f32> {
    random(rng, count).into_iter().map(|number| number as f32).collect()
}

fn available(players: usize) -> Vec<u64> {
    (0..=players / 2)
        .map(|size| {
            ((0..size).fold(1, |count, k| count * (players - k) / (k + 1))
                >> u8::from(2 * size == players)) as u64
        })
        .collect()
}

fn draw(players: usize, known: &[bool], pairs: usize) -> Vec<bool> {
    draw_pairs(players, known, pairs, &vec![1.0; players / 2 + 1], &available(players), 7).unwrap()
}

fn bitmask(flags: &[bool]) -> usize {
    flags.iter().rev().fold(0, |mask, &flag| 2 * mask + usize::from(flag))
}

fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert!(
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance),
        "{found:?} {expected:?}"
    );
}

#[test]
fn draws_are_distinct_pairs_and_each_design_is_a_prefix_of_the_next() {
    for players in [9, 10] {
        let all = draw(players, &[], usize::MAX);
        let (whole, masks) = ((1 << players) - 1, all.chunks(players).map(bitmask));
        let mut pairs: Vec<usize> = masks.map(|mask| mask.min(whole - mask)).collect();
        pairs.sort_unstable();
        assert_eq!(pairs, (1..1 << (players - 1)).collect::<Vec<_>>());
        let first = draw(players, &[], 40);
        assert_eq!([&first[..], &draw(players, &first, 100)].concat(), all[..100 * players]);
    }
}

#[test]
fn subsets_are_numbered_in_colexicographic_order() {
    for degree in DEGREES {
        let found = (0..binomial(8, degree))
            .map(|at| members(at, degree).map(|rank| 1 << rank).sum::<u32>());
        assert!(found.eq((0..256_u32).filter(|mask| mask.count_ones() as usize == degree)));
    }
}

#[test]
fn the_factor_solves_the_normal_equations_and_inverts_their_diagonal() {
    for instructions in InstructionSet::available() {
        let (mut rng, side, rows) = (Rng::with_seed(0), 37, 1100);
        let (mut terms, mut gram) = (Columns::zeros(rows, 0, instructions), Gram::default());
        for count in [30, 7] {
            terms
                .grow(count)
                .for_each(|term| term[..rows].copy_from_slice(&singles(&mut rng, rows)));
            gram.extend(&terms, &vec![0.5; rows]);
        }
        let entry = |i: usize, j: usize| {
            let product: f32 = terms[i].iter().zip(&terms[j]).map(|(a, b)| 0.5 * a * b).sum();
            if i == j { product + ridge(product) + 3.0 } else { product }
        };
        let factor = gram.factor(&vec![3.0; side], instructions);
        for (j, inverse) in factor.inverse_diagonal().into_iter().enumerate() {
            let unit: Vec<f32> = (0..side).map(|i| f32::from(i == j)).collect();
            let column = factor.solve(&unit);
            assert!((column[j] / inverse - 1.0).abs() < 1e-4);
            for (i, expected) in unit.iter().enumerate() {
                assert!(
                    ((0..side).map(|k| entry(i, k) * column[k]).sum::<f32>() - expected).abs()
                        < 1e-4
                );
            }
        }
    }
}

#[test]
fn each_kind_of_basis_game_knows_its_own_shares() {
    for (players, instructions) in
        [9, 10].into_iter().flat_map(|n| InstructionSet::available().map(move |set| (n, set)))
    {
        let (mut rng, sizes) = (Rng::with_seed(0), Sizes::new(players, 4, instructions));
        let (rows, ranked) =
            (Rows::new(&draw(players, &[], usize::MAX), &sizes), [4, 0, 8, 2, 7, 1, 5]);
        let products = Products::new(&rows, &ranked, &|_| ranked.len());
        let mut kinds = Vec::from(Basis::COMMON);
        kinds.push(Basis::single_index(&random(&mut rng, players), 3, &sizes));
        kinds.push(Basis::airport(&random(&mut rng, players)));
        kinds.push(Basis::Unanimity(vec![vec![0, 3, 4], vec![1, 8], vec![0, 1, 2, 7, 8]]));
        kinds.extend(
            DEGREES.map(|degree| Basis::Form {
                degree,
                weights: singles(&mut rng, binomial(7, degree)),
            }),
        );
        for basis in kinds {
            let (mut terms, mut shares) = (rows.centred.alike(0), vec![0.0; players]);
            basis.add_terms(&rows, &products, &mut terms);
            let weights = singles(&mut rng, terms.count());
            basis.add_shares(&weights, &sizes, &ranked, &mut shares);
            let (odd, available) = (terms.combine(0, &weights), available(players));
            let by_definition = |player: usize| {
                let terms = rows.sizes.iter().zip(&odd[0]).zip(&rows.centred[player]);
                terms
                    .map(|((&m, odd), flag)| {
                        sizes.weights[m] / available[m] as f64 * f64::from(odd * flag)
                    })
                    .sum()
            };
            assert_close(
                &less_their_mean(shares),
                &(0..players).map(by_definition).collect::<Vec<f64>>(),
                1e-5,
            );
        }
    }
}

#[test]
fn a_few_interactions_are_recovered_from_a_tenth_of_the_coalitions() {
    let (players, whole) = (13, (1 << 13) - 1);
    let teams = [(0b1, 0.3), (0b110, 0.2), (0b111, -0.25), (0b1_0000_0011_0000, 0.4)];
    let value = |mask: usize| {
        teams.iter().filter(|(team, _)| mask & team == *team).map(|team| team.1).sum::<f64>()
    };
    let share = |i: usize| {
        teams
            .iter()
            .map(|&(team, bonus)| bonus * (team >> i & 1) as f64 / f64::from(team.count_ones()))
            .sum()
    };
    let members = draw(players, &[], 400);
    let odd: Vec<f64> = members
        .chunks(players)
        .map(bitmask)
        .map(|mask| (value(mask) - value(whole - mask)) / 2.0)
        .collect();
    let lasts = (0..players).map(|i| value(whole) - value(whole - (1 << i)));
    let extremes: Vec<f64> = (0..players).map(|i| value(1 << i)).chain(lasts).collect();
    let (mut weights, mut undrawn) =
        (Sizes::new(players, 2, InstructionSet::Portable).weights, vec![0.0; 7]);
    for size in 1..weights.len() {
        let taken = members
            .chunks(players)
            .filter(|flags| bitmask(flags).count_ones() as usize == size)
            .count() as f64;
        (weights[size], undrawn[size]) =
            (weights[size] / taken, 1.0 - taken / available(players)[size] as f64);
    }
    let (weights, undrawn) = (&weights, &undrawn);
    let sample = Sample {
        players,
        members: &members,
        weights,
        undrawn,
        fitted: 300,
        folds: 3,
        with_interactions: true,
    };
    for instructions in InstructionSet::available() {
        let found = fit_surrogates(
            sample,
            &odd,
            &extremes,
            &mut Runner { instructions, ..Runner::default() },
        )
        .unwrap();
        assert_close(&found[0].shares, &less_their_mean((0..players).map(share).collect()), 1e-3);
    }
    assert!(fit_surrogates(sample, &odd[1..], &extremes, &mut Runner::default()).is_err());
}

#[test]
fn mixtures_take_the_members_features_from_the_row() {
    let mut table = [0.0; 8];
    let mixtures = Mixtures {
        features: 2,
        rows: &[1.0, 2.0],
        background: &[10.0, 20.0, 30.0, 40.0],
        parts: &[1, 1],
        owners: &[0, 1, 1, 0],
        players: 2,
        members: &[true, false, true, true],
    };
    mixtures.write(&mut table).unwrap();
    assert_eq!(table, [1.0, 20.0, 1.0, 2.0, 30.0, 2.0, 1.0, 2.0]);
    assert!(mixtures.write(&mut table[1..]).is_err());
}
