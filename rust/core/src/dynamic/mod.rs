//! The best (s, S) for each period, when demand changes by period and unmet demand waits.
//!
//! With Gₜ(y) the cost from period t on at inventory position y after ordering, and Vₜ that before,
//!
//! ```text
//! Gₜ(y) = lₜ(y) + α·E[Vₜ₊₁(y − Dₜ)],    Vₜ(x) = K + Gₜ(Sₜ) for x ≤ sₜ, and Gₜ(x) above.
//! ```
//!
//! G is K-convex (Scarf 1960), so it is needed only from a ceiling down to the first position at
//! which ordering pays. Below that V is constant, and a period is one short convolution.

mod convolution;
mod masses;

pub use masses::Masses;

use crate::error::require;
use crate::runner::{Pulse, Workload};
use crate::{InstructionSet, Result, Runner};
use convolution::{BLOCK, Convolve, Padded};
use masses::{Exposure, order};

/// The most stock levels in one period.
pub const MAX_LEVELS: usize = 1 << 22;

/// Costs that differ by less than this part are equal, and the smaller stock is taken.
const TIE: f64 = 1e-12;

pub struct Item {
    pub demand: Vec<Masses>,
    pub fixed_cost: f64,
    pub holding_cost: f64,
    pub shortage_cost: f64,
    pub lead_time: usize,
    pub discount: f64,
    /// One between two whole levels is a mixture of both.
    pub initial_stock: f64,
}

impl Item {
    /// Roughly, for solving it.
    fn nanoseconds(&self) -> f64 {
        let masses: f64 = self.demand.iter().map(|d| d.masses.len() as f64 + 40.0).sum();
        let widest = self.demand.iter().map(|d| d.masses.len()).max().unwrap_or(0);
        let levels = (widest * (self.lead_time + 1)) as f64
            + self.fixed_cost / self.discount.powi(self.lead_time as i32)
                * (self.holding_cost.recip() + self.shortage_cost.recip())
            + self.initial_stock.max(0.0);
        masses * levels / 20.0
    }
}

pub struct Policy {
    pub cost: f64,
    /// For each period: s and S (−∞ where an order would come too late), the chance and the mean
    /// size of an order, the chance of ending short, and the mean demand.
    pub periods: Vec<[f64; 6]>,
}

/// An item that is too large to solve gets its own error.
pub fn policies(items: &[Item], runner: &mut Runner) -> Result<Vec<Result<Policy>>> {
    let nanoseconds_per_step =
        items.iter().map(Item::nanoseconds).sum::<f64>() / items.len() as f64;
    let workload = Workload { tasks: items.len(), steps: items.len() as u64, nanoseconds_per_step };
    let instructions = runner.instructions;
    runner.map(workload, |task, pulse| {
        let policy = Solver { item: &items[task], instructions, pulse }.solve();
        pulse.advance(1).map(|()| policy)
    })
}

/// V, as its least-stock value and what each position above s adds to that.
struct Value {
    floor: f64,
    first: i64,
    excess: Padded,
}

impl Value {
    fn at(&self, position: i64) -> f64 {
        let place = usize::try_from(position - self.first).ok();
        self.floor + place.and_then(|place| self.excess.values().get(place)).unwrap_or(&0.0)
    }
}

struct Solver<'a> {
    item: &'a Item,
    instructions: InstructionSet,
    pulse: &'a Pulse,
}

impl Solver<'_> {
    fn solve(&self) -> Result<Policy> {
        let Item { demand, lead_time, discount, initial_stock, .. } = self.item;
        require!(
            *lead_time < demand.len()
                && demand.iter().all(|d| !d.masses.is_empty() && d.first.abs() < 1 << 50)
                && initial_stock.abs() < 1e15,
            "the demand must cover more periods than the lead time, and stay below 1e15 units"
        );
        let (low, part) = (initial_stock.floor() as i64, initial_stock - initial_stock.floor());
        let start = Masses { first: low, masses: vec![1.0 - part, part] }.trimmed();

        // Until the first order arrives, the initial stock stands alone.
        let unplanned = |demand: &Masses| {
            let mean = demand.levels().map(|(units, mass)| units as f64 * mass).sum();
            [f64::NEG_INFINITY, f64::NEG_INFINITY, 0.0, 0.0, 0.0, mean]
        };
        let mut periods: Vec<[f64; 6]> = demand.iter().map(unplanned).collect();
        let (mut cost, mut so_far) = (0.0, Masses { first: 0, masses: vec![1.0] });
        for t in 0..*lead_time {
            so_far = self.sum(&so_far, &demand[t])?;
            let exposure = self.exposure(so_far.clone());
            let expected: f64 = start.levels().map(|(y, mass)| mass * exposure.cost(y)).sum();
            cost += discount.powi(t as i32) * expected;
            periods[t][4] = exposure.risk(&start);
        }

        let exposures = self.exposures()?;
        let mut value = Value { floor: 0.0, first: 0, excess: Padded::new(std::iter::empty()) };
        let mut levels = vec![(0, 0); exposures.len()];
        for (t, ceiling) in self.ceilings(&exposures, start.last()).into_iter().enumerate().rev() {
            (value, levels[t]) = self.step_back(&exposures[t], &demand[t], &value, ceiling)?;
        }
        cost += start.levels().map(|(level, mass)| mass * value.at(level)).sum::<f64>();

        let mut position = start;
        for (t, (low, high)) in levels.into_iter().enumerate() {
            let (chance, size) = order(&mut position, low, high);
            periods[t][..4].copy_from_slice(&[low as f64, high as f64, chance, size]);
            periods[t + lead_time][4] = exposures[t].risk(&position);
            position = self.sum(&position, &demand[t].negated())?;
        }
        require!(cost.is_finite(), "the demand and costs are too large to compute with");
        Ok(Policy { cost, periods })
    }

    fn exposure(&self, demand: Masses) -> Exposure {
        Exposure::new(demand, self.item.holding_cost, self.item.shortage_cost)
    }

    /// For each order that arrives in time. With the periods cut into blocks as long as an exposure,
    /// each is the end of one block and the start of the next, which takes three sums a period.
    fn exposures(&self) -> Result<Vec<Exposure>> {
        let Item { demand, lead_time, .. } = self.item;
        let mut exposures = Vec::with_capacity(demand.len() - lead_time);
        for (start, block) in (0..).step_by(lead_time + 1).zip(demand.chunks_exact(lead_time + 1)) {
            let mut ends = vec![block[*lead_time].clone()];
            for earlier in block[..*lead_time].iter().rev() {
                ends.push(self.sum(&ends[ends.len() - 1], earlier)?);
            }
            exposures.extend(ends.pop().map(|whole| self.exposure(whole)));
            let mut beginning = Masses { first: 0, masses: vec![1.0] };
            for (end, next) in ends.into_iter().rev().zip(&demand[start + block.len()..]) {
                beginning = self.sum(&beginning, next)?;
                exposures.push(self.exposure(self.sum(&end, &beginning)?));
            }
        }
        Ok(exposures)
    }

    /// The highest position that each period can see. No order goes beyond all the demand to come,
    /// or beyond where the period's own cost has risen by that of a later order (Veinott 1966).
    fn ceilings(&self, exposures: &[Exposure], mut highest: i64) -> Vec<i64> {
        let Item { demand, fixed_cost, holding_cost, discount, lead_time, .. } = self.item;
        let mut remaining: i64 = demand.iter().map(Masses::last).sum();
        let ceiling = |(exposure, demand): (&Exposure, &Masses)| {
            let (costs, last) = (&exposure.costs, exposure.last());
            // The cost is convex, so it is least where it stops falling.
            let cheapest = costs.windows(2).position(|pair| pair[1] > pair[0]);
            let most = costs[cheapest.unwrap_or(costs.len() - 1)]
                + fixed_cost * discount.powi(1 - *lead_time as i32);
            let worthwhile = match costs.iter().rposition(|&cost| cost <= most) {
                Some(place) if place + 1 < costs.len() => exposure.first + place as i64,
                _ => last + ((most - exposure.cost(last)) / holding_cost).clamp(0.0, 1e15) as i64,
            };
            let ceiling = highest.max((worthwhile + 1).min(remaining));
            (highest, remaining) = (ceiling - demand.first, remaining - demand.last());
            ceiling
        };
        exposures.iter().zip(demand).map(ceiling).collect()
    }

    fn step_back(
        &self,
        exposure: &Exposure,
        demand: &Masses,
        later: &Value,
        ceiling: i64,
    ) -> Result<(Value, (i64, i64))> {
        let Item { fixed_cost, discount, lead_time, .. } = *self.item;
        let (delay, mut costs) = (discount.powi(lead_time as i32), Vec::with_capacity(16 * BLOCK));
        let (mut best, mut least) = (ceiling, f64::INFINITY);
        loop {
            self.pulse.advance(0)?;
            require!(
                costs.len() < MAX_LEVELS,
                "the policy spans over {MAX_LEVELS} stock levels; count in larger units, or use normal demand"
            );
            let lowest = ceiling + 1 - (costs.len() + BLOCK) as i64;
            let offset = lowest - demand.first - later.first;
            let ahead = self.instructions.run(Convolve {
                masses: &demand.masses,
                values: &later.excess,
                offset,
            });
            for (position, ahead) in (0..BLOCK).rev().map(|k| (lowest + k as i64, ahead[k])) {
                let cost = delay * exposure.cost(position) + discount * (later.floor + ahead);
                if cost > (fixed_cost + least) * (1.0 + TIE) {
                    let floor = fixed_cost + least;
                    let excess = Padded::new(costs.into_iter().rev().map(|cost: f64| cost - floor));
                    return Ok((Value { floor, first: position + 1, excess }, (position, best)));
                }
                if cost <= least * (1.0 + TIE) {
                    (best, least) = (position, if cost < least { cost } else { least });
                }
                costs.push(cost);
            }
        }
    }

    /// Of two independent amounts.
    fn sum(&self, a: &Masses, b: &Masses) -> Result<Masses> {
        let length = a.masses.len() + b.masses.len() - 1;
        require!(
            length <= 2 * MAX_LEVELS,
            "the demand spans over {MAX_LEVELS} units; count in larger ones, or use normal demand"
        );
        let values = &Padded::new(a.masses.iter().copied());
        let mut masses = Vec::with_capacity(length + BLOCK);
        for offset in (0..length as i64).step_by(BLOCK) {
            self.pulse.advance(0)?;
            masses.extend(self.instructions.run(Convolve { masses: &b.masses, values, offset }));
        }
        masses.truncate(length);
        Ok(Masses { first: a.first + b.first, masses }.trimmed())
    }
}
