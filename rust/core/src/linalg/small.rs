//! Gaussian elimination for a few dozen unknowns, in O(n³) and without allocation.

/// Replaces `values` by the solution. The rows of `matrix` follow one another.
///
/// There is no pivoting, so the matrix must be positive definite or diagonally dominant.
pub(crate) fn solve_in_place(matrix: &mut [f64], values: &mut [f64]) {
    let size = values.len();
    for k in 0..size {
        let (above, below) = matrix.split_at_mut((k + 1) * size);
        let pivot = &above[k * size + k..];
        for (i, row) in below.chunks_exact_mut(size).enumerate() {
            let factor = row[k] / pivot[0];
            row[k..].iter_mut().zip(pivot).for_each(|(entry, above)| *entry -= factor * above);
            values[k + 1 + i] -= factor * values[k];
        }
    }
    for (k, row) in matrix.chunks_exact(size).enumerate().rev() {
        let known: f64 = (k + 1..size).map(|j| row[j] * values[j]).sum();
        values[k] = (values[k] - known) / row[k];
    }
}
