//! Suppliers who compete for one buyer by how often they deliver (Noda).
//!
//! The buyer splits its demand to minimise price plus holding cost, so a supplier who delivers
//! more often wins a larger share, and pays for each dispatch. A supplier who is too dear drops
//! out, unless the paper's constraint, which all share, keeps the dearest one's share positive.
//!
//! The game is aggregative, so `aggregate` finds its Nash equilibrium by two nested scalar root
//! searches, at O(n) an evaluation. Under the shared constraint it is a generalised Nash problem,
//! and that point starts the Newton solver on the conditions in `game`. `gains` then checks the
//! result against every supplier's best response, in O(n log n).

mod aggregate;
mod buyer;
mod gains;
mod game;
#[cfg(test)]
mod tests;

pub use buyer::{Split, best_split};

use std::ops::Range;

use crate::equilibrium::{Bounds, Options, Status, solve_polling};
use crate::error::require;
use crate::runner::Workload;
use crate::{Poll, Result, Runner};
use game::Game;

/// The shared constraint keeps the price gaps, weighted by frequency, this part of the holding
/// cost short of it. The dearest supplier's share is 0 when they reach it.
pub const SHARE_MARGIN: f64 = 1e-3;

const OPTIONS: Options =
    Options { tolerance: 1e-12, max_iterations: 2000, time_limit: None, log: false };

/// The residual that is accepted. Rounding can keep it a little above the solver's tolerance.
const ACCEPTED_RESIDUAL: f64 = 1e-9;

/// In an equilibrium, nobody gains more than this part of its margin on the whole demand.
const ACCEPTED_GAIN: f64 = 1e-9;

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

#[derive(Clone, Copy, Debug)]
pub struct Market {
    pub buyer: Buyer,
    /// Whether suppliers may drop out, as opposed to the paper's model.
    pub drop_out: bool,
}

pub struct Equilibrium {
    pub status: Status,
    pub iterations: usize,
    pub frequency: Vec<f64>,
    pub split: Split,
    pub profit: Vec<f64>,
    /// Positive when the shared constraint binds.
    pub multiplier: f64,
    /// What each supplier would gain by moving alone.
    pub gains: Vec<f64>,
}

/// The equilibrium of each scenario. `suppliers` holds as many for each market, one after another.
pub fn equilibria(
    markets: &[Market],
    suppliers: &[Supplier],
    runner: &mut Runner,
) -> Result<Vec<Equilibrium>> {
    let count = suppliers.len() / markets.len().max(1);
    require!(
        count * markets.len() == suppliers.len() && (count > 0 || markets.is_empty()),
        "each scenario needs the same number of suppliers"
    );
    let per_task = SUPPLIERS_PER_TASK.div_ceil(count.max(1));
    let workload = Workload {
        tasks: markets.len().div_ceil(per_task),
        steps: markets.len() as u64,
        nanoseconds_per_step: 400.0 * count as f64,
    };
    let tasks = runner.map(workload, |task, pulse| {
        let scenarios = task * per_task..markets.len().min((task + 1) * per_task);
        let solve = |scenario: usize| {
            let suppliers = &suppliers[scenario * count..][..count];
            equilibrium(markets[scenario], suppliers, &mut || pulse.advance(0))
        };
        let solved = scenarios.map(solve).collect::<Result<Vec<_>>>()?;
        pulse.advance(solved.len() as u64).map(|()| solved)
    })?;
    Ok(tasks.into_iter().flatten().collect())
}

fn equilibrium(market: Market, suppliers: &[Supplier], poll: Poll) -> Result<Equilibrium> {
    let (buyer, found) = (market.buyer, aggregate::solve(market, suppliers, poll)?);
    let (mut status, mut iterations) = (Status::Solved, found.steps);
    let (frequency, multiplier) = if market.drop_out {
        (found.frequency, 0.0)
    } else {
        let mut game = Game::new(buyer, suppliers, &found.frequency, found.multiplier);
        let [lower, upper, start] = game.bounds_and_start(suppliers, &found);
        let bounds = Bounds { lower: &lower, upper: &upper };
        let solution = solve_polling(&mut game, &start, bounds, OPTIONS, poll)?;
        iterations += solution.iterations;
        if solution.residual > ACCEPTED_RESIDUAL {
            status = solution.status;
        }
        game.in_users_units(&solution.x, suppliers)
    };

    let prices: Vec<f64> = suppliers.iter().map(|supplier| supplier.price).collect();
    let split = best_split(buyer, &prices, &frequency)?;
    let gains = gains::gains(buyer, suppliers, &frequency);
    let content =
        suppliers.iter().zip(&gains).all(|(s, gain)| *gain <= ACCEPTED_GAIN * s.revenue(buyer));
    if market.drop_out && !(content && split.cost.is_finite() && split.cost > 0.0) {
        status = Status::PrecisionLimit;
    }
    let profit =
        suppliers.iter().zip(&split.share).zip(&frequency).map(|((supplier, share), frequency)| {
            supplier.revenue(buyer) * share - frequency * supplier.dispatch_cost
        });
    Ok(Equilibrium {
        status,
        iterations,
        profit: profit.collect(),
        frequency,
        split,
        gains,
        multiplier,
    })
}

/// Pairwise summation, whose rounding error grows only with the logarithm of the suppliers' number.
fn sums<const N: usize>(range: Range<usize>, term: &impl Fn(usize) -> [f64; N]) -> [f64; N] {
    let add = |a: [f64; N], b: [f64; N]| std::array::from_fn(|i| a[i] + b[i]);
    if range.len() <= 32 {
        return range.map(term).fold([0.0; N], add);
    }
    let middle = range.start.midpoint(range.end);
    add(sums(range.start..middle, term), sums(middle..range.end, term))
}

fn price_range(suppliers: &[Supplier]) -> (f64, f64) {
    let widen = |range: (f64, f64), s: &Supplier| (range.0.min(s.price), range.1.max(s.price));
    suppliers.iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen)
}

/// The first of the points, each a frequency for every supplier, at which J + Jᵀ is not strictly
/// diagonally dominant.
pub fn first_not_dominant(buyer: Buyer, suppliers: &[Supplier], points: &[f64]) -> Option<usize> {
    let first = points.get(..suppliers.len()).filter(|first| !first.is_empty())?;
    let mut game = Game::new(buyer, suppliers, first, 0.0);
    points.chunks_exact(suppliers.len()).position(|point| !game.is_dominant_at(point))
}
