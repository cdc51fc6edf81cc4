//! The estimators against closed forms. `tests/first_passage.rs` has more for independent steps.

use std::array::from_fn;
use std::f64::consts::PI;

use super::*;

/// `check` on each instruction set, for two positions with correlation `rho`. It samples with
/// a lattice rule in place of Sobol points.
fn with_pair<T>(rho: f64, barrier: [f64; 2], check: impl Fn(&Estimator) -> T) -> Vec<T> {
    const BLOCKS: usize = 256;
    let block = |b: usize| {
        let part = |k: usize| ((b * BLOCK + k) as f64 + 0.5) / (BLOCKS * BLOCK) as f64;
        let golden = |k: usize| ((b * BLOCK + k + 1) as f64 * 0.618_033_988_749_895).fract();
        [from_fn(part), from_fn(|k| score_of(golden(k)))]
    };
    let batch: Vec<[f64; BLOCK]> = (0..BLOCKS).flat_map(block).collect();
    let factors = Factors {
        loadings: &[1.0, rho],
        residuals: &[0.0, (1.0 - rho * rho).sqrt()],
        search_points: &batch,
        points: &batch.repeat(2),
        batches: 2,
    };
    let (walk, pulse) =
        (Walk { steps: Steps::Correlated(factors), spread: &[1.0, 1.0] }, Pulse::default());
    let with = |set| check(&Estimator::near(walk, &barrier, Purpose::Judge, set, &pulse));
    InstructionSet::available().map(with).collect()
}

#[test]
fn two_correlated_positions_match_sheppards_orthant_formula() {
    for rho in [-0.8, 0.3, 0.95] {
        let expected = 0.75 - f64::asin(rho) / (2.0 * PI);
        for found in with_pair(rho, [0.0; 2], |pair| pair.chance(&[0.0; 2]).unwrap().probability) {
            assert!((found - expected).abs() < 1e-3, "{rho}: {found} for {expected}");
        }
    }
}

#[test]
fn the_sampled_gradient_is_a_density_times_a_conditional_probability_far_into_the_tail() {
    let rho = 0.6;
    for barrier in [[0.5, 1.0], [6.0, 6.2]] {
        for (_, gradient) in with_pair(rho, barrier, |pair| pair.with_gradient(&barrier).unwrap()) {
            for (i, slope) in gradient.iter().enumerate() {
                let other = (barrier[1 - i] - rho * barrier[i]) / (1.0 - rho * rho).sqrt();
                let expected = -density(barrier[i]) * tail(-other);
                assert!((slope / expected - 1.0).abs() < 0.02, "{slope} for {expected}");
            }
        }
    }
}

#[test]
fn a_barrier_within_reach_at_one_step_gives_the_normal_tail_and_density() {
    // A short walk goes by Nyström's method, and a long one by Chebyshev interpolation.
    for steps in [9, 144] {
        let (mut barrier, spread) = (vec![1e3; steps], (steps as f64).sqrt());
        barrier[steps - 1] = 1.5 * spread;
        let found = crossing(&vec![1.0; steps], &barrier, true, &mut Default::default()).unwrap();
        assert!((found.probability - tail(1.5)).abs() < 1e-10);
        assert!((found.gradient.unwrap()[steps - 1] + density(1.5) / spread).abs() < 1e-10);
    }
}

#[test]
fn the_z_score_inverts_the_tail() {
    for z in [-3.0, 0.0, 1.644_853_626_951_472, 8.0, 30.0] {
        assert!((score_of(tail(z)) - z).abs() < 1e-12, "{z}");
    }
    assert!((tail(1.644_853_626_951_472) - 0.05).abs() < 1e-15);
}
