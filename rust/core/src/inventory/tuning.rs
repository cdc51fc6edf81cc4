//! A policy on projected stock, tuned and priced by simulation.
//!
//! Each period is charged what its order is expected to cost on arrival, rather than what the
//! demand drawn makes it cost. That leaves little noise, and all policies meet the same demand.

use std::collections::VecDeque;

use super::lattice::Tails;
use super::projection::{Projection, Stock};
use super::scan::descend;
use super::transit::Rates;
use super::{Performance, Policy};
use crate::Result;
use crate::error::require;
use crate::renewal::Workspace;

/// A trial runs for this many order cycles and lead times, if these many multiplications allow.
const TRIAL_CYCLES: f64 = 4_000.0;
const TRIAL_WORK: f64 = 1e8;
const FEWEST_CYCLES: f64 = 40.0;

/// The policy that is chosen is priced by a run this many times as long, on other demand.
const FINAL_LENGTH: f64 = 10.0;
const BATCHES: usize = 20;

/// Levels are tuned in these parts of a step.
const FINENESS: f64 = 8.0;

/// An item's stock, period after period.
pub(super) struct Path {
    on_hand: f64,
    on_order: VecDeque<f64>,
}

impl Path {
    pub fn new(on_hand: f64, lead_time: usize) -> Self {
        Self { on_hand, on_order: vec![0.0; lead_time].into() }
    }

    pub fn stock(&mut self) -> Stock<'_> {
        Stock { on_hand: self.on_hand, on_order: self.on_order.make_contiguous() }
    }

    /// Orders, receives and sells. Returns the stock that was there to sell.
    pub fn advance(&mut self, order: f64, demand: f64) -> f64 {
        self.on_order.push_back(order);
        let opening = self.on_hand + self.on_order.pop_front().unwrap_or(0.0);
        self.on_hand = (opening - demand).max(0.0);
        opening
    }
}

pub(super) struct Tuning<'a> {
    projection: Projection<'a>,
    period: Tails,
}

impl<'a> Tuning<'a> {
    pub fn new(projection: Projection<'a>, workspace: &mut Workspace) -> Result<Self> {
        Ok(Self { period: projection.lattice.total(1, workspace)?, projection })
    }

    /// The best policy near an `estimate`, which stands if simulating would take too long.
    pub fn improve(
        &mut self,
        estimate: Performance,
        workspace: &mut Workspace,
    ) -> Result<Performance> {
        let mut policy = estimate.policy;
        let (periods, fewest) = self.trial_length(policy);
        if policy == Policy::NEVER || FINAL_LENGTH * periods < fewest {
            return Ok(estimate);
        }
        let Projection { lattice, costs, .. } = self.projection;
        let fine = lattice.step() / FINENESS;
        // Both levels move together. With a fixed cost, each then moves alone.
        let directions = [(1.0, 1.0), (0.0, 1.0), (1.0, 0.0)];
        let tried = if periods < fewest {
            0
        } else if costs.fixed > 0.0 {
            3
        } else {
            1
        };
        for (low, high) in &directions[..tried] {
            let moved = |by: i64| Policy {
                reorder_point: (policy.reorder_point + low * fine * by as f64).max(0.0),
                order_up_to: policy.order_up_to + high * fine * by as f64,
            };
            let (by, _) = descend(0, FINENESS as i64, i64::MIN, |by| match moved(by) {
                policy if policy.span() <= 0.0 => Ok((1.0, 0.0)),
                policy => Ok((0.0, self.run(policy, periods, 0, workspace)?.cost())),
            })?;
            policy = moved(by);
        }
        let (tuned, never) =
            (self.price(policy, workspace)?, Performance::without_orders(costs, lattice));
        Ok(if tuned.cost() < never.cost() { tuned } else { never })
    }

    pub fn price(&mut self, policy: Policy, workspace: &mut Workspace) -> Result<Performance> {
        let Projection { lattice, costs, .. } = self.projection;
        if policy == Policy::NEVER || self.period.mean == 0.0 {
            let opening = policy.order_up_to / lattice.step();
            let idle = Rates { opening, ..Rates::default() }.priced(costs, 0.0, lattice.step());
            let never = Performance::without_orders(costs, lattice);
            return Ok(Performance { policy, ..if opening > 0.0 { idle } else { never } });
        }
        let (periods, fewest) = self.trial_length(policy);
        require!(
            FINAL_LENGTH * FINAL_LENGTH * periods >= fewest,
            "the lead time or the order cycle is too long to price this policy by simulation"
        );
        self.run(policy, fewest.max(FINAL_LENGTH * periods), 1, workspace)
    }

    /// The periods of a trial, and the fewest that would tell anything.
    fn trial_length(&self, policy: Policy) -> (f64, f64) {
        let Projection { lattice, costs, .. } = self.projection;
        let (lead_time, masses) = (costs.lead_time as f64, lattice.masses.len() as f64);
        let cycle =
            1.0 + lead_time + policy.span().max(lattice.step()) / lattice.step() / self.period.mean;
        let highest = policy.order_up_to / lattice.step() + 1.0;
        let width = (masses * lead_time.sqrt()).min(highest + self.period.mean);
        let work = 100.0 + lead_time * width * masses.min(width);
        ((TRIAL_CYCLES * cycle).min(TRIAL_WORK / work), FEWEST_CYCLES * cycle)
    }

    fn run(
        &mut self,
        policy: Policy,
        periods: f64,
        seed: u64,
        workspace: &mut Workspace,
    ) -> Result<Performance> {
        let Projection { lattice, costs, .. } = self.projection;
        let (step, length) = (lattice.step(), (periods / BATCHES as f64).ceil());
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut cumulative = lattice.masses.clone();
        (1..cumulative.len()).for_each(|i| cumulative[i] += cumulative[i - 1]);
        cumulative.pop();

        let mut path = Path::new(0.0, costs.lead_time);
        let mut batches = [Rates::default(); BATCHES + 1];
        for rates in &mut batches {
            for _ in 0..length as usize {
                (workspace.poll)()?;
                let expected = self.projection.expected(path.stock(), workspace)?;
                let order = self.projection.order(policy, expected);
                for (stock, chance) in self.projection.stocks() {
                    rates.lost += chance * self.period.excess(stock + order / step) / length;
                    rates.stockouts +=
                        chance * self.period.beyond((stock + order / step).round()) / length;
                }
                rates.opening += (expected + order) / step / length;
                rates.orders += f64::from(order > 0.0) / length;
                let drawn = rng.f64();
                let demand = lattice.first + cumulative.partition_point(|&sum| sum <= drawn);
                path.advance(order, demand as f64 * step);
            }
        }
        // The first batch only lets the stock settle.
        let average = |measure: &dyn Fn(&Rates) -> f64| {
            batches[1..].iter().map(measure).sum::<f64>() / BATCHES as f64
        };
        let priced = |rates: &Rates| rates.priced(costs, self.period.mean, step);
        let whole = priced(&Rates {
            opening: average(&|rates| rates.opening),
            lost: average(&|rates| rates.lost),
            stockouts: average(&|rates| rates.stockouts),
            orders: average(&|rates| rates.orders),
        });
        let variance = average(&|rates| (priced(rates).cost() - whole.cost()).powi(2));
        Ok(Performance { policy, error: 4.0 * (variance / (BATCHES - 1) as f64).sqrt(), ..whole })
    }
}
