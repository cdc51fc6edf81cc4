//! Expected shortfall (CVaR) over scenarios: the weighted mean of the worst losses, with the one on
//! the tail's boundary, which is the value-at-risk (VaR), counted in part.
//!
//! | Module | Finds |
//! | --- | --- |
//! | `bracket` | One VaR in each vector lane, and the shortfall beyond it |
//! | `columns` | Those of each column of a matrix, in little more than one pass |
//! | `marginals` | What every player adds to a coalition's shortfall |

pub(super) mod bracket;
pub(super) mod columns;
pub(super) mod marginals;
#[cfg(test)]
mod tests;

use crate::Result;
use crate::error::require;

/// Scenarios to a word of a bit set.
pub(super) const WORD: usize = u64::BITS as usize;

/// The scenarios' weights, and how much of that weight is averaged.
#[derive(Clone, Copy)]
pub struct Tail<'a> {
    pub(super) scenarios: usize,
    /// Without them each scenario weighs 1, so that sums of weights are exact.
    pub(super) probabilities: Option<&'a [f64]>,
    pub(super) mass: f64,
}

impl<'a> Tail<'a> {
    /// The worst `fraction` of the scenarios, by probability.
    pub fn new(scenarios: usize, fraction: f64, probabilities: Option<&'a [f64]>) -> Result<Self> {
        require!(scenarios > 0, "there must be a scenario");
        require!(fraction > 0.0 && fraction <= 1.0, "the tail must lie between 0 and 1");
        require!(
            probabilities.is_none_or(|given| given.len() == scenarios),
            "each scenario needs a probability"
        );
        let mass = probabilities.map_or((fraction * scenarios as f64).max(1.0), |_| fraction);
        Ok(Self { scenarios, probabilities, mass })
    }

    #[inline(always)]
    pub(super) fn weight(&self, scenario: usize) -> f64 {
        self.probabilities.map_or(1.0, |given| given[scenario])
    }

    /// About how many scenarios are averaged.
    pub(super) fn size(&self) -> f64 {
        self.mass * self.probabilities.map_or(1.0, |given| given.len() as f64)
    }

    /// How many columns these losses make, with one loss for each scenario.
    pub(super) fn width(&self, losses: &[f64]) -> Result<usize> {
        require!(losses.len().is_multiple_of(self.scenarios), "the losses must fill a matrix");
        Ok(losses.len() / self.scenarios)
    }
}

/// A loss's upper tail.
#[derive(Clone, Copy, Debug)]
pub struct Risk<T = f64> {
    pub value_at_risk: T,
    pub shortfall: T,
}

/// The places of a word's ones, from the lowest.
#[inline(always)]
pub(super) fn marked_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        place
    })
}
