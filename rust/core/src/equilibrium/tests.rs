//! Each first phase by itself, with no descent to make up for it, on problems with known answers.

use super::state::{End, Flow, Point, State};
use super::*;
use crate::linalg::Matrix;

const INF: f64 = f64::INFINITY;
const OPTIONS: Options =
    Options { tolerance: 1e-9, max_iterations: 100, time_limit: None, log: true };

struct Case<const N: usize> {
    rows: [[f64; N]; N],
    offset: [f64; N],
    lower: [f64; N],
    upper: [f64; N],
}

/// Minimise ½‖x‖² − 3.5x₀ with x₀ + x₁ + x₂ = 1 stated twice, x₀ ≤ 2, 0 ≤ x₁ ≤ 5 and x₂ free.
const PROGRAMME: Case<5> = Case {
    rows: [
        [1.0, 0.0, 0.0, -1.0, -1.0],
        [0.0, 1.0, 0.0, -1.0, -1.0],
        [0.0, 0.0, 1.0, -1.0, -1.0],
        [1.0, 1.0, 1.0, 0.0, 0.0],
        [1.0, 1.0, 1.0, 0.0, 0.0],
    ],
    offset: [-3.5, 0.0, 0.0, -1.0, -1.0],
    lower: [-INF, 0.0, -INF, -INF, -INF],
    upper: [2.0, 5.0, INF, INF, INF],
};
const OPTIMUM: [f64; 3] = [2.0, 0.0, -1.0];

/// The rows add up to `sum`, so there is a solution only if that is at least 0.
fn opposed_rows(sum: f64) -> Case<2> {
    let rows = [[1.0, -1.0], [-1.0, 1.0]];
    Case { rows, offset: [-1.0, 1.0 + sum], lower: [0.0; 2], upper: [INF; 2] }
}

impl<const N: usize> Case<N> {
    /// The status with which `phase` ends the solve, if it does; the best x; and the log.
    fn run<T>(
        &self,
        phase: impl FnOnce(&mut State<Linear>, Point) -> Flow<T>,
    ) -> (Option<Status>, Vec<f64>, Vec<Iteration>) {
        let mut matrix = Matrix::dense(self.rows.concat()).unwrap();
        let mut problem = Linear::new(&mut matrix, &self.offset).unwrap();
        let (bounds, poll) = (Bounds { lower: &self.lower, upper: &self.upper }, &mut || Ok(()));
        let mut state = State::new(&mut problem, bounds, OPTIONS, &Settings::DEFAULT, poll);
        let start = state.evaluate(vec![0.0; N]).unwrap();
        let status = match phase(&mut state, start) {
            Err(End::Solve(status)) => Some(status),
            _ => None,
        };
        (status, state.best.map_or(Vec::new(), |best| best.x), state.log)
    }

    fn assert_solved_by(
        &self,
        phase: Phase,
        expected: &[f64],
        run: impl FnOnce(&mut State<Linear>, Point) -> Flow<Point>,
    ) {
        let (status, x, log) = self.run(run);
        assert_eq!(status, Some(Status::Solved));
        assert!(x.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-8), "{x:?}");
        assert!(log.len() < 15 && log.iter().all(|entry| entry.phase == phase));
    }
}

#[test]
fn the_interior_point_solves_a_programme_with_dependent_equations() {
    PROGRAMME.assert_solved_by(Phase::InteriorPoint, &OPTIMUM, |state, start| {
        state.follow_central_path(start)
    });
}

#[test]
fn lemkes_method_takes_every_kind_of_bound() {
    PROGRAMME.assert_solved_by(Phase::Lemke, &OPTIMUM, |state, start| state.pivot(start));
}

#[test]
fn lemke_howson_finds_the_only_equilibrium_of_a_game() {
    // The losses are [[1, 4], [3, 2]] and [[4, 3], [1, 4]]. Each mix leaves the rival indifferent.
    let rows =
        [[0.0, 0.0, 1.0, 4.0], [0.0, 0.0, 3.0, 2.0], [4.0, 1.0, 0.0, 0.0], [3.0, 4.0, 0.0, 0.0]];
    let game = Case { rows, offset: [-1.0; 4], lower: [0.0; 4], upper: [INF; 4] };
    let mixes = [3.0 / 13.0, 1.0 / 13.0, 0.2, 0.2];
    game.assert_solved_by(Phase::LemkeHowson, &mixes, |state, start| state.pivot(start));
}

#[test]
fn only_a_true_farkas_certificate_is_accepted() {
    let verdict = |sum: f64, ray: [f64; 2]| {
        opposed_rows(sum).run(|state, _| state.check_certificate(&ray, &[1.0; 2])).0
    };
    assert_eq!(verdict(-1.0, [1.0, 1.0]), Some(Status::Infeasible));
    assert_eq!(verdict(-1.0, [1.0, 0.9]), None);
    assert_eq!(verdict(1.0, [-1.0, -1.0]), None);
    // Infeasible, but by less than the tolerance.
    assert_eq!(verdict(-1e-10, [1.0, 1.0]), None);
}

#[test]
fn a_certificate_is_found_only_where_there_is_no_solution() {
    let verdict = |sum: f64| opposed_rows(sum).run(|state, _| state.seek_certificate()).0;
    assert_eq!([-1e-3, 0.0, 1.0].map(verdict), [Some(Status::Infeasible), None, None]);
}

#[test]
fn proximal_perturbation_leaves_the_false_minimum_of_billups_problem() -> Result<()> {
    let mut function = |x: &[f64]| Ok(vec![(x[0] - 1.0).powi(2) - 1.01]);
    let derivative = Derivative::Differences(Differences::dense(Settings::DEFAULT.differences));
    let mut problem = Callbacks::new(&mut function, derivative);
    let bounds = Bounds { lower: &[0.0], upper: &[INF] };
    let found = solve_polling(&mut problem, &[0.0], bounds, OPTIONS, &mut || Ok(()))?;
    assert!((found.x[0] - 1.0 - 1.01_f64.sqrt()).abs() < 1e-8);
    assert!(found.log.iter().any(|entry| (entry.attempt, entry.phase) == (0, Phase::Proximal)));
    Ok(())
}

/// F₀ = x₀·x₁² − 3x₂ + sin x₃, and F₁ = x₀·(x₁ − 2x₂), whose two terms share a factor.
#[test]
fn monomials_are_recovered_from_differences() {
    let mut function = |x: &[f64]| {
        Ok(vec![x[0] * x[1] * x[1] - 3.0 * x[2] + x[3].sin(), x[0] * (x[1] - 2.0 * x[2]), 0.0, 0.0])
    };
    let derivative = Derivative::Differences(Differences::dense(Settings::DEFAULT.differences));
    let mut problem = Callbacks::new(&mut function, derivative);
    let (bounds, poll) = (Bounds { lower: &[0.0; 4], upper: &[INF; 4] }, &mut || Ok(()));
    let mut state = State::new(&mut problem, bounds, OPTIONS, &Settings::DEFAULT, poll);
    let start = state.evaluate(vec![2.0, 5.0, 0.0, 0.9]).unwrap();
    let terms = state.find_monomials(&start).ok().unwrap().at(&[10.0, -4.0, 7.0, 0.0]);
    let mut found: Vec<_> =
        terms.rows.iter().zip(terms.values).map(|(&i, value)| (i, value.round() as i64)).collect();
    found.sort_unstable();
    assert_eq!(found, [(0, -21), (0, 160), (1, -140), (1, -40)]);
}
