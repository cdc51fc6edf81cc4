//! The convolution series H_α = Σ αⁿFₙ, where Fₙ is the distribution of n periods' demand.

mod function;
mod series;
mod workspace;

pub use function::{Extrapolated, MAX_ERLANG_SHAPE, erlang_function, later_terms};
pub use series::{MAX_LENGTH, renewal_series};

pub(crate) use series::Series;
pub(crate) use workspace::Workspace;
