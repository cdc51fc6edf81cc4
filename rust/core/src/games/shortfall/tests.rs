use super::Tail;
use super::columns::column_risks;
use super::marginals::Portfolio;
use crate::{InstructionSet, Runner};

fn runners() -> impl Iterator<Item = Runner<'static>> {
    InstructionSet::available().map(|instructions| Runner { instructions, ..Runner::default() })
}

fn by_sorting(losses: impl Iterator<Item = f64>, tail: Tail) -> f64 {
    let mut ranked: Vec<(usize, f64)> = losses.enumerate().collect();
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    let (mut left, mut sum) = (tail.mass, 0.0);
    for (scenario, loss) in ranked {
        let part = tail.weight(scenario).min(left);
        (left, sum) = (left - part, sum + part * loss);
    }
    sum / tail.mass
}

/// Columns that are smooth, heavy-tailed, tied, mostly 0 and constant, in turn.
fn losses(scenarios: usize, players: usize) -> Vec<f64> {
    let mut rng = fastrand::Rng::with_seed(1);
    let loss = |place: usize| match (place % players % 5, rng.f64()) {
        (0, u) => u - 0.5,
        (1, u) => (u + 1e-4).powf(-0.5),
        (2, u) => (4.0 * u).floor(),
        (3, u) => f64::from(u < 0.02),
        _ => 7.0,
    };
    (0..scenarios * players).map(loss).collect()
}

/// Calls `check` with short and long tails, under even, uneven and very uneven probabilities.
fn for_each_tail(scenarios: usize, check: impl Fn(Tail)) {
    let mut rng = fastrand::Rng::with_seed(2);
    let [uneven, lumpy] = [1, 400].map(|power| {
        let weights: Vec<f64> = (0..scenarios).map(|_| rng.f64().powi(power)).collect();
        let total: f64 = weights.iter().sum();
        Vec::from_iter(weights.iter().map(|weight| weight / total))
    });
    for fraction in [1e-9, 0.01, 0.37, 1.0] {
        for probabilities in [None, Some(&uneven[..]), Some(&lumpy[..])] {
            check(Tail::new(scenarios, fraction, probabilities).unwrap());
        }
    }
}

#[test]
fn columns_match_sorting_with_and_without_a_sample() {
    for (scenarios, width) in [(1, 1), (7, 3), (100, 131), (5000, 11), (40_000, 2)] {
        let losses = losses(scenarios, width);
        for_each_tail(scenarios, |tail| {
            let column = |i: usize| by_sorting(losses[i..].iter().step_by(width).copied(), tail);
            let expected: Vec<f64> = (0..width).map(column).collect();
            for mut runner in runners() {
                let found = column_risks(&losses, tail, &mut runner).unwrap();
                assert_eq!(found.len(), width);
                for (risk, expected) in found.iter().zip(&expected) {
                    assert!((risk.shortfall - expected).abs() < 1e-10, "{risk:?}, not {expected}");
                }
            }
        });
    }
}

#[test]
fn marginals_are_differences_of_sorted_values() {
    for (scenarios, players) in [(3, 2), (61, 19), (2500, 6)] {
        let (losses, centres) = (losses(scenarios, players), vec![0.5; players]);
        let mut rng = fastrand::Rng::with_seed(3);
        let members: Vec<bool> = (0..9 * players).map(|k| rng.usize(..8) < k / players).collect();
        for_each_tail(scenarios, |tail| {
            let value = |members: &[bool], player: usize, is_in: bool| {
                let counts = |&i: &usize| if i == player { is_in } else { members[i] };
                let sum = |row: &[f64]| (0..players).filter(counts).map(|i| row[i] - 0.5).sum();
                by_sorting(losses.chunks(players).map(sum), tail)
            };
            let expected: Vec<f64> = (members.chunks(players))
                .flat_map(|s| (0..players).map(|i| value(s, i, true) - value(s, i, false)))
                .collect();
            let portfolio = Portfolio::new(&losses, &centres, tail).unwrap();
            for mut runner in runners() {
                let radii = portfolio.radii(&runner).of_scenarios;
                let found = portfolio.marginals(&radii, &members, &mut runner).unwrap();
                assert_eq!(found.len(), expected.len());
                assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-9));
            }
        });
    }
}
