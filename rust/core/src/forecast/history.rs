//! Demand histories: their checks, and the unit in which they are whole numbers.
//!
//! Decimal fractions are scaled up, so that kilos to three decimals are treated as grams are.

use std::borrow::Cow;

use crate::Result;
use crate::error::require;

/// Whole numbers up to here, times any lead time, are exact in an `f64`.
pub const MAX_UNITS: f64 = 1e11;

/// Fewer decimals count as three, since the zeros at the end of 1.250 cannot be seen.
const SCALES: [f64; 4] = [1e3, 1e4, 1e5, 1e6];

/// A product this near a whole number, as a part of itself, is that number.
const ROUNDING_ERROR: f64 = 1e-13;

/// Beyond this, any number might pass for whole.
const GREATEST: f64 = 1e11;

/// Each item's past demands, in time order.
#[derive(Clone, Copy)]
pub struct Histories<'a> {
    demands: &'a [f64],
    starts: &'a [usize],
    held_back: usize,
}

impl<'a> Histories<'a> {
    /// Item i has `demands[starts[i]..starts[i + 1]]`, less the last `held_back`.
    pub fn new(demands: &'a [f64], starts: &'a [usize], held_back: usize) -> Result<Self> {
        require!(
            starts.last() == Some(&demands.len())
                && starts.windows(2).all(|pair| pair[0].saturating_add(held_back) <= pair[1]),
            "starts must divide the history among the items"
        );
        Ok(Self { demands, starts, held_back })
    }

    /// Whether the last periods are hidden, as in a backtest.
    pub(crate) fn holds_back(&self) -> bool {
        self.held_back > 0
    }

    pub(crate) fn items(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn of(&self, item: usize) -> &'a [f64] {
        &self.demands[self.starts[item]..self.starts[item + 1] - self.held_back]
    }

    pub(crate) fn without_last(&self, periods: usize) -> Self {
        Self { held_back: self.held_back + periods, ..*self }
    }

    pub(crate) fn common_length(&self) -> Result<usize> {
        let mut lengths = (0..self.items()).map(|item| self.of(item).len());
        let length = lengths.next().unwrap_or(0);
        require!(lengths.all(|other| other == length), "all items need the same periods");
        Ok(length)
    }
}

/// The demands of the periods that were observed. NaN marks the others.
pub(crate) fn observed(history: &[f64]) -> impl Iterator<Item = f64> + Clone {
    history.iter().copied().filter(|demand| !demand.is_nan())
}

pub(crate) fn first_fraction(history: &[f64]) -> Option<f64> {
    // Adding 2⁵² rounds, and is much faster than a cast. Demand lies far below it.
    const ROUNDING: f64 = (1_u64 << 52) as f64;
    history.iter().copied().find(|demand| (demand + ROUNDING - ROUNDING - demand).abs() > 0.0)
}

pub(crate) fn is_whole(history: &[f64]) -> bool {
    first_fraction(history).is_none()
}

pub(crate) fn check_history(history: &[f64]) -> Result<()> {
    if let Some(demand) = observed(history).find(|demand| !(0.0..=MAX_UNITS).contains(demand)) {
        require!(demand >= 0.0, "demand must be at least 0, not {demand}");
        require!(demand <= MAX_UNITS, "demand must be at most {MAX_UNITS:e}, not {demand:e}");
    }
    require!(observed(history).next().is_some(), "the demand history has no observed period");
    Ok(())
}

/// The greatest whole number that divides all these, or 0 if all are 0.
pub(crate) fn common_unit(amounts: impl IntoIterator<Item = f64>) -> f64 {
    let mut unit = 0;
    for amount in amounts {
        let mut rest = amount as u64;
        while rest > 0 {
            (unit, rest) = (rest, unit % rest);
        }
        if unit == 1 {
            break;
        }
    }
    unit as f64
}

/// The power of ten that makes every demand whole, and the history times it. 1 if none does.
pub(crate) fn made_whole(history: &[f64]) -> (f64, Cow<'_, [f64]>) {
    let fits = |&scale: &f64| {
        let mut products = observed(history).map(|demand| scaled(demand, scale));
        products.all(|product| product.fract() == 0.0 && product <= GREATEST)
    };
    match (!is_whole(history)).then(|| SCALES.into_iter().find(fits)).flatten() {
        Some(scale) => (scale, history.iter().map(|&demand| scaled(demand, scale)).collect()),
        None => (1.0, history.into()),
    }
}

/// `amount` times `scale`, rounded to a whole number if only rounding error keeps it from one.
pub(crate) fn scaled(amount: f64, scale: f64) -> f64 {
    let product = amount * scale;
    let whole = product.round();
    if (product - whole).abs() <= ROUNDING_ERROR * whole.abs() { whole } else { product }
}
