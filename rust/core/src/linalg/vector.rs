//! Dot products and norms.

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Entries of 0 count for nothing, whatever their weight.
pub(crate) fn weighted_norm(vector: &[f64], weights: &[f64]) -> f64 {
    let square = |(&v, w): (&f64, &f64)| if v == 0.0 { 0.0 } else { (v * w).powi(2) };
    vector.iter().zip(weights).map(square).sum::<f64>().sqrt()
}

pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, |most, value| if value.abs() > most { value.abs() } else { most })
}

/// Numbers spread over [0, 1). Multiples of an irrational number need no generator.
pub(crate) fn scatter(index: usize, pattern: usize) -> f64 {
    (((index + 1) * (index + 7 * pattern)) as f64 * std::f64::consts::SQRT_2).fract()
}
