//! First-passage probabilities of independent steps, through the public interface.

use provender_core::first_passage::crossing;
use provender_core::{InstructionSet, Runner};

fn probability(sd: &[f64], barrier: &[f64]) -> f64 {
    crossing(sd, barrier, false, &mut Runner::default()).unwrap().probability
}

#[test]
fn a_walk_stays_below_zero_as_sparre_andersen_says() {
    for instructions in InstructionSet::available() {
        let runner = &mut Runner { instructions, ..Runner::default() };
        for steps in [1, 2, 7, 150] {
            let stays: f64 = (1..=steps).map(|k| 1.0 - 0.5 / k as f64).product();
            let found = crossing(&vec![2.5; steps], &vec![0.0; steps], false, runner).unwrap();
            assert!((found.probability - (1.0 - stays)).abs() < 1e-11);
        }
    }
}

#[test]
fn three_steps_of_any_sizes_match_the_orthant_formula() {
    let sizes = [1e-200, 1e-12, 1e-7, 1e-3, 0.4, 1.0, 30.0, 1e6, 1e200];
    for second in sizes {
        for third in sizes {
            // asin of the correlation between two positions, without cancellation.
            let angle = |before: f64, between: f64| before.atan2(between);
            let angles = angle(1.0, second)
                + angle(1.0, second.hypot(third))
                + angle(second.hypot(1.0), third);
            let stays = 0.125 + angles / (4.0 * std::f64::consts::PI);
            let found = probability(&[1.0, second, third], &[0.0; 3]);
            assert!((found - (1.0 - stays)).abs() < 1e-10, "{second} {third}");
        }
    }
}

#[test]
fn a_tiny_step_far_below_a_small_one_ends_promptly() {
    // Only the last barrier is within reach, and the first step all but decides it.
    let found = probability(&[1.0, 1e-9, 1e-5], &[30.0, 30.0, 0.0]);
    assert!((found - 0.5).abs() < 1e-10);
}

#[test]
fn the_gradient_matches_finite_differences() {
    let sd = [0.0, 2.0, 0.05, 0.0, 7.0, 1.0, 3.0];
    let barrier = [1.0, 3.0, 3.02, 2.97, 9.0, 8.0, 12.0];
    let gradient = crossing(&sd, &barrier, true, &mut Runner::default()).unwrap().gradient.unwrap();
    for (t, slope) in gradient.iter().enumerate() {
        let moved = |by: f64| {
            let mut barrier = barrier;
            barrier[t] += by;
            probability(&sd, &barrier)
        };
        assert!((slope - (moved(1e-4) - moved(-1e-4)) / 2e-4).abs() < 1e-7, "step {t}");
    }
}

#[test]
fn a_walk_that_has_not_moved_crosses_only_a_negative_barrier() {
    assert_eq!(probability(&[0.0, 0.0], &[0.0, 0.0]), 0.0);
    assert_eq!(probability(&[0.0, 1.0], &[-1e-9, 50.0]), 1.0);
}
