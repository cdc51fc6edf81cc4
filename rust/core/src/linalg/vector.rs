//! Dot products, norms and other loops over vectors.

use super::Real;

/// Summed in order, over the length of the shorter vector.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// A dot product in four independent sums, which is faster than [`dot`] and rounds differently.
#[inline(always)]
pub(super) fn dot_unrolled<T: Real>(a: &[T], b: &[T]) -> T {
    let ((a, last_a), (b, last_b)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [T::from(0.0); 4];
    a.iter().zip(b).for_each(|(a, b)| (0..4).for_each(|k| sums[k] += a[k] * b[k]));
    last_a.iter().zip(last_b).for_each(|(&a, &b)| sums[0] += a * b);
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

/// `from` −= `times`·`values`, as in BLAS's axpy.
#[inline(always)]
pub(super) fn subtract<T: Real>(from: &mut [T], times: T, values: &[T]) {
    from.iter_mut().zip(values).for_each(|(from, &value)| *from -= times * value);
}

/// The 2-norm of `vector`∘`weights`. An entry of 0 adds nothing, even under an infinite weight.
pub(crate) fn weighted_norm(vector: &[f64], weights: &[f64]) -> f64 {
    let square = |(&v, w): (&f64, &f64)| if v == 0.0 { 0.0 } else { (v * w).powi(2) };
    vector.iter().zip(weights).map(square).sum::<f64>().sqrt()
}

/// The ∞-norm. NaNs are passed over.
pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, |most, value| if value.abs() > most { value.abs() } else { most })
}

/// Entry `index` of a quadratic Weyl sequence in [0, 1), which serves for a random vector and needs
/// no generator. Each `pattern` gives another sequence.
pub(crate) fn scatter(index: usize, pattern: usize) -> f64 {
    (((index + 1) * (index + 7 * pattern)) as f64 * std::f64::consts::SQRT_2).fract()
}
