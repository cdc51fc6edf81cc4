//! What a given policy costs, and how well it serves.
//!
//! By the renewal-reward theorem these are averages over one order cycle, and take O(S − s) once
//! the renewal series is known.

use super::Loss;
use crate::Result;
use crate::error::require;
use crate::inventory::Constraints;
use crate::inventory::demand::{Grain, MAX_CELLS, too_large};
use crate::renewal::{Series, Workspace};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Policy {
    pub reorder_point: f64,
    pub order_up_to: f64,
}

impl Policy {
    /// From no stock, this orders nothing unless demand is backordered.
    pub const NEVER: Self = Self { reorder_point: -1.0, order_up_to: 0.0 };

    /// What is ordered at this inventory position.
    pub fn order(&self, constraints: Constraints, position: f64, is_whole: bool) -> f64 {
        let need = self.order_up_to - position;
        let is_due = position <= self.reorder_point && need > 0.0;
        if is_due { constraints.cover(need, is_whole) } else { 0.0 }
    }

    pub(crate) fn span(&self) -> f64 {
        self.order_up_to - self.reorder_point
    }
}

/// Costs are per period, or with a discount the present value from a review that orders.
/// The measures of service are long-run averages either way.
#[derive(Clone, Copy, Debug)]
pub struct Performance {
    pub policy: Policy,
    /// Ordering, holding, shortage and the stock-out penalty.
    pub cost_by_kind: [f64; 4],
    pub fill_rate: f64,
    pub stockout_frequency: f64,
    pub orders_per_period: f64,
    /// The expected, discounted number of periods from one order to the next.
    pub cycle: f64,
    /// A bound on the error of the cost, which is 0 where it is exact.
    pub error: f64,
    pub basis: Basis,
}

/// Where the figures come from, the most reliable first.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Basis {
    /// The model itself, computed or simulated.
    Model,
    /// The approximation for lost sales with a lead time.
    Estimate,
    /// That approximation, where it is known to be poor.
    RoughEstimate,
}

impl Performance {
    pub fn cost(&self) -> f64 {
        self.cost_by_kind.iter().sum()
    }
}

/// The stationary distribution of the inventory position: where a cycle spends its time.
pub(crate) struct Visits {
    /// From the highest stock down to s + 1, summing to 1.
    pub shares: Vec<f64>,
    pub cycles_per_period: f64,
}

impl Loss<'_> {
    pub fn performances(
        &mut self,
        policies: &[Policy],
        workspace: &mut Workspace,
    ) -> Result<Vec<Performance>> {
        // The longest first, so that the series is computed once.
        if let Some(&longest) = policies.iter().max_by(|a, b| a.span().total_cmp(&b.span())) {
            self.performance(longest, workspace)?;
        }
        policies
            .iter()
            .map(|&policy| (workspace.poll)().and_then(|()| self.performance(policy, workspace)))
            .collect()
    }

    pub fn performance(
        &mut self,
        policy: Policy,
        workspace: &mut Workspace,
    ) -> Result<Performance> {
        let (costs, step, mean) = (self.costs, self.lattice.step(), self.mean());
        let never_orders = if costs.lost_sales {
            policy.reorder_point < 0.0
        } else {
            mean == 0.0 && policy == Policy::NEVER
        };
        let (top, span) = if never_orders {
            (0.0, 0.0)
        } else {
            (policy.order_up_to / step, policy.span() / step)
        };
        if span >= MAX_CELLS as f64 || !self.covers(top, span) {
            return Err(too_large());
        }
        let mut visits = |loss: &mut Self, discount: f64| match never_orders {
            true => Ok(Visits { shares: vec![1.0], cycles_per_period: 0.0 }),
            false => loss.visits(span, discount, workspace),
        };
        let discounted = visits(self, costs.discount)?;
        let plain = if costs.discount < 1.0 { &visits(self, 1.0)? } else { &discounted };
        self.priced(policy, top, &discounted, plain)
    }

    /// For cycles whose highest stock is `top` steps.
    pub fn priced(
        &self,
        policy: Policy,
        top: f64,
        discounted: &Visits,
        plain: &Visits,
    ) -> Result<Performance> {
        let (costs, mean) = (self.costs, self.mean());
        let mut cost_by_kind = [costs.fixed * discounted.cycles_per_period, 0.0, 0.0, 0.0];
        for (y, share) in discounted.stocks(top) {
            cost_by_kind[1..]
                .iter_mut()
                .zip(self.by_kind(y))
                .for_each(|(sum, cost)| *sum += share * cost);
        }
        let cost_by_kind = cost_by_kind.map(|cost| cost * costs.periods_counted());
        require!(
            cost_by_kind.iter().all(|cost| cost.is_finite()),
            "the costs are too large to add up"
        );

        let (mut unmet, mut stockouts) = (0.0, 0.0);
        for (y, share) in plain.stocks(top) {
            unmet += share * self.unmet(y);
            stockouts += share * self.exposure.beyond(y);
        }
        Ok(Performance {
            policy,
            cost_by_kind,
            fill_rate: if mean > 0.0 { (1.0 - unmet / mean).clamp(0.0, 1.0) } else { 1.0 },
            stockout_frequency: stockouts.clamp(0.0, 1.0),
            orders_per_period: plain.cycles_per_period,
            cycle: 1.0 / discounted.cycles_per_period,
            error: 0.0,
            basis: Basis::Model,
        })
    }

    fn visits(&mut self, span: f64, discount: f64, workspace: &mut Workspace) -> Result<Visits> {
        let lattice = self.lattice;
        let series = if discount == self.costs.discount {
            &mut self.discounted
        } else {
            self.plain.get_or_insert_with(|| Series::new(lattice.first, &lattice.masses, discount))
        };
        let leaving = series.leaving;
        let shares = match lattice.grain {
            Grain::Whole { .. } => series.terms(span.ceil() as usize, workspace)?.to_vec(),
            Grain::Fine { atom, .. } => {
                // A point stands for the cell around it, and s may cut through the last cell.
                let last = span.round();
                let mut shares = series.terms(last as usize + 1, workspace)?.to_vec();
                let at_top = leaving / (1.0 - discount * atom);
                shares[last as usize] *= if last == 0.0 {
                    at_top + (1.0 - at_top) * 2.0 * span
                } else {
                    span - last + 0.5
                };
                shares
            }
        };
        Ok(Visits::new(shares, leaving))
    }
}

impl Visits {
    /// From the chance of coming to each stock, and that of leaving it in a period.
    pub fn new(mut shares: Vec<f64>, leaving: f64) -> Self {
        let total: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total);
        Self { shares, cycles_per_period: leaving / total }
    }

    /// The highest stock, if s is `low` steps.
    pub fn top(&self, low: i64) -> f64 {
        low as f64 + self.shares.len() as f64
    }

    pub fn stocks(&self, top: f64) -> impl Iterator<Item = (f64, f64)> {
        let visited = self.shares.iter().enumerate().filter(|(_, share)| **share != 0.0);
        visited.map(move |(below, &share)| (top - below as f64, share))
    }
}
