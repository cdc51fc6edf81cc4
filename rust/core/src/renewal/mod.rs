//! The discounted renewal function H_α = Σ αⁿFₙ, where Fₙ is the distribution of n periods' demand,
//! or of n lives of a part.
//!
//! It solves the renewal equation H = αF + αF∗H (Arrow, Harris and Marschak 1951, §4). `series`
//! does that for whole units, and every other distribution is brought to it:
//!
//! 1. `tabulation` turns a survival function into a `law`: atoms and polynomial pieces.
//! 2. A `measure` keeps the jumps and kinks of a convolution exactly, and the rest on a `lattice`.
//! 3. `equation` solves for all terms at once by the series, and `terms` takes them one at a time.
//! 4. `process` refines both until their error is small, and `fleet` runs many on all threads.

mod equation;
mod erlang;
mod fleet;
mod lattice;
mod law;
mod measure;
mod polynomial;
mod process;
mod series;
mod tabulation;
mod terms;
#[cfg(test)]
mod tests;
mod workspace;

pub use erlang::{MAX_ERLANG_SHAPE, erlang_function};
pub use fleet::{Curves, Fleet, Member};
pub use law::{Law, Table};
pub use process::{Quantity, REACH};
pub use series::{MAX_LENGTH, renewal_series};
pub use tabulation::{Range, tabulate};

pub(crate) use series::Series;
pub(crate) use workspace::Workspace;
