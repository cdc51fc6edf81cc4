//! Gaussian elimination for a few dozen unknowns, in O(n³), and a dot product. Neither allocates.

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

/// The dot product over the length that both have, in four sums that need not wait for each other.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|i| sums[i] + a[i] * b[i]);
    }
    a_rest.iter().zip(b_rest).fold(sums.iter().sum(), |sum, (a, b)| sum + a * b)
}
