//! The best (s, S) for each period, when demand changes by period and unmet demand is backordered.
//!
//! This is stochastic dynamic programming by backward induction. With Gₜ(y) the cost from period t
//! on at inventory position y after ordering, and Vₜ that before, the Bellman equation is
//!
//! ```text
//! Gₜ(y) = lₜ(y) + α·E[Vₜ₊₁(y − Dₜ)],    Vₜ(x) = min(Gₜ(x), K + min over y ≥ x of Gₜ(y)),
//! ```
//!
//! where lₜ is the expected holding and shortage cost of the period in which the order arrives.
//! By the K-convexity of G (Scarf 1960), Vₜ(x) is K + Gₜ(Sₜ) for x ≤ sₜ, and Gₜ(x) above. So G is
//! needed only from an upper bound down to sₜ, and a period is one direct convolution, in
//! O(those levels × the demand's support). A forward pass of the same cost then carries the
//! position's distribution through the policy, for the chances of an order and of a stock-out.

mod convolution;
mod masses;
#[cfg(test)]
mod tests;

pub use masses::Masses;

use crate::error::require;
use crate::runner::{Pulse, Workload};
use crate::{InstructionSet, Result, Runner};
use convolution::{BLOCK, Convolve, Padded};
use masses::{PeriodLoss, order};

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
    /// A fractional stock is a mixture of the two whole levels around it.
    pub initial_stock: f64,
}

impl Item {
    /// A rough time for solving it, which decides whether threads pay.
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

/// Each vector has an entry for each period.
pub struct Policy {
    pub cost: f64,
    /// s, or −∞ where an order would come too late.
    pub reorder_point: Vec<f64>,
    /// S, or −∞ likewise.
    pub order_up_to: Vec<f64>,
    pub order_probability: Vec<f64>,
    pub expected_order: Vec<f64>,
    pub stockout_probability: Vec<f64>,
    pub mean_demand: Vec<f64>,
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

/// V: the constant `floor` at and below s, plus an `excess` at each position from `first` = s + 1.
struct ValueFunction {
    floor: f64,
    first: i64,
    excess: Padded,
}

impl ValueFunction {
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

        let filled = |value: f64| vec![value; demand.len()];
        let mut policy = Policy {
            cost: 0.0,
            reorder_point: filled(f64::NEG_INFINITY),
            order_up_to: filled(f64::NEG_INFINITY),
            order_probability: filled(0.0),
            expected_order: filled(0.0),
            stockout_probability: filled(0.0),
            mean_demand: demand.iter().map(Masses::mean).collect(),
        };

        // Until the first order arrives, the initial stock stands alone.
        let mut so_far = Masses { first: 0, masses: vec![1.0] };
        for (t, early) in demand[..*lead_time].iter().enumerate() {
            so_far = self.convolve(&so_far, early)?;
            let loss = self.loss(so_far.clone());
            let expected: f64 = start.levels().map(|(y, mass)| mass * loss.cost(y)).sum();
            policy.cost += discount.powi(t as i32) * expected;
            policy.stockout_probability[t] = loss.stockout_probability(&start);
        }

        let losses = self.losses()?;
        let mut value =
            ValueFunction { floor: 0.0, first: 0, excess: Padded::new(std::iter::empty()) };
        let mut levels = vec![(0, 0); losses.len()];
        for (t, upper_bound) in
            self.upper_bounds(&losses, start.last()).into_iter().enumerate().rev()
        {
            (value, levels[t]) = self.bellman_step(&losses[t], &demand[t], &value, upper_bound)?;
        }
        policy.cost += start.levels().map(|(level, mass)| mass * value.at(level)).sum::<f64>();

        let mut position = start;
        for (t, (low, high)) in levels.into_iter().enumerate() {
            (policy.reorder_point[t], policy.order_up_to[t]) = (low as f64, high as f64);
            (policy.order_probability[t], policy.expected_order[t]) =
                order(&mut position, low, high);
            policy.stockout_probability[t + lead_time] = losses[t].stockout_probability(&position);
            position = self.convolve(&position, &demand[t].negated())?;
        }
        require!(policy.cost.is_finite(), "the demand and costs are too large to compute with");
        Ok(policy)
    }

    fn loss(&self, demand: Masses) -> PeriodLoss {
        PeriodLoss::new(demand, self.item.holding_cost, self.item.shortage_cost)
    }

    /// lₜ for each order that arrives in time, from the demand of lead time + 1 periods. With the
    /// horizon cut into blocks that long, each such window is a suffix of one block and a prefix of
    /// the next. That takes three convolutions a period, whatever the lead time.
    fn losses(&self) -> Result<Vec<PeriodLoss>> {
        let Item { demand, lead_time, .. } = self.item;
        let mut losses = Vec::with_capacity(demand.len() - lead_time);
        for (start, block) in (0..).step_by(lead_time + 1).zip(demand.chunks_exact(lead_time + 1)) {
            let mut ends = vec![block[*lead_time].clone()];
            for earlier in block[..*lead_time].iter().rev() {
                ends.push(self.convolve(&ends[ends.len() - 1], earlier)?);
            }
            losses.extend(ends.pop().map(|whole| self.loss(whole)));
            let mut beginning = Masses { first: 0, masses: vec![1.0] };
            for (end, next) in ends.into_iter().rev().zip(&demand[start + block.len()..]) {
                beginning = self.convolve(&beginning, next)?;
                losses.push(self.loss(self.convolve(&end, &beginning)?));
            }
        }
        Ok(losses)
    }

    /// The highest position that each period can see. No order goes beyond all the demand to come,
    /// or beyond where the period's own cost has risen by that of a later order (Veinott 1966).
    fn upper_bounds(&self, losses: &[PeriodLoss], mut highest: i64) -> Vec<i64> {
        let Item { demand, fixed_cost, holding_cost, discount, lead_time, .. } = self.item;
        let mut remaining: i64 = demand.iter().map(Masses::last).sum();
        let upper_bound = |(loss, demand): (&PeriodLoss, &Masses)| {
            let (costs, last) = (&loss.costs, loss.last());
            // The cost is convex, so it is least where it stops falling.
            let cheapest = costs.windows(2).position(|pair| pair[1] > pair[0]);
            let most = costs[cheapest.unwrap_or(costs.len() - 1)]
                + fixed_cost * discount.powi(1 - *lead_time as i32);
            let worthwhile = match costs.iter().rposition(|&cost| cost <= most) {
                Some(place) if place + 1 < costs.len() => loss.first + place as i64,
                _ => last + ((most - loss.cost(last)) / holding_cost).clamp(0.0, 1e15) as i64,
            };
            let upper_bound = highest.max((worthwhile + 1).min(remaining));
            (highest, remaining) = (upper_bound - demand.first, remaining - demand.last());
            upper_bound
        };
        losses.iter().zip(demand).map(upper_bound).collect()
    }

    /// Vₜ and (sₜ, Sₜ) from Vₜ₊₁. It scans G downward until G exceeds its minimum by K.
    fn bellman_step(
        &self,
        loss: &PeriodLoss,
        demand: &Masses,
        later: &ValueFunction,
        upper_bound: i64,
    ) -> Result<(ValueFunction, (i64, i64))> {
        let Item { fixed_cost, discount, lead_time, .. } = *self.item;
        let (delay, mut costs) = (discount.powi(lead_time as i32), Vec::with_capacity(16 * BLOCK));
        let (mut best, mut least) = (upper_bound, f64::INFINITY);
        loop {
            self.pulse.advance(0)?;
            require!(
                costs.len() < MAX_LEVELS,
                "the policy spans over {MAX_LEVELS} stock levels; count in larger units, or use normal demand"
            );
            let lowest = upper_bound + 1 - (costs.len() + BLOCK) as i64;
            let offset = lowest - demand.first - later.first;
            let ahead = self.instructions.run(Convolve {
                masses: &demand.masses,
                values: &later.excess,
                offset,
            });
            for (position, ahead) in (0..BLOCK).rev().map(|k| (lowest + k as i64, ahead[k])) {
                let cost = delay * loss.cost(position) + discount * (later.floor + ahead);
                if cost > (fixed_cost + least) * (1.0 + TIE) {
                    let floor = fixed_cost + least;
                    let excess = Padded::new(costs.into_iter().rev().map(|cost: f64| cost - floor));
                    return Ok((
                        ValueFunction { floor, first: position + 1, excess },
                        (position, best),
                    ));
                }
                if cost <= least * (1.0 + TIE) {
                    (best, least) = (position, if cost < least { cost } else { least });
                }
                costs.push(cost);
            }
        }
    }

    /// The distribution of the sum of two independent amounts.
    fn convolve(&self, a: &Masses, b: &Masses) -> Result<Masses> {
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
