//! Dot products, norms and other loops over vectors.

use super::Real;

/// The dot product over the length that both have, in four sums that need not wait for each other.
#[inline(always)]
pub(crate) fn dot<T: Real>(a: &[T], b: &[T]) -> T {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let mut sums = [T::from(0.0); 4];
    a.iter().zip(b).for_each(|(a, b)| (0..4).for_each(|k| sums[k] += a[k] * b[k]));
    let whole = sums[0] + sums[1] + sums[2] + sums[3];
    a_rest.iter().zip(b_rest).fold(whole, |sum, (&a, &b)| sum + a * b)
}

/// An exponent of all ones carries into the sign. With no branch, this runs on vectors.
pub(crate) fn all_finite(values: &[f64]) -> bool {
    let carried = |value: &f64| value.abs().to_bits() + f64::MIN_POSITIVE.to_bits();
    values.iter().fold(0, |bits, value| bits | carried(value)) >> 63 == 0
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

/// [`largest`] for a long slice, in lanes that need not wait for each other.
pub(super) fn largest_in(values: &[f64]) -> f64 {
    let ((chunks, rest), mut most) = (values.as_chunks::<8>(), [0.0; 8]);
    for chunk in chunks {
        most = std::array::from_fn(
            |k| if chunk[k].abs() > most[k] { chunk[k].abs() } else { most[k] },
        );
    }
    largest(most.iter().chain(rest).copied())
}

/// Entry `index` of a quadratic Weyl sequence in [0, 1), which serves for a random vector and needs
/// no generator. Each `pattern` gives another sequence.
pub(crate) fn scatter(index: usize, pattern: usize) -> f64 {
    (((index + 1) * (index + 7 * pattern)) as f64 * std::f64::consts::SQRT_2).fract()
}
