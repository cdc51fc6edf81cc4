//! The series against its recursion on both sides of every switch of method, and closed forms.

use super::lattice::{Grid, Rounding};
use super::workspace::fast_size;
use super::*;
use crate::{InstructionSet, Runner};

fn runners() -> impl Iterator<Item = Runner<'static>> {
    InstructionSet::available().map(|instructions| Runner { instructions, ..Runner::default() })
}

/// Random probabilities of these demands.
fn pmf_on(demands: impl Iterator<Item = usize>) -> Vec<f64> {
    let (mut rng, mut pmf) = (fastrand::Rng::with_seed(1), Vec::new());
    for demand in demands {
        pmf.resize(demand, 0.0);
        pmf.push(0.1 + rng.f64());
    }
    let total: f64 = pmf.iter().sum();
    pmf.iter().map(|mass| mass / total).collect()
}

/// Solves v = source + α·f∗v term by term.
fn by_recursion(pmf: &[f64], discount: f64, mut source: Vec<f64>) -> Vec<f64> {
    for j in 0..source.len() {
        let inflow: f64 = pmf[1..].iter().zip(source[..j].iter().rev()).map(|(f, v)| f * v).sum();
        source[j] = (source[j] + discount * inflow) / (1.0 - discount * pmf[0]);
    }
    source
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (j, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!((found - expected).abs() <= tolerance, "term {j}: {found} ≠ {expected}");
    }
}

#[track_caller]
fn assert_matches_recursion(pmf: &[f64], length: usize) {
    for discount in [0.9, 1.0] {
        let expected =
            by_recursion(pmf, discount, (0..length).map(|j| f64::from(j == 0)).collect());
        for mut runner in runners() {
            let found = renewal_series(pmf, length, discount, &mut runner).unwrap();
            assert_close(&found, &expected, 1e-14);
        }
    }
}

#[test]
fn dense_demand_matches_the_recursion_where_the_fft_takes_over() {
    for longest in [1, 8, 9, 10, 11, 17, 399, 400, 401, 402] {
        assert_matches_recursion(&pmf_on(0..=longest), 1500);
    }
}

#[test]
fn sparse_demand_matches_the_recursion_where_the_fft_takes_over() {
    for (jumps, spacing) in [(2, 600), (48, 6), (48, 13), (49, 6), (49, 13)] {
        assert_matches_recursion(&pmf_on((1..=jumps).map(|k| k * spacing)), 2000);
    }
}

#[test]
fn newtons_doubling_is_right_at_lengths_around_each_size_of_transform() {
    let pmf = pmf_on(0..2000);
    for length in [0, 1, 401, 402, 511, 512, 513, 767, 768, 769, 1024, 1025, 1537] {
        assert_matches_recursion(&pmf, length);
    }
}

#[test]
fn blocks_stop_doubling_only_once_they_span_the_longest_jump() {
    for longest in [510, 511, 512, 513, 767, 768, 769] {
        for length in [3072, 4096] {
            assert_matches_recursion(&pmf_on(1..=longest), length);
        }
    }
}

#[test]
fn a_least_demand_beyond_the_first_blocks_is_placed_rightly() {
    for least in [255, 256, 257, 512, 1100, 2047, 2048] {
        assert_matches_recursion(&pmf_on(least..least + 450), 2048);
    }
}

#[test]
fn geometric_demand_has_its_closed_form_over_a_long_series() {
    // With fₖ = p·(1 − p)ᵏ⁻¹, the series is 1 + αp·z/(1 − (1 − p + αp)·z).
    let p = 1.0_f64 / 64.0;
    let pmf: Vec<f64> = (0..3000).map(|k| f64::from(k > 0) * p * (1.0 - p).powi(k - 1)).collect();
    for discount in [0.999, 1.0] {
        let later = (0..99_999).map(|j| discount * p * (1.0 - p + discount * p).powi(j));
        let expected: Vec<f64> = [1.0].into_iter().chain(later).collect();
        let found = renewal_series(&pmf, 100_000, discount, &mut Runner::default()).unwrap();
        assert_close(&found, &expected, 1e-13);
    }
}

#[test]
fn intermittent_demand_keeps_its_digits_though_nearly_always_zero() {
    // Each total is reached, and then lasts 1/p periods.
    let found = renewal_series(&[1.0 - 1e-13, 1e-13], 50, 1.0, &mut Runner::default()).unwrap();
    assert_close(&found, &[1e13; 50], 0.1);
}

#[test]
fn accumulating_solves_the_renewal_equation_for_a_source_of_either_sign() {
    // Longer than the stretch between two polls, in the recursion's case.
    for (longest, length) in [(3, 70_000), (100, 1000), (600, 1000)] {
        let pmf = pmf_on(1..=longest);
        let source: Vec<f64> = (0..length).map(|j| f64::from(j).sin()).collect();
        let expected = by_recursion(&pmf, 0.95, source.clone());
        for mut runner in runners() {
            let found = Workspace::with(&mut runner, |workspace| {
                Series::new(1, &pmf[1..], 0.95).accumulate(source.clone(), workspace)
            });
            assert_close(&found.unwrap(), &expected, 1e-13);
        }
    }
}

#[test]
fn convolution_matches_the_double_sum_whether_cut_short_or_padded() {
    for (first, second) in [(1, 5), (96, 300), (97, 160), (97, 161), (192, 193), (193, 193)] {
        let (a, b) = (pmf_on(0..first), pmf_on(0..second));
        for length in [100, first + second - 1, 700] {
            let mut expected = vec![0.0; 700];
            for (i, a) in a.iter().enumerate() {
                expected[i..].iter_mut().zip(&b).for_each(|(sum, b)| *sum += a * b);
            }
            let found = Workspace::with(&mut Runner::default(), |w| w.convolve(&a, &b, length));
            assert_close(&found.unwrap(), &expected[..length], 1e-16);
        }
    }
}

#[test]
fn a_transform_has_the_least_even_size_of_a_fast_form() {
    let is_fast = |size: &usize| size.is_multiple_of(2) && size >> size.trailing_zeros() <= 3;
    for least in 1..2000 {
        assert_eq!(Some(fast_size(least)), (least..).find(is_fast));
    }
}

#[test]
fn the_erlang_closed_form_is_the_discounted_sum_of_poisson_tails() {
    // n periods' demand is at most x when a Poisson count of mean x reaches n·shape.
    let by_definition = |shape: u32, discount: f64, x: f64| {
        let (mut mass, mut renewals, mut sum) = ((-x).exp(), 0.0, 0.0);
        for count in 1..400 {
            mass *= x / f64::from(count);
            renewals += f64::from(count % shape == 0) * discount.powi((count / shape) as i32);
            sum += mass * renewals;
        }
        sum
    };
    let x = [0.0, 0.3, 5.0, 64.0, 150.0];
    for shape in [1, 2, 3, 8, 63, MAX_ERLANG_SHAPE] {
        for discount in [0.0, 0.5, 1.0 - 1e-12, 1.0] {
            let found = erlang_function(shape, discount, &x, &mut Runner::default()).unwrap();
            assert_close(&found, &x.map(|x| by_definition(shape, discount, x)), 1e-12);
        }
    }
}

fn law_of(survival: impl Fn(f64) -> f64, end: f64) -> Law {
    let range = Range { start: 0.0, end, least_survival: 1e-6 };
    let tables = tabulate(&[range], &|x| Ok(x.into_iter().map(&survival).collect())).unwrap();
    Law::new(&tables[0]).unwrap()
}

fn part(law: Law, age: f64, rate: f64, replace_at: f64) -> Fleet {
    Fleet {
        laws: vec![law],
        members: vec![Member { law: 0, age, rate, replace_at }],
        discount: 1.0,
        leniency: 1.0,
    }
}

#[test]
fn tabulation_places_an_unannounced_atom_exactly() {
    let survival = |x: f64| 0.7 * (-x).exp() + 0.3 * f64::from(x < 1.2345);
    let law = law_of(survival, 10.0);
    let [atom] = law.atoms[..] else { panic!("{} atoms", law.atoms.len()) };
    assert_eq!(atom.position, 1.2345);
    for x in [0.0, 1e-9, 1.2344, 1.2345, 7.0] {
        assert_close(&[law.mass_above(x) + law.defect], &[survival(x)], 1e-14);
    }
}

#[test]
fn spreading_keeps_five_moments_on_a_grid_of_any_step() {
    // The moments of the unit exponential are the factorials.
    let law = law_of(|x| (-x).exp(), 80.0);
    for (step, rounding) in [0.01, 0.7, 5.0]
        .into_iter()
        .flat_map(|step| [(step, Rounding::Causal), (step, Rounding::Centred)])
    {
        for instructions in InstructionSet::available() {
            let lattice = Grid { step, limit: 80.0, rounding }.pieces(&law, 0.0, instructions);
            let moment = |k: i32| -> f64 {
                let nodes = (lattice.first..).map(|node| (node as f64 * step).powi(k));
                nodes.zip(&lattice.masses).map(|(power, mass)| power * mass).sum()
            };
            assert_close(&[0, 1, 2, 3, 4, 5].map(moment), &[1.0, 1.0, 2.0, 6.0, 24.0, 120.0], 1e-6);
        }
    }
}

#[test]
fn the_span_of_decimals_is_their_greatest_common_divisor() {
    let span = |values: &[f64]| {
        let atoms = values.iter().flat_map(|&value| [value, 0.1]).collect();
        Law::new(&Table { atoms, ..Table::default() }).unwrap().span()
    };
    assert_close(
        &[span(&[0.3, 0.7, 123.45]).unwrap(), span(&[6.0, 10.0]).unwrap()],
        &[0.05, 2.0],
        1e-15,
    );
    assert_eq!(span(&[1.0, std::f64::consts::E, std::f64::consts::PI]), None);
}

#[test]
fn an_erlang_life_is_within_its_error_estimate_over_any_horizon() {
    for upper in [1e-3, 10.0, 1e3, 1e7] {
        let times: Vec<f64> = (0..=50).map(|i| upper * f64::from(i) / 50.0).collect();
        let exact: Vec<f64> = times.iter().map(|x| x / 2.0 + (-2.0 * x).exp_m1() / 4.0).collect();
        let fleet =
            part(law_of(|x| (1.0 + x) * (-x).exp(), REACH * upper), 0.0, 0.0, f64::INFINITY);
        for mut runner in runners() {
            let found = fleet.curves(Quantity::Mean, &times, &mut runner).unwrap();
            assert_close(&found.values, &exact, found.errors[0].min(1e-11 * (1.0 + upper)));
        }
    }
}

#[test]
fn an_exponential_life_has_poisson_counts_at_any_age() {
    let (times, runner) = ([0.0, 1.5, 4.0], &mut Runner::default());
    let fleet = part(law_of(|x| (-x).exp(), 20.0), 7.0, 0.0, f64::INFINITY);
    for (quantity, exact) in [(Quantity::Variance, times), (Quantity::Density, [1.0; 3])] {
        assert_close(&fleet.curves(quantity, &times, runner).unwrap().values, &exact, 1e-8);
    }
    let poisson = |n: u32| (1..=n).fold((-4.0_f64).exp(), |chance, k| chance * 4.0 / f64::from(k));
    let exact: Vec<f64> = (0..20).map(poisson).collect();
    assert_close(&fleet.counts(4.0, runner).unwrap().values[..20], &exact, 1e-11);
}

#[test]
fn planned_replacements_are_discounted_from_their_own_times() {
    // No part fails, so one of age 2 is replaced at 1, 4, 7, ….
    let fleet = part(law_of(|_| 1.0, 20.0), 2.0, 0.1, 3.0);
    let found =
        fleet.curves(Quantity::Mean, &[0.9, 1.0, 6.9, 7.0], &mut Runner::default()).unwrap();
    let [a, b, c] = [-0.1, -0.4, -0.7].map(f64::exp);
    assert_close(&found.values, &[0.0, a, a + b, a + b + c], 1e-14);
}
