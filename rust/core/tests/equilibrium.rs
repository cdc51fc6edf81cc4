//! The complementarity solver, through its public interface.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use provender_core::equilibrium::{Bounds, Linear, Options, Settings, Status, solve};
use provender_core::linalg::Matrix;
use provender_core::{Error, Runner};

const N: usize = 6;
const OPTIONS: Options =
    Options { tolerance: 1e-10, max_iterations: 500, time_limit: None, log: false };

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// A diagonally dominant matrix has one solution, and the offset is made to plant it.
    #[test]
    fn a_planted_solution_is_found(mut rows in vec(-1.0..1.0, N * N), planted in vec(-2.0..3.0_f64, N)) {
        (0..N).for_each(|i| rows[i * N + i] = N as f64);
        let x: Vec<f64> = planted.iter().map(|value| value.clamp(0.0, 1.0)).collect();
        let product = |i: usize| (0..N).map(|j| rows[i * N + j] * x[j]).sum::<f64>();
        let offset: Vec<f64> = (0..N).map(|i| x[i] - planted[i] - product(i)).collect();

        let starts: Vec<usize> = (0..=N).map(|j| j * N).collect();
        let indices: Vec<usize> = (0..N * N).map(|k| k % N).collect();
        let by_column: Vec<f64> = (0..N * N).map(|k| rows[k % N * N + k / N]).collect();
        for mut matrix in [Matrix::dense(rows.clone())?, Matrix::sparse(&starts, &indices, &by_column)?] {
            let bounds = Bounds { lower: &[0.0; N], upper: &[1.0; N] };
            let mut problem = Linear::new(&mut matrix, &offset)?;
            let found = solve(&mut problem, &[0.5; N], bounds, OPTIONS, &Settings::DEFAULT, &mut Runner::default())?;
            assert_eq!(found.status, Status::Solved);
            assert!(found.x.iter().zip(&x).all(|(a, b)| (a - b).abs() < 1e-9));
        }
    }
}

#[test]
fn malformed_input_is_an_error() {
    let matrices = [
        Matrix::dense(vec![1.0; 3]),
        Matrix::sparse(&[], &[], &[]),
        Matrix::sparse(&[0, 1], &[4], &[1.0]),
        Matrix::sparse(&[0, 2, 2], &[1, 0], &[1.0, 1.0]),
    ];
    assert!(matrices.iter().all(|matrix| matches!(matrix, Err(Error::Input(_)))));

    let mut matrix = Matrix::dense(vec![1.0]).unwrap();
    let mut problem = Linear::new(&mut matrix, &[1.0]).unwrap();
    let crossed = Bounds { lower: &[1.0], upper: &[0.0] };
    let outcome =
        solve(&mut problem, &[0.0], crossed, OPTIONS, &Settings::DEFAULT, &mut Runner::default());
    assert!(matches!(outcome, Err(Error::Input(_))));
}
