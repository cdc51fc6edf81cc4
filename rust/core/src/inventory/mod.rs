//! Optimal (s, S) policies: order up to S whenever the inventory position is at or below s.
//!
//! With l(y) the expected cost of a period that opens at y, and m the renewal series of demand,
//! a policy costs (K + Σ mⱼ·l(S − j)) / Σ mⱼ per period, over j < S − s (Arrow, Harris and Marschak
//! 1951). Without a fixed cost K, the best one is a base-stock policy. Whole units are solved
//! exactly. Continuous demand, and whole units that are too many to list, are solved on finer and
//! finer lattices, and carry their error.
//!
//! Each layer uses only those before it: `costs`, `demand`, `policy`, `lost_sales`, `solve` for one
//! item, and `catalogue` for many.

mod adaptive;
mod catalogue;
mod constraints;
mod costs;
mod demand;
mod lost_sales;
mod ordering;
mod policy;
mod risk;
mod solve;
mod stock;
#[cfg(test)]
mod tests;

pub use catalogue::{Catalogue, MOST_ITEMS_CHECKED, Outcomes, Solved, Stocks};
pub use constraints::Constraints;
pub use costs::{Costs, MAX_LEAD_TIME, Parameters, Unmet};
pub use demand::{Continuous, Demand, DemandModel, Fit, Lattice, MAX_CELLS, Precision};
pub use ordering::{Order, follow_policy};
pub use policy::{Basis, Performance, Policy};
pub use stock::Stock;
