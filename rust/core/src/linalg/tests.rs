//! Each factorisation against faer's dense QR, or against a known solution.

use faer::Mat;
use faer::linalg::solvers::Solve;

use super::*;
use crate::Runner;

type Triplets = Vec<(usize, usize, f64)>;
/// [`dense`] or [`sparse`].
type Store = fn(&Triplets) -> Matrix;

/// The five-point stencil on a square grid. It is symmetric if there is no `wind`.
fn grid(side: usize, wind: f64) -> Triplets {
    let mut entries = Vec::new();
    for i in 0..side * side {
        entries.push((i, i, 4.5 + scatter(i, 1)));
        let neighbours = [(i + 1, (i + 1) % side > 0), (i + side, i + side < side * side)];
        for (j, _) in neighbours.into_iter().filter(|neighbour| neighbour.1) {
            entries.extend([(i, j, -1.0 + wind * scatter(i + j, 2)), (j, i, -1.0)]);
        }
    }
    entries
}

fn full(size: usize, entry: impl Fn(usize, usize) -> f64) -> Triplets {
    (0..size * size).map(|k| (k / size, k % size, entry(k / size, k % size))).collect()
}

fn order(entries: &Triplets) -> usize {
    entries.iter().map(|entry| entry.0 + 1).max().unwrap()
}

fn rhs(size: usize) -> Vec<f64> {
    (0..size).map(|i| scatter(i, 3) - 0.3).collect()
}

fn sparse(entries: &Triplets) -> Matrix {
    Matrix::from_entries(order(entries), entries.clone()).unwrap()
}

fn dense(entries: &Triplets) -> Matrix {
    let size = order(entries);
    let mut rows = vec![0.0; size * size];
    entries.iter().for_each(|&(i, j, value)| rows[i * size + j] = value);
    Matrix::dense(rows).unwrap()
}

fn reference(entries: &Triplets, rhs: &[f64]) -> Vec<f64> {
    let mut matrix = Mat::<f64>::zeros(rhs.len(), rhs.len());
    entries.iter().for_each(|&(i, j, value)| matrix[(i, j)] += value);
    // faer's LU with full pivoting gives NaN on one of these matrices, though it is well conditioned.
    let solution = matrix.qr().solve(Mat::from_fn(rhs.len(), 1, |i, _| rhs[i]));
    solution.col(0).iter().copied().collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    let tolerance = 1e-10 * largest(expected.iter().copied());
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() <= tolerance, "{found} for {expected}");
    }
}

fn solved(matrix: &mut Matrix, shift: &[f64], mut rhs: Vec<f64>) -> Vec<f64> {
    assert!(matrix.solve(shift, &mut rhs, &mut || Ok(())).unwrap());
    rhs
}

#[track_caller]
fn assert_solved_by(name: &str, store: Store, entries: &Triplets) {
    let (mut matrix, size) = (store(entries), order(entries));
    let found = solved(&mut matrix, &vec![0.0; size], rhs(size));
    assert_eq!(matrix.factorization(), name);
    assert_close(&found, &reference(entries, &rhs(size)));
}

/// A system for each factorisation that is tried first.
fn systems() -> [(Store, Triplets); 8] {
    let (plain, windy) = (grid(5, 0.0), grid(5, 0.7));
    [
        (dense, plain.clone()),
        (dense, windy.clone()),
        (sparse, plain),
        (sparse, positive_definite(120)),
        (sparse, windy),
        (dense, positive_definite(7)),
        (sparse, band(40, 2, 1)),
        (dense, kkt(20, 12)),
    ]
}

fn positive_definite(size: usize) -> Triplets {
    full(size, |i, j| 1.0 / (1 + i.abs_diff(j)) as f64)
}

/// Its diagonal is weak, so rows must be exchanged.
fn band(size: usize, below: usize, above: usize) -> Triplets {
    let entries = full(size, |i, j| (scatter(i, j + 1) + 0.5) * if i == j { 0.7 } else { 1.0 });
    entries.into_iter().filter(|&(i, j, _)| i <= j + below && j <= i + above).collect()
}

/// [[J, B], [C, 0]], with nothing symmetric about it.
fn kkt(unknowns: usize, multipliers: usize) -> Triplets {
    full(unknowns + multipliers, |i, j| match i.min(j) < unknowns {
        true => scatter(i, j + 1) - 0.5 + f64::from(i == j),
        false => 0.0,
    })
}

/// Compressed rows.
fn by_rows(entries: &Triplets) -> Matrix {
    let start = |i: usize| entries.partition_point(|entry| entry.0 < i);
    let starts: Vec<_> = (0..=order(entries)).map(start).collect();
    let (indices, values): (Vec<_>, Vec<_>) = entries.iter().map(|&(_, j, v)| (j, v)).unzip();
    let rows = Compressed { starts: &*starts, indices: &*indices, values: &*values, by_rows: true };
    Matrix::new(Entries::Compressed(rows)).unwrap()
}

#[test]
fn a_band_matrix_is_factored_as_one_in_any_form() {
    for (below, above) in [(0, 0), (1, 1), (0, 2), (2, 0), (3, 1), (2, 4)] {
        for store in [dense, sparse, by_rows] {
            assert_solved_by("banded LU", store, &band(29, below, above));
        }
    }
}

#[test]
fn every_storage_has_the_entries_that_it_was_given() {
    let mut windy = grid(5, 0.7);
    windy.sort_by_key(|&(i, j, _)| (i, j));
    for entries in [band(30, 3, 1), kkt(9, 12), windy] {
        let size = order(&entries);
        let mut table = vec![vec![0.0; size]; size];
        entries.iter().for_each(|&(i, j, value)| table[i][j] = value);
        for matrix in [dense, sparse, by_rows].map(|store| store(&entries)) {
            let product: Vec<f64> = table.iter().map(|row| dot(row, &rhs(size))).collect();
            assert_close(&matrix.multiply(&rhs(size)), &product);
            assert_eq!(matrix.diagonal(), (0..size).map(|i| table[i][i]).collect::<Vec<_>>());
            let mut visited = [(); 2].map(|()| vec![vec![0.0; size]; size]);
            matrix.for_each(|i, j, value| visited[0][i][j] += value);
            for j in 0..size {
                matrix.for_pairs_in(j, |i, value, mirror| {
                    visited[1][i][j] += value;
                    assert_eq!(mirror, table[j][i]);
                });
            }
            assert!(visited.iter().all(|found| *found == table));
        }
    }
}

#[test]
fn multipliers_are_condensed_out_unless_their_shift_is_too_small_to_pivot_on() {
    let (entries, size) = (kkt(20, 300), 320);
    let shift = |i: usize| if i < 30 { [0.0, 1e-13][i % 2] } else { 10_f64.powi(i as i32 % 9) };
    let mut matrix = dense(&entries);
    let found = solved(&mut matrix, &(0..size).map(shift).collect::<Vec<_>>(), rhs(size));
    assert_eq!(matrix.factorization(), "condensed LU");
    let shifted = entries.into_iter().chain((0..size).map(|i| (i, i, shift(i)))).collect();
    assert_close(&found, &reference(&shifted, &rhs(size)));
}

#[test]
fn dense_cholesky_takes_a_positive_definite_matrix() {
    assert_solved_by("dense Cholesky", dense, &positive_definite(20));
}

#[test]
fn dense_lu_takes_an_indefinite_or_unsymmetric_matrix() {
    assert_solved_by("dense LU", dense, &full(9, |i, j| i.abs_diff(j) as f64));
    assert_solved_by("dense LU", dense, &grid(4, 0.7));
}

#[test]
fn simplicial_ldlt_solves_a_quasi_definite_system_whatever_its_rows_signs() {
    let indefinite = |(i, j, value): (usize, usize, f64)| {
        let value = if i == j && i % 3 == 0 { -value } else { value };
        (i, j, if i % 2 == 0 { -7.0 * value } else { value })
    };
    assert_solved_by(
        "simplicial LDLᵀ",
        sparse,
        &grid(6, 0.0).into_iter().map(indefinite).collect(),
    );
}

#[test]
fn supernodal_ldlt_takes_factors_with_dense_blocks() {
    assert_solved_by("supernodal LDLᵀ", sparse, &positive_definite(120));
}

#[test]
fn multifrontal_lu_takes_an_unsymmetric_matrix() {
    assert_solved_by("multifrontal LU", sparse, &grid(17, 0.7));
}

#[test]
fn partial_pivoting_takes_over_where_static_pivoting_fails() {
    let cycle = (0..60).map(|i| (i, (i + 1) % 60, 1.0 + scatter(i, 1)));
    let entries: Triplets = cycle.chain((0..60).map(|i| (i, (i + 7) % 60, 0.3))).collect();
    let mut matrix = sparse(&entries);
    let found = solved(&mut matrix, &[0.0; 60], rhs(60));
    assert_eq!(matrix.factorization(), "pivoted sparse LU");
    assert_close(&matrix.multiply(&found), &rhs(60));
}

#[test]
fn rows_in_any_units_give_the_same_solution() {
    for (store, entries) in systems() {
        let size = order(&entries);
        let unit = |i: usize| 10_f64.powf(60.0 * scatter(i, 4) - 30.0);
        let scaled = entries.iter().map(|&(i, j, value)| (i, j, unit(i) * value)).collect();
        let given = rhs(size).iter().enumerate().map(|(i, value)| unit(i) * value).collect();
        let found = solved(&mut store(&scaled), &vec![0.0; size], given);
        assert_close(&found, &reference(&entries, &rhs(size)));
    }
}

#[test]
fn a_shift_adds_to_the_diagonal_and_an_infinite_one_fixes_its_unknown() {
    for (store, entries) in systems() {
        let (size, is_fixed) = (order(&entries), |i: usize| i % 4 == 1);
        let (mut shift, mut given) = (vec![0.5; size], rhs(size));
        (1..size).step_by(4).for_each(|i| (shift[i], given[i]) = (f64::INFINITY, 0.0));
        let free = entries.iter().copied().filter(|&(i, j, _)| !is_fixed(i) && !is_fixed(j));
        let expected = reference(&free.chain((0..size).map(|i| (i, i, 0.5))).collect(), &given);
        assert_close(&solved(&mut store(&entries), &shift, given), &expected);
    }
}

#[test]
fn a_singular_matrix_is_reported_even_if_the_system_has_solutions() {
    // The Laplacian's range holds every vector that sums to 0.
    let laplacian = full(6, |i, j| if i == j { 0.5 } else { -0.1 });
    let zero_row = vec![(0, 0, 1.0), (0, 5, 2.0), (5, 5, 1.0)];
    for entries in [laplacian, zero_row] {
        for store in [dense, sparse] {
            let mut column = [1.0, 0.0, 0.0, 0.0, 0.0, -1.0];
            assert!(!store(&entries).solve_columns(&mut column, &mut Runner::default()).unwrap());
        }
    }
}

#[test]
fn a_reused_analysis_factors_the_new_values() {
    let (mut earlier, entries) = (sparse(&grid(5, 0.0)), grid(5, 0.7));
    solved(&mut earlier, &[0.0; 25], rhs(25));
    let mut matrix = sparse(&entries);
    matrix.reuse_analysis(&mut earlier);
    assert_close(&solved(&mut matrix, &[0.0; 25], rhs(25)), &reference(&entries, &rhs(25)));
}

/// Unrefined solutions by the multifrontal LU, and by the block tridiagonal LU in stages of
/// `width`.
fn unrefined<T: Real>(entries: &Triplets, width: usize, rhs: &[f64]) -> [Vec<f64>; 2] {
    let (size, poll) = (rhs.len(), &mut || Ok(()));
    let values: Vec<T> = entries.iter().map(|entry| T::from(entry.2)).collect();
    let mut solutions = [(); 2].map(|()| rhs.iter().map(|&b| T::from(b)).collect::<Vec<_>>());

    let tree = AssemblyTree::analyze(size, entries.iter().map(|&(i, j, _)| (i, j))).unwrap();
    let mut multifrontal = MultifrontalLu::new(tree, 0.0).unwrap();
    multifrontal.factor(&values, poll).unwrap();
    multifrontal.solve(&mut solutions[0]);

    let places: Vec<_> = entries.iter().map(|&(i, j, _)| (i as u32, j as u32)).collect();
    let stages: Vec<_> = (0..size).map(|i| i / width).collect();
    let mut blocks = BlockTridiagonalLu::new(BlockPattern::new(&stages, &places)).unwrap();
    blocks.factor(&values, poll).unwrap();
    blocks.solve(&values, &mut solutions[1], poll).unwrap();
    solutions.map(|solution| solution.into_iter().map(T::rounded).collect())
}

#[test]
fn both_unpivoted_lus_are_right_without_refinement_and_sum_repeated_entries() {
    for side in [1, 3, 17] {
        let (entries, rhs) = ([grid(side, 0.7), grid(side, 0.2)].concat(), rhs(side * side));
        let expected = reference(&entries, &rhs);
        let (narrow, wide) = (
            unrefined::<f64>(&entries, side, &rhs),
            unrefined::<DoubleDouble>(&entries, side, &rhs),
        );
        narrow.iter().chain(&wide).for_each(|found| assert_close(found, &expected));
    }
}

/// Pascal's matrix of order 18 has whole entries, and a condition number of about 10¹⁹.
fn pascal(i: usize, j: usize) -> f64 {
    (1..=j).fold(1.0, |binomial, k| binomial * (i + k) as f64 / k as f64)
}

#[test]
fn double_double_solves_what_rounding_hides_from_f64() {
    // Rows times odd numbers keep the elimination from being exact.
    let entries = full(18, |i, j| (2 * i + 3) as f64 * pascal(i, j));
    let sums: Vec<f64> = entries.chunks(18).map(|row| row.iter().map(|e| e.2).sum()).collect();
    for found in unrefined::<DoubleDouble>(&entries, 9, &sums) {
        assert_close(&found, &[1.0; 18]);
    }
    for found in unrefined::<f64>(&entries, 9, &sums) {
        assert!(found.iter().any(|x| (x - 1.0).abs() > 1e-6));
    }
}

#[test]
fn the_double_double_inverse_exchanges_rows_and_has_thirty_digits() {
    let matrix = Mat::from_fn(7, 7, |i, j| DoubleDouble::from(i.abs_diff(j) as f64 / 7.0));
    let inverse = DoubleDouble::inverse(matrix.clone(), &mut || Ok(())).unwrap();
    let mut error = Mat::from_fn(7, 7, |i, j| DoubleDouble::from(f64::from(i == j)));
    DoubleDouble::add_product(error.as_mut(), -1.0, matrix.as_ref(), inverse.as_ref());
    assert!((0..49).all(|k| error[(k / 7, k % 7)].rounded().abs() < 1e-29));
}

#[test]
fn an_updated_cholesky_factor_solves_the_matrix_that_is_left() {
    let entry = |i: usize, j: usize| 1.0 / (1 + i.abs_diff(j)) as f64;
    let (mut factor, mut kept) = (Cholesky::default(), Vec::from_iter(0..9));
    for j in 0..9 {
        let row = factor.forward((0..j).map(|i| entry(i, j)).collect());
        let pivot = entry(j, j) - dot(&row, &row);
        factor.push(row, pivot);
    }
    for place in [3, 0, 6] {
        factor.remove(place);
        kept.remove(place);
        let (left, rhs) = (full(kept.len(), |i, j| entry(kept[i], kept[j])), rhs(kept.len()));
        assert_close(&factor.backward(factor.forward(rhs.clone())), &reference(&left, &rhs));
    }
}

#[test]
fn a_secant_update_maps_the_step_to_the_change_and_keeps_zeros() {
    let (mut matrix, step) = (dense(&kkt(9, 12)), rhs(21));
    let change: Vec<f64> = (0..21).map(|i| scatter(i, 5)).collect();
    assert!(matrix.update_secant(&step, &change, &change));
    assert_close(&matrix.multiply(&step), &change);
    assert_eq!(matrix.diagonal()[9..], [0.0; 12]);
}

#[test]
fn ldlt_leaves_out_an_equation_that_is_stated_twice() {
    for mut entries in [grid(5, 0.0), positive_definite(120)] {
        let n = order(&entries);
        entries.extend([(n, n, 1.0), (n, n + 1, 1.0), (n + 1, n, 1.0), (n + 1, n + 1, 1.0)]);
        let (mut matrix, given) = (sparse(&entries), vec![1.0; n + 2]);
        let found = solved(&mut matrix, &vec![0.0; n + 2], given.clone());
        assert!(matrix.factorization().ends_with("LDLᵀ"));
        assert_close(&matrix.multiply(&found), &given);
    }
}
