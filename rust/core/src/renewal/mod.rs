//! The discounted renewal function H_α = Σ αⁿFₙ, where Fₙ is the distribution of n periods' demand.
//!
//! It solves the renewal equation H = αF + αF∗H (Arrow, Harris and Marschak 1951, §4). `series`
//! does that for demand in whole units, and `function` for continuous demand.

mod function;
mod series;
#[cfg(test)]
mod tests;
mod workspace;

pub use function::{Extrapolated, MAX_ERLANG_SHAPE, erlang_function, later_terms};
pub use series::{MAX_LENGTH, renewal_series};

pub(crate) use series::Series;
pub(crate) use workspace::Workspace;
