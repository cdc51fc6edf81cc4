//! Decimal fractions as whole numbers, so that kilos to three decimals are treated as grams are.

use std::borrow::Cow;

use super::fit::{is_whole, observed};

/// Fewer decimals count as three, since the zeros at the end of 1.250 cannot be seen.
const SCALES: [f64; 4] = [1e3, 1e4, 1e5, 1e6];

/// A product this near a whole number, as a part of itself, is that number.
const ROUNDING_ERROR: f64 = 1e-13;

/// Beyond this, any number might pass for whole.
const GREATEST: f64 = 1e11;

/// The power of ten that makes every demand whole, and the history times it. 1 if none does.
pub(super) fn made_whole(history: &[f64]) -> (f64, Cow<'_, [f64]>) {
    let fits = |&scale: &f64| {
        let mut products = observed(history).map(|demand| scaled(demand, scale));
        products.all(|product| product.fract() == 0.0 && product <= GREATEST)
    };
    match (!is_whole(history)).then(|| SCALES.into_iter().find(fits)).flatten() {
        Some(scale) => (scale, history.iter().map(|&demand| scaled(demand, scale)).collect()),
        None => (1.0, history.into()),
    }
}

/// The product, which is whole if only rounding error would keep it from that.
pub(super) fn scaled(amount: f64, scale: f64) -> f64 {
    let product = amount * scale;
    let whole = product.round();
    if (product - whole).abs() <= ROUNDING_ERROR * whole.abs() { whole } else { product }
}
