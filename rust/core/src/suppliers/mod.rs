//! Suppliers who compete for one buyer by how often they deliver (Noda).
//!
//! The buyer splits its demand to minimise price plus holding cost, so a supplier who delivers
//! more often wins a larger share, and pays for each dispatch. One constraint, shared by all,
//! keeps the dearest supplier's share positive.

mod buyer;
mod estimate;
mod game;

pub use buyer::{Split, best_split};

use crate::equilibrium::{Bounds, Options, Status, solve_polling};
use crate::error::require;
use crate::runner::Workload;
use crate::{Result, Runner};
use estimate::Estimate;
use game::Game;

/// The shared constraint keeps the price gaps, weighted by frequency, this part of the holding
/// cost short of it. The dearest supplier's share is 0 when they reach it.
pub const SHARE_MARGIN: f64 = 1e-3;

const OPTIONS: Options =
    Options { tolerance: 1e-12, max_iterations: 2000, time_limit: None, log: false, rush: false };

const SUPPLIERS_PER_TASK: usize = 512;

#[derive(Clone, Copy, Debug)]
pub struct Supplier {
    pub price: f64,
    pub unit_cost: f64,
    pub dispatch_cost: f64,
    pub min_frequency: f64,
    pub max_frequency: f64,
    /// Its multiplier on the shared constraint is the common one divided by this.
    pub weight: f64,
    /// The frequency to start from, or NaN.
    pub start: f64,
}

impl Supplier {
    /// What it would earn before dispatch costs, with the whole demand.
    fn revenue(&self, buyer: Buyer) -> f64 {
        (self.price - self.unit_cost) * buyer.demand_rate
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Buyer {
    pub demand_rate: f64,
    pub holding_cost: f64,
}

pub struct Equilibrium {
    pub status: Status,
    pub iterations: usize,
    pub frequency: Vec<f64>,
    pub split: Split,
    pub profit: Vec<f64>,
    /// Positive when the shared constraint binds.
    pub multiplier: f64,
    /// Whether J + Jᵀ is strictly diagonally dominant here.
    pub dominant: bool,
}

/// The equilibrium of each scenario. `suppliers` holds as many for each buyer, one after another.
pub fn equilibria(
    buyers: &[Buyer],
    suppliers: &[Supplier],
    runner: &mut Runner,
) -> Result<Vec<Equilibrium>> {
    let count = suppliers.len() / buyers.len().max(1);
    require!(
        count * buyers.len() == suppliers.len() && (count > 0 || buyers.is_empty()),
        "each scenario needs the same number of suppliers"
    );
    let per_task = SUPPLIERS_PER_TASK.div_ceil(count.max(1));
    let workload = Workload {
        tasks: buyers.len().div_ceil(per_task),
        steps: buyers.len() as u64,
        nanoseconds_per_step: 5000.0 * count as f64,
    };
    let tasks = runner.map(workload, |task, pulse| {
        let scenarios = task * per_task..buyers.len().min((task + 1) * per_task);
        let solve = |scenario: usize| {
            let suppliers = &suppliers[scenario * count..][..count];
            equilibrium(buyers[scenario], suppliers, &mut || pulse.advance(0))
        };
        let solved = scenarios.map(solve).collect::<Result<Vec<_>>>()?;
        pulse.advance(solved.len() as u64).map(|()| solved)
    })?;
    Ok(tasks.into_iter().flatten().collect())
}

fn equilibrium(
    buyer: Buyer,
    suppliers: &[Supplier],
    poll: &mut dyn FnMut() -> Result<()>,
) -> Result<Equilibrium> {
    let estimate = Estimate::new(buyer, suppliers);
    let mut game = Game::new(buyer, suppliers, &estimate);
    let [lower, upper, start] = game.bounds_and_start(suppliers, &estimate);
    let solution =
        solve_polling(&mut game, &start, Bounds { lower: &lower, upper: &upper }, OPTIONS, poll)?;

    let (frequency, multiplier) = game.in_users_units(&solution.x, suppliers);
    let prices: Vec<f64> = suppliers.iter().map(|supplier| supplier.price).collect();
    let split = best_split(buyer, &prices, &frequency)?;
    let profit =
        suppliers.iter().zip(&split.share).zip(&frequency).map(|((supplier, share), frequency)| {
            supplier.revenue(buyer) * share - frequency * supplier.dispatch_cost
        });
    Ok(Equilibrium {
        status: solution.status,
        iterations: solution.iterations,
        profit: profit.collect(),
        dominant: game.is_dominant_at(&frequency),
        frequency,
        split,
        multiplier,
    })
}

/// The first of the points, each a frequency for every supplier, at which J + Jᵀ is not strictly
/// diagonally dominant.
pub fn first_not_dominant(buyer: Buyer, suppliers: &[Supplier], points: &[f64]) -> Option<usize> {
    if suppliers.is_empty() {
        return None;
    }
    let mut game = Game::new(buyer, suppliers, &Estimate::new(buyer, suppliers));
    points.chunks_exact(suppliers.len()).position(|point| !game.is_dominant_at(point))
}
